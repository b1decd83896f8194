"""Kernels cached under a digest of all the source that they can depend on.

numba looks only at the file that defines a kernel, although it compiles in helpers and constants
from other files. The digest is part of the file's name because an old index may name classes that
have moved, and cannot even be read.
"""

import contextlib
import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

from hurstream._compiler.digests import source_digest

_Function = TypeVar("_Function", bound=Callable[..., object])


class _DigestCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        # Taken at import: a server that is upgraded while it runs still compiles its old code.
        self._digest = source_digest(function.__module__)
        name = f"{self._impl.filename_base}.{self._digest}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._digest)

    def load_overload(self, signature: object, context: object) -> object:
        """numba first imports all that it could compile, which takes longer than importing numba.

        Code that allocates nothing needs none of it, and compiling does it anyway.
        """
        with self._guard_against_spurious_io_errors():
            if (loaded := self._load_overload(signature, context)) is not None:  # type: ignore[no-untyped-call]
                return loaded
        _tell_once()
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        module = self._impl.filename_base.partition(".")[0]
        with contextlib.suppress(OSError):  # on a full disk the kernel still runs
            for path in Path(self.cache_path).glob(f"{module}.*.nb[ic]"):
                if self._digest not in path.name:
                    path.unlink(missing_ok=True)
            super().save_overload(signature, compiled)  # type: ignore[no-untyped-call]


@functools.cache
def _tell_once() -> None:
    logging.getLogger("hurstream.compiling").info(
        "compiling for this machine; that is done once after an install, and later runs are quicker"
    )


def compile_cached(function: _Function, **options: Any) -> _Function:
    """`numba.njit(cache=True, **options)` for a function that allocates nothing.

    It is compiled anew when any code that it uses changes.
    """
    options["_nrt"] = False
    compiled: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no writable place, or no source to read
        compiled._cache = _DigestCache(function)
    return cast(_Function, compiled)
