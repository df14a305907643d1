"""Damped Jacobi ADMM, whose block steps are independent of each other.

    1. for all k at once:  w_k ← argmin L(x, y), over x_k alone
    2. x ← x + θ(w − x)
    3. y ← y + τρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
It assumes what multi-block ADMM does, and θ ≤ 1/ω, where at most ω blocks touch any one row.
With few blocks and no parameters given, the damping moves into step 1, which gains the term
(μρ/2)‖E_k(w_k − x_k)‖², and θ = τ = 1. At μ = ω − 1 that converges on any convex problem.

Source: M. Hong and Z.-Q. Luo, On the Linear Convergence of the Alternating Direction Method of
Multipliers, section 4.2. The proximal form is from W. Deng, M.-J. Lai, Z. Peng and W. Yin,
Parallel Multi-Block ADMM with o(1/k) Convergence.
"""

from functools import partial
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices
from fastadmm.core import Algorithm, Check, Run, Setup
from fastadmm.form import Iterate, Scaling
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    BlockGroup,
    Layout,
    Step,
    SweepIteration,
    conditioned_layout,
    steps_of,
    useful_threads,
)
from fastadmm.operators import Sparse
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm_kernels.sweeps import Jacobi

# The growth of the damping at each check, since the steps that lowered it may have passed.
RECOVERY = 1.02
# τ. A damped step moves x only part of the way, so a full step in y would overshoot.
FIRST_DUAL_STEP = 0.35
# Up to so many blocks, the bound ω is nearly tight, and the proximal form is the more reliable.
FEW_BLOCKS = 20
FIRST_SHARE = 0.5  # a fraction of the proximal term that is safe; a stall restores the whole


class JacobiADMM(Solver):
    """Minimises over every block at once, on threads, and then moves the share θ of the way.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    damping
        θ. By default each step checks it, and it never falls below 1/ω, where ω is the largest
        number of blocks that touch one row. `plain` takes 1/ω. With up to 20 blocks and neither
        parameter given, a proximal term in each step takes its place.
    dual_step
        τ, as in `MultiBlockADMM`.
    **options
        The options of every solver.
    """

    method = "jacobi"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        damping: float | None = None,
        dual_step: float | None = None,
        **options: Any,
    ) -> None:
        theta = check.optional_number(damping, "damping", above=0, at_most=1)
        tau = check.optional_number(dual_step, "dual_step", above=0)
        super().__init__(
            problem,
            partial(_build, damping=theta, dual_step=tau),
            options,
            takes_nonconvex_prox=True,
        )

    @staticmethod
    def iterate(run: Run, steps: Algorithm) -> None:
        while not steps.has_given_up:
            run.advance()  # step on all blocks from the same point, damp, and move y
            if run.judge():
                break
            steps.adapt(run.check)  # balance ρ, and let the damping recover


def _build(setup: Setup, damping: float | None, dual_step: float | None) -> Algorithm:
    layout = conditioned_layout(setup)
    steps = [step.exact() for step in steps_of(setup, layout, serial=len(layout.groups))]
    parts = useful_threads(setup, steps)
    return JacobiIteration(setup.scaling, setup.options, layout, steps, parts, damping, dual_step)


class JacobiIteration(SweepIteration):
    stage = "jacobi"
    name = "Jacobi steps"
    kernel: Jacobi

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        layout: Layout,
        steps: list[Step],
        parts: int,
        damping: float | None,
        dual_step: float | None,
    ) -> None:
        updates, shares = (
            [step.update for step in steps],
            _shares(steps, min(parts, max(layout.blocks, 1))),
        )
        kernel = Jacobi(updates, layout.rows, layout.lifted.team, shares)
        super().__init__(scaling, options, layout, steps, kernel, dual_step)
        self.threads = len(shares) - 1
        kernel.least_damping = damping or 1 / overlap(layout)
        self.most_damping = kernel.least_damping if damping or self.plain else 1.0
        kernel.damping = self.most_damping
        if dual_step is None and not self.plain:
            kernel.dual_step = FIRST_DUAL_STEP
        self.perturbation = self.safe_perturbation = 0.0
        if not (self.plain or damping or dual_step) and layout.blocks <= FEW_BLOCKS:
            self.safe_perturbation = 1 / kernel.least_damping - 1
            self.perturbation = FIRST_SHARE * self.safe_perturbation
            kernel.least_damping = kernel.dual_step = 1.0

    def set_rho(self, rho: float) -> None:
        for step in self.steps:
            step.update.perturbation = self.perturbation
        super().set_rho(rho)

    def point(self) -> Iterate:
        return self.layout.iterate(self.kernel.proposal, self.kernel.subgradient, self.kernel.y)

    def adapt(self, check: Check) -> None:
        super().adapt(check)
        self.kernel.damping = min(RECOVERY * self.kernel.damping, self.most_damping)

    def remedy(self) -> None:
        if self.safe_perturbation:
            self.perturbation = self.safe_perturbation
            self.set_rho(self.kernel.rho)
        elif self.adapts_dual_step:
            self.kernel.dual_step *= 0.5

    def describe(self) -> str:
        if self.safe_perturbation:
            return f"{super().describe()}, with a proximal term"
        return f"{super().describe()}, with damping of at least {self.kernel.least_damping:.3g}"


def overlap(layout: Layout) -> float:
    """ω, the largest number of blocks that touch one row."""
    return float(
        max(
            sum((_touches(group) for group in layout.groups), np.zeros(layout.rows)).max(initial=1),
            1,
        )
    )


def _touches(group: BlockGroup) -> Array:
    """For each row, the number of this group's blocks that have an entry in it."""
    matrix, rows = group.matrix.stored_matrix(), group.matrix.shape[0]
    if matrix is None:
        return np.full(rows, float(group.blocks))
    if isinstance(matrix, np.ndarray):
        return np.logical_or.reduceat(matrix != 0, group.offsets[:-1], axis=1).sum(axis=1)
    if group.widest == 1:
        return np.bincount(matrix.tocsc().indices, minlength=rows).astype(float)
    matrix = matrix.tocsr()
    owners = np.searchsorted(group.offsets, matrix.indices, "right")
    lines = np.repeat(np.arange(rows), np.diff(matrix.indptr))
    new = np.diff(lines * (group.blocks + 1) + owners, prepend=-1) != 0
    return np.bincount(lines[new], minlength=rows).astype(float)


def _shares(steps: list[Step], parts: int) -> Indices:
    """Cuts the blocks into ranges of about equal work."""
    costs = [np.zeros(1)]
    for step in steps:
        matrix, offsets = step.group.matrix, step.group.offsets
        sizes = np.diff(offsets)
        if isinstance(matrix, Sparse) and not matrix.by_rows:
            sizes += np.diff(matrix.stored_matrix().indptr[offsets])
        costs.append(step.work() * sizes / sizes.sum())
    total = np.cumsum(np.concatenate(costs))
    middles = 0.5 * (total[1:] + total[:-1])
    return np.searchsorted(middles, np.linspace(0, total[-1], parts + 1)).astype(np.intp)
