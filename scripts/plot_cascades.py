"""Draw the picture of docs/queues.md: two cascades with one H, two τ(q) and two losses."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hurstream.analysis import compare_queues
from hurstream.analysis.fitting.candidates import beta_tau
from hurstream.models import parse_spec

IMAGE = Path(__file__).resolve().parent.parent / "docs" / "images" / "cascades.png"
CASCADE = {"model": "cascade", "hurst": 0.85, "mean": 1000, "length": 2**14, "seed": 0}
BUFFER = 100_000


def main() -> None:
    specs = {
        f"asymmetry {asymmetry:g}": parse_spec(CASCADE | {"asymmetry": asymmetry})
        for asymmetry in (0.0, 0.48)
    }
    results = compare_queues(specs, buffer=BUFFER, replications=200)
    figure = Figure(figsize=(9, 3.4), dpi=90, layout="constrained")
    exponents, losses = figure.subplots(1, 2)
    q = np.linspace(0, 8, 81)
    for (name, spec), result in zip(specs.items(), results, strict=False):
        exponents.plot(q, beta_tau(*spec.shapes(octave=1), q), label=name)
        loads, loss, low, high = np.transpose(
            [(p.load, p.loss.value, p.loss.low, p.loss.high) for p in result.points]
        )
        losses.plot(loads, loss, "o-")
        losses.fill_between(loads, low, high, alpha=0.2)
        print(name, *(f"{load:g}: {share:.3f}" for load, share in zip(loads, loss, strict=True)))
    exponents.set(title="Both have τ(2) = 0.7, so H = 0.85", xlabel="q", ylabel="τ(q)")
    exponents.legend(frameon=False)
    losses.set(title="Loss with a buffer of 100 mean slots", xlabel="load", ylabel="share lost")
    figure.savefig(IMAGE)


if __name__ == "__main__":
    main()
