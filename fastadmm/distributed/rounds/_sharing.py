"""Minimises Σ f_k(x_k) + loss(b − Σ E_k x_k), where the nodes hold the blocks."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import (
    MOVING_FACTOR,
    Residuals,
    WarmStart,
)
from fastadmm.distributed.rounds import _tasks as nodes
from fastadmm.distributed.rounds._centre import Centre
from fastadmm.distributed.rounds._iteration import RoundCriterion, RoundIteration
from fastadmm.distributed.rounds._pool import Pool
from fastadmm.form import Lifted
from fastadmm_kernels.runtime import Magnitudes
from fastadmm_kernels.stopping import ROUNDING, entrywise_error, relative_error


class SharingPoint(NamedTuple):
    x: Array
    image: Array  # Σ E_k x_k
    largest_image: float  # the largest entry of any one E_k x_k
    cost: float  # Σ f_k(x_k)
    argument: Array  # the argument of the loss, from its proximal map
    subgradient: Array  # a subgradient of the loss there


class SharingIteration(RoundIteration):
    def __init__(self, pool: Pool, loss: Centre, b: Array, rho: float | None) -> None:
        super().__init__(pool)
        self.loss, self.b, self.given_rho = loss, b, rho

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        (total,) = self.pool.round(partial(nodes.start_block, x=x)).sums
        self.begin(total, self.given_rho or float(self.loss.local.stiffness.mean()) or 1.0)

    def centre_of(self, total: Array, level: float) -> Array:
        rho = np.full(len(total), level / self.pool.count)
        misfit = self.b - total
        near = self.loss.clipped(misfit, rho)
        step = near - self.loss.prox(near, rho)
        self.left = misfit - step
        return step / self.pool.count

    def point(self) -> SharingPoint:
        (image, cost), (largest_image,), blocks = self.pool.round(nodes.report_block)
        x, subgradient = np.concatenate(blocks), self.old_rho * self.centre
        return SharingPoint(x, image, largest_image, cost, self.left, subgradient)


class SharingCriterion(RoundCriterion):
    def __init__(self, pool: Pool, lifted: Lifted, loss: Centre, b: Array) -> None:
        self.pool, self.lifted, self.loss, self.b = pool, lifted, loss, b
        self.sizes = np.zeros(2)  # the largest subgradient and moving part of the objective seen

    def assess(self, point: SharingPoint, tol: float) -> Residuals:
        local, left = self.loss.local, self.b - point.image
        if local.is_smooth:
            (value, loss_gradient), apart, excess = local.evaluate(left), 0 * left, 0.0
        else:
            loss_gradient, value, apart = (
                point.subgradient,
                local.value(left),
                left - point.argument,
            )
            excess = abs(value - local.value(point.argument) - float(loss_gradient @ apart))
            excess = max(excess - ROUNDING * abs(value), 0.0)
        (pairing,), (residual, coupling), _ = self.pool.round(
            partial(nodes.measure_block, loss_gradient=loss_gradient)
        )
        objective = point.cost + value
        if not math.isfinite(objective + residual + pairing):
            return Residuals(point.x)
        # What moves with x leaves out an outlier's own loss.
        moving = abs(point.cost) + float(abs(loss_gradient) @ abs(point.image))
        self.sizes = np.maximum(self.sizes, [largest(loss_gradient), moving])
        size = min(abs(objective), MOVING_FACTOR * self.sizes[1])
        measures = (
            self.primal_error(point, apart),
            relative_error(residual, coupling, 0.0, self.sizes[0]),
            relative_error(pairing + excess, size, 0.0, self.sizes[1]),
        )
        return Residuals(point.x, objective, *measures)

    def primal_error(self, point: SharingPoint, apart: Array) -> float:
        data = abs(self.b)
        negligible, floor, ceiling = Magnitudes().add(data).reference(1.0, 0.0, point.largest_image)
        reference = negligible, floor or point.largest_image, ceiling
        return entrywise_error(apart, np.maximum(data, abs(point.image)), data, 1.0, reference)
