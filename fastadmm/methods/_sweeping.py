"""What the methods that sweep over blocks have in common."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Values
from fastadmm.methods._method import Method
from fastadmm.methods.sweeps import FEWEST_BLOCKS, Layout, ShrinkingIteration, Step, SweepIteration
from fastadmm.operators import Tiled
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.sweeps import GaussSeidel

SMALLEST_SHARE = 2e4  # of work, for one more thread


def optional(value: Any, name: str, **limits: float) -> float | None:
    return None if value is None else check.number(value, name, **limits)


def positive_values(value: Any, name: str) -> Array | None:
    if value is None:
        return None
    values = check.parameter(value, name).reshape(-1)
    check.reject(values <= 0, f"{name} must be positive, but is not")
    return values


class SweepMethod(Method):
    def _layout(self, scaled: bool = True, joint: bool = False) -> Layout:
        """`joint` says that the method can take a smooth term that couples the blocks."""
        if self.problem.smooth is not None and not joint:
            self._unmet(
                "needs an objective that separates by blocks, but smooth couples them", "admm", True
            )
        scaled = scaled and not self._options.plain
        metric = self._scaling.metric[self._lifted.variables :]
        layout = Layout(self._lifted, metric if scaled else None, self._couples_squares())
        if not scaled and layout.rows:
            layout.unit = float(np.exp(np.log(metric[: layout.rows]).mean()))
        return layout

    def _steps(self, layout: Layout, serial: int = 0) -> list[Step]:
        """The first `serial` groups start no threads, because threads share those groups."""
        teams = (Team() if k < serial else self._team for k in range(len(layout.groups)))
        return [
            Step(s, team, self._options.plain) for s, team in zip(layout.groups, teams, strict=True)
        ]

    def _gauss_seidel(
        self, layout: Layout, steps: list[Step], dual_step: float | None = None, together: int = 0
    ) -> SweepIteration:
        parts = min(self._parts(steps[:together]), together)
        runs, forces = [step.run for step in steps], layout.rows + layout.square_rows
        kernel = GaussSeidel(runs, layout.rows, forces, self._team, together=together, parts=parts)
        watchable = sum(step.group.blocks for step in steps if step.can_watch)
        shrinks = (
            watchable >= FEWEST_BLOCKS
            and not self._options.plain
            and not any(s.linear for s in steps)
        )
        return (ShrinkingIteration if shrinks else SweepIteration)(
            self._scaling, self._options, layout, steps, kernel, dual_step
        )

    def _parts(self, steps: list[Step]) -> int:
        """How many threads pay for these steps. A user's function may raise, so it gets one."""
        if any(step.group.calls_users for step in steps):
            return 1
        return int(
            max(min(self._options.threads, sum(step.work() for step in steps) / SMALLEST_SHARE), 1)
        )

    @staticmethod
    def _independent(layout: Layout) -> int:
        """The number of leading groups that have no row in common."""
        taken = np.zeros(layout.rows, bool)
        for k, group in enumerate(layout.groups):
            if not isinstance(group.matrix, Tiled) or any(
                taken[t.rows].any() for t in group.matrix._tiles
            ):
                return k
            for tile in group.matrix._tiles:
                taken[tile.rows] = True
        return len(layout.groups)

    def _per_block(self, layout: Layout, values: Array | None, name: str) -> list[Values | None]:
        """One number for all, or one for each block, as a value for each entry of each group."""
        groups = layout.groups
        if values is None or len(values) == 1:
            return [None if values is None else float(values[0])] * len(groups)
        for count in (layout.given, len(groups)):
            added: list[Values | None] = [None] * (len(groups) - count)
            if len(values) == count:
                return [*map(float, values), *added]
            ends = np.cumsum([group.blocks for group in groups[:count]])
            if len(values) == ends[-1]:
                shares = zip(np.split(values, ends[:-1]), groups, strict=False)
                return [*(np.repeat(share, np.diff(group.cuts)) for share, group in shares), *added]
        given = sum(group.blocks for group in groups[: layout.given])
        raise ValueError(f"{name} has {len(values)} entries, but there are {given} blocks")
