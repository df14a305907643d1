"""Σ l1·|x| + Σ weight·‖x_J‖ + ½ Σ l2·x², perhaps with x ≥ 0, as working sets see it."""

from dataclasses import dataclass, field

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Indices
from fastadmm._vectors import filled, has_nonzero
from fastadmm.functions import CanonicalTerms, block_threshold
from fastadmm.structures.regression._concave import Concave
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.structures import Thresholds

MOST_UNPENALISED = 1000  # entries


@dataclass(frozen=True)
class SparsePenalty:
    """`labels` numbers the groups. Without it, each entry is a group and has no weight.

    A `concave` penalty takes the place of the L1 norm, and `l1` is then its slope at zero.
    """

    l1: Array
    l2: Array
    positive: bool
    labels: Indices | None = None
    weights: Array | None = None
    team: Team = field(default_factory=Team)
    concave: Concave | None = None

    @classmethod
    def of(cls, canonical: CanonicalTerms, team: Team) -> "SparsePenalty | None":
        own, size = canonical.own, canonical.size
        if own.shift is not None or has_nonzero(canonical.slope) or has_nonzero(canonical.centre):
            return None
        if own.box is not None and not own.box.is_orthant(own.shape):
            return None
        common = (
            filled(0.0 if own.l1 is None else own.l1, size),
            filled(canonical.curvature, size),
            bool(own.box),
        )
        if concave := Concave.of(own):
            return cls(concave.strengths, *common[1:], team=team, concave=concave)
        if (layout := own.atom.group_layout(own.shape)) is not None:
            weights = filled(own.scale * layout.weights, len(layout.starts) - 1)
            return cls(*common, own.ties, weights, team)
        # Without a norm, Newton's method on all the columns still suits a curved loss.
        is_narrow = bool(canonical.coupled) and size <= MOST_UNPENALISED
        suits = own.atom.is_zero and (own.l1 is not None or is_narrow)
        return cls(*common, team=team) if suits else None

    def summed(self, values: Array) -> Array:
        return (
            values if self.labels is None else np.asarray(np.bincount(self.labels, values), float)
        )

    def spread(self, of_groups: np.ndarray) -> np.ndarray:
        return of_groups if self.labels is None else of_groups[self.labels]

    @cached_property
    def unpenalised(self) -> Indices:
        return np.flatnonzero(self.strengths == 0)

    @cached_property
    def strengths(self) -> Array:
        """The gradient that it takes to move an entry alone off zero."""
        return self.l1 if self.weights is None else self.l1 + self.spread(self.weights)

    @cached_property
    def thresholds(self) -> Thresholds:
        groups = () if self.weights is None else (self.weights, self.order, self.offsets)
        return Thresholds(self.l1, self.l2, self.positive, self.team, *groups)

    def value(self, x: Array) -> float:
        norms, ridge, _ = self.thresholds.terms(x)
        return ridge + (self.concave.value(x) if self.concave else norms)

    def squares_gap(self, x: Array, loss: float, gradient: Array) -> tuple[float, float]:
        """For least squares, the gap to its residual scaled into the dual's domain, and the scale.

        `gradient` has the ridge in it, and must be zero in the unpenalised entries.
        """
        scale = self.thresholds.dual_scale(gradient)
        norms, ridge, slope = self.thresholds.terms(x, gradient)
        gap = (1 - scale) ** 2 * (loss + ridge) + norms + scale * slope
        return max(gap, 0.0), scale

    def restricted(self, entries: Indices) -> "SparsePenalty":
        """To these entries, which hold whole groups."""
        common = (self.l1[entries], self.l2[entries], self.positive)
        if self.labels is None or self.weights is None:
            return SparsePenalty(*common)
        kept, firsts, labels = np.unique(self.labels[entries], True, True)
        order = np.argsort(firsts)  # groups that lie together then need no permutation
        return SparsePenalty(*common, np.argsort(order)[labels], self.weights[kept[order]])

    @cached_property
    def order(self) -> Indices:
        """The order of the entries, with each group's together."""
        return (
            np.arange(len(self.l1))
            if self.labels is None
            else np.argsort(self.labels, kind="stable")
        )

    @cached_property
    def offsets(self) -> Indices:
        if self.labels is None:
            return np.arange(len(self.l1) + 1)
        return np.append(0, np.cumsum(np.bincount(self.labels)))

    def kernel(self, in_order: bool = False) -> proximal.Prox:
        """The prox of all but the squares; with `in_order`, for entries arranged by `order`."""
        size, box = len(self.l1), (0.0, np.inf) if self.positive else None
        if self.weights is None:
            threshold = proximal.SoftThreshold(size, self.l1)
            return proximal.Chain(threshold, proximal.Clip(size, *box)) if box else threshold
        kernel = block_threshold(
            self.offsets, self.weights, self.l1[self.order] if self.l1.any() else None, box
        )
        return (
            kernel
            if in_order or (np.diff(self.order) == 1).all()
            else proximal.Permuted(kernel, self.order)
        )
