"""The duality gap of ½‖observed entries of X − M‖² + λ‖X‖*, from the factors of X.

The residual R is a dual point once it is scaled to a spectral norm of at most λ. At the answer it
has the singular value λ on the spaces of X, and smaller ones outside them. So its norm is bounded
block by block, and only the outside needs an iteration.
"""

import math
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array, Stored
from fastadmm._vectors import inner
from fastadmm.core import Residuals, StoppingCriterion
from fastadmm.linear import ritz_values
from fastadmm.operators import Sparse, unchecked_sparse
from fastadmm.structures.completion._factors import Factors
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.stopping import ROUNDING, relative_error
from fastadmm_kernels.structures import Observed

FEWEST_PROBES = 8  # directions outside X that are followed from check to check
PROBE_SHARE = 0.5  # as many for each of X's own, so that a high rank is reached in few rounds
CROWDED_SHARE = 0.2  # of λ; plain power steps hardly separate values that are this close to it
FILTER_DEGREE = 5
FAILURE = 1e-6  # the chance that a random start hides the largest singular value from Lanczos
MOST_LANCZOS_STEPS = 400
CHECK_PASSES = 6  # over the entries, for each column of the factors


class Measured(NamedTuple):
    """With what a step can learn from the residual R."""

    factors: Factors
    slopes: Array  # uᵀRv for each singular pair of X
    leak: float  # the norm of what R maps from the spaces of X to the outside
    outside: Factors  # orthonormal columns, near R's leading singular vectors outside those spaces
    heights: Array  # their singular values


class CompletionCriterion(StoppingCriterion):
    """Takes balanced `Factors`. `observed` is in compressed rows."""

    measures = ("gap",)

    def __init__(self, observed: Stored, lam: float, team: Team) -> None:
        self.lam, self.team, self.squares = lam, team, inner(observed.data, observed.data)
        self.rows = Observed(Sparse(observed).row_kernel(team), team)
        self.residual = unchecked_sparse(
            type(observed), observed.shape, observed.indptr, observed.indices, observed.data.copy()
        )
        self.random, self.probes = np.random.default_rng(0), np.zeros((observed.shape[1], 0))

    def assess(self, factors: Factors, tol: float) -> Residuals:
        R, values = self.residual, factors.values
        self.check_work = CHECK_PASSES * R.nnz * (factors.rank + FEWEST_PROBES)
        self.rows.residuals(*factors, R.data)
        misfit, penalty = 0.5 * inner(R.data, R.data), self.lam * values.sum()
        if not math.isfinite(misfit + penalty):
            return Residuals(Measured(factors, values, 0.0, factors, values))
        spaces = Factors(*(factor / np.sqrt(values) for factor in factors))
        image, back = R @ spaces.V, R.T @ spaces.U
        core = spaces.U.T @ image
        leaks = _norm(image - spaces.U @ core), _norm(back - spaces.V @ core.T)
        del image, back
        outside, heights = self.follow_outside(spaces)

        def error(height: float) -> float:
            norm = _norm(np.array([[_norm(core), leaks[1]], [leaks[0], height]]))
            share = self.lam / max(norm, self.lam)
            gap = (1 - share) ** 2 * misfit + penalty - share * values @ core.diagonal()
            gap -= ROUNDING**2 * self.squares + ROUNDING * penalty
            return relative_error(max(gap, 0.0), misfit + penalty, 0.0, 0.0)

        gap = error(height := float(heights.max(initial=0)))
        if gap <= tol and len(heights):
            gap = error(self.bound_outside(spaces, height))
        point = Measured(factors, core.diagonal(), max(leaks), outside, heights)
        return Residuals(point, misfit + penalty, 0.0, 0.0, gap)

    def curvatures(self, factors: Factors) -> Array:
        """The share of each singular pair's uvᵀ, in squares, that lies on observed entries."""
        pattern = self.residual
        pattern.data[:] = 1
        U, V = factors
        return np.einsum("ij,ij,ij->j", U, U, pattern @ V**2) / factors.values**2

    def follow_outside(self, spaces: Factors) -> tuple[Factors, Array]:
        """Subspace iteration from the last check's, with a filter where the values crowd at λ."""
        R, (size, known) = self.residual, self.probes.shape
        count = min(max(FEWEST_PROBES, int(PROBE_SHARE * spaces.rank)), min(R.shape) - spaces.rank)
        if count <= 0:
            return Factors(spaces.U[:, :0], spaces.V[:, :0]), np.zeros(0)
        fresh = self.random.standard_normal((size, max(count - known, 0)))
        right = _without(spaces.V, np.hstack([self.probes[:, :count], fresh]))
        for _ in range(1 + (known < count)):
            outside, heights = self.power_step(spaces, right)
            right = outside.V
        if (abs(heights[[0, -1]] / self.lam - 1) < CROWDED_SHARE).all():
            outside, heights = self.power_step(spaces, self.filtered(spaces, right, heights[-1]))
        self.probes = outside.V
        return outside, heights

    def power_step(self, spaces: Factors, right: Array) -> tuple[Factors, Array]:
        left = np.linalg.qr(_without(spaces.U, self.residual @ right))[0]
        right, heights, turn = np.linalg.svd(_without(spaces.V, self.residual.T @ left), False)
        return Factors(left @ turn.T, right), heights

    def filtered(self, spaces: Factors, right: Array, cut: float) -> Array:
        """By the Chebyshev polynomial in RᵀR that is small on singular values below the `cut`."""

        def shifted(block: Array) -> Array:
            image = _without(spaces.U, self.residual @ block)
            return _without(spaces.V, self.residual.T @ image) * (2 / cut**2) - block

        earlier, right = right, shifted(right)
        for _ in range(FILTER_DEGREE - 1):
            earlier, right = right, 2 * shifted(right) - earlier
        return right

    def bound_outside(self, spaces: Factors, height: float) -> float:
        """A bound on R's norm outside those spaces, where `height` is an estimate from below.

        After k steps from a random start, Lanczos's value is short by the share ε with a chance of
        at most 1.648·√n·exp(−√ε·(2k − 1)) (Kuczyński and Woźniakowski, 1992).
        """
        kernel, size = Sparse(self.residual).kernel(self.team), len(spaces.V)

        def product(v: Array) -> Array:
            image = _without(spaces.U, kernel.multiply(_without(spaces.V, v)))
            return _without(spaces.V, kernel.multiply(image, adjoint=True))

        exponent, steps = math.log(1.648 * size**0.5 / FAILURE), 0
        while True:
            room = max(0.7 * (1 - (height / self.lam) ** 2), 1e-12)
            steps = min(
                max(math.ceil(0.5 * exponent / room**0.5) + 1, 2 * steps), MOST_LANCZOS_STEPS
            )
            height = max(ritz_values(product, size, steps)[-1], height**2) ** 0.5
            bound = height / (1 - min((exponent / (2 * steps - 1)) ** 2, 0.99)) ** 0.5
            if bound <= self.lam:
                return bound
            if height >= self.lam or steps == MOST_LANCZOS_STEPS:
                return height


def _without(basis: Array, vectors: Array) -> Array:
    return vectors - basis @ (basis.T @ vectors)


def _norm(matrix: Array) -> float:
    """The spectral norm of a matrix that is not wide."""
    return float(np.linalg.eigvalsh(matrix.T @ matrix).max(initial=0)) ** 0.5
