"""Kernels run by Python itself, for a process that calls them too seldom to repay compiling.

They must give the same bits either way, so they take no fastmath, and raise nothing where compiled
code would give an infinity.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

_INTERPRETING = ContextVar("interpreting", default=False)


@contextlib.contextmanager
def interpreting() -> Iterator[None]:
    """Within this, a kernel that allows it is interpreted unless it is already loaded."""
    token = _INTERPRETING.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _INTERPRETING.reset(token)


def allow_interpreting(compiled: Any) -> None:
    """numba asks `_compile_for_args` what to call when it has no code for the arguments."""
    compile_for_args = compiled._compile_for_args

    def choose(*arguments: object) -> object:
        return compiled.py_func if _INTERPRETING.get() else compile_for_args(*arguments)

    compiled._compile_for_args = choose
