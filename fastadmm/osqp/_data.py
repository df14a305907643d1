"""The problem as OSQP holds it: P by its upper triangle, both matrices in compressed columns."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Stored
from fastadmm._vectors import largest
from fastadmm.operators import checked_sparse
from fastadmm_kernels import linalg
from fastadmm_kernels.programs import is_regular
from fastadmm_kernels.runtime import Team


class Columns(NamedTuple):
    """A CSC matrix, without the cost of making one of SciPy's."""

    data: Array
    indices: Any
    indptr: Any
    shape: tuple[int, int]
    is_canonical: bool = True
    format: str = "csc"

    @classmethod
    def empty(cls, rows: int, columns: int) -> "Columns":
        return cls(
            np.zeros(0), np.zeros(0, np.int32), np.zeros(columns + 1, np.int32), (rows, columns)
        )

    def sparse(self) -> Stored:
        return sp.csc_array(self[:3], self.shape, copy=True)

    def canonical(self) -> Any:
        """Repeated entries are summed in a copy, since each keeps its place in `Ax`."""
        return self if self.is_canonical else checked_sparse(self.sparse(), "Ax")

    def with_entries(self, values: Any, places: Any, name: str) -> "Columns":
        """A whole float64 array is left for the kernel to check."""
        if places is None and values is None:
            return self
        is_whole = places is None and type(values) is np.ndarray and values.shape == self.data.shape
        if is_whole and values.dtype == float:
            return tuple.__new__(Columns, (values.copy(), *self[1:]))
        if values is None or not (np.size(values) or (places is not None and np.size(places))):
            if places is not None and np.size(places):
                raise ValueError(f"{name}_idx is given without {name}")
            return self
        count = len(self.data)
        if places is None or np.size(places) == 0:
            if np.size(values) != count:
                held = "the upper triangle of P" if name == "Px" else "A"
                raise ValueError(f"{name} has {np.size(values)} entries, but {held} stores {count}")
            return Columns(vector(values, count, name), *self[1:])
        indices, data = check.real_array(places, f"{name}_idx").reshape(-1), self.data.copy()
        faulty = (indices < 0) | (indices >= count) | (indices % 1 != 0)
        check.reject(faulty, f"{name}_idx must hold integers from 0 to {count - 1}, but does not")
        data[indices.astype(np.intp)] = vector(values, len(indices), name)
        return Columns(data, *self[1:])


class Data(NamedTuple):
    P: Columns
    q: Array
    A: Columns
    lower: Array
    upper: Array

    def arrays(self) -> tuple[Any, ...]:
        return self.P, self.q, self.A.canonical(), self.lower, self.upper


def read(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> Data:
    hessian, matrix = (None if m is None else _matrix(m, name) for m, name in ((P, "P"), (A, "A")))
    sides = [m.shape[1] for m in (hessian, matrix) if m is not None] or (
        [] if q is None else [np.size(q)]
    )
    if not sides or not sides[0]:
        raise ValueError("the problem has no variables")
    n = sides[0]
    hessian = Columns.empty(n, n) if hessian is None else hessian
    if matrix is None and any(bound is not None and np.size(bound) for bound in (lower, upper)):
        raise ValueError("l and u bound Ax, but A is None")
    matrix = Columns.empty(0, n) if matrix is None else matrix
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


def _matrix(matrix: Any, name: str) -> Columns:
    """A private copy."""
    if not sp.issparse(matrix):
        matrix = check.real_array(matrix, name)
        if matrix.ndim != 2:
            raise ValueError(f"{name} must be two-dimensional, but has shape {matrix.shape}")
        return _copied(sp.csc_array(matrix))
    if matrix.format == "csc" and is_regular(matrix):
        return _copied(matrix)
    checked = checked_sparse(matrix, name)
    if matrix.format != "csc" or matrix.has_canonical_format:
        return _copied(checked.tocsc())
    # `Ax` follows the order of the caller's own `data`. OSQP sorts that, and programs count on it.
    # A matrix that is read-only or has repeated entries is left in the order that it has.
    is_writable = matrix.data.flags.writeable and matrix.indices.flags.writeable
    if is_writable and checked.nnz == matrix.nnz:
        matrix.sort_indices()
        return _copied(checked)
    held = matrix.data[: matrix.nnz].astype(float), matrix.indices[: matrix.nnz].copy()
    return Columns(*held, matrix.indptr.copy(), matrix.shape, is_canonical=False)


def _copied(matrix: Stored) -> Columns:
    return Columns(matrix.data.copy(), matrix.indices.copy(), matrix.indptr.copy(), matrix.shape)


def _upper_triangle(given: Columns) -> Columns:
    matrix = given if given.is_canonical else _copied(checked_sparse(given.sparse(), "P"))
    (data, rows, starts), n = matrix[:3], matrix.shape[0]
    columns = np.arange(n).repeat(starts[1:] - starts[:-1])
    if (is_kept := rows <= columns).all():
        return given
    if (
        not linalg.is_symmetric(linalg.Sparse(starts, rows, data, n, Team()))
        and data[~is_kept].any()
    ):
        whole = matrix.sparse()
        if largest((whole - whole.T).data) > linalg.ASYMMETRY * largest(data):
            if not data[rows < columns].any():  # surely the wrong triangle
                raise ValueError(
                    "P is not symmetric; give all of a symmetric matrix, or its upper triangle"
                )
            warnings.warn(
                "P is not symmetric; as in OSQP, its upper triangle is used", stacklevel=4
            )
    kept = np.flatnonzero(is_kept)
    return Columns(
        data[kept], rows[kept], kept.searchsorted(starts).astype(rows.dtype), matrix.shape
    )
