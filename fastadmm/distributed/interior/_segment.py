"""One part of the problem, on a node or at the caller, in equilibrated units.

The units are powers of two, so the data and the points are exactly the caller's, in their digits.

Its unknowns are x and then its rows' multipliers. `Matrix` joins them to each other and to the
border, so that one product gives Px + Gᵀy, Gx, and what the border's equations get from them.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.distributed.interior._pieces import Piece
from fastadmm.distributed.rounds import Report
from fastadmm.operators import from_stored
from fastadmm_kernels.newton import SplitNewton
from fastadmm_kernels.runtime import Team


class Matrix:
    """The symmetric KKT matrix off its diagonal. The border's nodes come last."""

    def __init__(self, lower: Any, team: Team) -> None:
        self.lower, self.whole = lower, sp.csr_array(lower + lower.T)
        self.plain = from_stored(self.whole).kernel(team)
        self.magnitudes = from_stored(abs(self.whole)).kernel(team)
        # Dask's workers give freed memory back at once, so a new array costs its page faults.
        self.argument, self.result = np.zeros((2, lower.shape[0]))

    def product(self, *parts: Array) -> Array:
        """The result lasts until the next product."""
        return self.plain.multiply(np.concatenate(parts, out=self.argument), self.result)

    def summands(self, *parts: Array) -> Array:
        joined = np.concatenate(parts, out=self.argument)
        return self.magnitudes.multiply(np.abs(joined, out=joined))


class Segment:
    """`ties` has a row for each node of the border, and a column for each of its own unknowns."""

    def __init__(self, piece: Piece, ties: Any, team: Team) -> None:
        self.piece, self.team, (m, n) = piece, team, piece.G.shape
        self.variables, self.size, self.curvature = n, n + m, piece.P.diagonal()
        rows = [sp.tril(piece.P, -1), piece.G, ties]
        widened = [sp.csr_array(each, copy=True) for each in rows]
        for each in widened:
            each.resize(each.shape[0], n + m + ties.shape[0])
        self.unscaled = sp.vstack(widened, "csr")
        self.squares = (self.unscaled + self.unscaled.T).power(2)
        self.factors = np.ones(self.size)  # the caller's x or y, over the equilibrated one

    def column_norms(self, border: Array) -> Array:
        """The squared norms, if the border has these factors. Its own are left out."""
        return self.squares @ np.append(self.factors, border) ** 2

    def equilibrate(self, norms: Array) -> None:
        """One round of Ruiz's iteration."""
        norms, n = norms * self.factors**2, self.variables
        norms[:n] += (self.curvature * self.factors[:n] ** 2) ** 2
        self.factors /= np.where(norms > 0, norms, 1.0) ** 0.25

    def round_factors(self) -> None:
        self.factors = np.exp2(np.log2(self.factors).round())

    def rescale(self, border: Array) -> Report:
        """Reports the sums of the logarithms and the counts, of its bounds and of its costs."""
        n, factors, piece = self.variables, self.factors, self.piece
        both = sp.diags_array(np.append(factors, border))
        self.matrix = Matrix(sp.csr_array(both @ self.unscaled @ both), self.team)
        del self.unscaled, self.squares
        self.units = np.append(
            1 / factors[:n], factors[n:]
        )  # the equilibrated z, over the caller's
        self.lower, self.upper = piece.lower * self.units, piece.upper * self.units
        self.given_costs, self.given_curvature = (
            piece.q * factors[:n],
            self.curvature * factors[:n] ** 2,
        )
        self.hessian = self.matrix.whole[:n, :n]
        self.fixed = np.flatnonzero(self.lower[:n] == self.upper[:n])
        nearest = np.minimum(abs(self.lower), abs(self.upper))
        data = np.append(nearest, (self.upper - self.lower)[nearest == 0]), self.given_costs
        logs = [np.log(abs(each[np.isfinite(each) & (each != 0)])) for each in data]
        return Report((np.array([[each.sum(), len(each)] for each in logs]),))

    def start(self, primal: float, dual: float, has_costs: bool, sharers: float = 1) -> float:
        """Near zero, with slacks and multipliers of these sizes. Gives the barrier's degree."""
        self.rho, self.has_costs = dual / primal, has_costs
        self.costs, self.curvature = has_costs * self.given_costs, has_costs * self.given_curvature
        z, self.diagonal = np.clip(0.0, self.lower, self.upper), np.zeros(self.size)
        passes = SplitNewton(
            self.lower, self.upper, self.curvature, z, primal, dual, self.team, sharers
        )
        self.passes, self.x, self.y, self.rhs = passes, passes.x, passes.y, passes.right_side
        self.move(0.0, 0.0, False)
        return passes.degree

    def unknowns(self) -> tuple[Array, Array]:
        return self.x, self.y[self.variables :]

    def gradient(self, x: Array, products: Array, out: Array | None = None) -> Array:
        """Px + q + Gᵀy and the bounds' multipliers, from the matrix's products."""
        out = np.multiply(self.curvature, x, out=out)
        for term in products, self.costs, self.y:
            out += term[: self.variables]
        if self.hessian.nnz and not self.has_costs:
            out -= self.hessian @ x
        return out

    def linearise(self, products: Array, proximal: float, balance: float) -> Report:
        """Write the matrix's `diagonal` and the predictor's `rhs`. Reports the point's sizes."""
        n, passes = self.variables, self.passes
        self.gradient(self.x, products, passes.gradient)
        passes.image[:n], passes.image[n:] = self.x, products[n : self.size]
        return Report((self.sizes,), (passes.linearise(proximal, balance, self.diagonal),))

    def correct(self, trust: float, target: float) -> None:
        self.passes.aim_at_corrector(trust, target)

    def centre(self, primal: float, dual: float) -> None:
        self.passes.aim_at_centre(primal, dual)

    def complete(self, solution: Array) -> Report:
        """Reports how steeply the slacks and the duals fall, and the three sums in the next μ."""
        sums, steepest = self.passes.complete(solution)
        peaks = map(largest, np.split(solution, [self.variables]))
        return Report((np.array(sums),), (*steepest, *peaks))

    def move(self, primal: float, dual: float, takes_trial: bool) -> None:
        self.sizes = np.array(self.passes.move(primal, dual, takes_trial))
