"""One matrix, applied to every column of another."""

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.operators._base import Operator, Procedural, put
from fastadmm_kernels.runtime import Team

MOST_STORED = 5e6  # entries of the Kronecker product, up to which a factorisation may use them
SHARED_COLUMN_WORK = 0.3  # a further column, over the first: the matrix is read only once


class Columnwise(Procedural):
    """X ↦ AX, for an X with this many `columns`."""

    is_stencil = False

    def __init__(self, inner: Operator, columns: int) -> None:
        super().__init__((inner.shape[1], columns), (inner.shape[0], columns))
        self.inner = inner

    def _product(self, team: Team, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        X = x.reshape(self.output_shape if adjoint else self.input_shape)
        if (entries := self.inner.stored_matrix()) is None:
            image = np.transpose([self.inner.apply(column, adjoint) for column in X.T])
        else:
            image = (entries.T if adjoint else entries) @ X
        put(out, image, add)

    def work(self) -> float:
        return self.inner.work() * (1 + SHARED_COLUMN_WORK * self.input_shape[1])

    def stored_matrix(self) -> Stored | None:
        entries, columns = self.inner.stored_matrix(), self.input_shape[1]
        if entries is None or entries.size * columns > MOST_STORED:
            return None
        return sp.kron(sp.csr_array(entries), sp.eye_array(columns), "csr")

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        given = weights.reshape(self.output_shape if adjoint else self.input_shape)
        columns = [self.inner.squared_product(column.copy(), adjoint) for column in given.T]
        return np.transpose(columns).reshape(-1)
