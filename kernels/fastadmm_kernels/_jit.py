"""How the Numba kernels are compiled: once, for one signature, and kept on disk if possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

READ = numba.types.Array(numba.float64, 1, "C", readonly=True)
WRITE = numba.types.Array(numba.float64, 1, "C")
REAL, SIZE, FLAG = numba.float64, numba.intp, numba.boolean


def kernel(*arguments: Any, sums: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """With `sums`, additions may be reordered so that a reduction uses wide registers."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc"} if sums else False}

    def compiled(function: Callable[..., Any]) -> Any:
        # Each wrapper takes time to compile, and a private kernel is called only by others.
        options.update(no_cfunc_wrapper=True, no_cpython_wrapper=function.__name__[0] == "_")
        with suppress(Exception):  # no folder is writable, or the cache is damaged in any way
            return numba.njit([arguments], cache=True, **options)(function)
        with suppress(Exception):
            numba.njit(cache=True, **options)(function).recompile()  # this empties the cache
            return numba.njit([arguments], cache=True, **options)(function)
        return numba.njit([arguments], **options)(function)

    return compiled
