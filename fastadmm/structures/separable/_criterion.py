"""The general criterion, for one separable block under equalities, in the memory of two vectors."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Values
from fastadmm._vectors import inner, largest
from fastadmm.core import (
    INNER_SHARE,
    NEAR,
    Reference,
    Residuals,
    Side,
    StoppingCriterion,
    Summands,
    whole_range,
)
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.functions import Point, Zero
from fastadmm.operators import Sparse
from fastadmm_kernels.runtime.magnitudes import Magnitudes
from fastadmm_kernels.stopping.criterion import entrywise_error, relative_error

CHUNK = 2**15  # entries; a few such vectors fit in a core's own cache


class Chunk(NamedTuple):
    """Stationarity in a range of variables."""

    residual: Array
    terms: Array
    prices: Array  # that are paid
    units: Array


class SeparableCriterion(StoppingCriterion):
    """An iterate has x, the subgradient of its prox in z, and the constraint's y alone.

    The subgradient is the algorithm's own array, so it is not kept.
    """

    def __init__(self, scaling: Scaling) -> None:
        scaling.check_range()
        self.scaling, self.lifted = scaling, scaling.lifted
        self.parts, self.check_work = self.lifted.parts[0], 1e5 + 1.5 * self.lifted.matrix._work()
        self.is_quadratic = bool(np.any(self.parts.curvature) or np.any(self.parts.slope))

    @staticmethod
    def suits(lifted: Lifted) -> bool:
        problem, parts = lifted.problem, lifted.parts[0]
        if len(lifted.parts) > 1 or problem.smooth or not isinstance(problem._set, Point):
            return False
        has_aim = parts.own.l1 is not None or np.any(parts.curvature) or np.any(parts.slope)
        is_plain = isinstance(parts.own.atom, Zero) and not (parts.coupled or parts.squares)
        return bool(has_aim and is_plain and isinstance(problem._matrices[0], Sparse))

    @cached_property
    def row_units(self) -> Array:
        return self.scaling.metric[self.lifted.variables :] ** -0.5

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        (x, subgradient, y), lifted, scaling = iterate, self.lifted, self.scaling
        kept, image = Iterate(x, x[:0], y), lifted.matrix_kernel.multiply(x)
        residual, force = image - lifted.offset, lifted.matrix_kernel.multiply(y, adjoint=True)
        found = np.array(list(self.sums_and_peaks(x, subgradient, force)))
        value, magnitude, pairing, moving = found[:, :4].sum(axis=0)
        objective, (error, terms) = value + self.parts.constant, found[:, 4:].max(axis=0)
        if not math.isfinite(objective + pairing + error + residual.sum()):
            return Residuals(kept, residual, x[:0])
        point, one = scaling.primal or largest(image / self.row_units), scaling.typical_root
        slope = min(scaling.dual or largest(y * self.row_units), 1 / one)
        dual = relative_error(error, terms, 0.0, slope * one)
        if dual <= NEAR * tol:
            dual = max(dual, self.entrywise_dual(x, subgradient, force, slope))
        del force
        data = abs(lifted.offset)
        reference = Reference.of(Magnitudes().add(data, self.row_units), one, point).within(
            tol, one
        )
        sizes = np.maximum(abs(image), data)
        side = Side(residual, sizes, data, self.row_units, reference, *whole_range(len(y)))
        primal = side.error_with(0.0)
        if tol < primal and (dual <= NEAR * tol or not data.any()):
            primal = side.error(Summands(lifted.matrix._squared_product), x, tol)
        unit = len(x) * reference.floor * slope
        size, gap = min(abs(objective), max(moving, unit)), abs(pairing) + abs(inner(y, residual))
        gap = relative_error(gap, size, min(magnitude, moving), unit)
        worst = max(primal, dual, gap)
        return Residuals(kept, residual, x[:0], objective, primal, dual, gap, worst)

    def sums_and_peaks(self, x: Array, subgradient: Array, force: Array) -> Iterator[list[float]]:
        """For each chunk: the objective, its largest term, the products of x with the residual and
        with the force, and the ∞-norms of the residual and of its terms.
        """
        l1 = self.parts.own.l1
        for own in _ranges(len(x)):
            point, slope, inside = x[own], subgradient[own], 0.0
            values = [0.0 if l1 is None else float(np.sum(_part(l1, own) * abs(point)))]
            if self.is_quadratic:
                away = point - _part(self.parts.centre, own)
                pull, tilt = _part(self.parts.curvature, own) * away, _part(self.parts.slope, own)
                values += [0.5 * inner(pull, away), float(np.sum(tilt * point))]
                inside, slope = INNER_SHARE * largest(slope), slope + pull + tilt
            residual, terms = slope + force[own], max(largest(slope), largest(force[own]), inside)
            products = [inner(point, residual), float(abs(point * force[own]).sum())]
            yield [sum(values), max(map(abs, values)), *products, largest(residual), terms]

    def entrywise_dual(self, x: Array, subgradient: Array, force: Array, fallback: float) -> float:
        prices = Magnitudes()
        for chunk in self.chunks(x, subgradient, force):
            prices.add(chunk.prices, chunk.units)
        reference = Reference.of(prices, 1 / self.scaling.typical_root, fallback)
        return max(
            entrywise_error(residual, terms, 0.0, paid, units, reference)
            for residual, terms, paid, units in self.chunks(x, subgradient, force)
        )

    def chunks(self, x: Array, subgradient: Array, force: Array) -> Iterator[Chunk]:
        parts, bounds = self.parts, self.parts.own.bounds
        for own in _ranges(len(x)):
            point, slope = x[own], subgradient[own]
            prices = terms = abs(slope)
            is_paid = np.ones(len(point), bool) if parts.own.l1 is None else point != 0
            if self.is_quadratic:
                tilt, curvature = _part(parts.slope, own), _part(parts.curvature, own)
                pull = curvature * (point - _part(parts.centre, own))
                prices, slope = terms + np.abs(tilt) + abs(pull), slope + pull + tilt
                terms = np.maximum(terms, abs(pull + tilt))
            for bound in bounds or ():
                is_paid &= point != _part(bound, own)
            terms, units = np.maximum(terms, abs(force[own])), np.sqrt(self.scaling.metric[own])
            yield Chunk(slope + force[own], terms, prices * is_paid, units)

    def multiplier(self, y: Array) -> Array:
        return y.reshape(self.lifted.problem.rhs.shape).copy()

    def lifted_iterate(self, residuals: Residuals) -> Iterate:
        (x, _, y), lifted = residuals.iterate, self.lifted
        own = (
            -lifted.matrix_kernel.multiply(y, adjoint=True) - lifted.quadratic.evaluate(x).gradient
        )
        return Iterate(x, np.append(x, 0 * y), np.append(own, y))


def _ranges(size: int) -> Iterator[slice]:
    return (slice(first, min(first + CHUNK, size)) for first in range(0, size, CHUNK))


def _part(values: Values, own: slice) -> Values:
    return values[own] if isinstance(values, np.ndarray) and values.ndim else values
