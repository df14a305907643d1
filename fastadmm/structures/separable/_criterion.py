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
    Answer,
    Residuals,
    StoppingCriterion,
)
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.functions import Point
from fastadmm.operators import Sparse
from fastadmm_kernels.runtime import PYTHON_CHECK_WORK, Magnitudes
from fastadmm_kernels.stopping import entrywise_error, relative_error, row_error

CHUNK = 2**15  # entries; a few such vectors fit in a core's own cache
CHECK_PRODUCTS = 1.5  # its cost in products with the matrix


class Chunk(NamedTuple):
    """Stationarity in a range of variables."""

    residual: Array
    terms: Array
    costs: Array  # the costs of the variables off their breakpoints
    units: Array


class SweepPoint(NamedTuple):
    x: Array
    # The subgradient of the prox; it is the algorithm's own array, so it is not kept.
    subgradient: Array
    y: Array  # the multiplier of the constraint


class SeparableCriterion(StoppingCriterion):
    """Takes a `SweepPoint`, and keeps x and y."""

    def __init__(self, scaling: Scaling) -> None:
        scaling.check_range()
        self.scaling, self.lifted = scaling, scaling.lifted
        self.canonical, self.check_work = (
            self.lifted.canonical[0],
            PYTHON_CHECK_WORK + CHECK_PRODUCTS * self.lifted.matrix.work(),
        )
        self.is_quadratic = bool(np.any(self.canonical.curvature) or np.any(self.canonical.slope))

    @staticmethod
    def suits(lifted: Lifted) -> bool:
        problem, canonical = lifted.problem, lifted.canonical[0]
        if len(lifted.canonical) > 1 or problem.smooth or not isinstance(problem.row_set, Point):
            return False
        has_costs = (
            canonical.own.l1 is not None or np.any(canonical.curvature) or np.any(canonical.slope)
        )
        is_plain = canonical.own.atom.is_zero and not (canonical.coupled or canonical.squares)
        return bool(has_costs and is_plain and isinstance(problem.matrices[0], Sparse))

    @cached_property
    def row_units(self) -> Array:
        return self.scaling.metric[self.lifted.variables :] ** -0.5

    def assess(self, sweep: SweepPoint, tol: float) -> Residuals:
        (x, subgradient, y), lifted, scaling = sweep, self.lifted, self.scaling
        kept, image = (x, y), lifted.matrix_kernel.multiply(x)
        residual, coupling = image - lifted.offset, lifted.matrix_kernel.multiply(y, adjoint=True)
        found = np.array(list(self.sums_and_peaks(x, subgradient, coupling)))
        value, magnitude, pairing, moving = found[:, :4].sum(axis=0)
        objective, (error, terms) = value + self.canonical.constant, found[:, 4:].max(axis=0)
        if not math.isfinite(objective + pairing + error + residual.sum()):
            return Residuals(kept)
        point, one = scaling.primal or largest(image / self.row_units), scaling.typical_root
        slope = min(scaling.dual or largest(y * self.row_units), 1 / one)
        dual = relative_error(error, terms, 0.0, slope * one)
        if dual <= NEAR * tol:
            dual = max(dual, self.entrywise_dual(x, subgradient, coupling, slope))
        del coupling
        data = abs(lifted.offset)
        reference = Magnitudes().add(data, self.row_units).reference(one, point, tol=tol)
        side = residual, np.maximum(abs(image), data), data, self.row_units, reference
        primal = row_error(*side, None, x, tol)
        if tol < primal and (dual <= NEAR * tol or not data.any()):
            primal = row_error(*side, lifted.form, x, tol)
        unit = len(x) * reference[1] * slope
        size, gap = min(abs(objective), max(moving, unit)), abs(pairing) + abs(inner(y, residual))
        gap = relative_error(gap, size, min(magnitude, moving), unit)
        return Residuals(kept, objective, primal, dual, gap)

    def sums_and_peaks(
        self, x: Array, subgradient: Array, coupling: Array
    ) -> Iterator[list[float]]:
        """For each chunk: the objective, its largest term, the products of x with the residual and
        with Gᵀy, and the ∞-norms of the residual and of its terms.
        """
        l1 = self.canonical.own.l1
        for own in _ranges(len(x)):
            point, slope, inside = x[own], subgradient[own], 0.0
            values = [0.0 if l1 is None else float(np.sum(_part(l1, own) * abs(point)))]
            if self.is_quadratic:
                away = point - _part(self.canonical.centre, own)
                curved, linear = (
                    _part(self.canonical.curvature, own) * away,
                    _part(self.canonical.slope, own),
                )
                values += [0.5 * inner(curved, away), float(np.sum(linear * point))]
                inside, slope = INNER_SHARE * largest(slope), slope + curved + linear
            residual, terms = (
                slope + coupling[own],
                max(largest(slope), largest(coupling[own]), inside),
            )
            products = [inner(point, residual), float(abs(point * coupling[own]).sum())]
            yield [sum(values), max(map(abs, values)), *products, largest(residual), terms]

    def entrywise_dual(
        self, x: Array, subgradient: Array, coupling: Array, fallback: float
    ) -> float:
        costs = Magnitudes()
        for chunk in self.chunks(x, subgradient, coupling):
            costs.add(chunk.costs, chunk.units)
        reference = costs.reference(1 / self.scaling.typical_root, fallback)
        return max(
            entrywise_error(residual, terms, active, units, reference)
            for residual, terms, active, units in self.chunks(x, subgradient, coupling)
        )

    def chunks(self, x: Array, subgradient: Array, coupling: Array) -> Iterator[Chunk]:
        canonical, bounds = self.canonical, self.canonical.own.bounds
        for own in _ranges(len(x)):
            point, slope = x[own], subgradient[own]
            costs = terms = abs(slope)
            is_active = np.ones(len(point), bool) if canonical.own.l1 is None else point != 0
            if self.is_quadratic:
                linear, curvature = _part(canonical.slope, own), _part(canonical.curvature, own)
                curved = curvature * (point - _part(canonical.centre, own))
                costs, slope = terms + np.abs(linear) + abs(curved), slope + curved + linear
                terms = np.maximum(terms, abs(curved + linear))
            for bound in bounds or ():
                is_active &= point != _part(bound, own)
            terms, units = np.maximum(terms, abs(coupling[own])), np.sqrt(self.scaling.metric[own])
            yield Chunk(slope + coupling[own], terms, costs * is_active, units)

    def answer(self, residuals: Residuals) -> Answer:
        x, y = residuals.point
        return Answer(x, y.copy(), residuals)

    def solution(self, residuals: Residuals) -> Iterate:
        (x, y), lifted = residuals.point, self.lifted
        own = -lifted.matrix_kernel.multiply(y, adjoint=True) - lifted.quadratic.gradient(x)
        return Iterate(x, np.append(x, 0 * y), np.append(own, y))


def _ranges(size: int) -> Iterator[slice]:
    return (slice(first, min(first + CHUNK, size)) for first in range(0, size, CHUNK))


def _part(values: Values, own: slice) -> Values:
    return values[own] if isinstance(values, np.ndarray) and values.ndim else values
