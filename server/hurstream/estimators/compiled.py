"""How the estimators' loops are compiled: free of the GIL, and allocating nothing."""

from collections.abc import Callable
from typing import TypeVar

from hurstream._compiler import compile_cached
from hurstream._compiler.interpreting import allow_interpreting

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function, fastmath: tuple[str, ...] = ()) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": set(fastmath)}
    return compile_cached(function, no_cfunc_wrapper=True, **options)


def brief_kernel(function: _Function) -> _Function:
    """A kernel for a few hundred numbers, which one estimate need not wait to compile."""
    compiled = kernel(function)
    allow_interpreting(compiled)
    return compiled


def loose_kernel(*fastmath: str) -> Callable[[_Function], _Function]:
    """A kernel that may round differently, in the ways that LLVM's flags name."""
    return lambda function: kernel(function, fastmath)
