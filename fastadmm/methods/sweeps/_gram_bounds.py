"""Diagonal bounds on each block's Gram matrix, which set the lengths of its steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._samples import scattered
from fastadmm._types import Array, Values
from fastadmm.linear import SMALL_ORDER, largest_eigenvalue
from fastadmm.methods.sweeps._block_groups import BlockGroup
from fastadmm.operators import Dense, Operator

# On a norm that was found by iteration, which errs on the low side.
POWER_MARGIN = 1.1
SMALL_PROBLEM = 2e5  # entries of the blocks' Gram matrices, up to which their norms are exact
ROUNDING = 1e-12  # relative to a diagonal entry, below which another entry counts as zero


class GramBounds:
    """`product` multiplies each block by its own E_kᵀE_k."""

    def __init__(
        self,
        group: BlockGroup,
        matrix: Operator,
        product: Callable[[Array], Array],
        steps: int,
        row_weights: Array | None = None,
    ) -> None:
        self.group, self.matrix, self.product, self.steps = group, matrix, product, steps
        self.row_weights = row_weights
        self.margin = 1.0  # the most by which `norms` may be too high

    @cached_property
    def squared_norms(self) -> Array:
        weights = np.ones(self.matrix.shape[0]) if self.row_weights is None else self.row_weights
        return self.matrix.squared_product(weights, adjoint=True)

    @cached_property
    def diagonal(self) -> Array | None:
        """The diagonal of the Gram matrices, if they have nothing else."""
        if self.group.widest == 1 and self.group.blocks > 1:
            return self.squared_norms
        probe, other = 1 + scattered(2 * self.group.size).reshape(2, -1) ** 2
        diagonal = self.product(probe) / probe
        error = abs(self.product(other) - diagonal * other)
        return diagonal if (error <= ROUNDING * diagonal).all() else None

    @cached_property
    def norms(self) -> Array:
        """‖E_k‖² at each entry of block k."""
        if self.diagonal is None:
            return self.eigenvalues(np.ones(self.group.size))
        return self.per_entry(np.maximum.reduceat(self.diagonal, self.group.offsets[:-1]))

    def fitted(self) -> Values:
        """A bound that follows the size of each column, so that small ones take long steps."""
        if self.diagonal is not None:
            return self.group.tied_max(self.diagonal)
        floor = ROUNDING * self.per_entry(
            np.maximum.reduceat(self.squared_norms, self.group.offsets[:-1])
        )
        shape = np.asarray(self.group.tied_max(np.maximum(self.squared_norms, floor + 1e-300)))
        return shape * self.eigenvalues(shape**-0.5)

    def per_entry(self, values: Any) -> Any:
        return np.repeat(values, np.diff(self.group.offsets))

    def eigenvalues(self, units: Array) -> Array:
        """The largest eigenvalue of each block's Gram matrix, scaled on both sides by `units`."""
        group, starts = self.group, self.group.offsets[:-1]

        def scaled(v: Array) -> Array:
            return units * self.product(units * v)

        if group.blocks == 1:
            self.margin = POWER_MARGIN if group.size > SMALL_ORDER else 1.0
            entries = self.matrix.stored_matrix() if isinstance(self.matrix, Dense) else None
            if entries is not None and self.row_weights is None and group.size <= SMALL_ORDER:
                lines = entries * units
                gram = lines @ lines.T if 0 < len(lines) < group.size else lines.T @ lines
                return np.full(group.size, max(np.linalg.eigvalsh(gram)[-1], 0.0))
            return np.full(group.size, largest_eigenvalue(scaled, group.size, self.steps))
        if group.widest <= self.steps and group.blocks * group.widest**2 <= SMALL_PROBLEM:
            owner = self.per_entry(np.arange(group.blocks))
            place = np.arange(group.size) - starts[owner]
            grams = np.zeros((group.blocks, group.widest, group.widest))
            for column in range(group.widest):
                grams[owner, place, column] = scaled(1.0 * (place == column))
            return self.per_entry(np.linalg.eigvalsh(grams)[:, -1])
        v, self.margin = np.random.default_rng(0).uniform(0.5, 1.5, group.size), POWER_MARGIN
        for _ in range(self.steps):
            v = scaled(v / self.per_entry(np.sqrt(np.add.reduceat(v * v, starts)) + 1e-300))
        return POWER_MARGIN * self.per_entry(np.sqrt(np.add.reduceat(v * v, starts)))
