"""Takes the parts of G that only copy a variable, or only add a slack, out of the system."""

from collections.abc import Callable

import numpy as np

from fastadmm._types import Array, Indices, Mask
from fastadmm.linear._step import KKTSystem, LinearStep
from fastadmm.operators import Tile, Tiled, Triplets
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import REDUCED_ENTRY_WORK


def _alone(tiles: list[Tile], others: list[Tile], side: str, size: int) -> list[bool]:
    """For each tile, whether no other tile shares its rows, or its columns."""
    cover = np.zeros(size, np.int32)
    for tile in tiles + others:
        cover[getattr(tile, side)] += 1
    return [cover[getattr(tile, side)].max() == 1 for tile in tiles]


def _split(tiles: list[Tile], taken: list[bool]) -> tuple[Triplets, list[Tile]]:
    singles, kept = [], []
    for tile, take in zip(tiles, taken, strict=True):
        single = tile.operator.single_entries() if take else None
        if single is None:
            kept.append(tile)
        else:
            singles.append(Triplets(np.arange(len(single[0])), *single).moved(tile.top, tile.left))
    return Triplets.joined(singles), kept


def _without(removed: Indices, size: int) -> Mask:
    kept = np.ones(size, bool)
    kept[removed] = False
    return kept


def reduce(step: LinearStep, choose: Callable[[LinearStep], KKTSystem]) -> KKTSystem:
    """The solver that `choose` gives for what is left of the step, wrapped to solve all of it."""
    tiles = step.matrix.tiles
    if all(tile.operator.single_entries() is None for tile in tiles):
        return choose(step)
    copies, tiles = _split(tiles, _alone(tiles, [], "rows", step.rows))
    alone = _alone(tiles, step.hessian.tiles + step.squares.tiles, "columns", step.variables)
    diagonal = [tile.operator.as_diagonal() is not None for tile in tiles]
    slacks, tiles = _split(tiles, [a and d for a, d in zip(alone, diagonal, strict=True)])
    return ReducedSolver(step, tiles, copies, slacks, choose)


class ReducedSolver(KKTSystem):
    def __init__(
        self,
        step: LinearStep,
        tiles: list[Tile],
        copies: Triplets,
        slacks: Triplets,
        choose: Callable[[LinearStep], KKTSystem],
    ) -> None:
        self.rows = np.flatnonzero(_without(copies.rows, step.rows))
        self.columns = np.flatnonzero(_without(slacks.columns, step.variables))
        self.copies, self.slacks = copies, slacks._replace(rows=self.rows.searchsorted(slacks.rows))
        self.weights, self.inner_weights = np.ones(step.rows), np.ones(len(self.rows))
        self.slack_inverses = np.ones(len(slacks.rows))
        self.inner = choose(
            LinearStep(
                self.narrowed(step.hessian.tiles, self.columns),
                self.narrowed(tiles, self.rows),
                self.narrowed(step.squares.tiles, np.arange(step.squares.shape[0])),
                step.square_weights,
            )
        )
        self.inner_kernel: linalg.System | None = None
        self.describe()

    def narrowed(self, tiles: list[Tile], rows: Indices) -> Tiled:
        moved = [
            Tile(int(rows.searchsorted(top)), int(self.columns.searchsorted(left)), operator)
            for top, left, operator in tiles
        ]
        return Tiled((len(self.columns),), (len(rows),), moved)

    def describe(self) -> None:
        inner, size = self.inner, len(self.weights) + len(self.columns) + len(self.slack_inverses)
        self.name, self.exact = inner.name, inner.exact
        self.wants_even_weights = inner.wants_even_weights
        self.factor_work = inner.factor_work + REDUCED_ENTRY_WORK * size
        self.solve_work = inner.solve_work + 4 * size

    def factor(self, diagonal: Array, weights: Array) -> None:
        rows, columns, entries = self.copies
        diagonal = diagonal + np.bincount(columns, weights[rows] * entries**2, len(diagonal))
        rows, columns, entries = self.slacks
        self.slack_inverses[:] = 1 / diagonal[columns]
        softness = np.bincount(rows, self.slack_inverses * entries**2, len(self.rows))
        self.weights[:], self.inner_weights[:] = weights, 1 / (1 / weights[self.rows] + softness)
        self.inner.factor(diagonal[self.columns], self.inner_weights)
        if self.inner_kernel is not self.inner.kernel:
            self.inner_kernel = self.inner.kernel
            self.kernel = linalg.Reduced(
                self.inner_kernel,
                self.rows,
                self.columns,
                self.copies,
                self.slacks,
                self.weights,
                self.inner_weights,
                self.slack_inverses,
            )

    def restart(self, guess: Array) -> None:
        if not self.exact:
            self.inner.restart(guess[self.columns])

    def review(self) -> bool:
        changed = self.inner.review()
        self.describe()
        return changed
