"""The reductions that suit a problem, in order, and the way back through all of them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import has_nonzero
from fastadmm.core._criterion import Answer
from fastadmm.core._start import WarmStart
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.form.reductions import (
    ChangedRightHandSide,
    Draft,
    Reduction,
    centre_columns,
    clip_outliers,
    drop_constants,
    lower_costs,
    remove_offsets,
    shrink_hot_pixels,
)
from fastadmm.problem import Problem

CLIPPING_ATTEMPTS = 2  # each failure costs a solve, so the third takes the sizes as they are


class Chain:
    """`lifted` is the problem that is solved. It is `original` itself if nothing was changed.

    `applied` is the first reduction, which made `original` of the caller's problem. `attempt`
    counts the earlier chains whose assumptions the answer did not meet.
    """

    def __init__(
        self,
        original: Lifted,
        applied: Reduction,
        attempt: int = 0,
        high_costs_matter: bool = False,
    ) -> None:
        self.original = self.lifted = original
        self.applied, self.attempt, self.high_costs_matter = applied, attempt, high_costs_matter
        self.reductions: list[Reduction] = []

    @property
    def given_problem(self) -> Problem:
        return self.applied.original_problem(self.original.problem)

    def emptied(self) -> "Chain":
        return Chain(self.original, self.applied, self.attempt, self.high_costs_matter)

    def milder(self, restates: bool) -> "Chain":
        """An empty chain that will assume less than this one, or nothing unless it `restates`."""
        attempt = self.attempt + 1 if restates else CLIPPING_ATTEMPTS + 1
        are_paid = self.high_costs_matter or any(each.lowers_costs for each in self.reductions)
        return Chain(self.original, self.applied, attempt, are_paid)

    def condition_data(self) -> None:
        if self.original.problem.smooth is not None or self.attempt > CLIPPING_ATTEMPTS:
            return
        finders = [drop_constants, centre_columns]
        if self.attempt < CLIPPING_ATTEMPTS:
            finders += [remove_offsets, partial(clip_outliers, attempt=self.attempt)]
        draft = Draft(self.lifted)
        for finder in finders:
            draft = self.extended(draft, finder)
        if not self.attempt and (closer := self.extended(draft, shrink_hot_pixels)) is not draft:
            self.extended(closer, remove_offsets)  # values that have closed up may be far from zero

    def lower_costs(self, scaling: Callable[[], Scaling]) -> bool:
        """Says whether that changed the problem. `scaling` is of `lifted`, and made on demand."""
        before = self.lifted
        if not self.attempt and any(p.own.box and has_nonzero(p.slope) for p in before.canonical):
            self.extended(Draft(before), partial(lower_costs, scaling=scaling()))
        return self.lifted is not before

    def extended(self, draft: Draft, finder: Callable[[Draft], None]) -> Draft:
        finder(draft)
        if not draft.reductions:
            return draft
        self.reductions += draft.reductions
        if not np.array_equal(draft.rhs, self.lifted.problem.rhs.reshape(-1)):
            self.reductions.append(ChangedRightHandSide())
        self.lifted = Lifted(draft.problem(), self.lifted.team, self.lifted.couples_squares)
        self.lifted.kept_solver = self.original.kept_solver
        return Draft(self.lifted)

    def take_rhs(self, problem: Problem) -> bool:
        """For a problem that differs only there. False if the reductions must be found again."""
        self.original.set_problem(problem)
        rhs: Array | None = problem.rhs
        for reduction in self.reductions:
            rhs = None if rhs is None else reduction.reduce_rhs(rhs)
        if rhs is not None and self.reductions:
            self.lifted.set_problem(self.lifted.problem.with_rhs(rhs))
        return rhs is not None

    def holds(self, x: Array) -> bool:
        return not self.reductions or self.restored_point(x)[1]

    def restored_point(self, x: Array) -> tuple[Array, bool]:
        """With whether every assumption holds there."""
        x, holds = x.copy(), True
        for reduction in self.reductions[::-1]:
            holds = holds and reduction.holds(x)
            reduction.restore(x)
        return x, holds

    def restored(self, answer: Answer) -> Answer:
        """In the original's terms. Where an assumption fails, it is not optimal."""
        if not self.reductions:
            return answer
        (x, holds), (_, multiplier, residuals, iterate) = self.restored_point(answer.x), answer
        if iterate is not None:
            z = np.append(x, iterate.z[len(x) :])
            iterate = Iterate(x, z, self.restored_subgradient(iterate.y))
        if math.isfinite(residuals.objective):
            dual = residuals.dual if holds else max(residuals.dual, 1.0)
            residuals = replace(residuals, objective=self.original.objective(x), dual=dual)
        return Answer(x, multiplier, residuals, iterate)

    def shown_multiplier(self, multiplier: Array, iterate: Iterate | None) -> Array | None:
        """For the caller's rows, or `None` if the problem has no constraint."""
        problem = self.original.problem
        if problem.row_set is None:
            return None
        return self.applied.restore_multiplier(multiplier.reshape(problem.rhs.shape), iterate)

    def restored_subgradient(self, y: Array) -> Array:
        y = y.copy()
        for reduction in self.reductions[::-1]:
            reduction.restore_subgradient(y)
        return y

    def reduced_point(self, x: Array) -> Array:
        """Zero stays zero, since it stands for no start at all."""
        if self.reductions and x.any():
            x = x.copy()
            for reduction in self.reductions:
                reduction.reduce(x)
        return x

    def reduced_state(self, state: WarmStart | None) -> WarmStart | None:
        if state is None or not self.reductions:
            return state
        x, y = self.reduced_point(state.iterate.x), state.iterate.y.copy()
        for reduction in self.reductions:
            reduction.reduce_subgradient(y)
        z = np.clip(self.lifted.image(x), *self.lifted.bounds)
        return state._replace(iterate=Iterate(x, z, y))
