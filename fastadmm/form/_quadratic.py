"""The quadratic terms of all blocks, as one function of the joined variable."""

from collections.abc import Callable

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import filled, has_nonzero, zeros_view
from fastadmm.functions import CanonicalTerms
from fastadmm.operators import Tile, Tiled
from fastadmm_kernels.form import Quadratic
from fastadmm_kernels.runtime import Team


class JointQuadratic:
    """½xᵀPx + ½ Σ V·(Fx − b)² + ½ Σ curvature·(x − centre)² + slopeᵀx + constant."""

    def __init__(self, placed: list[tuple[int, CanonicalTerms]], size: int, team: Team) -> None:
        has_separable = any(has_nonzero(p.curvature) or has_nonzero(p.slope) for _, p in placed)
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
        self.is_curved = has_separable and has_nonzero(self.curvature)
        self.squares_kernel = self.squares.kernel(team)
        P, F = (
            self.hessian.kernel(team) if hessians else None,
            self.squares_kernel if height else None,
        )
        separable = self.curvature, self.centre, self.slope, self.constant
        self.kernel = Quadratic(size, P, F, self.weights, self.targets, *separable, team)

    def add_separable(self, columns: slice, canonical: CanonicalTerms) -> None:
        self.slope[columns] += canonical.slope
        if has_nonzero(canonical.curvature) and not has_nonzero(self.curvature[columns]):
            self.curvature[columns], self.centre[columns] = canonical.curvature, canonical.centre
        elif has_nonzero(canonical.curvature):
            old, total = self.curvature[columns], self.curvature[columns] + canonical.curvature
            share = canonical.curvature / np.where(total > 0, total, 1.0)
            apart = canonical.centre - self.centre[columns]
            self.constant += 0.5 * float(np.sum(old * share * apart**2))
            self.centre[columns] += share * apart
            self.curvature[columns] = total

    def value(self, x: Array) -> float:
        return self.kernel.value_and_gradient(np.ascontiguousarray(x))[0]

    def gradient(self, x: Array) -> Array:
        return self.kernel.value_and_gradient(np.ascontiguousarray(x))[1]

    def hessian_product(self, direction: Array) -> Array:
        return self.kernel.hessian_product(np.ascontiguousarray(direction))
