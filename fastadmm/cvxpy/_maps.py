"""Linear maps between flat arrays, each in the cheapest form that holds it."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Stored
from fastadmm._vectors import summed_at
from fastadmm.operators import DENSE_SHARE


class Picks(NamedTuple):
    """Row i has the one entry values[i], in columns[i]. SciPy takes longer to make a matrix."""

    columns: Indices
    values: Array
    width: int

    @classmethod
    def identity(cls, size: int, scale: Any = 1.0) -> "Picks":
        return cls(np.arange(size), np.full(size, scale, float), size)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns), self.width

    @property
    def is_diagonal(self) -> bool:
        return len(self.columns) == self.width and bool(
            (self.columns == np.arange(self.width)).all()
        )

    @property
    def is_identity(self) -> bool:
        return self.is_diagonal and bool((self.values == 1).all())


class Side(NamedTuple):
    """X ↦ AX for an X of `count` columns, or X ↦ XAᵀ for one of `count` rows."""

    matrix: Stored
    count: int  # type: ignore[assignment]
    is_left: bool


Map = Picks | Side | Stored


def stored(linear: Map) -> Stored:
    if isinstance(linear, Picks):
        starts = np.arange(len(linear.columns) + 1)
        return sp.csr_array((linear.values, linear.columns, starts), linear.shape, copy=True)
    if isinstance(linear, Side):
        factors = sp.csr_array(linear.matrix), sp.eye_array(linear.count)
        return sp.csr_array(sp.kron(*factors[:: 1 if linear.is_left else -1], "csr"))
    return linear


def times(linear: Map, x: Array) -> Array:
    if isinstance(linear, Picks):
        return linear.values * x[linear.columns]
    if isinstance(linear, Side):
        if linear.is_left:
            return np.ravel(linear.matrix @ x.reshape(-1, linear.count))
        return np.ravel(x.reshape(linear.count, -1) @ linear.matrix.T)
    return linear @ x if x.any() else np.zeros(linear.shape[0])


def adjoint_times(linear: Map, y: Array) -> Array:
    if isinstance(linear, Picks):
        return summed_at(linear.columns, linear.values * y, linear.width)
    return (
        times(linear._replace(matrix=linear.matrix.T), y)
        if isinstance(linear, Side)
        else y @ linear
    )


def product(outer: Map, inner: Map) -> Map:
    """`inner` is no `Side`, and nor is the result."""
    if isinstance(inner, Picks) and inner.is_identity:
        return stored(outer) if isinstance(outer, Side) else outer
    if not isinstance(outer, Picks):
        outer, inner = stored(outer), stored(inner)
        # A dense product would have a column for each entry of a variable that it hardly touches.
        is_narrow = sp.issparse(inner) and inner.nnz < DENSE_SHARE * inner.shape[1]
        return (sp.csr_array(outer) if is_narrow else outer) @ inner
    if isinstance(inner, Picks):
        return Picks(inner.columns[outer.columns], times(outer, inner.values), inner.width)
    if outer.is_identity:
        return inner
    if isinstance(inner, np.ndarray) and outer.values.all():
        return outer.values[:, None] * (inner if outer.is_diagonal else inner[outer.columns])
    return stored(outer) @ sp.csr_array(inner)


def total(first: Map, second: Map) -> Map:
    if isinstance(first, Picks) and isinstance(second, Picks):
        columns = np.where(first.values != 0, first.columns, second.columns)
        if ((columns == second.columns) | (second.values == 0)).all():
            return Picks(columns, first.values + second.values, first.width)
    return stored(first) + stored(second)


def triplets(linear: Map) -> tuple[Indices, Indices, Array]:
    """The rows, the columns and the values of the entries that are not zero."""
    if isinstance(linear, Picks):
        rows = np.flatnonzero(linear.values)
        return rows, linear.columns[rows], linear.values[rows]
    if isinstance(linear, np.ndarray):
        rows, columns = np.nonzero(linear)
        return rows, columns, linear[rows, columns]
    matrix = stored(linear).tocsr()
    rows, kept = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.data != 0
    return rows[kept], matrix.indices[kept].astype(np.intp), matrix.data[kept]
