"""ADMM on a grid: one transform there and back, and one pass over each term's state.

A Neumann gradient becomes periodic by adding its few missing rows as a free term.
"""

from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import filled, inner
from fastadmm.core import SETTLED, Algorithm, Check, Tuning, WarmStart
from fastadmm.linear import Filter, TridiagonalForm
from fastadmm.operators import vstack
from fastadmm.options import Options
from fastadmm.structures.grid._criterion import GridCriterion, GridPoint
from fastadmm_kernels import linalg
from fastadmm_kernels.linalg import ConjugateGradients
from fastadmm_kernels.runtime import GRID_ITERATION_WORK, TRANSFORM_WORK

TUNING = Tuning(gain=0.5, largest_change=3.0, relaxation=1.8, rho_range=1e8)
# The fewest iterations between checks, since a check costs more than an iteration.
BURST = 4
FLOOR = 3.0  # times the terms' mean curvature, below which ρ is not lowered
BALANCE = 1.5  # the allowed ratio of the two parts of the gap, which ρ trades against each other
# The largest factor in one change of ρ, which limits the harm of one bad estimate.
# How far ρ may move from what the data suggest, so that a stall cannot drive it to overflow.
# The reduction of the residual in conjugate gradients. Rough solves suffice, as each starts from
# the last.
ROUGH_REDUCTION = 0.2
# The most steps of conjugate gradients in one iteration, where the transform preconditions them
# badly.
MOST_ROUGH_STEPS = 30
FREE_ITERATIONS = 100  # in which ρ may swing without the gain being cut
GAIN_DECAY = 0.9  # after each later swing
ROUGH_PRODUCTS = 6  # with a square that conjugate gradients handle, in an iteration
PASSES = 5  # over each split's state in an iteration


class GridIteration(Algorithm):
    """Squares that the transform does not make diagonal are left to conjugate gradients."""

    stage = "grid"
    shortest_burst = BURST

    def __init__(self, criterion: GridCriterion, options: Options) -> None:
        self.criterion, self.options, self.team, canonical = (
            criterion,
            options,
            criterion.lifted.team,
            criterion.canonical,
        )
        self.splits = [*criterion.splits, *([criterion.own] if criterion.own else [])]
        self.rhs = filled(canonical.centre, canonical.size)
        if criterion.curvature != 1 or canonical.squares:
            self.rhs = criterion.curvature * self.rhs
        for (operator, weights, target), kernel in zip(
            canonical.squares, criterion.square_kernels, strict=True
        ):
            weighted = filled(weights * target, operator.shape[0])
            kernel.multiply(weighted, self.rhs, adjoint=True, add=True)
        self.inverse, self.exact_part = (Filter(criterion.transform, self.team) for _ in range(2))
        self.rough = self.rough_solver() if criterion.rough else None
        self.rough_curvature = sum(
            float(operator.squared_product(filled(weights, operator.shape[0]), adjoint=True).mean())
            for operator, weights, _ in criterion.rough
        )
        self.own_metric = criterion.own.metric if criterion.own else 0.0
        self.is_shared, self.tridiagonal = False, None
        if not canonical.squares and (criterion.curvature or self.own_metric):
            self.tridiagonal = TridiagonalForm.of(criterion.transform, criterion.stiffness)

    def rough_solver(self) -> ConjugateGradients:
        size, rough = len(self.rhs), self.criterion.rough
        solver = ConjugateGradients(
            self.exact_part.kernel(size),
            linalg.Matrix(0, size),
            vstack([square.operator for square in rough]).kernel(self.team),
            np.zeros(size),
            np.concatenate([filled(weights, operator.shape[0]) for operator, weights, _ in rough]),
            linalg.Inverse(self.inverse.kernel(size)),
        )
        solver.reduction, solver.most_steps = ROUGH_REDUCTION, MOST_ROUGH_STEPS
        return solver

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        criterion, earlier = self.criterion, self.options.earlier("grid")
        criterion.workspace[:] = self.first_guess()
        criterion.note_data(criterion.workspace)
        if x.any():
            criterion.workspace[:] = x
        for split in criterion.splits:
            split.start(criterion.workspace, 1.0)
        curvature = criterion.measure(criterion.workspace, 1.0)[2]
        self.natural = (
            curvature or (np.max(criterion.hessian) + self.rough_curvature or 1.0) / criterion.slope
        )
        self.level = self.options.rho / self.splits[0].metric if self.options.rho else self.natural
        sizes = [len(split.state) for split in self.splits]
        if x.any() and earlier and sizes == list(map(len, earlier[1])):
            self.level = earlier[0] / self.splits[0].metric
            for split, state in zip(self.splits, earlier[1], strict=True):
                split.restore(state, self.level)
        else:
            for split in self.splits:
                split.start(criterion.workspace, self.level)
        self.x, self.next_level, self.gain = criterion.workspace.copy(), self.level, TUNING.gain
        self.factor(self.level)

    def first_guess(self) -> Array:
        """The data, carried back to the grid at the scale that fits it best."""
        criterion, canonical = self.criterion, self.criterion.canonical
        if not canonical.squares:
            centre = filled(canonical.centre, canonical.size)
            if not np.ndim(canonical.curvature):
                return (
                    centre + (0.0 if canonical.own.shift is None else canonical.own.shift)
                    if criterion.own
                    else centre
                )
            mean = np.average(centre, weights=canonical.curvature + 1e-300)
            return np.where(canonical.curvature > 0, centre, mean)
        stiffness = criterion.curvature * inner(self.rhs, self.rhs)
        for square, kernel in zip(canonical.squares, criterion.square_kernels, strict=True):
            image = kernel.multiply(self.rhs)
            stiffness += inner(image, square.weights * image)
        return self.rhs * (inner(self.rhs, self.rhs) / (stiffness or 1.0))

    def resume(self) -> None:
        if self.is_shared:  # a result holds the states
            for split in self.splits:
                split.restore(split.state, self.level)
        self.is_shared, self.last_change = False, 1.0

    def factor(self, level: float) -> None:
        if self.tridiagonal is not None:
            return  # it eliminates as it solves
        criterion, self.inverse.symbol = self.criterion, 1.0  # frees the old one first
        symbol = np.array(criterion.stiffness + self.own_metric, ndmin=1, copy=None)
        symbol *= level
        symbol = np.add(
            symbol, criterion.hessian, out=None if np.ndim(criterion.hessian) else symbol
        )
        if self.rough is not None:
            self.exact_part.symbol, symbol = symbol, symbol + self.rough_curvature
            self.rough.restart(self.x)
        self.inverse.symbol = np.divide(1.0, symbol, out=symbol, where=symbol > 0)

    def solve(self, u: Array) -> None:
        """The linear step, in place."""
        if self.tridiagonal is not None:
            shift = self.criterion.curvature + self.level * self.own_metric
            self.tridiagonal.solve(u, shift, self.level, self.team)
        elif self.rough is None:
            self.criterion.transform.multiply(u, self.inverse.symbol, self.team)
        else:
            u[:] = self.rough(u, u[:0])[0]

    def advance(self, count: int, shortfall: float) -> int:
        u, level = self.criterion.workspace, self.next_level
        for split in self.splits:
            split.reflect(self.level, level, 0.0)
        if level != self.level:
            self.factor(level)
        self.level = level
        for _ in range(count):
            self.team.share(lambda a, b: np.copyto(u[a:b], self.rhs[a:b]), len(u), len(u))
            for split in self.splits:
                split.kernel.multiply(split.image, u, adjoint=True, add=True)
            self.solve(u)
            for split in self.splits:
                split.kernel.multiply(u, split.image)
                split.reflect(level, level, TUNING.relaxation)
        self.x = u.copy()
        return count

    def point(self) -> GridPoint:
        x = self.x if self.criterion.own is None else self.criterion.own.z
        return GridPoint(x, self.level)

    def adapt(self, check: Check) -> None:
        if check.latest.error < SETTLED:
            return
        change = np.clip(
            (check.latest.point.balance / BALANCE) ** self.gain,
            1 / TUNING.largest_change,
            TUNING.largest_change,
        )
        if (change - 1) * (self.last_change - 1) < 0 and check.iterations > FREE_ITERATIONS:
            self.gain *= GAIN_DECAY  # ADMM converges only if the swings die down
        level = max(
            self.level * float(change),
            min(self.level, FLOOR * check.latest.point.curvature),
        )
        self.next_level = min(
            max(level, self.natural / TUNING.rho_range), self.natural * TUNING.rho_range
        )
        self.last_change = change

    @property
    def rho(self) -> float:  # type: ignore[override]
        return self.level * self.splits[0].metric

    def work(self) -> float:
        rough = sum(ROUGH_PRODUCTS * square.operator.work() for square in self.criterion.rough)
        return (
            GRID_ITERATION_WORK
            + TRANSFORM_WORK * len(self.rhs)
            + PASSES * self.criterion.lifted.size
            + rough
        )

    def saved_state(self) -> tuple[str, Any]:
        self.is_shared = True
        return "grid", (self.rho, [split.state for split in self.splits])

    def describe(self) -> str:
        name = self.criterion.transform.basis.upper()
        return f"a grid, with the {name}" + (" in conjugate gradients" if self.rough else "")
