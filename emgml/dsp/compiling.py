"""The one way in which the package compiles a loop. Only the `*_kernels` modules import this."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a function on its first call, with numba's `options` and without the GIL.

    The machine code is cached on disk. Where no folder can be written, as in a read-only install
    with no home folder, each process compiles it again; NUMBA_CACHE_DIR names a folder to use.
    """

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
        except RuntimeError:
            return cast(Function, numba.njit(nogil=True, **options)(function))

    return compiled
