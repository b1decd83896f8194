"""Every generator's speed beside its peers, on two threads, and at ten times the length."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from stochastic.processes.noise import FractionalGaussianNoise

from benchmarks.harness import Figure, median_seconds, peak_bytes, speed_ratio
from hurstream.models import list_models, open_stream
from hurstream.models.packets import open_packets

LENGTH, HURST = 2**20, 0.8

BESIDE_STOCHASTIC = {
    "fgn": 10,
    "fft": 1.3,
    **dict.fromkeys(("sap", "rmd", "sra", "fgn-dw", "cascade", "srp-fgn"), 1),
    **dict.fromkeys(("mgip", "onoff", "fbndp", "pmpp"), 0.25),
}
EVENT_MODELS = ("sfrp", "packet-trains", "pareto", "weibull")
FIXED_LENGTH = [model.name for model in list_models() if model.kind == "fixed-length"]

# Ten times the length is ten times the job, or for an FFT 10·log(10n)/log(n) = 11.7 times. A fifth
# more allows for timing noise and for arrays that no longer fit the processor's cache.
GROWTH = {"fft": 1.2 * 11.7, "farima": 1.2 * 11.7}
LINEAR_GROWTH = 1.2 * 10


def generate(name: str, length: int = LENGTH, **keys: object) -> np.ndarray:
    """The whole of a user's job: parse the spec, start the model and read."""
    spec = {"model": name, "hurst": HURST, "seed": 1, "length": length, **keys}
    return open_stream(spec).read(length)


def white_noise() -> np.ndarray:
    return np.random.default_rng(1).standard_normal(LENGTH)


def beside(
    name: str, ours: Callable[[], object], items: float, peer: Callable[[], object], target: float
) -> Figure:
    our_seconds, peer_seconds = median_seconds(ours, peer, rounds=9)
    return speed_ratio(name, items / our_seconds, LENGTH / peer_seconds, target)


def speeds() -> Iterator[Figure]:
    davies_harte = partial(FractionalGaussianNoise(HURST).sample, LENGTH)
    for name, target in BESIDE_STOCHASTIC.items():
        yield beside(
            f"{name} over stochastic", partial(generate, name), LENGTH, davies_harte, target
        )
    yield beside("fgn over numpy's normals", partial(generate, "fgn"), LENGTH, white_noise, 1)
    for name in EVENT_MODELS:
        # About as many events as the peer draws normals, so that both meet the same noise.
        slots = round(LENGTH / generate(name, 2**12, unit="packets").mean())
        job = partial(generate, name, slots, unit="packets")
        yield beside(f"{name} events over numpy's normals", job, job().sum(), white_noise, 0.2)


def requests(mean: float) -> None:
    """Each request's time and size, as an export gets them."""
    open_packets({"model": "load", "hurst": HURST, "seed": 1, "mean": mean}).read(LENGTH)


def load_speeds() -> Iterator[Figure]:
    for mean in (10, 1000):
        name = f"load events over numpy's normals, {mean} a slot"
        yield beside(name, partial(requests, mean), LENGTH, white_noise, 0.2)
    # Below a few events a slot the cost is that of the slots, most of them empty.
    name = "load events over numpy's normals, 0.5 a slot"
    yield beside(name, partial(requests, 0.5), LENGTH, white_noise, 0.3)


def drain(name: str, length: int) -> None:
    """Read an endless model as a server does, keeping nothing."""
    stream = open_stream({"model": name, "hurst": HURST, "seed": 1})
    for _ in range(length // 2**16):
        stream.read(2**16)


def two_threads() -> Figure:
    with ThreadPoolExecutor(2) as pool:
        one, two = median_seconds(
            lambda: pool.submit(drain, "fgn", 16 * LENGTH).result(),
            lambda: list(pool.map(drain, ["fgn"] * 2, [16 * LENGTH] * 2)),
        )
    return speed_ratio(
        "two fgn streams on two threads over one", 32 * LENGTH / two, 16 * LENGTH / one, 1.6
    )


def repeat(job: Callable[[], object], times: int) -> None:
    for _ in range(times):
        job()


def growth() -> Iterator[Figure]:
    # Each block has an H of its own, since only short blocks' eigenvalues are cached.
    hursts = (HURST + 1e-9 * step for step in itertools.count())

    def block(name: str, length: int) -> None:
        generate(name, length, hurst=next(hursts))

    for name in ("fgn", "srp-fgn", "mgip", "pareto", *FIXED_LENGTH):
        job = block if name in FIXED_LENGTH else drain
        usual, longer = partial(job, name, LENGTH), partial(job, name, 10 * LENGTH)
        # The usual job runs ten times over, so that both meet as much noise.
        ten_seconds, long_seconds = median_seconds(partial(repeat, usual, 10), longer, rounds=5)
        short_seconds = ten_seconds / 10
        yield Figure(
            f"{name} time at ten times the length",
            long_seconds / short_seconds,
            at_most=GROWTH.get(name, LINEAR_GROWTH),
            detail=f"{long_seconds * 1e3:.0f} ms against {short_seconds * 1e3:.1f} ms",
        )
        short_bytes, long_bytes = peak_bytes(usual), peak_bytes(longer)
        yield Figure(
            f"{name} memory at ten times the length",
            long_bytes / short_bytes,
            at_most=10.1 if name in FIXED_LENGTH else 1.1,
            detail=f"{long_bytes / 1e6:.3g} MB against {short_bytes / 1e6:.3g} MB",
        )


def idle_stream_memory() -> Figure:
    def open_many() -> None:
        streams = [open_stream({"model": "fgn", "seed": seed}) for seed in range(1000)]
        for stream in streams:
            stream.read(10)

    return Figure("memory of an idle fgn Stream", peak_bytes(open_many) / 1e6, "KB", at_most=200)


def run() -> Iterator[Figure]:
    yield from speeds()
    yield from load_speeds()
    yield two_threads()
    yield from growth()
    yield idle_stream_memory()
