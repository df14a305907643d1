"""Passes a linear solver on to an updated problem whose matrices are unchanged."""

from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm.linear._choice import compiled_solver
from fastadmm.linear._step import LinearStep
from fastadmm_kernels.linalg import KKT
from fastadmm_kernels.runtime import Team


class KeptSolver:
    """The solver that was made last, with its analysis and its Gram matrix."""

    def __init__(self, offered: tuple[list[Any], KKT] | None = None) -> None:
        self.offered, self.latest = offered, offered

    def passed_on(self, is_sound: bool) -> "KeptSolver":
        """A solver whose run was interrupted may hold half a factor, and is not `is_sound`."""
        return KeptSolver(self.latest if is_sound else None)

    def solver_for(self, step: LinearStep, team: Team, name: str, exactly: bool) -> KKT:
        marks: list[Any] = [name, exactly, *_fingerprint(step)]
        offered = self.offered
        self.offered = None  # so that no two iterations share it
        if offered is None or not all(map(np.array_equal, marks, offered[0])):
            offered = marks, compiled_solver(step, team, name, exactly)
        self.latest = offered
        return offered[1]


def _fingerprint(step: LinearStep) -> list[Array]:
    """Matrices are not copied, and may have been changed in place, so their products are kept."""
    probe = np.random.default_rng(0).uniform(1, 2, step.variables)
    products = [part.apply(probe, False) for part in (step.hessian, step.matrix, step.squares)]
    return [*products, step.square_weights.copy()]
