"""Gathers the inequalities on single entries into one box, and shares its multiplier out again."""

import numpy as np

from fastadmm._types import Array
from fastadmm.cvxpy._blocks import VariableBlock
from fastadmm.cvxpy._constraints import Rows
from fastadmm.cvxpy._jacobians import NeedsConeForm
from fastadmm.cvxpy._pieces import common
from fastadmm.functions import Box


def is_bound(rows: Rows) -> bool:
    return not rows.is_equality and rows.argument.as_picks() is not None


class Bounds:
    """The bounds on one block. `parts` has each inequality's entries, factors and limits."""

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
        self.box = Box(common(self.lower), common(self.upper)) if self.parts else Box()

    def multipliers(self, y: Array) -> dict[int, Array]:
        """From the box's. An entry's goes to the first inequality that gives its bound."""
        found, y = {}, y.copy()
        for key, (places, factors, limits) in self.parts.items():
            bounds = np.where(factors > 0, self.upper[places], self.lower[places])
            chosen = np.flatnonzero((limits == bounds) & (y[places] * factors > 0))
            shares = np.bincount(places[chosen], minlength=len(y))[places[chosen]]
            found[key] = np.zeros(len(places))
            found[key][chosen] = y[places[chosen]] / (factors[chosen] * shares)
            y[places[chosen]] = 0
        return found
