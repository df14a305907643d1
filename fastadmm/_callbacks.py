"""Calls users' functions. Those made by Numba become C callbacks, which return 1 if they fail."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fastadmm._types import Array, Shape
from fastadmm_kernels.runtime import Shaped


def checked_callable(value: Any, name: str) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {type(value).__name__}")
    return value


def returned(value: Any, size: int, name: str) -> Array:
    """What a user's function gave, as a flat float64 array. It may be the user's own."""
    if value is None or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError(f"{name} must return real numbers, but returned {type(value).__name__}")
    if np.size(value) != size:
        raise ValueError(f"{name} returned {np.size(value)} entries, but {size} are needed")
    return np.ascontiguousarray(value, np.float64).reshape(-1)


def shaped(function: Callable, shape: Shape, size: int, name: str) -> Shaped:
    """For a kernel's flat arrays. The result has this `size`, but may have any shape."""
    return Shaped(function, tuple(shape), size, partial(returned, size=size, name=name))


def is_compiled(function: Any) -> bool:
    return type(function).__module__.startswith("numba.") and hasattr(function, "py_func")


def prox_callback(prox: Callable, shape: Shape) -> Any:
    return _prox_callback(prox, shape, _version(prox)) if is_compiled(prox) else None


def gradient_callback(value: Callable, gradient: Callable, shape: Shape) -> Any:
    compiled = is_compiled(value) and is_compiled(gradient)
    if not compiled:
        return None
    return _gradient_callback(value, gradient, shape, (_version(value), _version(gradient)))


def product_callback(function: Callable, shape: Shape, size: int) -> Any:
    """For a function from arrays of this `shape` to those of this `size`."""
    if not is_compiled(function):
        return None
    return _product_callback(function, shape, size, _version(function))


def _version(function: Any) -> tuple[Any, ...]:
    """Its machine code, which `recompile` replaces although the function stays the same object."""
    return tuple(each.library for each in function.overloads.values())[:1]


def _compile(signature: str, function: Callable) -> Any:
    """`None` if Numba cannot type the call. The function then runs from Python, and explains."""
    import numba

    try:
        return numba.cfunc(signature, error_model="numpy")(function)
    except numba.core.errors.NumbaError:
        return None


@lru_cache(maxsize=128)
def _prox_callback(prox: Callable, shape: Shape, version: Any) -> Any:
    from numba import carray

    size = math.prod(shape)

    def call(v: Any, step: float, out: Any) -> int:
        try:
            image = prox(carray(v, shape).copy(), step).ravel()
        except Exception:
            return 1
        if len(image) != size:
            return 1
        for i in range(size):
            out[i] = image[i]
        return 0

    return _compile("intc(CPointer(float64), float64, CPointer(float64))", call)


@lru_cache(maxsize=128)
def _gradient_callback(value: Callable, gradient: Callable, shape: Shape, version: Any) -> Any:
    from numba import carray

    size = math.prod(shape)

    def call(x: Any, out: Any, wanted: int, total: Any) -> int:
        try:
            if wanted:
                total[0] = value(carray(x, shape).copy())
            slope = gradient(carray(x, shape).copy()).ravel()
        except Exception:
            return 1
        if len(slope) != size:
            return 1
        for i in range(size):
            out[i] = slope[i]
        return 0

    return _compile("intc(CPointer(float64), CPointer(float64), intc, CPointer(float64))", call)


@lru_cache(maxsize=128)
def _product_callback(function: Callable, shape: Shape, size: int, version: Any) -> Any:
    from numba import carray

    def call(x: Any, out: Any, add: int) -> int:
        try:
            image = function(carray(x, shape).copy()).ravel()
        except Exception:
            return 1
        if len(image) != size:
            return 1
        for i in range(size):
            out[i] = out[i] + image[i] if add else image[i]
        return 0

    return _compile("intc(CPointer(float64), CPointer(float64), intc)", call)
