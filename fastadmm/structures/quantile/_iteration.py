"""A working set of rows, for a piecewise-linear loss on a tall matrix.

Few rows end near their breakpoint. The others keep their signs, and act as two rows: the means of
those above and of those below. The idea is Portnoy and Koenker's; ADMM gives the first estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Mask
from fastadmm._vectors import filled
from fastadmm.core import Algorithm, Check, WarmStart
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.functions import L1, Function, Linear, Sum
from fastadmm.methods.admm import LiftedADMM
from fastadmm.methods.newton import newton_finisher
from fastadmm.operators import Design, as_design
from fastadmm.options import Options
from fastadmm.result import Result

ROWS_A_COLUMN, FEWEST_ROWS = 30, 300  # in a band
TALLNESS = 8  # bands in a matrix that is worth the trouble
MARGIN = 2.0  # the width of the band, in latest movements of a residual
BAND_SHARE = 0.08  # a band with this fraction of the rows is narrow enough
# The median residual over ADMM's threshold. Near 1, many rows still inform each step.
STIFFNESS = 1.5
# The growth of a band that proved too narrow, so that few such rounds are needed.
WIDENING = 3
# Iterations in search of a narrow band, after which ADMM goes on as usual.
MOST_OPENING = 40
# Solves on the band, after which ADMM on all rows is likely to be faster.
MOST_ROUNDS = 8

Solve = Callable[[Function, Array, float], Result]  # from a start, to a tolerance
TOL_SHARE = 0.1  # multiplies `tol`, for the problem on the band
TIGHTENING = 0.03  # multiplies that tolerance, when no row crossed and the point still failed
WIDEST_BAND = 0.4  # a band with a larger fraction of the rows saves too little
ROUND_WORK = 1e9  # high enough that every round is checked


@dataclass(frozen=True)
class PiecewiseLinearRows:
    """rest(x) + Σ widths·|r| + tilts·r, where r = design·x − offset − corners."""

    design: Design
    breakpoints_at: Array
    widths: Array
    tilts: Array
    rest: Function

    @classmethod
    def of(cls, lifted: Lifted) -> "PiecewiseLinearRows | None":
        canonical, rows = lifted.canonical[0], lifted.size - lifted.variables
        if lifted.problem.row_set is not None or rows < TALLNESS * _least_band(lifted.variables):
            return None
        rest = tuple(term for term in canonical.terms if term.operator is None)
        if len(canonical.coupled) != 1 or len(canonical.terms) != len(rest) + 1:
            return None
        prox_term, operator, _ = canonical.coupled[0]
        breakpoints, design = prox_term.breakpoints(), as_design(operator)
        if (
            breakpoints is None
            or prox_term.box
            or not isinstance(design, Design)
            or design.means is not None
        ):
            return None
        breakpoints_at, left, right = (filled(values, rows) for values in breakpoints)
        return cls(design, breakpoints_at, (right - left) / 2, (right + left) / 2, Sum(rest))


def _least_band(columns: int) -> int:
    return ROWS_A_COLUMN * columns + FEWEST_ROWS


class BandSearch(LiftedADMM):
    """ADMM with its threshold near the median residual, until the band is narrow."""

    def __init__(
        self, scaling: Scaling, options: Options, rows: PiecewiseLinearRows, solve: Solve
    ) -> None:
        super().__init__(scaling, options, newton_finisher(scaling.lifted))
        self.rows, self.solve, self.is_opening = rows, solve, True
        self.band: Mask | None = None
        self.residuals = np.zeros(len(rows.breakpoints_at))

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        super().start(x, y, warm)
        if warm is None and not x.any():  # the first step is then the least-squares fit
            n, self.longest_burst = self.lifted.variables, 1
            self.splitting.z[n:] = self.splitting.v[n:] = self.rows.breakpoints_at

    def adapt(self, check: Check) -> None:
        self.longest_burst = math.inf
        self.is_opening &= check.iterations <= MOST_OPENING and check.tol > 0
        if not self.is_opening:
            super().adapt(check)
            return
        latest, n = check.latest, self.lifted.variables
        units = self.scaling.root[n:]
        earlier, self.residuals = (
            self.residuals,
            (latest.point.image[n:] - self.rows.breakpoints_at) * units,
        )
        sizes, least = abs(self.residuals), _least_band(n)
        edge, median = np.partition(sizes, [least, len(sizes) // 2])[[least, len(sizes) // 2]]
        movement = np.sqrt(np.mean((self.residuals - earlier) ** 2))
        band = sizes <= max(edge, MARGIN * movement)
        if np.count_nonzero(band) <= max(2 * least, BAND_SHARE * len(band)):
            self.band = band
        elif median > 0:
            level, local = (penalty := self.penalty).setting
            wanted = STIFFNESS * float(np.mean(self.rows.widths / units)) / median
            if not 0.5 < wanted / level < 2:
                penalty.setting = penalty.plausible(wanted), local
                self.refactor()
        self.anchor(*latest.point)

    def successor(self, check: Check) -> Algorithm | None:
        if self.band is None:
            return super().successor(check)
        band, self.band, self.is_opening = self.band, None, False
        return BandIteration(self, band, self.point().x)


class BandIteration(Algorithm):
    """Each burst solves the problem on the band, and takes in the rows that changed sides."""

    stage = "row band"

    def __init__(self, opening: BandSearch, band: Mask, x: Array) -> None:
        self.opening, self.lifted, self.rows = opening, opening.lifted, opening.rows
        self.band, self.x, self.rho = band, x, opening.rho
        self.signs, self.tol = np.sign(opening.residuals), TOL_SHARE * opening.options.tol
        self.rounds, self.has_failed = 0, False
        self.iterate = opening.point()

    def restricted(self) -> Function:
        lifted, rows, n = self.lifted, self.rows, self.lifted.variables
        targets, inside = lifted.offset + rows.breakpoints_at, np.flatnonzero(self.band)
        lines, ends, widths = [rows.design.rows(inside)], targets[inside], rows.widths[inside]
        for side in (-1, 1):
            weights = rows.widths * ((self.signs == side) & ~self.band)
            total = weights.sum() or 1.0
            lines.append(lifted.matrix_kernel.multiply(weights, adjoint=True)[None] / total)
            ends, widths = np.append(ends, weights @ targets / total), np.append(widths, total)
        matrix = sp.vstack(lines, "csr") if rows.design.is_sparse else np.vstack(lines)
        loss = L1(widths).shift(ends) @ matrix
        tilt = lifted.adjoint(np.append(np.zeros(n), rows.tilts)) if rows.tilts.any() else 0.0
        return loss + Linear(tilt) + rows.rest

    def advance(self, count: int, shortfall: float) -> int:
        rows, n = self.rows, self.lifted.variables
        result = self.opening.solve(self.restricted(), self.x, self.tol)
        self.x, inner_z, inner_y = result.solver_state.iterate
        z = self.lifted.image(self.x)
        signs = np.sign(z[n:] - rows.breakpoints_at)
        y = np.append(inner_y[:n], rows.widths * signs)
        z[:n], z[n:][self.band] = inner_z[:n], inner_z[n:-2] + rows.breakpoints_at[self.band]
        y[n:][self.band] = inner_y[n:-2]
        y[n:] += rows.tilts
        crossed = (signs != self.signs) & ~self.band
        self.iterate, self.rounds, size = Iterate(self.x, z, y), self.rounds + 1, self.band.sum()
        if crossed.sum() > size:  # the band was too narrow to hold the fit, so these tell little
            sizes = abs(self.opening.residuals)
            crossed = sizes <= np.quantile(sizes, min(WIDENING * size / len(sizes), 1.0))
        elif crossed.any():  # the next to cross are those now nearest
            sizes, least = (
                abs(z[n:] - rows.breakpoints_at) * self.opening.scaling.root[n:],
                _least_band(n),
            )
            crossed |= sizes < np.partition(sizes, least)[least]
        self.band = self.band | crossed
        self.tol *= 1.0 if crossed.any() else TIGHTENING
        self.has_failed = (
            not result.success or self.band.mean() > WIDEST_BAND or self.rounds >= MOST_ROUNDS
        )
        return 1

    def point(self) -> Iterate:
        return self.iterate

    def successor(self, check: Check) -> Algorithm | None:
        return self.opening.take_back(check, True) if self.has_failed else None

    def retire(self, check: Check) -> Algorithm:
        return self.opening.take_back(check, False)

    def work(self) -> float:
        return ROUND_WORK

    def saved_state(self) -> tuple[str, Any]:
        return self.opening.saved_state()

    def describe(self) -> str:
        return f"a band of {np.count_nonzero(self.band)} rows"
