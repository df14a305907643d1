"""The solver that factors the sparse quasi-definite matrix [[P + D, Sᵀ], [S, −diag(W, V)⁻¹]]."""

from fastadmm.linear._analysis import analyse
from fastadmm.linear._step import Compiled, LinearStep
from fastadmm.operators import Triplets
from fastadmm_kernels.linalg import SparseKKT
from fastadmm_kernels.runtime import Team


def lower_triangle(step: LinearStep) -> Triplets:
    """The entries below the diagonal of the quasi-definite matrix."""
    hessian = step.hessian.triplets()
    below = hessian.taken(hessian.rows > hessian.columns)
    return Triplets.joined([below, step.stacked.triplets().moved(step.variables)])


class SparseSolver(Compiled):
    def __init__(self, step: LinearStep, team: Team) -> None:
        size = step.variables + step.stacked.shape[0]
        self.analysis = analyse(size, *lower_triangle(step), team, variables=step.variables)
        super().__init__(SparseKKT(self.analysis, step.hessian_diagonal(), step.square_weights))
