"""Compares the caller's problem with its restatement, at the two forms of one answer."""

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core._reductions import Chain
from fastadmm_kernels.stopping import ROUNDING

UNMOVED = 1e-9  # the relative change in a gradient that counts as none


class Comparison:
    """`move` is how far each entry of (x, Gx − offset) is from the restated one, beyond `noise`.

    Rounding x to float64 changes a row by a share of its terms, which no answer can avoid. Beside
    a column such as a time stamp that is far more than the tolerance, so it is taken off.
    """

    def __init__(self, chain: Chain, restated_x: Array, x: Array) -> None:
        self.original, self.restated = original, restated = chain.original, chain.lifted
        self.x, self.restated_x = x, restated_x
        self.restated_image = restated.image(restated_x)
        self.rows_noise = ROUNDING * np.sqrt(original.matrix.squared_product(x * x))
        self.move = original.image(x) - self.restated_image
        self.noise = np.clip(self.move[len(x) :], -self.rows_noise, self.rows_noise)
        self.move[len(x) :] -= self.noise

    def moved(self, z: Array) -> Array:
        """The restated z, in the caller's problem."""
        moved = z + self.move
        moved[: len(self.x)] = self.x
        for rows, term in self.original.slots:
            if term.is_box and rows.start >= len(self.x):
                (lower, upper), (least, most) = (
                    (bound[rows] for bound in each.bounds)
                    for each in (self.original, self.restated)
                )
                inside = np.clip(moved[rows], lower, upper)
                moved[rows] = np.where(
                    z[rows] == least, lower, np.where(z[rows] == most, upper, inside)
                )
        return moved

    def rounding(self) -> Array:
        """What rounding x has added to the quadratic's gradient, and then to the rows."""
        ours, theirs, x = self.original.quadratic, self.restated.quadratic, self.x
        away = (x - ours.centre) - (self.restated_x - theirs.centre)
        gradient = ours.curvature * np.clip(away, -ROUNDING * abs(x), ROUNDING * abs(x))
        if len(ours.targets) and ours.targets.shape == theirs.targets.shape:
            misfit = ours.squares_kernel.multiply(x) - ours.targets
            misfit -= theirs.squares_kernel.multiply(self.restated_x) - theirs.targets
            noise = ROUNDING * np.sqrt(ours.squares.squared_product(x * x))
            weighted = ours.weights * np.clip(misfit, -noise, noise)
            gradient += ours.squares_kernel.multiply(weighted, adjoint=True)
        return np.append(gradient, self.noise)

    def dual_point(self, row_multipliers: Array) -> Array:
        """The whole y at which the restated problem is stationary."""
        y = np.append(np.zeros(len(self.x)), row_multipliers)
        gradient = self.restated.quadratic.gradient(self.restated_x)
        y[: len(self.x)] = -gradient - self.restated.adjoint(y)
        return y

    def is_alike(self) -> bool:
        """Whether the quadratic has the same gradient in both, and the bounds are met as well."""
        gradient = self.restated.quadratic.gradient(self.restated_x)
        change = (
            self.original.quadratic.gradient(self.x) - self.rounding()[: len(self.x)] - gradient
        )
        noise = ROUNDING * largest(self.original.quadratic.hessian_product(abs(self.x)))
        image, seen = self.restated_image + self.move, self.restated_image
        outside = abs(image - np.clip(image, *self.original.bounds))
        allowed = abs(seen - np.clip(seen, *self.restated.bounds))
        allowed += ROUNDING * np.maximum(abs(image), abs(seen))
        is_stationary = largest(change) <= UNMOVED * largest(gradient) + noise
        return is_stationary and bool((outside <= allowed).all())

    def added_gap(self, y: Array) -> float:
        """What the caller's terms add to the relative duality gap, with the same multipliers.

        That is Σ h(a) − h(a′) − yᵀ(a − a′) over the two arguments a and a′ of each term. It is zero
        if y is a subgradient at both, as it is on the linear part of a loss.
        """
        quadratic, seen = self.restated.quadratic, self.restated_image
        added, size = 0.0, abs(quadratic.value(self.restated_x) - quadratic.constant)
        image, noise = seen + self.move, np.append(ROUNDING * abs(self.x), self.rows_noise)
        image[: len(self.x)] = self.x
        for (rows, term), (_, twin) in zip(self.original.slots, self.restated.slots, strict=True):
            if term.is_box:
                continue
            move = (term.argument(image[rows]) - twin.argument(seen[rows])).reshape(-1)
            value = term.value(image[rows])
            if move.any():
                added += value - twin.value(seen[rows]) - float(y[rows] @ move)
                added -= float(np.sum((abs(y[rows]) + term.slope()) * noise[rows]))
                added -= ROUNDING * abs(value)
            size += abs(value)
        return max(added, 0.0) / size if size else 0.0
