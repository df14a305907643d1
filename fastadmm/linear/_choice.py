"""Chooses the solver for a linear step, by structure and counted cost."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm.linear._bands import with_entries
from fastadmm.linear._dense import DiagonalSolver, NormalSolver, WoodburySolver
from fastadmm.linear._fill import widest_front
from fastadmm.linear._iterative import IterativeSolver
from fastadmm.linear._reduced import reduce
from fastadmm.linear._sparse import SparseSolver
from fastadmm.linear._spectral import SpectralSolver
from fastadmm.linear._step import Compiled, KKTSystem, LinearStep, most_factor_entries
from fastadmm_kernels import linalg
from fastadmm_kernels.linalg import cheaper_factor, run_work
from fastadmm_kernels.runtime import GATHERING_WORK, Team

SOLVERS = ("auto", "dense", "sparse", "cg")
# Products in a whole run of conjugate gradients that goes well. A cheaper factor always wins.
LUCKY_STEPS = 300
# A fraction of the estimated front. The estimate can be far too wide, so an ordering is tried
# early.
HOPED_SHARE = 0.2
LIKELY_SHARE = 0.5  # a fraction of that front; between a random graph's 1 and the hoped share
SMALL_WORK = 2e7  # below this, an exact solver is worth more than any saving
READ_OUT_PRODUCTS, READ_OUT_ENTRIES = 300, 4e6  # limits on reading a matrix-free operator out
CHEAP_ORDER = 200  # a dense factor of a lower order is always cheap
NEARLY_SQUARE = 1.2  # variables over rows, up to which the normal form is used
TINY_WORK = 2e5  # the cost of a dense factorisation, up to which weighing other solvers costs more


def linear_solver(step: LinearStep, team: Team, name: str, exactly: bool = False) -> KKTSystem:
    """`name` is one of `SOLVERS`. With `exactly`, an iterative solver runs to full accuracy."""
    step = replace(step, matrix=step.matrix.flattened(), squares=step.squares.flattened())
    return reduce(step, partial(_choose, team=team, name=name, exactly=exactly))


def compiled_solver(step: LinearStep, team: Team, name: str, exactly: bool = False) -> linalg.KKT:
    """The same choice, for a compiled iteration."""
    n, height = step.variables, step.rows + step.squares.shape[0]
    is_tiny = n > 0 and linalg.dense_factor_work(n, linalg.gram_work(n, height)) < TINY_WORK
    is_coupled = height or step.hessian.tiles
    if name == "auto" and is_tiny and is_coupled:
        P, F = (part.kernel(team) if part.tiles else None for part in (step.hessian, step.squares))
        G = step.matrix.kernel(team)
        return linalg.DenseKKT(P, F, step.square_weights, G, step.matrix.work(), team)
    solver = linear_solver(step, team, name, exactly)
    if isinstance(solver, Compiled):
        return solver.solver
    accurate = partial(compiled_solver, step, team, "sparse") if solver.name == "dense" else None
    return linalg.Delegated(solver, n, step.rows, accurate)


def is_expensive(step: LinearStep) -> bool:
    """Whether the step has all its entries at hand, and yet seems too costly to factor."""
    if _dense_order(step) < CHEAP_ORDER:
        return False
    stored = stored_step(step, 0, 0)
    return stored is not None and _looks_expensive(stored)


def guessed_factor_work(step: LinearStep) -> float:
    """Guess the cost of a factorisation without ordering it. It can be far off either way."""
    return linalg.dense_factor_work(LIKELY_SHARE * min(widest_front(step), _dense_order(step)), 0)


def suits_woodbury(step: LinearStep) -> bool:
    """Where the sides are near each other, the normal form has fewer products an iteration."""
    return not step.hessian.tiles and step.variables > NEARLY_SQUARE * step.stacked.shape[0]


def _choose(step: LinearStep, team: Team, name: str, exactly: bool) -> KKTSystem:
    if not step.stacked.tiles and not step.hessian.tiles:
        return DiagonalSolver(step, team)
    iterative = partial(IterativeSolver, step, team, exactly)
    if name == "cg":
        return iterative()
    limits = (
        (READ_OUT_PRODUCTS, READ_OUT_ENTRIES) if name == "auto" else (np.inf, most_factor_entries())
    )
    stored = stored_step(step, *limits)
    if name != "auto":
        forced = None
        if stored is not None:
            forced = _dense(stored, team) if name == "dense" else SparseSolver(stored, team)
        if forced is None or forced.factor_work == np.inf:
            raise MemoryError(f"linear_solver={name!r} needs more memory than there is; use 'cg'")
        return forced
    if stored is None:
        return SpectralSolver.of(step, team, exactly) or iterative()
    if not exactly and _looks_expensive(stored):
        return CGThenDirectSolver(stored, team)
    return _direct(stored, team) or iterative()


def stored_step(
    step: LinearStep, products: float = READ_OUT_PRODUCTS, entries: float = READ_OUT_ENTRIES
) -> LinearStep | None:
    """With every matrix by its entries, if those can be had within the two limits."""
    hessian = with_entries(step.hessian, products, entries)
    matrix = hessian and with_entries(step.matrix, products, entries)
    squares = matrix and with_entries(step.squares, products, entries)
    if hessian is None or matrix is None or squares is None:
        return None
    return LinearStep(hessian, matrix, squares, step.square_weights)


def _dense_order(step: LinearStep) -> int:
    return (
        step.variables
        if step.hessian.tiles
        else min(step.variables, step.rows + step.squares.shape[0])
    )


def _dense(step: LinearStep, team: Team) -> KKTSystem | None:
    if 2 * _dense_order(step) ** 2 > most_factor_entries():
        return None
    return WoodburySolver(step, team) if suits_woodbury(step) else NormalSolver(step, team)


def _ordering_work(step: LinearStep) -> float:
    tiles = step.stacked.tiles + step.hessian.tiles
    return GATHERING_WORK + linalg.ordering_work(sum(tile.entries.size for tile in tiles))


def _direct(step: LinearStep, team: Team) -> KKTSystem | None:
    """The cheapest factorisation that fits in memory."""
    # Even costing the dense solver gathers the matrix, so a lower bound on its work goes first.
    makers = partial(_dense, step, team), partial(SparseSolver, step, team)
    return cheaper_factor(*makers, _corner_work(_dense_order(step)), 2 * _ordering_work(step))


def _corner_work(order: float) -> float:
    return linalg.expected_work(linalg.dense_factor_work(order, 0), linalg.dense_solve_work(order))


def _looks_expensive(step: LinearStep) -> bool:
    """Whether a factorisation seems to cost more than a lucky run of conjugate gradients."""

    def exceeds_iterating(order: int) -> bool:
        return _corner_work(order) > max(SMALL_WORK, LUCKY_STEPS * step.product_work)

    return exceeds_iterating(_dense_order(step)) and exceeds_iterating(widest_front(step))


class CGThenDirectSolver(IterativeSolver):
    """Iterates until that has cost as much as a factorisation would, and then factors."""

    def __init__(self, step: LinearStep, team: Team) -> None:
        super().__init__(step, team)
        self.team = team

    @cached_property
    def direct(self) -> KKTSystem | None:
        return _direct(self.step, self.team)

    @cached_property
    def hoped_work(self) -> float:
        """The cost of factoring, if the front is much narrower than it seems."""
        order = HOPED_SHARE * min(widest_front(self.step), _dense_order(self.step))
        return _corner_work(order) if order**2 < most_factor_entries() else np.inf

    def review(self) -> bool:
        if self.exact:
            return False
        super().review()
        spent = self.kernel.steps * self.step_work
        # Ordering a graph with no small separators is itself slow, so the guess must allow hope.
        is_worth_a_look = spent > 2 * _ordering_work(self.step) and spent > self.hoped_work
        direct = self.direct if is_worth_a_look else None
        if direct and spent > 0.5 * run_work(direct) and self.solve_work > direct.solve_work:
            self.exact, self.name = True, direct.name
            self.factor_work, self.solve_work = direct.factor_work, direct.solve_work
        return self.exact

    def factor(self, diagonal: Array, weights: Array) -> None:
        if self.exact and self.direct is not None:
            self.direct.factor(diagonal, weights)
            self.kernel = self.direct.kernel  # type: ignore[assignment]
        else:
            super().factor(diagonal, weights)

    def restart(self, guess: Array) -> None:
        if not self.exact:
            super().restart(guess)
