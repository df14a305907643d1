"""Alternating ridge regressions on the factors of X, whose rank follows the residual's spectrum.

The nuclear norm of X is the least ½‖U‖² + ½‖V‖² with X = UVᵀ (Srebro, Rennie and Jaakkola). With
one factor held, each row of the other is then a small ridge regression. Plain alternation is slow
to even out the two factors, so each iteration balances them, and Anderson's method mixes the last
few.
"""

import numpy as np

from fastadmm._types import Array, Stored
from fastadmm.core import Algorithm, Check
from fastadmm.operators import Sparse
from fastadmm.structures.completion._criterion import CompletionCriterion, Measured
from fastadmm.structures.completion._factors import Factors
from fastadmm_kernels.admm import Anderson
from fastadmm_kernels.structures import Observed

MEMORY = 5  # past iterates that are mixed
SWEEP_PASSES = 12  # over the entries in an iteration, for each column of the factors
SHORTEST_BURST, LONGEST_BURST = 2, 12  # iterations: while the rank grows, and once it has settled
# A direction enters if its excess over λ is this share of the largest one. The lower ones are often
# only the trace of what is not fitted yet.
ENTERING_SHARE = 0.3
LEAK_SHARE = 0.3  # and if the largest excess is this share of what the present factors leave undone
RESIZING_SHARE = 0.2  # of a singular value; a smaller change is not worth a restart of the mixing


class AlternatingRidges(Algorithm):
    stage, rho = "alternating ridges", 1.0
    accelerator: Anderson | None = None
    state: Factors

    def __init__(self, observed: Stored, criterion: CompletionCriterion, start: Factors) -> None:
        team, self.lam, self.entries = criterion.team, criterion.lam, observed.nnz
        self.criterion, self.density = criterion, observed.nnz / max(np.prod(observed.shape), 1)
        self.columns = Observed(Sparse(observed.tocsc()).row_kernel(team), team)
        self.factors, self.burst = start.balanced(), SHORTEST_BURST
        self.shortest_burst = self.first_burst = LONGEST_BURST

    def advance(self, count: int, shortfall: float) -> int:
        """The state keeps one orientation, so that it can be mixed. The last iterate is not."""
        if not self.factors.rank:
            return 1
        count, state = min(count, self.burst), self.factors
        if self.accelerator is None:
            self.accelerator = Anderson(np.ones(state.V.size), MEMORY)
        else:
            state = self.state
        for taken in range(1, count + 1):
            self.factors = new = self.swept(state)
            if new.rank < state.rank:
                self.accelerator = None
                return taken
            left, _, right = np.linalg.svd(new.V.T @ state.V)
            new, V = new.turned(left @ right), state.V.copy()
            self.accelerator.step(V.reshape(-1), (new.V - V).reshape(-1), True)
            self.state = state = Factors(new.U, V)
        return count

    def swept(self, state: Factors) -> Factors:
        U, V = state.turned(np.linalg.eigh(state.V.T @ state.V)[1])
        self.criterion.rows.fit(U, V, _mean_squares(V), self.lam)
        self.columns.fit(V, U, _mean_squares(U), self.lam)
        return Factors(U, V).balanced()

    def point(self) -> Factors:
        return self.factors

    def adapt(self, check: Check) -> None:
        """Take in the directions where the residual is above λ, and resize the small ones.

        The ridges change a small singular value only by the share that its slope is off λ. One
        proximal step along its own direction takes it to its size, or to zero.
        """
        found: Measured = check.latest.point
        excess, values = found.heights - self.lam, self.factors.values
        top = excess.max(initial=0)
        enters = (excess > ENTERING_SHARE * top) & (top > LEAK_SHARE * found.leak)
        change = (found.slopes - self.lam) / (self.criterion.curvatures(self.factors) * values)
        sizes = np.where(abs(change) > RESIZING_SHARE, np.maximum(1 + change, 0) ** 0.5, 1)
        self.burst = min(2 * self.burst, LONGEST_BURST)
        if enters.any() or (sizes != 1).any():
            roots = np.sqrt(excess[enters] / self.density)
            pairs = zip(self.factors, found.outside, strict=True)
            joined = (np.hstack([old * sizes, new[:, enters] * roots]) for old, new in pairs)
            self.factors, self.accelerator = Factors(*joined).balanced(), None
            self.criterion.probes = found.outside.V[:, ~enters]
            self.burst = SHORTEST_BURST if enters.any() else self.burst

    def work(self) -> float:
        return SWEEP_PASSES * self.entries * max(self.factors.rank, 1)

    def describe(self) -> str:
        return "alternating ridge regressions"


def _mean_squares(factor: Array) -> Array:
    return np.einsum("ij,ij->j", factor, factor) / len(factor)
