"""The loss of a regression, and its value and derivatives at a point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastadmm._types import Array, Values
from fastadmm._vectors import filled
from fastadmm.functions import CanonicalTerms, SmoothLoss
from fastadmm.operators import Design, as_design
from fastadmm_kernels.runtime import Team

FEW_NONZEROS = 0.3  # a fraction of x, below which a dense product takes only their columns
# The error of an entry of a Gram matrix, relative to the norms of its two columns.
GRAM_ROUNDING = 4e-15
VALUE_ROUNDING = 1e-13  # relative to the objective
MOST_HALVINGS = 40  # after which the step is near rounding


@dataclass
class Fit:
    """The vectors over the rows are empty when the Gram matrix gave the rest."""

    x: Array
    value: float
    image: Array
    slopes: Array
    curvatures: Array | None = None  # `None` if they are all the loss's `curvature`
    gradient: Array | None = None  # `Loss.gradient` fills it in


class Loss:
    curvature: float  # in a typical row, at zero
    offset: Values = 0.0  # that the loss takes from the image
    constant = 0.0  # that the objective has, and the value of a fit leaves out

    def __init__(self, design: Design, team: Team) -> None:
        self.design, self.team, self.kernel = design, team, design.kernel(team)

    def of_image(self, x: Array, image: Array) -> Fit:
        raise TypeError(f"{type(self).__name__} has no value")

    def at(self, x: Array) -> Fit:
        design, is_used = self.design, x != 0
        used = np.count_nonzero(is_used)
        if design.is_sparse or used > FEW_NONZEROS * len(x):
            image = self.kernel.multiply(x) if used else np.zeros(design.shape[0])
        else:
            support = np.flatnonzero(is_used)
            image = design.dense_columns(support).multiply(x[support], self.team)
        return self.of_image(x, image)

    def halved(self, old: Fit, new: Fit, objective: Callable[[Fit], float]) -> Fit:
        """A Newton step is halved until it lowers the objective."""
        before = objective(old) * (1 + VALUE_ROUNDING)
        for _ in range(MOST_HALVINGS):
            if objective(new) <= before:
                break
            new = self.of_image(0.5 * (new.x + old.x), 0.5 * (new.image + old.image))
        return new

    def gradient(self, fit: Fit) -> Array:
        if fit.gradient is None:
            fit.gradient = self.kernel.multiply(fit.slopes, adjoint=True)
        return fit.gradient


class Squares(Loss):
    """½·weight·‖image − target‖²."""

    def __init__(self, design: Design, team: Team, weight: float, target: Array) -> None:
        super().__init__(design, team)
        self.curvature, self.target = weight, target

    def of_image(self, x: Array, image: Array) -> Fit:
        misfit = image - self.target
        return Fit(x, 0.5 * self.curvature * float(misfit @ misfit), image, self.curvature * misfit)

    def from_gram(
        self, gram: Array, x: Array, anchor: Fit, accuracy: float, least_weight: float
    ) -> Fit | None:
        """From the design's whole Gram matrix, unless rounding could cost more than `accuracy`."""
        move, norms = x - anchor.x, np.sqrt(self.design.squared_column_norms)
        moved = np.flatnonzero(move != 0)
        change, gradient = self.curvature * (move[moved] @ gram[moved]), self.gradient(anchor)
        value, reach = anchor.value + float(move @ (gradient + 0.5 * change)), norms @ abs(move)
        noise = GRAM_ROUNDING * self.curvature * reach
        if noise * reach > accuracy * value or noise * norms.max() > accuracy * least_weight:
            return None
        return Fit(x, value, x[:0], x[:0], gradient=gradient + change)


class Curved(Loss):
    """Any other smooth loss, whose curvature changes from point to point."""

    def __init__(self, design: Design, team: Team, loss: SmoothLoss) -> None:
        super().__init__(design, team)
        self.derivatives, self.curvature, self.constant = loss

    def of_image(self, x: Array, image: Array) -> Fit:
        value, slopes, curvatures = self.derivatives(image, self.team)
        return Fit(x, value, image, slopes, curvatures)


def loss_of(canonical: CanonicalTerms, team: Team) -> Loss | None:
    """The function's only term with a matrix, if that is a stored one under a known loss."""
    terms: list = [*canonical.squares, *canonical.coupled]
    design = as_design(terms[0].operator) if len(terms) == 1 else None
    if not isinstance(design, Design) or 0 in design.shape:
        return None
    for _, weight, target in canonical.squares:
        if not np.ndim(weight):
            return Squares(design, team, float(weight), filled(target, design.shape[0]))
    for prox_term, _, offset in canonical.coupled:
        if not np.any(offset) and (loss := prox_term.atom.smooth_loss(prox_term.scale)):
            return Curved(design, team, loss)
    return None
