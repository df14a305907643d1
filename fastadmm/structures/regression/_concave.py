"""Least squares with MCP or SCAD, on the lasso's working sets.

Such a penalty is an L1 norm less a smooth function. With that function's gradient added to the
loss's, the lasso's rules choose the columns and measure the point. Only the solve on those columns
differs: it must descend, so it takes one coordinate at a time.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm._vectors import filled
from fastadmm.functions import ProxTerm
from fastadmm_kernels import linalg
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.linalg import take
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.structures import descend_coordinates

MILDNESS = 3  # the factor on gamma; at 1 and at infinity, a run ends at higher minima
FEWEST_SWEEPS = 5  # between two Newton steps, for the pieces of the penalty to settle
FACTOR_SWEEPS = 0.1  # that a Newton step costs, for each nonzero
WAIT_GROWTH = 0.3  # a fraction of the sweeps so far
STEP_ROUNDING = 1e-15  # relative to the point; no step gets shorter


@dataclass(frozen=True)
class Concave:
    """scale·p(|x|) + l1·|x| for x ≥ lower, where p is the kernels' `FoldedConcave`."""

    onset: float
    scale: float
    lower: float
    gamma: Array
    weight: Array
    l1: Array

    @classmethod
    def of(cls, term: ProxTerm) -> Self | None:
        if (found := term.atom.concave_penalty(term.shape)) is None:
            return None
        each = (
            filled(values, term.size)
            for values in (*found[1:], 0.0 if term.l1 is None else term.l1)
        )
        return cls(found[0], term.scale, 0.0 if term.box else -np.inf, *each)

    @property
    def strengths(self) -> Array:
        """The slopes at zero."""
        return self.scale * self.weight + self.l1

    def restricted(self, entries: Indices) -> Self:
        parts = (getattr(self, field.name) for field in fields(self))
        return type(self)(*(part[entries] if np.ndim(part) else part for part in parts))

    def milder(self) -> Self:
        return replace(self, gamma=MILDNESS * self.gamma)

    def kernel(self) -> proximal.FoldedConcave:
        rest = self.weight, self.scale, self.l1, self.lower, np.inf
        return proximal.FoldedConcave(self.onset, self.gamma, len(self.weight), *rest)

    def value(self, x: Array) -> float:
        own = self.restricted(support := np.flatnonzero(x))
        return own.kernel().value(x[support]) + float(own.l1 @ abs(x[support]))

    def relief(self, x: Array) -> tuple[Indices, Array]:
        """The nonzeros, and by how much the gradient there differs from that of the L1 norm."""
        own = self.restricted(support := np.flatnonzero(x))
        slopes = own.kernel().slopes(x[support])
        return support, np.sign(x[support]) * (slopes - self.scale * own.weight)

    def descend(
        self, hessian: Array, gradient: Array, x: Array, reduction: float, most: int, team: Team
    ) -> int:
        """Move x and its gradient until the steps have shrunk by `reduction`. Give the sweeps."""
        kernel = self.kernel()
        taken, first = descend_coordinates(hessian, kernel, x, gradient, 0.0, 1)
        noise = STEP_ROUNDING * float(np.sqrt(np.max(hessian.diagonal() * x**2)))
        goal, longest = max(reduction * first, noise), first
        while taken < most and longest > goal:
            # Each Newton step that does not end the descent makes the wait for the next longer.
            wait = FEWEST_SWEEPS + FACTOR_SWEEPS * np.count_nonzero(x) + WAIT_GROWTH * taken
            count = min(int(wait), most - taken)
            count, longest = descend_coordinates(hessian, kernel, x, gradient, goal, count)
            taken += count
            if longest > goal and taken < most:
                self.take_newton_step(hessian, gradient, x, team)
        return taken

    def take_newton_step(self, hessian: Array, gradient: Array, x: Array, team: Team) -> None:
        """For the present signs and pieces, or as far as the first zero, if that is lower."""
        own = self.restricted(support := np.flatnonzero(x))
        start, block = x[support], take(hessian, support)
        is_bent = (own.onset * own.weight < abs(start)) & (abs(start) < own.gamma * own.weight)
        bends = np.diag(is_bent * own.scale / (own.gamma - own.onset))
        cholesky = linalg.Cholesky(block - bends)
        if not cholesky.factor(team) and not (cholesky := linalg.Cholesky(block.copy())).factor(
            team
        ):
            return
        step = -gradient[support] - np.sign(start) * (own.kernel().slopes(start) + own.l1)
        cholesky.solve_in_place(step)
        room = np.divide(-start, step, np.ones(len(step)), where=(start + step) * start < 0)
        for length in (1.0, room.min(initial=1.0)):
            move = np.where((room < 1) & (room <= length), -start, length * step)
            rise = (gradient[support] + 0.5 * (block @ move)) @ move
            if rise + own.value(start + move) - own.value(start) < 0:
                x[support] += move
                gradient += move @ hessian[support]
                return
