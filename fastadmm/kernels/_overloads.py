"""What `numba.njit` compiles for a call of a kernel: a call of the same C function.

The functions are linked by name and not by address, so that callers can be cached on disk.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba.core import cgutils, errors, types
from numba.extending import intrinsic, overload, register_jitable

from fastadmm.kernels import _maps, _matrices
from fastadmm.kernels._sparse_type import Compressed, register_sparse_type
from fastadmm_kernels.direct import FAULTS, addresses

# The types of C arguments: a pointer, a size, a flag and a number.
LETTERS = {"p": types.voidptr, "n": types.intp, "f": types.intc, "d": types.float64}
REALS = types.Integer, types.Float
MISFIT = FAULTS[1]
_overload = partial(overload, strict=False)  # or else the annotations would have to match too


def _linked(name: str, letters: str) -> Any:
    add_symbol(symbol := f"fastadmm_{name}", addresses()[name])
    return types.ExternalFunction(symbol, types.intc(*(LETTERS[each] for each in letters)))


_soft_threshold = _linked("soft_threshold", "pnpnpnf")
_block_threshold = _linked("block_threshold", "pnpnpndpnf")
_project_box = _linked("project_box", "pnpnpnpnf")
_product = _linked("product", "pppnnnnfppn")
_dense_substitution = _linked("dense_substitution", "pnfpp")
_sparse_substitution = _linked("sparse_substitution", "pppnnnfpp")


@intrinsic
def _address(_: Any, value: Any) -> Any:
    """An array's data, or a copy of a number on the caller's stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(value, types.Array):
            place = context.make_array(value)(context, builder, arguments[0]).data
        else:
            place = cgutils.alloca_once_value(builder, arguments[0])
        return builder.bitcast(place, cgutils.voidptr_t)

    return types.voidptr(value), generate


@intrinsic
def _keep(_: Any, values: Any) -> Any:
    """Numba frees an array after its last use, which must not be the taking of its address."""
    return types.none(values), lambda context, *_: context.get_dummy_value()


def _reals(value: Any) -> Any:
    """A float, or a float64 array in C order."""


@_overload(_reals)
def _reals_by_type(value: Any) -> Any:
    if isinstance(value, REALS):
        return lambda value: np.float64(value)
    if not (
        isinstance(value, types.Array) and isinstance(value.dtype, types.Integer | types.Float)
    ):
        raise errors.TypingError(f"a kernel takes real numbers or arrays of them, not {value}")
    if value.dtype == types.float64 and value.layout == "C":
        return lambda value: value
    return lambda value: np.ascontiguousarray(value).astype(np.float64)


def _count(value: Any, like: Any) -> Any:
    """The entries of one number, or of an array that has the other's shape or is flat."""


@_overload(_count)
def _count_by_type(value: Any, like: Any) -> Any:
    if not isinstance(value, types.Array):
        return lambda value, like: 1
    if value.ndim < 2:
        return lambda value, like: value.size
    if value.ndim != like.ndim:
        raise errors.TypingError(MISFIT)
    return lambda value, like: value.size if value.shape == like.shape else -1


def _bound(value: Any, default: Any) -> Any:
    """As `_reals`, with the default for `None`."""


@_overload(_bound)
def _bound_by_type(value: Any, default: Any) -> Any:
    if value == types.none:
        return lambda value, default: default
    return lambda value, default: _reals(value)


def _widths(sizes: Any) -> Any:
    """The sizes and their count, which is −1 for one width."""


@_overload(_widths)
def _widths_by_type(sizes: Any) -> Any:
    if isinstance(sizes, types.Integer):
        return lambda sizes: (np.intp(sizes), -1)
    if not isinstance(getattr(sizes, "dtype", None), types.Integer):
        raise errors.TypingError(f"sizes must hold integers, not {sizes}")
    if sizes == types.Array(types.intp, 1, "C"):
        return lambda sizes: (sizes, sizes.size)
    return lambda sizes: (np.array([np.intp(size) for size in sizes]), len(sizes))


def _output(out: Any, shape: Any) -> Any:
    """The caller's array, or a new one."""


@_overload(_output)
def _output_by_type(out: Any, shape: Any) -> Any:
    if out == types.none:
        return lambda out, shape: np.empty(shape)
    if out != types.Array(types.float64, len(shape), "C"):
        raise errors.TypingError(f"out must be a writable float64 array in C order, not {out}")

    def checked(out: Any, shape: Any) -> Any:
        if out.shape != shape:
            raise ValueError("out does not have the shape of the result")
        return out

    return checked


@register_jitable
def _require(fault: int) -> None:
    if fault:
        raise ValueError(FAULTS[fault])


def _soft_threshold_by_type(v: Any, t: Any, out: Any = None, threads: Any = 1) -> Any:
    def call(v: Any, t: Any, out: Any = None, threads: Any = 1) -> Any:
        given, levels, result = _reals(v), _reals(t), _output(out, v.shape)
        fault = _soft_threshold(
            _address(given), v.size, _address(levels), _count(t, v), _address(result), threads,
            out is None,
        )  # fmt: skip
        _keep((given, levels))
        _require(fault)
        return result

    return call


def _block_threshold_by_type(v: Any, t: Any, sizes: Any, out: Any = None, threads: Any = 1) -> Any:
    def call(v: Any, t: Any, sizes: Any, out: Any = None, threads: Any = 1) -> Any:
        given, levels, result = _reals(v), _reals(t), _output(out, v.shape)
        widths, count = _widths(sizes)
        fault = _block_threshold(
            _address(given), v.size, _address(levels), _count(t, t), _address(widths), count, 1.0,
            _address(result), threads, out is None,
        )  # fmt: skip
        _keep((given, levels, widths))
        _require(fault)
        return result

    return call


def _project_box_by_type(v: Any, lower: Any, upper: Any, out: Any = None, threads: Any = 1) -> Any:
    def call(v: Any, lower: Any, upper: Any, out: Any = None, threads: Any = 1) -> Any:
        given, result = _reals(v), _output(out, v.shape)
        low, high = _bound(lower, -np.inf), _bound(upper, np.inf)
        fault = _project_box(
            _address(given), v.size, _address(low), _count(low, v), _address(high),
            _count(high, v), _address(result), threads, out is None,
        )  # fmt: skip
        _keep((given, low, high))
        _require(fault)
        return result

    return call


@register_jitable
def _check_lengths(matrix: Any, lines: int, vector: Any, size: int) -> None:
    has_lengths = matrix.indptr.size == lines + 1 and matrix.indices.size == matrix.data.size
    if not (has_lengths and vector.ndim == 1 and vector.size == size):
        raise ValueError(MISFIT)


def _product_by_type(
    E: Any, x: Any, transpose: Any = False, out: Any = None, threads: Any = 1
) -> Any:
    if not isinstance(E, Compressed):
        raise errors.TypingError(f"E must be a CSR or CSC matrix, not {E}")
    by_rows = E.by_rows

    def call(E: Any, x: Any, transpose: Any = False, out: Any = None, threads: Any = 1) -> Any:
        lines, width = E.shape if by_rows else E.shape[::-1]
        gathers = by_rows != bool(transpose)
        _check_lengths(E, lines, x, width if gathers else lines)
        given, result = _reals(x), _output(out, (lines if gathers else width,))
        fault = _product(
            _address(E.indptr), _address(E.indices), _address(E.data), lines, width, E.data.size,
            E.indptr.itemsize, gathers, _address(given), _address(result), threads,
        )  # fmt: skip
        _keep((given, E))
        _require(fault)
        return result

    return call


def _back_substitute_by_type(U: Any, b: Any, out: Any = None, threads: Any = 1) -> Any:
    by_rows = U.by_rows if isinstance(U, Compressed) else getattr(U, "layout", "C") != "F"

    def sparse(U: Any, b: Any, out: Any = None, threads: Any = 1) -> Any:
        _check_lengths(U, U.shape[0], b, U.shape[1] if U.shape[0] == U.shape[1] else -1)
        given, result = _reals(b), _output(out, (b.size,))
        fault = _sparse_substitution(
            _address(U.indptr), _address(U.indices), _address(U.data), b.size, U.data.size,
            U.indptr.itemsize, by_rows, _address(given), _address(result),
        )  # fmt: skip
        _keep((given, U))
        _require(fault)
        return result

    def dense(U: Any, b: Any, out: Any = None, threads: Any = 1) -> Any:
        if U.shape != (b.size, b.size) or b.ndim != 1:
            raise ValueError(MISFIT)
        lines = _reals(U) if by_rows else _reals(U.T)
        given, result = _reals(b), _output(out, (b.size,))
        fault = _dense_substitution(
            _address(lines), b.size, by_rows, _address(given), _address(result)
        )
        _keep((given, lines))
        _require(fault)
        return result

    return sparse if isinstance(U, Compressed) else dense


def register_overloads() -> None:
    register_sparse_type()
    overloads: dict[Callable[..., Any], Callable[..., Any]] = {
        _maps.soft_threshold: _soft_threshold_by_type,
        _maps.block_threshold: _block_threshold_by_type,
        _maps.project_box: _project_box_by_type,
        _matrices.product: _product_by_type,
        _matrices.back_substitute: _back_substitute_by_type,
    }
    for function, by_type in overloads.items():
        _overload(function)(by_type)
