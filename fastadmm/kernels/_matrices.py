"""Sparse products and back substitution."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.kernels._arguments import checked_out, checked_threads, raised
from fastadmm.operators import checked_sparse
from fastadmm_kernels.direct import multiplied, substituted

# Whether each of SciPy's compressed classes holds rows.
BY_ROWS = {sp.csr_array: True, sp.csr_matrix: True, sp.csc_array: False, sp.csc_matrix: False}


def product(
    E: Any, x: ArrayLike, transpose: bool = False, out: Array | None = None, threads: int = 1
) -> Array:
    """Ex, or Eᵀx, for a sparse E.

    Parameters
    ----------
    E
        A CSR or CSC matrix of SciPy's. Another sparse format or type is converted in each call.
    x
        A vector.
    transpose
        Whether to multiply by Eᵀ.
    out
        A float64 vector for the result, apart from `x`.
    threads
        The most threads to use. A short call takes one.

    Returns
    -------
    ndarray
        A vector.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from fastadmm import kernels
    >>> kernels.product(sp.csr_array([[1.0, 2.0], [0.0, 3.0]]), [1, 1], transpose=True)
    array([1., 5.])
    """
    if (by_rows := BY_ROWS.get(type(E))) is not None:
        found = multiplied(E, by_rows, x, transpose, out, threads)
        if type(found) is not int:
            return found
    if not sp.issparse(E):
        raise TypeError(f"E must be a sparse matrix, not {type(E).__name__}")
    E, transpose = checked_sparse(E, "E"), check.flag(transpose, "transpose")
    made, given = E.shape[::-1] if transpose else E.shape
    x, out, threads = _vector(x, given, "x"), checked_out(out, (made,)), checked_threads(threads)
    return raised(multiplied(E, E.format == "csr", x, transpose, out, threads))


def back_substitute(U: Any, b: ArrayLike, out: Array | None = None, threads: int = 1) -> Array:
    """Solve Ux = b, for an upper triangular U.

    Parameters
    ----------
    U
        A square array or sparse matrix, with only zeros below its diagonal and none on it.
    b
        A vector.
    out
        A float64 vector for the result, which may be `b` itself.
    threads
        As for the other kernels, but each entry waits for the one before, so one thread is used.

    Returns
    -------
    ndarray
        The vector x.

    Examples
    --------
    >>> from fastadmm import kernels
    >>> kernels.back_substitute([[1, 2], [0, 4]], [5, 8])
    array([1., 2.])
    """
    if type(threads) is not int or threads < 1:
        checked_threads(threads)
    found = substituted(U, BY_ROWS.get(type(U)), b, out)
    if type(found) is not int:
        return found
    if sp.issparse(U):
        U = checked_sparse(U, "U")
    else:
        check.reject_non_finite(U := check.converted(U, "U", "K"), "U")
    if U.ndim != 2 or U.shape[0] != U.shape[1]:
        raise ValueError(f"U must be square, but has shape {U.shape}")
    b, out = _vector(b, U.shape[0], "b"), checked_out(out, U.shape[:1])
    return raised(substituted(U, BY_ROWS.get(type(U)), b, out))


def _vector(value: Any, size: int, name: str) -> Array:
    if (vector := check.real_array(value, name)).shape != (size,):
        raise ValueError(f"{name} has shape {np.shape(vector)}, but shape {(size,)} is needed")
    return vector
