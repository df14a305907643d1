"""Newton steps over the nodes, by Mehrotra's predictor and one of Gondzio's correctors.

Each direction takes two rounds: the nodes reduce its right-hand side to the border, and then
complete it from the border's solution. So a step takes four or six, however many blocks there are.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm.core import Algorithm, Check
from fastadmm.distributed.interior._layout import Layout
from fastadmm.distributed.interior._node import Group, ask
from fastadmm.distributed.interior._segment import Segment
from fastadmm.distributed.rounds import Report, merged
from fastadmm.linear import analyse

BOUNDARY = 0.995  # the fraction of the distance to a bound that one step may cover
TRUSTED = 0.2  # a shorter predictor says little of the second-order term
LONG_STEP, AIM = 0.6, 0.3  # a shorter step gets a corrector, which tries for this gain in length
# The proximal weight. No solve is refined, since that would take more rounds, so it ends heavier
# than on one machine. It rises again after a step that has raised the stationarity.
FIRST_PROXIMAL, LEAST_PROXIMAL, BREAKDOWN, RECOVERY = 1e-8, 1e-10, 30, 0.7
# Multiplies those without costs. Any weight then finds a feasible point, and a certificate needs
# accurate solves.
SEARCH_FACTOR = 1e3
BALANCE_RANGE = 1e-6, 1e3
CHECK_MARGIN = 200  # no check is due until μ has fallen nearly as far as the error must
MOST_STEPS, PATIENCE = 200, 25  # the second is for steps that lower neither the error nor μ
SETTLED_MU = 1e-18  # a fraction of the first; a lower μ is no progress
RUNAWAY = 1e3  # times the first slacks and multipliers
STEP_WORK = 1e7


class Direction(NamedTuple):
    """`sums` are of ds·λ, s·dλ and ds·dλ. The `peaks` are those of the steps in x and y."""

    steepest: Array
    peaks: Array
    sums: Array

    def lengths(self, share: float = 1.0) -> Array:
        return share / np.maximum(self.steepest, share)

    def gain(self, share: float = 1.0) -> float:
        """The change in Σ sλ."""
        primal, dual = self.lengths(share)
        return float(self.sums @ [primal, dual, primal * dual])


class NewtonRounds(Algorithm):
    """`move` is the last step's, which the nodes make at the start of their next round."""

    stage, shortest_burst = "newton", 10

    def __init__(self, layout: Layout, primal: float, dual: float, has_costs: bool) -> None:
        self.layout, self.pool, self.centre = layout, layout.pool, layout.centre
        start = primal, dual, has_costs
        own = self.centre.start(*start, layout.sharers)
        self.degree = max(ask(self.pool, Group.start, *start).sums[0] + own, 1)
        self.mu = self.first_mu = self.least_mu = primal * dual
        self.sizes, self.rho, self.floor = np.array([primal, dual]), FIRST_PROXIMAL, LEAST_PROXIMAL
        self.balance, self.stationarity, self.least_error = 1.0, math.inf, math.inf
        self.steps, self.improved_at, self.far = 0, 0, RUNAWAY * self.sizes
        self.move: tuple[float, float, bool] | None = None

    def pending_move(self) -> Any:
        move, self.move = self.move, None
        return move

    def advance(self, count: int, shortfall: float) -> int:
        goal, first = CHECK_MARGIN * shortfall * self.mu, self.steps
        while self.steps == first or (self.steps < first + count and self.mu > goal):
            self.step()
            if self.has_given_up or self.has_run_away():
                break
        return self.steps - first

    def has_run_away(self) -> bool:
        """Whether x is far larger than at the start; in a run without costs, whether y is.

        Each step may then be a certificate, and is checked.
        """
        side = 0 if self.centre.has_costs else 1
        return bool(self.sizes[side] > self.far[side])

    def step(self) -> None:
        predictor = self.direction(self.linearise())
        mu, shortest = self.mu, min(predictor.lengths())
        target = mu * np.clip(1 + predictor.gain() / (self.degree * mu or 1.0), 0, 1) ** 3
        chosen = self.corrected(Segment.correct, min(shortest / TRUSTED, 1.0), target)
        takes_trial = False
        if min(lengths := chosen.lengths()) < LONG_STEP:
            trial = self.corrected(Segment.centre, *np.minimum(lengths + AIM, 1.0))
            takes_trial = bool(trial.lengths().sum() > lengths.sum())
            chosen = trial if takes_trial else chosen
        self.chosen, self.steps = chosen, self.steps + 1
        if not math.isfinite(chosen.gain() + chosen.peaks.sum()):
            self.has_given_up = True
            return
        primal, dual = chosen.lengths(BOUNDARY)
        self.move = primal, dual, takes_trial
        self.centre.move(*self.move)
        self.mu = max(mu + chosen.gain(BOUNDARY) / self.degree, 0.0)
        self.rho = max(self.rho * np.clip(self.mu / mu if mu else 0.0, 0.1, 0.7), self.floor)

    def linearise(self) -> Array:
        """Factor everywhere. Gives what the nodes add to the predictor's right-hand side."""
        layout, centre, unknowns = self.layout, self.centre, np.concatenate(self.centre.unknowns())
        weights = (self.rho, self.balance) if centre.has_costs else (SEARCH_FACTOR * self.rho, 1.0)
        report = ask(
            self.pool, Group.linearise, self.pending_move(), unknowns[layout.places], *weights
        )
        sizes, products, complement, reduced = report.sums
        diagonal, own = (
            centre.diagonal,
            centre.linearise(layout.joined(centre.matrix.product(unknowns), products), *weights),
        )
        self.take_sizes(merged([Report((sizes,), report.peaks), own]))
        # Rounding can take a pivot's sign, which the factorisation relies on.
        pivots = layout.joined(diagonal.copy(), complement.diagonal())
        pivots = np.copysign(np.maximum(abs(pivots), abs(diagonal)), diagonal)
        below, lower = sp.tril(complement, -1, "coo"), centre.matrix.lower.tocoo()
        rows = np.append(lower.row, layout.places[below.row])
        columns = np.append(lower.col, layout.places[below.col])
        values = np.append(lower.data, below.data)
        self.factor = analyse(centre.size, rows, columns, values, centre.team).factor
        self.factor.factor(pivots)
        return reduced

    def take_sizes(self, report: Report) -> None:
        (x_squares, y_squares, products), (stationarity,) = report.sums[0], report.peaks
        counts = self.layout.variables, self.layout.row_count
        found = np.sqrt(np.array([x_squares, y_squares]) / np.maximum(counts, 1))
        self.sizes, self.mu = np.where(found > 0, found, self.sizes), products / self.degree
        self.balance = float(
            np.clip(self.sizes[1] / self.sizes[0] / self.centre.rho, *BALANCE_RANGE)
        )
        is_broken = stationarity > 2 * self.stationarity + 1e-8 * self.sizes[1]
        self.floor = (
            min(BREAKDOWN * self.rho, FIRST_PROXIMAL)
            if is_broken
            else max(RECOVERY * self.floor, LEAST_PROXIMAL)
        )
        self.stationarity = stationarity

    def corrected(self, change: Any, *arguments: float) -> Direction:
        change(self.centre, *arguments)
        return self.direction(*ask(self.pool, Group.aim, change, *arguments).sums)

    def direction(self, reduced: Array) -> Direction:
        self.factor.solve_in_place(solution := self.layout.joined(self.centre.rhs.copy(), reduced))
        theirs = ask(self.pool, Group.complete, solution[self.layout.places])
        (sums,), peaks, _ = merged([theirs, self.centre.complete(solution)])
        return Direction(np.array(peaks[:2]), np.array(peaks[2:]), sums)

    def point(self) -> "NewtonRounds":
        return self

    def drift(self) -> Any:
        """The steps stay on the nodes, so this gives only their largest entries."""
        return None if self.has_given_up else tuple(self.chosen.peaks)

    def adapt(self, check: Check) -> None:
        error, mu = check.latest.error, max(self.mu, SETTLED_MU * self.first_mu)
        if error < 0.9 * self.least_error or mu < 0.3 * self.least_mu:
            self.least_error, self.least_mu = min(self.least_error, error), min(self.least_mu, mu)
            self.improved_at = self.steps
        self.has_given_up |= self.steps >= min(MOST_STEPS, self.improved_at + PATIENCE)

    def work(self) -> float:
        return STEP_WORK

    def describe(self) -> str:
        return (
            f"Newton steps over {self.pool.count} nodes, with a border of {len(self.layout.places)}"
        )
