"""Shares the blocks among threads, and finds how far a Jacobi step may go."""

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.control._engine import Check
from fastadmm.control._lifted import Iterate
from fastadmm.control._scaling import Scaling
from fastadmm.engines._layout import Layout
from fastadmm.engines._steps import Step
from fastadmm.engines._strips import Strip
from fastadmm.engines._sweeps import SweepEngine
from fastadmm.operators._stored import Sparse
from fastadmm.options import Options
from fastadmm_kernels.jacobi import Jacobi

RECOVERY = 1.02  # of the damping at each check, since the steps that lowered it may have passed
FIRST_DUAL_STEP = 0.35


class JacobiEngine(SweepEngine):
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
        runs, shares = (
            [step.run for step in steps],
            _shares(steps, min(parts, max(layout.blocks, 1))),
        )
        kernel = Jacobi(runs, layout.rows, layout.lifted.team, shares)
        super().__init__(scaling, options, layout, steps, kernel, dual_step)
        kernel.least_damping = damping or 1 / overlap(layout)
        self.most_damping = kernel.least_damping if damping or self.plain else 1.0
        kernel.damping = self.most_damping
        if dual_step is None and not self.plain:
            kernel.dual_step = FIRST_DUAL_STEP

    def iterate(self) -> Iterate:
        return self.layout.iterate(self.kernel.proposal, self.kernel.subgradient, self.kernel.y)

    def adapt(self, check: Check) -> None:
        super().adapt(check)
        self.kernel.damping = min(RECOVERY * self.kernel.damping, self.most_damping)

    def remedy(self) -> None:
        if self.adapts_dual_step:
            self.kernel.dual_step *= 0.5

    def describe(self) -> str:
        return f"{super().describe()}, with damping of at least {self.kernel.least_damping:.3g}"


def overlap(layout: Layout) -> float:
    """ω, the largest number of blocks that touch one row."""
    return float(
        max(
            sum((_touches(strip) for strip in layout.strips), np.zeros(layout.rows)).max(initial=1),
            1,
        )
    )


def _touches(strip: Strip) -> Array:
    """For each row, the number of this strip's blocks that have an entry in it."""
    matrix, rows = strip.matrix._stored(), strip.matrix.shape[0]
    if matrix is None:
        return np.full(rows, float(strip.blocks))
    if isinstance(matrix, np.ndarray):
        return np.logical_or.reduceat(matrix != 0, strip.cuts[:-1], axis=1).sum(axis=1)
    if strip.widest == 1:
        return np.bincount(matrix.tocsc().indices, minlength=rows).astype(float)
    matrix = matrix.tocsr()
    owners = np.searchsorted(strip.cuts, matrix.indices, "right")
    lines = np.repeat(np.arange(rows), np.diff(matrix.indptr))
    new = np.diff(lines * (strip.blocks + 1) + owners, prepend=-1) != 0
    return np.bincount(lines[new], minlength=rows).astype(float)


def _shares(steps: list[Step], parts: int) -> Indices:
    """Cuts the blocks into ranges of about equal work."""
    costs = [np.zeros(1)]
    for step in steps:
        matrix, cuts = step.strip.matrix, step.strip.cuts
        sizes = np.diff(cuts)
        if isinstance(matrix, Sparse) and not matrix._by_rows:
            sizes += np.diff(matrix._matrix.indptr[cuts])
        costs.append(step.work() * sizes / sizes.sum())
    total = np.cumsum(np.concatenate(costs))
    middles = 0.5 * (total[1:] + total[:-1])
    return np.searchsorted(middles, np.linspace(0, total[-1], parts + 1)).astype(np.intp)
