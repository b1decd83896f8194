"""SFC64 random bits, and the uniform, normal and exponential variates made from them.

numpy promises its bit generators' output but not its distributions', and our samples are promised
for good, so the samplers are ours. The state is four plain words, which a checkpoint can hold.

Source: Marsaglia and Tsang's ziggurat method, with 256 layers of equal area.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import inlined, kernel

Rng = NDArray[np.uint64]
_Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

_LAYERS = 256
_NORMAL_TAIL = 3.6541528853610088  # where the tail starts if the layers are to close at the top
_EXPONENTIAL_TAIL = 7.69711747013105


def seed_rng(seed: int, child: int = 0) -> Rng:
    """The state of one of a seed's independent generators."""
    bit_generator = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(child,)))
    return np.array(bit_generator.state["state"]["state"], dtype=np.uint64)


def child_seeds(seed: int, child: int, count: int) -> list[int]:
    """Seeds that follow from one. The first do not depend on `count`, and JSON holds them all."""
    words = np.random.SeedSequence(seed, spawn_key=(child,)).generate_state(count, np.uint64)
    return list((words >> np.uint64(11)).tolist())


def split_rng(rng: Rng) -> Rng:
    """An independent generator, seeded by this one's state."""
    return seed_rng(int.from_bytes(rng.astype("<u8").tobytes(), "little"))


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, mass: float
) -> tuple[Floats, Floats]:
    """Each layer's width and the height of its base. Layer 0 includes the tail's `mass`."""
    area = tail * density(tail) + mass
    widths = [area / density(tail), tail]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_NORMAL_WIDTHS, _NORMAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)
_EXPONENTIAL_WIDTHS, _EXPONENTIAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL)
)


@inlined
def _load(rng: Rng) -> _Words:
    return rng[0], rng[1], rng[2], rng[3]


@inlined
def _store(rng: Rng, words: _Words) -> None:
    rng[0], rng[1], rng[2], rng[3] = words


@inlined
def _step(words: _Words) -> tuple[np.uint64, _Words]:
    a, b, c, counter = words
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word
    return word, (a, b, c, counter + np.uint64(1))


@inlined
def bits(rng: Rng) -> np.uint64:
    """The next 64 bits, as `numpy.random.SFC64.random_raw` gives them."""
    word, words = _step(_load(rng))
    _store(rng, words)
    return word


@inlined
def fraction(word: np.uint64) -> float:
    """A word's top 53 bits as a number in [0, 1)."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@kernel
def uniform(rng: Rng) -> float:
    """Uniform on [0, 1)."""
    return fraction(bits(rng))


@inlined
def _exponential_point(rng: Rng) -> tuple[int, float]:
    word = bits(rng)
    layer = int(np.int64(word) & (_LAYERS - 1))
    return layer, fraction(word) * _EXPONENTIAL_WIDTHS[layer]


@kernel
def _exponential_edge(rng: Rng, layer: int, x: float) -> float:
    """Finish a draw whose point fell outside the part of its layer that is surely accepted."""
    start = 0.0
    while x >= _EXPONENTIAL_WIDTHS[layer + 1]:
        low, high = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[layer + 1]
        if layer == 0:  # The tail is the same law again, so it has no end.
            start += _EXPONENTIAL_TAIL
        elif low + uniform(rng) * (high - low) < math.exp(-x):
            break
        layer, x = _exponential_point(rng)
    return start + x


@inlined
def exponential(rng: Rng) -> float:
    """Exponential with mean 1."""
    layer, x = _exponential_point(rng)
    return x if x < _EXPONENTIAL_WIDTHS[layer + 1] else _exponential_edge(rng, layer, x)


@inlined
def _normal_point(word: np.uint64) -> tuple[int, float]:
    signed = np.int64(word)
    layer = int(signed & (_LAYERS - 1))
    return layer, float(signed >> 10) * 2.0**-53 * _NORMAL_WIDTHS[layer]


@kernel
def _normal_edge(rng: Rng, layer: int, x: float) -> float:
    """Finish a draw whose point fell outside the part of its layer that is surely accepted."""
    while abs(x) >= _NORMAL_WIDTHS[layer + 1]:
        low, high = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[layer + 1]
        if layer == 0:
            excess = exponential(rng) / _NORMAL_TAIL
            if 2 * exponential(rng) > excess * excess:
                return math.copysign(_NORMAL_TAIL + excess, x)
        elif low + uniform(rng) * (high - low) < math.exp(-x * x / 2):
            break
        else:
            layer, x = _normal_point(bits(rng))
    return x


@inlined
def normal(rng: Rng) -> float:
    """Standard normal."""
    layer, x = _normal_point(bits(rng))
    return x if abs(x) < _NORMAL_WIDTHS[layer + 1] else _normal_edge(rng, layer, x)


@kernel
def fill_normal(rng: Rng, out: Floats) -> None:
    """As `normal` for each entry, but faster, because the state stays in registers."""
    words = _load(rng)
    for index in range(len(out)):
        word, words = _step(words)
        layer, x = _normal_point(word)
        if abs(x) >= _NORMAL_WIDTHS[layer + 1]:
            _store(rng, words)
            x = _normal_edge(rng, layer, x)
            words = _load(rng)
        out[index] = x
    _store(rng, words)


@kernel
def fill_uniform(rng: Rng, out: Floats) -> None:
    for index in range(len(out)):
        out[index] = uniform(rng)


def normals(rng: Rng, count: int) -> Floats:
    values = np.empty(count)
    fill_normal(rng, values)
    return values


def uniforms(rng: Rng, count: int) -> Floats:
    values = np.empty(count)
    fill_uniform(rng, values)
    return values
