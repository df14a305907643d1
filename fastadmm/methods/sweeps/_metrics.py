"""The metrics that a block's step may have: how they are given, and how one is solved with."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Values
from fastadmm.linear import (
    LinearStep,
    ShiftedFactors,
    ShiftedSpectrum,
    is_semidefinite,
    is_symmetric,
)
from fastadmm.methods.sweeps._block_groups import BlockGroup, tiles_of
from fastadmm.methods.sweeps._layout import Layout
from fastadmm.operators import Operator, Tile, Tiled, as_operator, put
from fastadmm_kernels import sweeps
from fastadmm_kernels.linalg import Procedure
from fastadmm_kernels.runtime import Team

# The multiple of the identity in the "exact" metric, over the mean of its diagonal. It makes
# Q − EᵀE definite, and Q itself where E has a null space.
EXACT_EXCESS = 1e-6


def given_metrics(given: Any, layout: Layout, words: tuple[str, ...] = ()) -> list[Any]:
    """For each group: `None`, one of the `words`, a diagonal or an operator."""
    is_one = not np.iterable(given) or sp.issparse(given) or isinstance(given, str)
    metrics = [given] * layout.given if is_one else list(given)
    if len(metrics) not in (layout.given, len(layout.groups)):
        raise ValueError(f"metrics has {len(metrics)} entries, but there are {layout.given} blocks")
    metrics += [None] * (len(layout.groups) - len(metrics))
    return [
        _checked(metric, group, f"metrics[{k}]", words)
        for k, (metric, group) in enumerate(zip(metrics, layout.groups, strict=True))
    ]


def _checked(given: Any, group: BlockGroup, name: str, words: tuple[str, ...]) -> Any:
    if given is None:
        return None
    if words and isinstance(given, str):
        return check.choice(given, name, words)
    if len(check.shape_of(given) or ()) < 2:
        return check.spread(check.weights(given, name), (group.size,), name)
    metric = as_operator(given, name)
    if metric.shape != (group.size, group.size):
        raise ValueError(f"{name} has shape {metric.shape}, but its block has {group.size} entries")
    if not (is_symmetric(metric) and is_semidefinite(metric)):
        raise ValueError(f"{name} must be symmetric and positive semidefinite")
    diagonal = metric.as_diagonal()
    if diagonal is None and group.blocks > 1:
        raise ValueError(f"{name} must be diagonal, because its block is split")
    return metric if diagonal is None else diagonal


class BlockMetric:
    """Q = `form` + excess·I for one block. Without a form, that is the block's own EᵀE."""

    def __init__(
        self, group: BlockGroup, form: Operator | None, diagonal: Array, team: Team
    ) -> None:
        """`diagonal` is that of EᵀE."""
        shape, none = (group.size,), Tiled((group.size,), (0,), [])
        rows = Tiled(shape, group.matrix.shape[:1], tiles_of(group.matrix))
        forms = Tiled(shape, shape, [Tile(0, 0, form)] if form else [])
        self.step, self.team = LinearStep(forms, none if form else rows, none, np.zeros(0)), team
        self.diagonal: Values = self.step.hessian_diagonal() if form else diagonal
        self.excess = EXACT_EXCESS * (float(np.mean(self.diagonal)) or 1.0)
        self.spectrum = ShiftedSpectrum.of(self.step, team)
        self.inner = (form or rows).kernel(team)
        self.is_gram, self.size = form is None, group.size
        self.excess *= self.is_gram or EXACT_EXCESS  # a given form is as good as unchanged

    def prepare(self) -> sweeps.Metric:
        self.solver = self.spectrum or ShiftedFactors(self.step, self.team)
        return sweeps.Metric(Procedure(self.size, self.size, self._add_product), self.solve)

    def product(self, v: Array) -> Array:
        image = self.inner.multiply(v)
        return (
            self.inner.multiply(image, adjoint=True) if self.is_gram else image
        ) + self.excess * v

    def solve(self, shift: float, vector: Array) -> None:
        """With shift·I + Q, in place."""
        self.solver.solve(shift + self.excess, vector)

    def _add_product(self, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        put(out, self.product(x), add)


def largest_ratio(
    product: Callable[[Array], Array], divide: Callable[[Array], Array], size: int, steps: int
) -> float:
    """The largest eigenvalue of Q⁻¹A, from below. A is the `product`, and `divide` applies Q⁻¹."""
    image, ratio = product(np.random.default_rng(0).standard_normal(size)), 0.0
    for _ in range(steps):
        v = divide(image)
        if not (length := float(v @ image)) > 0:  # this is vᵀQv
            break
        following = product(v)
        ratio, image = float(v @ following) / length, following / length**0.5
    return ratio
