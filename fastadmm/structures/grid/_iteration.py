"""ADMM on a grid: one transform there and back, and one pass over each term's state."""

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import filled, inner
from fastadmm.core import SETTLED, Algorithm, Check, State
from fastadmm.form import Iterate
from fastadmm.linear import TRANSFORM_WORK, Filter
from fastadmm.operators import vstack
from fastadmm.options import Options
from fastadmm.structures.grid._criterion import GridCriterion
from fastadmm_kernels.linalg import factors, matrices
from fastadmm_kernels.linalg.conjugate import ConjugateGradients

# Over-relaxation. Values from 1.5 to 1.8 usually save iterations; 2 is the limit.
RELAXATION = 1.8
# The fewest iterations between checks, since a check costs more than an iteration.
BURST = 4
FLOOR = 3.0  # times the terms' mean curvature, below which ρ is not lowered
BALANCE = 1.5  # of the two parts of the gap, which ρ trades against each other
# The exponent on the measured imbalance. A small one keeps a noisy ratio from swinging ρ.
GAIN = 0.5
# The largest factor in one change of ρ, which limits the harm of one bad estimate.
LONGEST_CHANGE = 3.0
# How far ρ may move from what the data suggest, so that a stall cannot drive it to overflow.
LEVEL_RANGE = 1e8
# Of the residual in conjugate gradients. Rough solves suffice, as each starts from the last.
ROUGH_REDUCTION = 0.2
# Of conjugate gradients in one iteration, where the transform preconditions them badly.
MOST_ROUGH_STEPS = 30


class GridIteration(Algorithm):
    """Squares that the transform does not make diagonal are left to conjugate gradients."""

    stage = "grid"
    shortest_burst = BURST

    def __init__(self, criterion: GridCriterion, options: Options) -> None:
        self.criterion, self.options, self.team, parts = (
            criterion,
            options,
            criterion.lifted.team,
            criterion.parts,
        )
        self.splits = [*criterion.splits, *([criterion.own] if criterion.own else [])]
        self.pull = filled(parts.centre, parts.size)
        if criterion.curvature != 1 or parts.squares:
            self.pull = criterion.curvature * self.pull
        for (operator, weights, target), kernel in zip(
            parts.squares, criterion.square_kernels, strict=True
        ):
            force = filled(weights * target, operator.shape[0])
            kernel.multiply(force, self.pull, adjoint=True, add=True)
        self.inverse, self.exact_part = (Filter(criterion.transform, self.team) for _ in range(2))
        self.rough = self.rough_solver() if criterion.rough else None
        self.rough_curvature = sum(
            float(
                operator._squared_product(filled(weights, operator.shape[0]), adjoint=True).mean()
            )
            for operator, weights, _ in criterion.rough
        )
        self.is_lent = False

    def rough_solver(self) -> ConjugateGradients:
        size, rough = len(self.pull), self.criterion.rough
        solver = ConjugateGradients(
            self.exact_part.kernel(size),
            matrices.Matrix(0, size),
            vstack([square.operator for square in rough])._kernel(self.team),
            np.zeros(size),
            np.concatenate([filled(weights, operator.shape[0]) for operator, weights, _ in rough]),
            factors.Inverse(self.inverse.kernel(size)),
        )
        solver.reduction, solver.most_steps = ROUGH_REDUCTION, MOST_ROUGH_STEPS
        return solver

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        criterion, earlier = self.criterion, self.options.earlier("grid")
        criterion.room[:] = self.first_guess()
        criterion.note_data(criterion.room)
        if x.any():
            criterion.room[:] = x
        criterion.level = 1.0
        for split in criterion.splits:
            split.start(criterion.room, 1.0)
        curvature = criterion.measure(criterion.room)[2]
        self.natural = (
            curvature or (np.max(criterion.hessian) + self.rough_curvature or 1.0) / criterion.slope
        )
        criterion.level = (
            self.options.rho / self.splits[0].metric if self.options.rho else self.natural
        )
        sizes = [len(split.state) for split in self.splits]
        if x.any() and earlier and sizes == list(map(len, earlier[1])):
            criterion.level = earlier[0] / self.splits[0].metric
            for split, state in zip(self.splits, earlier[1], strict=True):
                split.restore(state, criterion.level)
        else:
            for split in self.splits:
                split.start(criterion.room, criterion.level)
        self.x, self.next_level, self.gain = criterion.room.copy(), criterion.level, GAIN
        self.factor(criterion.level)

    def first_guess(self) -> Array:
        """The data, carried back to the grid at the scale that fits it best."""
        criterion, parts = self.criterion, self.criterion.parts
        if not parts.squares:
            centre = filled(parts.centre, parts.size)
            if not np.ndim(parts.curvature):
                return (
                    centre + (0.0 if parts.own.shift is None else parts.own.shift)
                    if criterion.own
                    else centre
                )
            mean = np.average(centre, weights=parts.curvature + 1e-300)
            return np.where(parts.curvature > 0, centre, mean)
        stiffness = criterion.curvature * inner(self.pull, self.pull)
        for square, kernel in zip(parts.squares, criterion.square_kernels, strict=True):
            image = kernel.multiply(self.pull)
            stiffness += inner(image, square.weights * image)
        return self.pull * (inner(self.pull, self.pull) / (stiffness or 1.0))

    def resume(self) -> None:
        if self.is_lent:  # a result holds the states
            for split in self.splits:
                split.restore(split.state, self.criterion.level)
        self.is_lent, self.last_change = False, 1.0

    def factor(self, level: float) -> None:
        criterion, self.inverse.symbol = self.criterion, 1.0  # frees the old one first
        symbol = np.array(
            criterion.stiffness + (criterion.own.metric if criterion.own else 0.0),
            ndmin=1,
            copy=None,
        )
        symbol *= level
        symbol = np.add(
            symbol, criterion.hessian, out=None if np.ndim(criterion.hessian) else symbol
        )
        if self.rough is not None:
            self.exact_part.symbol, symbol = symbol, symbol + self.rough_curvature
            self.rough.restart(self.x)
        self.inverse.symbol = np.divide(1.0, symbol, out=symbol, where=symbol > 0)
        self.factorisations += 1

    def advance(self, count: int, shortfall: float) -> int:
        criterion, u, level = self.criterion, self.criterion.room, self.next_level
        for split in self.splits:
            split.reflect(criterion.level, level, 0.0)
        if level != criterion.level:
            self.factor(level)
        criterion.level = level
        for _ in range(count):
            u[:] = self.pull
            for split in self.splits:
                split.kernel.multiply(split.image, u, adjoint=True, add=True)
            if self.rough is None:
                criterion.transform.multiply(u, self.inverse.symbol, self.team)
            else:
                u[:] = self.rough(u, u[:0])[0]
            for split in self.splits:
                split.kernel.multiply(u, split.image)
                split.reflect(level, level, RELAXATION)
        self.x = u.copy()
        return count

    def iterate(self) -> Iterate:
        x = self.x if self.criterion.own is None else self.criterion.own.z
        return Iterate(x, x[:0], x[:0])

    def adapt(self, check: Check) -> None:
        if check.latest.error < SETTLED:
            return
        change = np.clip(
            (self.criterion.balance / BALANCE) ** self.gain, 1 / LONGEST_CHANGE, LONGEST_CHANGE
        )
        if (change - 1) * (self.last_change - 1) < 0 and check.iterations > 100:
            self.gain *= 0.9  # ADMM converges only if the swings die down
        level = max(
            self.criterion.level * float(change),
            min(self.criterion.level, FLOOR * self.criterion.held),
        )
        self.next_level = min(max(level, self.natural / LEVEL_RANGE), self.natural * LEVEL_RANGE)
        self.last_change = change

    @property
    def rho(self) -> float:  # type: ignore[override]
        return self.criterion.level * self.splits[0].metric

    def work(self) -> float:
        rough = sum(6 * square.operator._work() for square in self.criterion.rough)
        return 5e4 + TRANSFORM_WORK * len(self.pull) + 5 * self.criterion.lifted.size + rough

    def state(self, iterate: Iterate) -> State:
        self.is_lent = True
        return State(iterate, "grid", (self.rho, [split.state for split in self.splits]))

    def describe(self) -> str:
        name = self.criterion.transform.basis.upper()
        return f"a grid, with the {name}" + (" in conjugate gradients" if self.rough else "")
