"""Gathers the inequalities on single entries into one box, and shares its multiplier out again."""

from dataclasses import replace

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.cvxpy._blocks import VariableBlock
from fastadmm.cvxpy._constraints import Rows
from fastadmm.cvxpy._jacobians import NeedsConeForm
from fastadmm.functions import ProxTerm

# Of x over y. A proximal step so short sees only the subgradients at x, and keeps nine digits.
SHORT_STEP = 1e-7


def is_bound(rows: Rows) -> bool:
    return not rows.is_equality and rows.argument.as_picks() is not None


class Bounds:
    """Of one block. `parts` has each inequality's entries there, its factors and its limits."""

    def __init__(self, block: VariableBlock, inequalities: list[Rows]) -> None:
        self.lower, self.upper = np.full(block.size, -np.inf), np.full(block.size, np.inf)
        self.parts = {}
        for rows in inequalities:
            if (found := rows.argument.as_picks()) and found[0] in block.places:
                places, factors = block.places[found[0]][found[1].columns], found[1].values
                limits = -rows.argument.constant / factors
                np.maximum.at(self.lower, places[factors < 0], limits[factors < 0])
                np.minimum.at(self.upper, places[factors > 0], limits[factors > 0])
                self.parts[id(rows)] = places, factors, limits
        if not ((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)).all():
            raise NeedsConeForm("its bounds leave a variable no value")

    def multipliers(self, term: ProxTerm, y: Array, x: Array | None) -> dict[int, Array]:
        """y belongs to the block's own term, of which the box is a part.

        An entry's multiplier goes to the first inequality that gives its bound.
        """
        if self.parts and x is not None and not term.is_box:
            # The term's own slope and the bounds' multiplier may cancel in y.
            slope = max(largest(y), float(np.max(term.slope()))) or 1.0
            step, rest = SHORT_STEP * (largest(x) or 1.0) / slope, replace(term, box=None)
            kernel = rest.kernel()
            assert kernel is not None
            y = (kernel(x + step * y, step) - x) / step * ((x == self.lower) | (x == self.upper))
        found, y = {}, y.copy()
        for key, (places, factors, limits) in self.parts.items():
            bounds = np.where(factors > 0, self.upper[places], self.lower[places])
            chosen = np.flatnonzero((limits == bounds) & (y[places] * factors > 0))
            shares = np.bincount(places[chosen], minlength=len(y))[places[chosen]]
            found[key] = np.zeros(len(places))
            found[key][chosen] = y[places[chosen]] / (factors[chosen] * shares)
            y[places[chosen]] = 0
        return found
