"""Solves with shift·I + Q, for one positive semidefinite Q and a shift that keeps changing."""

from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm.linear._choice import linear_solver
from fastadmm.linear._spectral import Transform
from fastadmm.linear._step import KKTSystem, LinearStep
from fastadmm_kernels.runtime import TRANSFORM_WORK, Team


class ShiftedSolver:
    """Q is the Hessian of a `step`, at weights of 1. `work` is the cost of a solve."""

    work: float

    def solve(self, shift: float, vector: Array) -> None:
        """In place."""
        raise TypeError(f"{type(self).__name__} solves nothing")


class ShiftedSpectrum(ShiftedSolver):
    """For a Q that a fast transform makes diagonal, where a new shift costs nothing."""

    def __init__(self, transform: Transform, symbol: Any, team: Team) -> None:
        self.transform, self.symbol, self.team = transform, symbol, team
        self.work = TRANSFORM_WORK * float(np.prod(transform.shape))

    @classmethod
    def of(cls, step: LinearStep, team: Team) -> "ShiftedSpectrum | None":
        rows, forms = step.matrix.flattened().tiles, step.hessian.tiles
        operators = [tile.operator for tile in rows + forms]
        tops = [tile.top for tile in rows]
        if len(set(tops)) < len(tops) or any(each.shape[1] < step.variables for each in operators):
            return None
        transform = Transform.find(operators) if operators else None
        if transform is None or not transform.axes or any(transform.seams):
            return None
        symbols: list[Any] = transform.symbols
        if any(symbol is None for symbol in symbols):
            return None
        # An operator's symbol is that of its square.
        return cls(
            transform, sum(symbols[: len(rows)] + [s**0.5 for s in symbols[len(rows) :]]), team
        )

    def solve(self, shift: float, vector: Array) -> None:
        self.transform.multiply(vector, 1 / (shift + self.symbol), self.team)


class ShiftedFactors(ShiftedSolver):
    """One solver keeps the first shift that it is given, and the other follows the rest."""

    def __init__(self, step: LinearStep, team: Team) -> None:
        self.step, self.team = step, team
        self.solvers: list[KKTSystem] = [linear_solver(step, team, "auto", exactly=True)]
        self.shifts: list[float | None] = [None, None]
        self.work = self.solvers[0].solve_work + self.solvers[0].factor_work

    def solve(self, shift: float, vector: Array) -> None:
        k = int(self.shifts[0] not in (None, shift))
        if k == len(self.solvers):
            self.solvers.append(linear_solver(self.step, self.team, "auto", exactly=True))
        if self.shifts[k] != shift:
            self.shifts[k] = None  # in case the factorisation is interrupted
            self.solvers[k].factor(np.full(len(vector), shift), np.ones(self.step.rows))
            self.shifts[k] = shift
        vector[:] = self.solvers[k].kernel(vector, np.zeros(self.step.rows))[0]
