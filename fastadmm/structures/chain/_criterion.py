"""The duality gap of ½ Σ curvature·(x − centre)² + Σ weight·|Dx| + own(x), on the caller's D."""

from typing import NamedTuple

import numpy as np

from fastadmm._types import Array, Values
from fastadmm._vectors import has_nonzero, inner, largest
from fastadmm.core import Answer, Residuals, StoppingCriterion
from fastadmm.form import Lifted, require_moderate
from fastadmm.functions import Coupled, ProxTerm, TotalVariation1D
from fastadmm.operators import Gradient
from fastadmm.structures.chain._links import Links
from fastadmm_kernels.stopping import ROUNDING, relative_error


class ChainPoint(NamedTuple):
    x: Array
    y: Array  # the multipliers of D's rows, each within its weight


class ChainCriterion(StoppingCriterion):
    """Takes a `ChainPoint`. `own` is the term on x itself: an L1 norm within a box."""

    measures, bounds_the_objective = ("gap",), True

    def __init__(self, lifted: Lifted, own: ProxTerm, rows: Coupled, weights: Values) -> None:
        canonical = lifted.canonical[0]
        self.lifted, self.own, self.weights = lifted, own, weights
        self.matrix = rows.operator.kernel(lifted.team)
        self.curvature, centre = canonical.curvature, canonical.centre
        self.constant = canonical.constant
        if has_nonzero(canonical.slope):
            move = canonical.slope / self.curvature
            self.constant += self.total(canonical.slope * (centre - 0.5 * move))
            centre = centre - move
        self.centre = np.ascontiguousarray(np.broadcast_to(centre, lifted.variables))
        self.links = Links.of(self.matrix)

    @classmethod
    def of(cls, lifted: Lifted) -> "ChainCriterion | None":
        """`None` unless D is a chain, and the prox of `own` can follow that of the chain."""
        canonical = lifted.canonical[0]
        is_separable = not (canonical.hessians or canonical.squares or lifted.shared)
        if lifted.problem.row_set or not (is_separable and np.min(canonical.curvature) > 0):
            return None
        if (found := _chain_term(canonical.own, canonical.coupled)) is None:
            return None
        own = found[0]
        is_even = not any(getattr(part, "ndim", 0) for part in (own.l1, *(own.bounds or ())))
        if not is_even or (own.l1 is not None and np.ndim(canonical.curvature)):
            return None
        criterion = cls(lifted, *found)
        return criterion if criterion.links else None

    def total(self, values: Values) -> float:
        return float(np.sum(values)) if np.ndim(values) else float(values) * self.lifted.variables

    def assess(self, point: ChainPoint, tol: float) -> Residuals:
        (x, y), curvature, own = point, self.curvature, self.own
        require_moderate((size := largest(self.centre)) ** 2 * float(np.max(curvature)))
        image, away = self.matrix.multiply(x), x - self.centre
        pairing, misfit = inner(y, image), 0.5 * inner(curvature * away, away)
        is_jump = image != 0
        variation = float(np.sum(self.weights * np.abs(image, out=image)))
        objective = misfit + variation + own.value(x)
        # The Lagrangian is least at `lowest`. There `own` has the slope curvature·(v − lowest).
        lowest = v = self.centre - self.matrix.multiply(y, away, adjoint=True) / curvature
        gap = variation - pairing
        if not (own.is_box and own.box is None):
            lowest = own.kernel()(v, 1 / curvature)  # type: ignore[misc]
            gap += own.value(x) - own.value(lowest) - inner(curvature * (v - lowest), x - lowest)
        lowest -= x
        gap += 0.5 * inner(curvature * lowest, lowest)
        # Rounding x by this much adds to the gap what no answer can avoid.
        noise = ROUNDING * size
        gap -= noise * float(np.sum(self.weights * is_jump)) + self.total(curvature) * noise**2
        size = min(objective, abs(objective + self.constant))
        error = relative_error(max(gap, 0.0), size, objective, 0.0)
        return Residuals(point, objective + self.constant, 0.0, 0.0, error)

    def answer(self, residuals: Residuals) -> Answer:
        return Answer(residuals.point.x, np.zeros(0), residuals)

    def row_multipliers(self, answer: Answer) -> Array:
        return answer.residuals.point.y[: self.lifted.size - self.lifted.variables]


def _chain_term(own: ProxTerm, coupled: list[Coupled]) -> tuple[ProxTerm, Coupled, Values] | None:
    """The term on x alone, the rows that may be a chain, and their weights in an L1 norm."""
    if not coupled and isinstance(own.atom, TotalVariation1D) and own.shift is None:
        rest, shape = ProxTerm(own.shape, l1=own.l1, box=own.box), (own.size,)
        weights = own.scale * own.atom.link_weights(own.shape)
        weights = np.append(weights, 0.0) if np.ndim(weights) else weights
        return (rest, Coupled(rest, Gradient(shape), 0.0), weights) if own.size > 1 else None
    if len(coupled) != 1 or not own.atom.is_zero or has_nonzero(coupled[0].offset):
        return None
    term = coupled[0].prox_term
    if term.box is None and term.atom.is_zero and term.l1 is not None:
        return own, coupled[0], term.l1
    is_single = term.atom.is_group_norm and coupled[0].operator.output_shape[0] == 1
    layout = term.atom.group_layout(term.shape) if is_single else None
    if layout is None or len(layout.starts) <= term.size:
        return None
    return own, coupled[0], term.slope()
