"""Measures a point that is spread over the nodes, and seeks certificates in its steps."""

import itertools
import math
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm.core import Certificate, Residuals, StoppingCriterion
from fastadmm.distributed.interior import _conditions as conditions
from fastadmm.distributed.interior._iteration import NewtonRounds
from fastadmm.distributed.interior._layout import Layout
from fastadmm.distributed.interior._node import Group, ask, restored
from fastadmm.distributed.rounds import Report, merged
from fastadmm.result import Status
from fastadmm_kernels.stopping import VANISHING

CEILING = 1e4  # times the typical datum: larger terms may belong to a point that has run away
NOISE_LEVELS = (1e-9, 1e-6, 1e-12, 1e-3)  # fractions of a step's largest entry, tried in turn
EXACT = 1e-9  # the residual of each of a certificate's equations, over its own terms
MARGIN = 1e-6  # a certificate's value, over its terms


class SpreadCriterion(StoppingCriterion):
    """A point is known by its number. The nodes keep their parts of it, and `points` the centre's.

    `typical` has the geometric means of the bounds and of the costs.
    """

    def __init__(self, layout: Layout, typical: tuple[float, float]) -> None:
        self.layout, self.centre, self.typical = layout, layout.centre, np.array(typical)
        self.points: dict[int, tuple[Array, Array]] = {}
        self.numbers, self.levels = itertools.count(), itertools.cycle(NOISE_LEVELS)
        self.kept: list[int] = []  # the points that are still wanted, beside the run's best
        self.descent: int | None = None  # the number of a ray of descent

    def assess(self, point: NewtonRounds, tol: float) -> Residuals:
        centre, number, self.algorithm = self.centre, next(self.numbers), point
        kept = self.kept + ([] if self.best is None else [self.best.point])
        # The floor follows the point down from the data, which may hold a huge bound or cost.
        floors = point.sizes.clip(VANISHING * self.typical.clip(max=1), self.typical)
        ceilings = CEILING * self.typical
        scales = conditions.Scales(floors[0], ceilings[0], floors[1], ceilings[1])
        own, move = conditions.within_bounds(centre), point.pending_move()
        theirs = ask(
            self.layout.pool, Group.measure, move, own[self.layout.places], scales, number, kept
        )
        x = own[: centre.variables]
        self.points = {k: self.points[k] for k in kept} | {number: (x, centre.y.copy())}
        products, summands = self.products(own, theirs)
        ours = conditions.measure(centre, x, products, summands, scales)
        (sums,), (primal, dual), _ = merged([Report(theirs.sums[:1], theirs.peaks), ours])
        objective, terms, *gaps = sums.tolist()
        # An objective near zero is weighed against its terms or, if they vanish too, the data.
        least = VANISHING * min(max(terms, floors.prod()), 1.0)
        gap = sum(map(abs, gaps)) / max(min(abs(objective), terms), least)
        measures = [primal, dual, gap] if centre.has_costs else [primal, 0.0, 0.0]
        return Residuals(number, objective, *np.minimum(measures, 1.0).tolist())

    def products(self, own: Array, theirs: Report) -> list[Array]:
        found = self.centre.matrix.product(own), self.centre.matrix.summands(own)
        return [self.layout.joined(*each) for each in zip(found, theirs.sums[1:], strict=True)]

    def find_certificate(self, latest: Any, drift: Any, is_feasible: bool) -> Certificate | None:
        """A ray proves nothing without a feasible point, so it only ends this attempt."""
        level, number = next(self.levels), next(self.numbers)
        # A point that has run away is worth the rounds of every level.
        levels = NOISE_LEVELS if self.algorithm.has_run_away() else [level]
        if not is_feasible and any(self.proves(False, k * drift[1], number) for k in levels):
            self.proof = number
            return Status.INFEASIBLE, np.zeros(0)  # its entries are still on the nodes
        if self.centre.has_costs and any(self.proves(True, k * drift[0], number) for k in levels):
            self.descent, self.algorithm.has_given_up = number, True
            self.kept.append(number)
        return None

    def proves(self, is_ray: bool, level: float, number: int) -> bool:
        direction, places = conditions.denoised(self.centre, is_ray, level), self.layout.places
        theirs = ask(self.layout.pool, Group.weigh, is_ray, level, direction[places], number)
        self.points[number] = direction[: self.centre.variables], direction
        ours = conditions.weigh(self.centre, is_ray, direction, *self.products(direction, theirs))
        ((value, terms),), (error,), _ = merged([Report(theirs.sums[:1], theirs.peaks), ours])
        return bool(error <= EXACT and value < -MARGIN * terms)

    def gathered(self, number: int, has_terms: bool = False) -> tuple[Array, Array, list[Any]]:
        """x and y, and if it `has_terms` the multipliers of each group's rows and of the hubs'."""
        layout = self.layout
        parts = ask(layout.pool, Group.point, number, has_terms).lists
        hubs = restored(self.centre, layout.lowered, *self.points[number], has_terms)
        x, y = np.zeros(layout.sizes.sum()), np.zeros(math.prod(layout.rows))
        is_hub = np.repeat(np.isin(np.arange(len(layout.sizes)), layout.hubs), layout.sizes)
        x[is_hub], x[~is_hub] = hubs[0], np.concatenate([part[0] for part in parts])
        for _, rows, values, _ in (*parts, hubs):
            y[rows] = values
        return x, y.reshape(layout.rows), [part[3] for part in (*parts, hubs)]
