"""The quadratic terms of all blocks, as one function of the joined variable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import filled, zeros_view
from fastadmm.functions import CanonicalTerms
from fastadmm.operators import Tile, Tiled
from fastadmm_kernels.runtime.team import Team


class Evaluation(NamedTuple):
    value: float
    gradient: Array
    magnitude: float  # of the terms that sum to the value
    quadratic_form: float  # xᵀHx, for the Hessian H


class JointQuadratic:
    """½xᵀPx + ½ Σ V·(Fx − b)² + ½ Σ curvature·(x − centre)² + slopeᵀx + constant."""

    def __init__(self, placed: list[tuple[int, CanonicalTerms]], size: int, team: Team) -> None:
        has_separable = any(np.any(p.curvature) or np.any(p.slope) for _, p in placed)
        zeros: Callable[[int], Array] = np.zeros if has_separable else zeros_view
        self.curvature, self.centre, self.slope = zeros(size), zeros(size), zeros(size)
        self.constant = sum(canonical.constant for _, canonical in placed)
        hessians, squares, height = [], [], 0
        weights, targets = [np.zeros(0)], [np.zeros(0)]
        self.square_rows: list[slice] = []
        for start, canonical in placed:
            if has_separable:
                self.add_separable(slice(start, start + canonical.size), canonical)
            hessians += [Tile(start, start, hessian) for hessian in canonical.hessians]
            for square in canonical.squares:
                squares.append(Tile(height, start, square.operator))
                self.square_rows.append(squares[-1].rows)
                height += square.operator.shape[0]
                weights.append(filled(square.weights, square.operator.shape[0]))
                targets.append(filled(square.target, square.operator.shape[0]))
        self.hessian = Tiled((size,), (size,), hessians)
        self.squares = Tiled((size,), (height,), squares)
        self.weights, self.targets = np.concatenate(weights), np.concatenate(targets)
        self.is_curved = bool(self.curvature.any())
        self.hessian_kernel, self.squares_kernel = (
            self.hessian.kernel(team),
            self.squares.kernel(team),
        )

    def make_writable(self) -> None:
        """Without separable terms, their arrays are only views of one zero."""
        if not self.slope.flags.writeable:
            self.curvature, self.slope = np.zeros((2, len(self.slope)))

    def add_separable(self, columns: slice, canonical: CanonicalTerms) -> None:
        self.slope[columns] += canonical.slope
        if np.any(canonical.curvature):
            old, total = self.curvature[columns], self.curvature[columns] + canonical.curvature
            share = canonical.curvature / np.where(total > 0, total, 1.0)
            apart = canonical.centre - self.centre[columns]
            self.constant += 0.5 * float(np.sum(old * share * apart**2))
            self.centre[columns] += share * apart
            self.curvature[columns] = total

    def evaluate(self, x: Array) -> Evaluation:
        gradient, values = np.array(self.slope), [self.constant, float(self.slope @ x)]
        quadratic_form = 0.0
        if self.is_curved:
            away = x - self.centre
            product = self.curvature * away
            gradient += product
            values.append(0.5 * float(product @ away))
            quadratic_form += float((self.curvature * x) @ x)
        if self.hessian.tiles:
            product = self.hessian_kernel.multiply(x)
            gradient += product
            values.append(0.5 * float(product @ x))
            quadratic_form += 2 * abs(values[-1])
        if len(self.weights):
            misfit = (fit := self.squares_kernel.multiply(x)) - self.targets
            product = self.weights * misfit
            gradient += self.squares_kernel.multiply(product, adjoint=True)
            values.append(0.5 * float(product @ misfit))
            quadratic_form += float((self.weights * fit) @ fit)
        return Evaluation(sum(values), gradient, max(map(abs, values)), quadratic_form)

    def gradient_at_zero(self) -> Array:
        """Without the linear term."""
        gradient = -self.curvature * self.centre
        if self.targets.any():
            gradient -= self.squares_kernel.multiply(self.weights * self.targets, adjoint=True)
        return gradient

    def hessian_product(self, direction: Array) -> Array:
        weighted = self.weights * self.squares_kernel.multiply(direction)
        product = self.curvature * direction + self.hessian_kernel.multiply(direction)
        return product + self.squares_kernel.multiply(weighted, adjoint=True)
