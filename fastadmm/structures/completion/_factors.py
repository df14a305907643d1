"""A matrix of low rank, as two factors."""

from typing import NamedTuple, Self

import numpy as np

from fastadmm._types import Array

NEGLIGIBLE = 1e-14  # an eigenvalue of a factor's Gram matrix, relative to the largest


class Factors(NamedTuple):
    """X = UVᵀ. Once balanced, UᵀU = VᵀV is the diagonal of X's singular values."""

    U: Array
    V: Array

    @property
    def rank(self) -> int:
        return self.U.shape[1]

    @property
    def values(self) -> Array:
        return np.einsum("ij,ij->j", self.V, self.V)

    def turned(self, matrix: Array) -> Self:
        return type(self)(self.U @ matrix, self.V @ matrix)

    def balanced(self) -> Self:
        """The same matrix, with ½‖U‖² + ½‖V‖² equal to its nuclear norm."""
        if not self.rank:
            return self
        (left_roots, left_axes), (right_roots, right_axes) = map(_principal, self)
        core = (left_axes * left_roots).T @ (right_axes * right_roots)
        left, values, right = np.linalg.svd(core, full_matrices=False)
        kept = values > NEGLIGIBLE * values.max(initial=0)
        roots = np.sqrt(values[kept])
        return type(self)(
            self.U @ (left_axes / left_roots @ left[:, kept] * roots),
            self.V @ (right_axes / right_roots @ right[kept].T * roots),
        )


def _principal(factor: Array) -> tuple[Array, Array]:
    """Its singular values and right vectors, without those that are only rounding."""
    values, axes = np.linalg.eigh(factor.T @ factor)
    kept = values > NEGLIGIBLE * values[-1]
    return np.sqrt(values[kept]), axes[:, kept]
