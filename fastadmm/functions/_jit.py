"""Wraps users' Numba functions as C callbacks. A callback returns 1 when the function fails."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from fastadmm._types import Shape


def is_compiled(function: Any) -> bool:
    return type(function).__module__.startswith("numba.") and hasattr(function, "py_func")


def prox_callback(prox: Callable, shape: Shape) -> Any:
    return _prox_callback(prox, shape, _version(prox)) if is_compiled(prox) else None


def gradient_callback(value: Callable, gradient: Callable, shape: Shape) -> Any:
    compiled = is_compiled(value) and is_compiled(gradient)
    if not compiled:
        return None
    return _gradient_callback(value, gradient, shape, (_version(value), _version(gradient)))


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
