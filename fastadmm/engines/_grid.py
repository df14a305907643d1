"""ADMM on a grid: one transform there and back, and one pass over each term's state."""

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import filled, inner
from fastadmm.control._engine import SETTLED, Check, Engine, State
from fastadmm.control._grid import GridTest
from fastadmm.control._lifted import Iterate
from fastadmm.linear._spectral import TRANSFORM_WORK, Filter
from fastadmm.operators._algebra import vstack
from fastadmm.options import Options
from fastadmm_kernels import factors, matrices
from fastadmm_kernels.conjugate import ConjugateGradients

RELAXATION, BURST = 1.8, 4
FLOOR = 3.0  # times the terms' mean curvature, below which ρ is not lowered
BALANCE = 1.5  # of the two parts of the gap, which ρ trades against each other
GAIN, LONGEST_CHANGE, LEVEL_RANGE = 0.5, 3.0, 1e8
ROUGH_REDUCTION, MOST_ROUGH_STEPS = 0.2, 30


class GridEngine(Engine):
    """Squares that the transform does not make diagonal are left to conjugate gradients."""

    shortest_burst = BURST

    def __init__(self, test: GridTest, options: Options) -> None:
        self.test, self.options, self.team, parts = test, options, test.lifted.team, test.parts
        self.splits = [*test.splits, *([test.own] if test.own else [])]
        self.pull = filled(parts.centre, parts.size)
        if test.curvature != 1 or parts.squares:
            self.pull = test.curvature * self.pull
        for (operator, weights, target), kernel in zip(
            parts.squares, test.square_kernels, strict=True
        ):
            force = filled(weights * target, operator.shape[0])
            kernel.multiply(force, self.pull, adjoint=True, add=True)
        self.inverse, self.exact_part = (Filter(test.transform, self.team) for _ in range(2))
        self.rough = self.rough_solver() if test.rough else None
        self.rough_energy = sum(
            float(operator._energy(filled(weights, operator.shape[0]), adjoint=True).mean())
            for operator, weights, _ in test.rough
        )
        self.is_lent = False

    def rough_solver(self) -> ConjugateGradients:
        size, rough = len(self.pull), self.test.rough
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
        test, earlier = self.test, self.options.earlier("grid")
        test.room[:] = self.first_guess()
        test.note_data(test.room)
        if x.any():
            test.room[:] = x
        test.level = 1.0
        for split in test.splits:
            split.start(test.room, 1.0)
        curvature = test.measure(test.room)[2]
        self.natural = curvature or (np.max(test.hessian) + self.rough_energy or 1.0) / test.slope
        test.level = self.options.rho / self.splits[0].metric if self.options.rho else self.natural
        sizes = [len(split.state) for split in self.splits]
        if x.any() and earlier and sizes == list(map(len, earlier[1])):
            test.level = earlier[0] / self.splits[0].metric
            for split, state in zip(self.splits, earlier[1], strict=True):
                split.restore(state, test.level)
        else:
            for split in self.splits:
                split.start(test.room, test.level)
        self.x, self.next_level, self.gain = test.room.copy(), test.level, GAIN
        self.factor(test.level)

    def first_guess(self) -> Array:
        """The data, carried back to the grid at the scale that fits it best."""
        test, parts = self.test, self.test.parts
        if not parts.squares:
            centre = filled(parts.centre, parts.size)
            if not np.ndim(parts.curvature):
                return (
                    centre + (0.0 if parts.own.shift is None else parts.own.shift)
                    if test.own
                    else centre
                )
            mean = np.average(centre, weights=parts.curvature + 1e-300)
            return np.where(parts.curvature > 0, centre, mean)
        stiffness = test.curvature * inner(self.pull, self.pull)
        for square, kernel in zip(parts.squares, test.square_kernels, strict=True):
            image = kernel.multiply(self.pull)
            stiffness += inner(image, square.weights * image)
        return self.pull * (inner(self.pull, self.pull) / (stiffness or 1.0))

    def resume(self) -> None:
        if self.is_lent:  # a result holds the states
            for split in self.splits:
                split.restore(split.state, self.test.level)
        self.is_lent, self.last_change = False, 1.0

    def factor(self, level: float) -> None:
        test, self.inverse.symbol = self.test, 1.0  # frees the old one first
        symbol = np.array(
            test.stiffness + (test.own.metric if test.own else 0.0), ndmin=1, copy=None
        )
        symbol *= level
        symbol = np.add(symbol, test.hessian, out=None if np.ndim(test.hessian) else symbol)
        if self.rough is not None:
            self.exact_part.symbol, symbol = symbol, symbol + self.rough_energy
            self.rough.restart(self.x)
        self.inverse.symbol = np.divide(1.0, symbol, out=symbol, where=symbol > 0)
        self.factorisations += 1

    def advance(self, count: int, shortfall: float) -> int:
        test, u, level = self.test, self.test.room, self.next_level
        for split in self.splits:
            split.reflect(test.level, level, 0.0)
        if level != test.level:
            self.factor(level)
        test.level = level
        for _ in range(count):
            u[:] = self.pull
            for split in self.splits:
                split.kernel.multiply(split.image, u, adjoint=True, add=True)
            if self.rough is None:
                test.transform.multiply(u, self.inverse.symbol, self.team)
            else:
                u[:] = self.rough(u, u[:0])[0]
            for split in self.splits:
                split.kernel.multiply(u, split.image)
                split.reflect(level, level, RELAXATION)
        self.x = u.copy()
        return count

    def iterate(self) -> Iterate:
        x = self.x if self.test.own is None else self.test.own.z
        return Iterate(x, x[:0], x[:0])

    def adapt(self, check: Check) -> None:
        if check.latest.error < SETTLED:
            return
        change = np.clip(
            (self.test.balance / BALANCE) ** self.gain, 1 / LONGEST_CHANGE, LONGEST_CHANGE
        )
        if (change - 1) * (self.last_change - 1) < 0 and check.iterations > 100:
            self.gain *= 0.9  # ADMM converges only if the swings die down
        level = max(self.test.level * float(change), min(self.test.level, FLOOR * self.test.held))
        self.next_level = min(max(level, self.natural / LEVEL_RANGE), self.natural * LEVEL_RANGE)
        self.last_change = change

    @property
    def rho(self) -> float:  # type: ignore[override]
        return self.test.level * self.splits[0].metric

    def work(self) -> float:
        rough = sum(6 * square.operator._work() for square in self.test.rough)
        return 5e4 + TRANSFORM_WORK * len(self.pull) + 5 * self.test.lifted.size + rough

    def state(self, iterate: Iterate) -> State:
        self.is_lent = True
        return State(iterate, "grid", (self.rho, [split.state for split in self.splits]))

    def describe(self) -> str:
        name = self.test.transform.basis.upper()
        return f"a grid, with the {name}" + (" in conjugate gradients" if self.rough else "")
