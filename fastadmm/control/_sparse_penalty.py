"""Σ l1·|x| + Σ weight·‖x_J‖ + ½ Σ l2·x², perhaps with x ≥ 0, as working sets see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm._vectors import filled
from fastadmm.functions._groups import GroupNorm, block_threshold
from fastadmm.functions._parts import Parts
from fastadmm.functions._quadratic import Zero
from fastadmm_kernels import elementwise, groups, proximal


@dataclass(frozen=True)
class SparsePenalty:
    """`labels` numbers the groups. Without it, each entry is a group and has no weight."""

    l1: Array
    l2: Array
    positive: bool
    labels: Indices | None = None
    weights: Array | None = None

    @classmethod
    def of(cls, parts: Parts) -> "SparsePenalty | None":
        own, size = parts.own, parts.size
        if own.shift is not None or np.any(parts.slope) or np.any(parts.centre):
            return None
        if own.bounds is not None and (np.any(own.bounds[0]) or np.isfinite(own.bounds[1]).any()):
            return None
        common = (
            filled(0.0 if own.l1 is None else own.l1, size),
            filled(parts.curvature, size),
            bool(own.box),
        )
        if isinstance(own.atom, GroupNorm):
            layout = own.atom._layout(own.shape)
            return cls(
                *common, own.ties, filled(own.scale * layout.weights, len(layout.starts) - 1)
            )
        return cls(*common) if isinstance(own.atom, Zero) and own.l1 is not None else None

    def summed(self, values: Array) -> Array:
        return (
            values if self.labels is None else np.asarray(np.bincount(self.labels, values), float)
        )

    def spread(self, of_groups: np.ndarray) -> np.ndarray:
        return of_groups if self.labels is None else of_groups[self.labels]

    @cached_property
    def unpenalised(self) -> Indices:
        grouped = 0.0 if self.weights is None else self.spread(self.weights)
        return np.flatnonzero(self.l1 + grouped == 0)

    def value(self, x: Array) -> float:
        norms = 0.0 if self.weights is None else self.weights @ np.sqrt(self.summed(x * x))
        return float(self.l1 @ abs(x) + norms + 0.5 * (self.l2 * x) @ x)

    def pull(self, gradient: Array) -> Array:
        """How hard the loss pulls each entry away from zero."""
        return np.maximum(-gradient, 0.0) if self.positive else abs(gradient)

    def slack(self, gradient: Array) -> Array:
        """For each group, how far the gradient is from moving it off zero. Negative if it does."""
        excess = self.pull(gradient) - self.l1
        if self.labels is None or self.weights is None:
            return -excess
        peaks = np.full(len(self.weights), -np.inf)
        np.maximum.at(peaks, self.labels, excess)
        return self.weights - np.where(
            peaks > 0, np.sqrt(self.summed(np.maximum(excess, 0) ** 2)), peaks
        )

    def dual_scale(self, gradient: Array) -> float:
        """A factor up to 1 that makes −gradient a subgradient at zero, in the penalised entries."""
        pull, worst = self.pull(gradient), 1.0
        alone = self.l1 > 0
        if self.labels is not None and self.weights is not None:
            norms, weighted = (
                np.sqrt(self.summed(np.maximum(pull - self.l1, 0) ** 2)),
                self.weights > 0,
            )
            least = np.full(len(norms), np.inf)
            np.minimum.at(least, self.labels, self.l1)
            # Scaling the gradient down also takes at least the same share of l1 from its excess.
            worst = ((norms + least)[weighted] / (self.weights + least)[weighted]).max(
                initial=worst
            )
            alone &= ~self.spread(weighted)
        return float(
            1 / np.divide(pull, self.l1, np.zeros_like(pull), where=alone).max(initial=worst)
        )

    def restricted(self, entries: Indices) -> "SparsePenalty":
        """To these entries, which hold whole groups."""
        common = (self.l1[entries], self.l2[entries], self.positive)
        if self.labels is None or self.weights is None:
            return SparsePenalty(*common)
        kept, labels = np.unique(self.labels[entries], return_inverse=True)
        return SparsePenalty(*common, labels, self.weights[kept])

    @cached_property
    def order(self) -> Indices:
        """Of the entries, with each group's together."""
        return (
            np.arange(len(self.l1))
            if self.labels is None
            else np.argsort(self.labels, kind="stable")
        )

    @cached_property
    def cuts(self) -> Indices:
        return np.append(0, np.cumsum(self.summed(np.ones(len(self.l1))))).astype(np.intp)

    def kernel(self, in_order: bool = False) -> proximal.Prox:
        """The prox of all but the squares; with `in_order`, for entries arranged by `order`."""
        size, box = len(self.l1), (0.0, np.inf) if self.positive else None
        if self.weights is None:
            threshold = elementwise.SoftThreshold(size, self.l1)
            return proximal.Chain(threshold, elementwise.Clip(size, *box)) if box else threshold
        kernel = block_threshold(
            self.cuts, self.weights, self.l1[self.order] if self.l1.any() else None, box
        )
        return (
            kernel
            if in_order or (np.diff(self.order) == 1).all()
            else groups.Permuted(kernel, self.order)
        )
