"""Estimators: samples in, the Hurst parameter out.

The wavelet method runs from `pyramid` through `cycles` and `logscale` to `wavelet`, with its
compiled fit in `regression`. `doubts`, `artefacts` and `smoothing` word the warnings.
"""

from hurstream.estimators.methods import METHODS, estimate
from hurstream.estimators.result import Estimate, EstimateError, OctavePoint
from hurstream.estimators.wavelet import OnlineWavelet
from hurstream.estimators.wtmm import Scaling, estimate_tau

__all__ = [
    "METHODS",
    "Estimate",
    "EstimateError",
    "OctavePoint",
    "OnlineWavelet",
    "Scaling",
    "estimate",
    "estimate_tau",
]
