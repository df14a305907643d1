"""For arguments that a kernel would not take as they are: they are converted, or explained."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Shape
from fastadmm_kernels.direct import FAULTS


def checked_threads(threads: Any) -> int:
    return min(check.whole_number(threads, "threads", at_least=1), 2**20)


def checked_out(out: Any, shape: Shape) -> Any:
    """It is written in place, so it cannot be converted."""
    if out is None:
        return None
    if type(out) is not np.ndarray or out.dtype != np.float64:
        kind = f"an array of {out.dtype}" if type(out) is np.ndarray else type(out).__name__
        raise TypeError(f"out must be a NumPy array of float64, not {kind}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
    if not (out.flags.c_contiguous and out.flags.aligned and out.flags.writeable):
        raise ValueError("out must be writable, aligned and contiguous in C order")
    return out


def each_entry(values: Array, shape: Shape, name: str) -> Any:
    """One float, or an array of this shape."""
    spread = check.spread(values, shape, name)
    return spread.reshape(shape) if isinstance(spread, np.ndarray) else spread


def raised(found: Array | int) -> Array:
    if isinstance(found, int):
        raise ValueError(FAULTS[found])
    return found
