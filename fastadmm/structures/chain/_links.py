"""Tells from its products alone whether each row of an operator is a difference of neighbours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastadmm._types import Array, Indices, Values
from fastadmm_kernels.linalg import Matrix
from fastadmm_kernels.structures import read_links

MOST_ROWS = 1.5  # for each variable; an operator with more is seldom a chain, and is not probed


@dataclass(frozen=True)
class Links:
    """Row i is scales[i]·(x[j + 1] − x[j]), for j = places[i]. An empty row has a scale of zero."""

    places: Indices
    scales: Array
    count: int  # of the links

    @classmethod
    def of(cls, matrix: Matrix) -> Self | None:
        """The guess needs no proof, since the answer is judged with the matrix itself."""
        if not (matrix.columns > 1 and matrix.rows <= MOST_ROWS * matrix.columns):
            return None
        probe = np.arange(float(matrix.columns))
        of_ramp = matrix.multiply(probe)
        of_squares = matrix.multiply(np.square(probe, out=probe))
        probe[::2], probe[1::2] = -0.5, 0.5
        places = read_links(of_ramp, of_squares, scales := matrix.multiply(probe), matrix.columns)
        return None if places is None else cls(places, scales, matrix.columns - 1)

    def weights(self, row_weights: Values) -> Array:
        """Those of the links, for an L1 norm of the rows."""
        return np.asarray(
            np.bincount(self.places, row_weights * abs(self.scales), self.count), float
        )

    def row_multipliers(self, shares: Array, row_weights: Values) -> Array:
        """From each link's multiplier over its weight."""
        return np.sign(self.scales) * row_weights * shares[self.places]
