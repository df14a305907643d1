"""The lifted form as a primal-dual method sees it, and the kernel that iterates on that.

A Hessian FᵀF is dualised without finding F, because the multiplier of Fx stays in F's range.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm._vectors import tied_max
from fastadmm.form import Scaling
from fastadmm.linear import largest_eigenvalue
from fastadmm.operators import Dense
from fastadmm_kernels.admm import HalfStep, Halpern
from fastadmm_kernels.form import Quadratic
from fastadmm_kernels.linalg import Matrix, Sparse
from fastadmm_kernels.prox import Prox, Tilted
from fastadmm_kernels.runtime import Team

NORM_PRODUCTS = 15  # the steps of Lanczos's method; the estimate is then within a few percent
STEP_SHARE = 0.99  # a fraction of the longest steps, at which the metric would be singular


@dataclass
class Saddle:
    """Minimise quadratic(x) + ½ Σ curvature·x² + f(x) + g(Gx − offset).

    `quadratic` is `None` if it is only slopeᵀx. If G is sparse, `rows` and `columns` hold its
    entries and those of its transpose. One of the two is the caller's own matrix.
    """

    G: Matrix
    rows: Any
    columns: Any
    primal_proxes: list[Prox]
    dual_proxes: list[Prox]
    curvature: Array
    slope: Array
    offset: Array
    metric: Array  # the weights from equilibration, for x and then for the rows
    team: Team
    ties: Indices | None = None
    quadratic: Quadratic | None = None
    hessian_diagonal: Array | None = None

    @classmethod
    def of(cls, scaling: Scaling) -> Self:
        lifted = scaling.lifted
        n, joint, ties = lifted.variables, lifted.quadratic, lifted.ties()
        # A prox can take in a curvature only if that is the same over each of its groups.
        curvature = np.ascontiguousarray(-tied_max(-joint.curvature, ties))
        slope = joint.slope - curvature * joint.centre
        proxes: tuple[list[Any], list[Any]] = [], []
        for rows, prox_term in lifted.slots:
            proxes[rows.start >= n].append(prox_term.kernel())
        is_dense = any(isinstance(tile.operator, Dense) for tile in lifted.matrix.flattened().tiles)
        stored: Any = None if is_dense else lifted.matrix.stored_matrix()
        entries = (
            [_compact_rows(m) for m in (stored, stored.T)] if sp.issparse(stored) else [None] * 2
        )
        data = curvature, slope, lifted.offset, scaling.metric, lifted.team, ties
        saddle = cls(lifted.matrix_kernel, entries[0], entries[1], proxes[0], proxes[1], *data)
        if joint.hessian.tiles or joint.squares.tiles or (curvature != joint.curvature).any():
            P = joint.hessian.kernel(lifted.team) if joint.hessian.tiles else None
            squares = joint.squares_kernel, joint.weights, joint.targets
            rest = joint.curvature - curvature
            saddle.quadratic = Quadratic(n, P, *squares, rest, joint.centre, slope, 0.0)
            saddle.hessian_diagonal = np.maximum(scaling.curvatures - curvature, 0.0)
        return saddle

    def kernel(self) -> Halpern:
        primal_units, dual_units, hessian_unit = self._units()
        primal_proxes, first = [], 0
        for prox in self.primal_proxes:
            own, first = self.curvature[first : first + prox.size], first + prox.size
            primal_proxes.append(Tilted(prox, 1.0, own) if own.any() else prox)
        primal = HalfStep(*_gathering(self.columns), primal_proxes, primal_units, False, self.team)
        dual = HalfStep(*_gathering(self.rows), self.dual_proxes, dual_units, True, self.team)
        roots = np.sqrt(primal_units)

        def gram_product(direction: Array) -> Array:
            x = roots * direction
            product = self.G.multiply(dual_units * self.G.multiply(x), adjoint=True)
            if self.quadratic is not None:
                product += hessian_unit * self.quadratic.hessian_product(x)
            return roots * product

        norm = np.sqrt(largest_eigenvalue(gram_product, len(roots), NORM_PRODUCTS))
        eta = STEP_SHARE / norm if norm > 0 else 1.0
        shifts = self.slope, -self.offset
        return Halpern(primal, dual, self.G, *shifts, self.quadratic, hessian_unit, eta)

    def _units(self) -> tuple[Array, Array, float]:
        """Pock and Chambolle's inverse absolute sums, of the equilibrated matrix."""
        n = len(self.slope)
        columns, rows = np.sqrt(1 / self.metric[:n]), np.sqrt(self.metric[n:])
        sums = np.ones(len(self.metric))
        if self.rows is not None:
            stored = self.rows
            magnitudes = sp.csr_array(
                (abs(stored.data), stored.indices, stored.indptr), stored.shape
            )
            sums[:n], sums[n:] = columns * (rows @ magnitudes), rows * (magnitudes @ columns)
        hessian_unit = 1.0
        if self.hessian_diagonal is not None and self.hessian_diagonal.any():
            diagonal = self.hessian_diagonal * columns**2
            hessian_unit = (sums[:n].mean() or 1.0) / diagonal.mean()  # it weighs as much as G
            sums[:n] += hessian_unit * diagonal
        sums = tied_max(sums, self.ties)
        sums[sums == 0] = 1.0
        return columns**2 / sums[:n], rows**2 / sums[n:], hessian_unit


def _compact_rows(stored: Any) -> Any:
    """With 32-bit indices where they fit, since the products wait on memory."""
    rows = sp.csr_array(stored)
    if max(rows.nnz, *rows.shape) < 2**31:
        rows.indptr, rows.indices = (
            part.astype(np.int32, copy=False) for part in (rows.indptr, rows.indices)
        )
    return rows


def row_kernel(rows: Any, team: Team) -> Sparse:
    return Sparse(rows.indptr, rows.indices, rows.data, rows.shape[1], team)


def _gathering(rows: Any) -> tuple[Sparse | None, Any]:
    """The half-step shares the rows among threads itself."""
    return (None, None) if rows is None else (row_kernel(rows, Team()), rows.indptr)
