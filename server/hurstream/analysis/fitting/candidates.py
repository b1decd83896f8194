"""Spec keys that imitate a trace, one function for each kind of twin."""

from typing import Any

import numpy as np
from scipy import special

from hurstream._arrays import Floats
from hurstream.estimators import Scaling
from hurstream.models import SpecError
from hurstream.models.cascades.cascade import MAX_SHAPE, MIN_SHAPE, Cascade
from hurstream.models.registry import parse_model

Keys = dict[str, Any]

_QUANTILES = 1025
_FGN_HURSTS, _CASCADE_HURSTS = (0.01, 0.99), (0.51, 0.99)
_FEW_PAIRS = 8
_LEVELS = 32  # enough for the longest cascade


def rounded(value: float, digits: int = 6) -> float:
    """A number short enough to read in a spec file."""
    return float(f"{value:.{digits}g}")


def empirical_fgn(traffic: Floats, hurst: float) -> Keys:
    """Endless fGn with the trace's own distribution of samples."""
    quantiles = np.quantile(traffic, np.linspace(0, 1, min(_QUANTILES, len(traffic))))
    # The table is uniform between neighbours, so a lone peak as its last value would count as a
    # whole segment of them. The last value gives the top segment its true share instead.
    missing = traffic.mean() * (len(quantiles) - 1) - np.trapezoid(quantiles)
    quantiles[-1] = np.clip(quantiles[-1] + 2 * missing, quantiles[-2], quantiles[-1])
    return {
        "model": "fgn",
        "hurst": rounded(np.clip(hurst, *_FGN_HURSTS), 3),
        "marginal": "empirical",
        "quantiles": [rounded(quantile) for quantile in quantiles],
    }


def beta_cascade(hurst: float, scaling: Scaling) -> Keys:
    """Of the beta cascades with this H, the one whose τ(q) is nearest in least squares."""
    keys = {"model": "cascade", "hurst": rounded(np.clip(hurst, *_CASCADE_HURSTS), 3)}
    misfits = {}
    for asymmetry in (step / 100 for step in range(100)):
        try:
            cascade = parse_model(keys | {"asymmetry": asymmetry, "length": 2})
        except SpecError:  # past the greatest asymmetry that this H allows
            break
        assert isinstance(cascade, Cascade)
        tau = beta_tau(*cascade.shapes(octave=1), np.array(scaling.q))
        misfits[asymmetry] = float(((tau - scaling.tau) ** 2).sum())
    return keys | {"asymmetry": min(misfits, key=misfits.__getitem__)}


def beta_tau(a: float, b: float, q: Floats) -> Floats:
    """τ(q) = −log₂(E[W^q] + E[(1 − W)^q]) for W ~ Beta(a, b)."""
    moments = np.logaddexp(special.betaln(a + q, b), special.betaln(a, b + q))
    tau: Floats = (special.betaln(a, b) - moments) / np.log(2)
    return tau


def level_cascade(traffic: Floats, hurst: float) -> Keys:
    """A cascade with the trace's Haar energy at every level.

    Halves l and r of a split by Beta(a, a) have E(l − r)²/E(l + r)² = 1/(2a + 1). Past the trace's
    own length that ratio falls by 2^(2H−2) a level, so that a longer twin keeps its H.
    """
    totals = np.concatenate([[0.0], np.cumsum(traffic / traffic.mean())])
    ratios = []
    for half in 2 ** np.arange(len(traffic).bit_length() - 1):
        # Where there are few pairs, every shift of them steadies the ratio.
        stride = 2 * half if len(traffic) >= 2 * half * _FEW_PAIRS else 1
        starts = np.arange(0, len(totals) - 2 * half, stride)
        left = totals[starts + half] - totals[starts]
        right = totals[starts + 2 * half] - totals[starts + half]
        ratios.append(((left - right) ** 2).sum() / max(((left + right) ** 2).sum(), 1e-300))
    decay = 2 ** (2 * min(hurst, _CASCADE_HURSTS[1]) - 2)
    last = np.mean(ratios[-3:] * decay ** np.arange(2, -1, -1))
    ratios += list(last * decay ** np.arange(1, _LEVELS - len(ratios) + 1))
    shapes = np.clip((1 / np.maximum(ratios, 1e-300) - 1) / 2, MIN_SHAPE, MAX_SHAPE)
    return {"model": "cascade", "level_shapes": [rounded(shape, 4) for shape in shapes[::-1]]}
