"""The cone of Hermitian positive semidefinite matrices.

X is semidefinite exactly if the real matrix [[Re X, −Im X], [Im X, Re X]] is.
"""

import math
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape
from fastadmm.functions._conic import Cones, ConicForm
from fastadmm.functions._stated import StatedCone
from fastadmm_kernels.cones import SEMIDEFINITE

ROOT_TWO = math.sqrt(2)


class ComplexPSDCone(StatedCone):
    """The set of Hermitian positive semidefinite matrices of order n, packed into n² real entries.

    As in SCS, the entries are those of the lower triangle, column by column. One on the diagonal
    stands as it is, and one below it as √2 times its real part and then √2 times its imaginary one.
    """

    key, follows = "cs", "s"

    @classmethod
    def _listed(cls, entry: Any, rows: int) -> list[tuple[StatedCone, int]]:
        return [(cls(), order**2) for order in check.sizes(entry, "cone['cs']", rows)]

    def _check_size(self, size: int) -> None:
        if math.isqrt(size) ** 2 != size:
            raise ValueError(f"ComplexPSDCone takes n² entries, but there are {size}")

    def _project(self, v: Array) -> Array:
        if not np.isfinite(v).all():
            return np.full(len(v), np.nan)
        order, packed = math.isqrt(len(v)), np.empty(len(v))
        rows, columns, places, diagonal = _layout(order)
        matrix = np.diag(v[diagonal].astype(complex))
        matrix[rows, columns] = (v[places] + 1j * v[places + 1]) / ROOT_TWO
        values, vectors = np.linalg.eigh(matrix)
        matrix = (vectors * np.maximum(values, 0)) @ vectors.conj().T
        below = ROOT_TWO * matrix[rows, columns]
        packed[places], packed[places + 1] = below.real, below.imag
        packed[diagonal] = matrix.diagonal().real
        return packed

    def decomposed_order(self, shape: Shape) -> float:
        return math.isqrt(math.prod(shape))

    def conic_form(self, shape: Shape) -> ConicForm:
        """The real matrix is divided by √2, so that it has the norm of the complex one."""
        n = math.isqrt(math.prod(shape))
        (rows, columns, places, diagonal), each = _layout(n), np.arange(n)

        def at(row: Indices, column: Indices) -> Indices:
            return row + column * (4 * n - column - 1) // 2

        entries = [
            (at(each, each), diagonal, 1 / ROOT_TWO),
            (at(n + each, n + each), diagonal, 1 / ROOT_TWO),
            (at(rows, columns), places, 1 / ROOT_TWO),
            (at(n + rows, n + columns), places, 1 / ROOT_TWO),
            (at(n + rows, columns), places + 1, 1 / ROOT_TWO),
            (at(n + columns, rows), places + 1, -1 / ROOT_TWO),
        ]
        return ConicForm.of(Cones.alike(SEMIDEFINITE, n * (2 * n + 1)), entries)


def _layout(order: int) -> tuple[Indices, Indices, Indices, Indices]:
    """The rows, columns and packed places of the entries below the diagonal; and the diagonal's."""
    (columns, rows), each = np.triu_indices(order, 1), np.arange(order)
    diagonal = each * (2 * order - each)
    return rows, columns, diagonal[columns] + 2 * (rows - columns) - 1, diagonal
