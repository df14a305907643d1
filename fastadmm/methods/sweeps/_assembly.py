"""Builds the parts of a sweeping method from the set-up."""

import numpy as np

from fastadmm._types import Array, Values
from fastadmm.core import Setup
from fastadmm.methods.sweeps._iteration import SweepIteration
from fastadmm.methods.sweeps._layout import Layout
from fastadmm.methods.sweeps._shrinking import FEWEST_BLOCKS, ShrinkingIteration
from fastadmm.methods.sweeps._steps import Step
from fastadmm.operators import Tiled
from fastadmm_kernels.runtime import SMALLEST_SHARE, Team
from fastadmm_kernels.sweeps import GaussSeidel

# The largest condition number of the rows. A block that is far larger than the rest, and of low
# rank, makes it so. No scaling mends that, and the sweeps then crawl in the directions that only
# the small blocks reach.
BAD_CONDITION = 10.0
MOST_SVD_WORK = 2e8  # multiply-adds; about a tenth of a second
DENSER = 8  # entries of the new rows for each unit of work in the old, so a sweep stays as cheap
SMALL_MATRIX = 2e5  # entries that are cheap in any case, unless a row would tie many blocks
MOST_TIED_BLOCKS = 20  # with more blocks, SMALL_MATRIX does not apply


def layout_of(setup: Setup, scaled: bool = True, joint: bool = False) -> Layout:
    """`joint` says that the method can take a smooth term that couples the blocks."""
    if setup.problem.smooth is not None and not joint:
        setup.unmet(
            "needs an objective that separates by blocks, but smooth couples them", "admm", True
        )
    scaled, lifted = scaled and not setup.options.plain, setup.lifted
    metric = setup.scaling.metric[lifted.variables :]
    layout = Layout(lifted, metric if scaled else None, lifted.couples_squares)
    if not scaled and layout.rows:
        layout.unit = float(np.exp(np.log(metric[: layout.rows]).mean()))
    return layout


def condition_worth_mending(layout: Layout) -> float:
    """The condition number above which the smoothed method makes the rows orthonormal.

    That makes them dense, which costs a small matrix nothing.
    """
    return 0.0 if layout.rows * layout.starts[-1] <= SMALL_MATRIX else BAD_CONDITION


def conditioned_layout(setup: Setup, scaled: bool = True) -> Layout:
    """With orthonormal rows, where the given ones are badly conditioned and few enough."""
    layout, options = layout_of(setup, scaled), setup.options
    entries, work = layout.rows * layout.starts[-1], sum(g.matrix.work() for g in layout.groups)
    is_free = scaled and not (options.plain or options.rho)
    is_cheap = entries <= (SMALL_MATRIX if layout.blocks <= MOST_TIED_BLOCKS else 0) + DENSER * work
    if is_free and is_cheap and 0 < layout.rows * entries <= MOST_SVD_WORK:
        layout.orthonormalise(BAD_CONDITION)
    return layout


def steps_of(setup: Setup, layout: Layout, serial: int = 0) -> list[Step]:
    """The first `serial` groups start no threads, because threads share those groups."""
    return [
        Step(group, Team() if k < serial else setup.team, setup.options.plain)
        for k, group in enumerate(layout.groups)
    ]


def gauss_seidel(
    setup: Setup,
    layout: Layout,
    steps: list[Step],
    dual_step: float | None = None,
    together: int = 0,
    relaxation: float = 1.0,
) -> SweepIteration:
    """Takes the steps in turn and then moves y. The first `together` of them share the threads."""
    parts = min(useful_threads(setup, steps[:together]), together)
    updates, all_rows = [step.update for step in steps], layout.rows + layout.square_rows
    kernel = GaussSeidel(updates, layout.rows, all_rows, setup.team, together=together, parts=parts)
    kernel.relaxation = relaxation
    shrinks = (
        sum(step.group.blocks for step in steps if step.can_skip) >= FEWEST_BLOCKS
        and not (setup.options.plain or setup.lifted.nonconvex_slots)
        and not any(step.linear for step in steps)
    )
    kind = ShrinkingIteration if shrinks else SweepIteration
    return kind(setup.scaling, setup.options, layout, steps, kernel, dual_step)


def useful_threads(setup: Setup, steps: list[Step]) -> int:
    """How many threads pay for these steps. Python code would only wait for the GIL."""
    if any(step.group.calls_python for step in steps):
        return 1
    work = sum(step.work() for step in steps)
    return int(max(min(setup.options.threads, work / SMALLEST_SHARE), 1))


def independent_groups(layout: Layout) -> int:
    """The number of leading groups that have no row in common."""
    taken = np.zeros(layout.rows, bool)
    for k, group in enumerate(layout.groups):
        matrix = group.matrix
        if not isinstance(matrix, Tiled) or any(taken[tile.rows].any() for tile in matrix.tiles):
            return k
        for tile in matrix.tiles:
            taken[tile.rows] = True
    return len(layout.groups)


def per_block(layout: Layout, values: Array | None, name: str) -> list[Values | None]:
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
            return [*(np.repeat(share, np.diff(group.offsets)) for share, group in shares), *added]
    given = sum(group.blocks for group in groups[: layout.given])
    raise ValueError(f"{name} has {len(values)} entries, but there are {given} blocks")
