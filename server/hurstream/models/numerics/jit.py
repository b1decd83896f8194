"""How kernels are compiled.

Kernels never allocate, so they need no reference counts, which would cost more than a random
number. There is no fastmath: reordered sums would differ from one CPU to the next. numpy's array
`exp`, `log` and `power` differ between CPUs too, so whatever sets samples calls `math` instead.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from hurstream._arrays import Floats
from hurstream._compiler import compile_cached

_Function = TypeVar("_Function", bound=Callable[..., object])
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call."""
    return compile_cached(function, **_OPTIONS)


def inlined(function: _Function) -> _Function:
    """Compile a small function on its first call, and into each kernel that calls it."""
    return compile_cached(function, forceinline=True, **_OPTIONS)


@inlined
def clear(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = 0.0


@inlined
def accumulate(steps: Floats) -> None:
    """Turn steps into the levels that they lead to."""
    level = 0.0
    for index in range(len(steps)):
        level += steps[index]
        steps[index] = level
