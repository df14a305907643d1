"""The problem as OSQP holds it: P by its upper triangle, both matrices in compressed columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, Stored
from fastadmm._vectors import largest
from fastadmm.operators._sparse_input import checked_sparse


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
            return fn.SquaredL2(diagonal) if diagonal.min() >= 0 else fn.Quadratic(self.P)
        return fn.Quadratic(self.P + sp.triu(self.P, 1).T)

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


def _matrix(matrix: Any, name: str) -> Stored:
    if not sp.issparse(matrix):
        matrix = check.real_array(matrix, name)
        if matrix.ndim != 2:
            raise ValueError(f"{name} must be two-dimensional, but has shape {matrix.shape}")
        return sp.csc_array(matrix)
    return checked_sparse(matrix, name).tocsc(copy=True)


def _upper_triangle(matrix: Stored) -> Stored:
    columns = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    below = matrix.indices > columns
    if not below.any():
        return matrix
    if matrix.data[below].any() and largest((matrix - matrix.T).data) > 1e-6 * largest(matrix.data):
        raise ValueError(
            "P is not symmetric; give all of a symmetric matrix, or its upper triangle"
        )
    starts = np.append(0, np.cumsum(~below))[matrix.indptr].astype(matrix.indices.dtype)
    return sp.csc_array((matrix.data[~below], matrix.indices[~below], starts), matrix.shape)


def _refilled(matrix: Stored, values: Any, places: Any, name: str) -> Stored:
    if values is None:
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
