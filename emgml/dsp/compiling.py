"""The one way in which the package compiles a loop. Only the `*_kernels` modules import this."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Loop = TypeVar("_Loop", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Loop], _Loop]:
    """Compile a function on its first call, with numba's `options` and without the GIL.

    The machine code is cached on disk. Where no folder can be written, as in a read-only install
    with no home folder, each process compiles it again; NUMBA_CACHE_DIR names a folder to use.
    """

    def compiled(function: _Loop) -> _Loop:
        try:
            return cast(_Loop, numba.njit(cache=True, nogil=True, **options)(function))
        except RuntimeError:
            return cast(_Loop, numba.njit(nogil=True, **options)(function))

    return compiled
