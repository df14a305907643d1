"""The problem as OSQP holds it: P by its upper triangle, both matrices in compressed columns."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, Stored
from fastadmm._vectors import largest
from fastadmm.linear import ASYMMETRY
from fastadmm.operators import Operator, checked_sparse, from_stored


@dataclass
class Data:
    P: Stored
    q: Array
    A: Stored
    lower: Array
    upper: Array

    def hessian(self) -> fn.Function:
        diagonal = self.P.diagonal()
        if np.count_nonzero(diagonal) == np.count_nonzero(self.P.data):
            return fn.SquaredL2(diagonal) if diagonal.min() >= 0 else fn.Quadratic(self.P.copy())
        return fn.Quadratic(self.symmetric())

    def symmetric(self) -> Stored:
        return self.P + sp.triu(self.P, 1).T

    def matrix(self) -> Operator:
        """Repeated entries are summed in a copy, since each keeps its place in `Ax`."""
        return from_stored(self.A if self.A.has_canonical_format else self.A.copy())

    def with_entries(self, Px: Any, Px_idx: Any, Ax: Any, Ax_idx: Any) -> "Data":
        return replace(
            self, P=_refilled(self.P, Px, Px_idx, "Px"), A=_refilled(self.A, Ax, Ax_idx, "Ax")
        )


def read(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> Data:
    hessian, matrix = (None if m is None else _matrix(m, name) for m, name in ((P, "P"), (A, "A")))
    sides = [m.shape[1] for m in (hessian, matrix) if m is not None] or (
        [] if q is None else [np.size(q)]
    )
    if not sides or not sides[0]:
        raise ValueError("the problem has no variables")
    n = sides[0]
    hessian = sp.csc_array((n, n)) if hessian is None else hessian
    if matrix is None and any(bound is not None and np.size(bound) for bound in (lower, upper)):
        raise ValueError("l and u bound Ax, but A is None")
    matrix = sp.csc_array((0, n)) if matrix is None else matrix
    if hessian.shape != (n, n) or matrix.shape[1] != n:
        raise ValueError(
            f"P has shape {hessian.shape} and A has shape {matrix.shape}, which do not fit"
        )
    m = matrix.shape[0]
    return Data(
        _upper_triangle(hessian),
        np.zeros(n) if q is None else vector(q, n, "q"),
        matrix,
        np.full(m, -np.inf) if lower is None else vector(lower, m, "l", infinite=True),
        np.full(m, np.inf) if upper is None else vector(upper, m, "u", infinite=True),
    )


def vector(value: Any, size: int, name: str, infinite: bool = False) -> Array:
    """A private copy."""
    array = check.real_array(value, name, infinite=infinite)
    if array.size != size:
        raise ValueError(f"{name} has {array.size} entries, but {size} are needed")
    return array.flatten()


def start(value: Any, size: int, name: str) -> Array | None:
    """A solve with no answer gives NaN for all of x and y, which stands for the cold start."""
    if value is None:
        return None
    array = check.converted(value, name, "C")
    return vector(np.zeros(array.shape) if np.isnan(array).all() else array, size, name)


def _matrix(matrix: Any, name: str) -> Stored:
    if not sp.issparse(matrix):
        matrix = check.real_array(matrix, name)
        if matrix.ndim != 2:
            raise ValueError(f"{name} must be two-dimensional, but has shape {matrix.shape}")
        return sp.csc_array(matrix)
    checked = checked_sparse(matrix, name)
    if matrix.format != "csc":
        return checked.tocsc(copy=True)
    if matrix.has_canonical_format:
        return checked.copy()
    # `Ax` follows the order of the caller's own `data`. OSQP sorts that, and programs count on it.
    # A matrix that is read-only or has repeated entries is left in the order that it has.
    is_writable = matrix.data.flags.writeable and matrix.indices.flags.writeable
    if is_writable and checked.nnz == matrix.nnz:
        matrix.sort_indices()
    held = matrix.data[: matrix.nnz].astype(float), matrix.indices[: matrix.nnz].copy()
    return sp.csc_array((*held, matrix.indptr.copy()), matrix.shape)


def _upper_triangle(matrix: Stored) -> Stored:
    columns = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    below = matrix.indices > columns
    if not below.any():
        return matrix
    if matrix.data[below].any() and largest((matrix - matrix.T).data) > ASYMMETRY * largest(
        matrix.data
    ):
        if not matrix.data[matrix.indices < columns].any():  # surely the wrong triangle
            raise ValueError(
                "P is not symmetric; give all of a symmetric matrix, or its upper triangle"
            )
        warnings.warn("P is not symmetric; as in OSQP, its upper triangle is used", stacklevel=4)
    starts = np.append(0, np.cumsum(~below))[matrix.indptr].astype(matrix.indices.dtype)
    upper = sp.csc_array((matrix.data[~below], matrix.indices[~below], starts), matrix.shape)
    upper.sum_duplicates()
    return upper


def _refilled(matrix: Stored, values: Any, places: Any, name: str) -> Stored:
    if values is None or not (np.size(values) or (places is not None and np.size(places))):
        if places is not None and np.size(places):
            raise ValueError(f"{name}_idx is given without {name}")
        return matrix
    new, count = matrix.copy(), len(matrix.data)
    if places is None or (np.size(places) == 0 and np.size(values)):
        if np.size(values) != count:
            stored = "the upper triangle of P" if name == "Px" else "A"
            raise ValueError(f"{name} has {np.size(values)} entries, but {stored} stores {count}")
        new.data = vector(values, count, name)
        return new
    indices = check.real_array(places, f"{name}_idx").reshape(-1)
    faulty = (indices < 0) | (indices >= count) | (indices % 1 != 0)
    check.reject(faulty, f"{name}_idx must hold integers from 0 to {count - 1}, but does not")
    new.data[indices.astype(np.intp)] = vector(values, len(indices), name)
    return new
