"""One part of the problem, on a node or at the caller, in equilibrated units.

Its unknowns are x and then its rows' multipliers. `Matrix` joins them to each other and to the
border, so that one product gives Px + Gᵀy, Gx, and what the border's equations get from them.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm._vectors import inner, largest
from fastadmm.distributed.interior._pieces import Piece
from fastadmm.distributed.rounds import Report
from fastadmm.operators import from_stored
from fastadmm_kernels.newton import BoundPairs
from fastadmm_kernels.runtime import Team


class Step(NamedTuple):
    z: Array
    y: Array  # for the rows and the fixed variables
    slacks: Array
    duals: Array


class Matrix:
    """The symmetric KKT matrix off its diagonal. The border's nodes come last."""

    def __init__(self, lower: Any, team: Team) -> None:
        self.lower, self.whole = lower, sp.csr_array(lower + lower.T)
        self.plain = from_stored(self.whole).kernel(team)
        self.magnitudes = from_stored(abs(self.whole)).kernel(team)

    def product(self, *parts: Array) -> Array:
        return self.plain.multiply(np.concatenate(parts))

    def summands(self, *parts: Array) -> Array:
        return self.magnitudes.multiply(abs(np.concatenate(parts)))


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

    def start(self, primal: float, dual: float, has_costs: bool) -> int:
        """Near zero, with slacks and multipliers of these sizes. Gives the number of pairs."""
        n, self.rho, self.has_costs = self.variables, dual / primal, has_costs
        self.costs, self.curvature = has_costs * self.given_costs, has_costs * self.given_curvature
        z = np.clip(0.0, self.lower, self.upper)
        self.pairs = BoundPairs(self.lower, self.upper, n, z, primal, dual)
        self.x, self.y = z[:n], self.pairs.multiplier()
        return self.pairs.count

    def unknowns(self) -> Array:
        return np.append(self.x, self.y[self.variables :])

    def gradient(self, x: Array, products: Array) -> Array:
        """Px + q + Gᵀy, from the matrix's products."""
        own = products[: self.variables] + self.curvature * x + self.costs
        return own if self.has_costs or not self.hessian.nnz else own - self.hessian @ x

    def linearise(self, products: Array, proximal: float, balance: float) -> tuple[Array, Report]:
        """The diagonal of the step's matrix, and the sizes of the point and its residuals."""
        n, y = self.variables, self.y
        self.stationarity = self.gradient(self.x, products) + y[:n]
        z = np.append(self.x, products[n : self.size])
        self.weights, misfit = self.pairs.linearise(z, proximal / balance)
        self.excess = self.pairs.slacks * self.pairs.duals
        self.fixed_offsets = z[self.fixed] - self.lower[self.fixed]
        self.inverse_weights = 1 / self.weights[n:]
        own = self.weights[:n] + self.curvature + proximal * balance * self.rho
        sizes = np.array([inner(self.x, self.x), inner(y[n:], y[n:]), self.excess.sum(), misfit])
        return np.append(own, -self.inverse_weights), Report(
            (sizes,), (largest(self.stationarity),)
        )

    def aim(self) -> Array:
        """The right-hand side of the step that takes `excess` from each sλ."""
        rhs, self.dual_changes = self.pairs.offset(self.excess)
        rhs[: self.variables] += self.stationarity
        rhs[self.variables :] *= self.inverse_weights
        self.rhs = np.negative(rhs, out=rhs)
        return self.rhs

    def correct(self, trust: float, target: float) -> None:
        """Aim at Mehrotra's corrector."""
        self.excess = self.excess + trust * self.step.slacks * self.step.duals - target

    def centre(self, primal: float, dual: float, least: float, most: float) -> None:
        """Aim at Gondzio's corrector, for a step of these lengths."""
        slacks = self.pairs.slacks + primal * self.step.slacks
        products = slacks * (self.pairs.duals + dual * self.step.duals)
        self.excess = self.excess - np.maximum(products.clip(least, most) - products, -most)

    def complete(self, solution: Array) -> Report:
        """Reports how steeply the slacks and the duals fall, and the three sums in the next μ."""
        n, pairs, fixed = self.variables, self.pairs, self.fixed
        z = np.append(solution[:n], self.rhs[n:] + solution[n:] * self.inverse_weights)
        y = solution.copy()
        y[fixed] = self.weights[fixed] * (self.fixed_offsets + z[fixed])
        slacks, *steepest = pairs.changes(z, self.excess, duals := self.dual_changes)
        self.earlier, self.step = getattr(self, "step", None), Step(z, y, slacks, duals)
        sums = inner(slacks, pairs.duals), inner(duals, pairs.slacks), inner(slacks, duals)
        return Report((np.array(sums),), (*steepest, largest(z[:n]), largest(y[n:])))

    def move(self, primal: float, dual: float, takes_earlier: bool) -> None:
        if takes_earlier and self.earlier is not None:
            self.step = self.earlier
        self.x = self.x + primal * self.step.z[: self.variables]
        self.pairs.move(primal, self.step.slacks, dual, self.step.duals, self.step.y)
        self.y = self.pairs.multiplier()
