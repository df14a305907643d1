"""The general test, for one separable block under equalities, in the memory of two vectors."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fastadmm._types import Array, Values
from fastadmm._vectors import inner, largest, random_signs
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.control._optimality import INNER_SHARE, SCALED_SLACK
from fastadmm.control._scaling import Scaling
from fastadmm.control._test import Assessment, Test, ratio
from fastadmm.functions import Point, Zero
from fastadmm.operators._stored import Sparse

CHUNK = 2**15


class SeparableTest(Test):
    """An iterate has x, the subgradient of its prox in z, and the constraint's y alone.

    The subgradient is the engine's own array, so it is not kept.
    """

    def __init__(self, scaling: Scaling) -> None:
        scaling.check_range()
        self.scaling, self.lifted = scaling, scaling.lifted
        self.parts, self.price = self.lifted.parts[0], 1e5 + 1.5 * self.lifted.matrix._work()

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
        return np.sqrt(self.scaling.metric[self.lifted.variables :])

    def assess(self, iterate: Iterate, tol: float) -> Assessment:
        (x, subgradient, y), lifted, scaling = iterate, self.lifted, self.scaling
        kept, image = Iterate(x, x[:0], y), lifted.matrix_kernel.multiply(x)
        residual, force = image - lifted.offset, lifted.matrix_kernel.multiply(y, adjoint=True)
        found = np.array(list(self.chunks(x, subgradient, force)))
        del force
        objective, magnitude, pairing = found[:, :3].sum(axis=0)
        objective += self.parts.constant
        error, terms, scaled_error, scaled_terms, unit = found[:, 3:].max(axis=0)
        if not math.isfinite(objective + pairing + error + residual.sum()):
            return Assessment(kept, residual, x[:0])
        size = scaling.primal or largest(image * self.row_units)
        pull = scaling.dual or largest(y / self.row_units)
        sizes = np.maximum(abs(image), abs(lifted.offset))
        summands = 0.0 * sizes
        if largest(residual) > 0.1 * largest(sizes) and not lifted.offset.any():
            summands = lifted.matrix_kernel.multiply(x * random_signs(len(x)))
        data = size / self.row_units.min()
        primal = ratio(largest(residual), largest(sizes), largest(summands), data)
        dual = ratio(error, terms, 0.0, pull * unit)
        gap = ratio(
            abs(pairing) + abs(inner(y, residual)), abs(objective), magnitude, len(x) * size * pull
        )
        worst = max(primal, dual, gap)
        if worst <= tol:  # a large entry must not excuse the error of a small one
            rows = (largest(values * self.row_units) for values in (residual, sizes, summands))
            scaled = max(ratio(*rows, size), ratio(scaled_error, scaled_terms, 0.0, pull))  # type: ignore[call-arg]
            worst = max(worst, scaled / SCALED_SLACK)
        return Assessment(kept, residual, x[:0], objective, primal, dual, gap, worst)

    def chunks(self, x: Array, subgradient: Array, force: Array) -> Iterator[list[float]]:
        """Three sums and five peaks, of a few entries at a time."""
        parts = self.parts
        l1, is_quadratic = parts.own.l1, np.any(parts.curvature) or np.any(parts.slope)
        for first in range(0, len(x), CHUNK):
            own = slice(first, min(first + CHUNK, len(x)))
            point, slope, root = x[own], subgradient[own], np.sqrt(self.scaling.metric[own])
            values, inside = (
                [0.0 if l1 is None else float(np.sum(_part(l1, own) * abs(point)))],
                0.0,
            )
            if is_quadratic:
                away = point - _part(parts.centre, own)
                pull, tilt = _part(parts.curvature, own) * away, _part(parts.slope, own)
                values += [0.5 * inner(pull, away), float(np.sum(tilt * point))]
                inside, slope = INNER_SHARE * largest(slope), slope + pull + tilt
            residual, terms = slope + force[own], np.maximum(abs(slope), abs(force[own]))
            sums = [sum(values), max(map(abs, values)), inner(point, residual)]
            peaks = [largest(residual), max(largest(terms), inside), largest(residual / root)]
            yield [*sums, *peaks, max(largest(terms / root), inside / largest(root)), largest(root)]

    def multiplier(self, y: Array) -> Array:
        return y.reshape(self.lifted.problem.rhs.shape).copy()

    def lifted_iterate(self, assessment: Assessment) -> Iterate:
        (x, _, y), lifted = assessment.iterate, self.lifted
        own = (
            -lifted.matrix_kernel.multiply(y, adjoint=True) - lifted.quadratic.evaluate(x).gradient
        )
        return Iterate(x, np.append(x, 0 * y), np.append(own, y))


def _part(values: Values, own: slice) -> Values:
    return values[own] if isinstance(values, np.ndarray) and values.ndim else values
