"""The reductions that suit a problem, in order, and the way back through all of them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastadmm._types import Array
from fastadmm.core._algorithm import State
from fastadmm.core._criterion import Residuals
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.form.reductions import (
    Assumption,
    Draft,
    LowerPrices,
    Reduction,
    centre_columns,
    clip_outliers,
    drop_constants,
    lower_prices,
    remove_offsets,
    shrink_hot_pixels,
)
from fastadmm.problem import Problem

CLIPPING_ATTEMPTS = 2  # each failure costs a solve, so the third takes the data as they are


class Chain:
    """`lifted` is the problem that is solved. It is `original` itself if nothing was changed.

    `attempt` counts the earlier chains whose assumptions the answer did not meet.
    """

    def __init__(self, original: Lifted, attempt: int = 0, prices_are_paid: bool = False) -> None:
        self.original = self.lifted = original
        self.attempt, self.prices_are_paid = attempt, prices_are_paid
        self.reductions: list[Reduction] = []

    def emptied(self) -> "Chain":
        return Chain(self.original, self.attempt, self.prices_are_paid)

    def milder(self) -> "Chain":
        """An empty chain that will assume less than this one did."""
        has_prices = any(isinstance(each, LowerPrices) for each in self.reductions)
        return Chain(self.original, self.attempt + 1, self.prices_are_paid or has_prices)

    def condition_data(self) -> None:
        if self.original.problem.smooth is not None:
            return
        finders = [drop_constants, centre_columns]
        if self.attempt < CLIPPING_ATTEMPTS:
            finders += [remove_offsets, partial(clip_outliers, attempt=self.attempt)]
        draft = Draft(self.lifted)
        for finder in [*finders, shrink_hot_pixels]:
            draft = self.extended(draft, finder)

    def lower_prices(self, scaling: Callable[[], Scaling]) -> bool:
        """Says whether that changed the problem. `scaling` is of `lifted`, and made on demand."""
        before = self.lifted
        if not self.attempt and any(p.own.box and np.any(p.slope) for p in before.parts):
            self.extended(Draft(before), partial(lower_prices, scaling=scaling()))
        return self.lifted is not before

    def extended(self, draft: Draft, finder: Callable[[Draft], None]) -> Draft:
        finder(draft)
        if not draft.reductions:
            return draft
        self.reductions += draft.reductions
        self.lifted = Lifted(draft.problem(), self.lifted.team, self.lifted.couples_squares)
        return Draft(self.lifted)

    @property
    def assumes(self) -> bool:
        """Whether the restatement has other costs, so that it alone may be unbounded."""
        return any(isinstance(each, Assumption | LowerPrices) for each in self.reductions)

    def take_rhs(self, problem: Problem) -> bool:
        """For a problem that differs only there. False if the reductions must be found again."""
        is_kept = self.lifted is self.original or np.array_equal(
            self.lifted.problem.rhs, self.original.problem.rhs
        )
        self.original.set_problem(problem)
        if is_kept and self.lifted is not self.original:
            self.lifted.set_problem(self.lifted.problem._with_rhs(problem.rhs))
        return is_kept

    def holds(self, x: Array) -> bool:
        return not self.reductions or self.restored_point(x)[1]

    def restored_point(self, x: Array) -> tuple[Array, bool]:
        """With whether every assumption holds there."""
        x, holds = x.copy(), True
        for reduction in self.reductions[::-1]:
            holds = holds and reduction.holds(x)
            reduction.restore(x)
        return x, holds

    def restored(self, residuals: Residuals) -> Residuals:
        """A whole point in the original's terms. Where an assumption fails, it is not optimal."""
        if not self.reductions:
            return residuals
        (x, holds), (_, z, y) = self.restored_point(residuals.iterate.x), residuals.iterate
        if len(z) == len(y) == self.lifted.size:
            z, y = np.append(x, z[len(x) :]), self.restored_subgradient(y)
        residuals = replace(residuals, iterate=Iterate(x, z, y))
        if not math.isfinite(residuals.objective):
            return residuals
        dual = residuals.dual if holds else max(residuals.dual, 1.0)
        return replace(residuals, objective=self.original.objective(x), dual=dual)

    def restored_subgradient(self, y: Array) -> Array:
        y = y.copy()
        for reduction in self.reductions[::-1]:
            reduction.restore_subgradient(y)
        return y

    def restored_direction(self, x: Array) -> Array:
        x = x.copy()
        for reduction in self.reductions[::-1]:
            reduction.restore_direction(x)
        return x

    def reduced_point(self, x: Array) -> Array:
        """Zero stays zero, since it stands for no start at all."""
        if self.reductions and x.any():
            x = x.copy()
            for reduction in self.reductions:
                reduction.reduce(x)
        return x

    def reduced_state(self, state: State | None) -> State | None:
        if state is None or not self.reductions:
            return state
        x, y = self.reduced_point(state.iterate.x), state.iterate.y.copy()
        for reduction in self.reductions:
            reduction.reduce_subgradient(y)
        z = np.clip(self.lifted.image(x), *self.lifted.bounds)
        return state._replace(iterate=Iterate(x, z, y))
