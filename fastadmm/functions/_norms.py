"""Norms and seminorms of a whole array."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Shape, Values
from fastadmm._vectors import largest
from fastadmm.functions._atom import SPARSE_EXPONENT, Bounds, GroupLayout, clipped, group_norm_form
from fastadmm.functions._base import BasicFunction
from fastadmm.functions._conic import ConicForm, norm_cones
from fastadmm.functions._groups import block_threshold
from fastadmm.functions._term import Term
from fastadmm.operators import Diagonal
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.direct import thresholded


class L1(BasicFunction):
    """Σ weight·|x|.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    entrywise_parameters = ("weight",)
    is_elementwise = is_norm = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def weight_slopes(self, x: Array) -> Any:
        return abs(x)

    def value_at(self, x: Array) -> float:
        return float(np.sum(self.typical_slope(x.shape) * abs(x.reshape(-1))))

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.SoftThreshold(math.prod(shape), self.typical_slope(shape))

    def _direct_prox(self, v: Any, step: Any) -> Array | int:
        return thresholded(v, self.weight, None, step, None, 1)

    def typical_slope(self, shape: Shape) -> Values:
        return self.broadcast("weight", shape)

    def breakpoints(self, shape: Shape) -> tuple[Values, Values, Values]:
        return 0.0, -self.typical_slope(shape), self.typical_slope(shape)


class ScaledNorm(BasicFunction):
    """A norm with one weight. A weight for each entry scales the argument instead."""

    entrywise_parameters = ("weight",)
    is_norm = is_conic = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def terms(self) -> tuple[Term, ...]:
        if self.weight.size == 1:
            return (Term(self),)
        return (Term(type(self)(), 1.0, Diagonal(self.weight)),)


class L2(ScaledNorm):
    """‖weight·x‖₂.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    def weight_slopes(self, x: Array) -> Any:
        return np.linalg.norm(x.ravel())

    def value_at(self, x: Array) -> float:
        return self.weight.item() * float(np.linalg.norm(x.reshape(-1)))

    def fused_kernel(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox:
        starts = np.array([0, math.prod(shape)], np.intp)
        return block_threshold(starts, scale * self.weight.item(), l1, box)

    def conic_form(self, shape: Shape) -> ConicForm:
        starts = np.array([0, math.prod(shape)])
        return group_norm_form(GroupLayout(None, starts, self.weight.item()))

    def typical_slope(self, shape: Shape) -> Values:
        return self.weight.item() / max(math.prod(shape), 1) ** 0.5


class LInf(ScaledNorm):
    """max |weight·x|.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    def weight_slopes(self, x: Array) -> Any:
        return abs(x).max(initial=0)

    def value_at(self, x: Array) -> float:
        return self.weight.item() * largest(x)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.LInf(math.prod(shape), self.weight.item())

    def conic_form(self, shape: Shape) -> ConicForm:
        size = math.prod(shape)
        cones, tops, below = norm_cones(np.ones(size, np.intp), np.arange(size))
        return ConicForm.of(cones, [below, (tops, size, 1.0)], costs=[self.weight.item()])

    def typical_slope(self, shape: Shape) -> Values:
        return self.weight.item() / max(math.prod(shape), 1) ** SPARSE_EXPONENT


class SortedL1(BasicFunction):
    """Σ weightsᵢ·(the i-th largest |x|), the SLOPE penalty. The weights must not increase.

    Parameters
    ----------
    weights
        One nonnegative weight for each entry, the largest first.
    """

    entrywise_parameters = ("weights",)
    is_norm = True

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = check.weights(weights, "weights")
        check.reject(np.diff(self.weights.reshape(-1)) > 0, "weights must not increase, but do")

    def weight_slopes(self, x: Array) -> Any:
        return np.sort(abs(x), None)[::-1]

    def value_at(self, x: Array) -> float:
        return float(np.sum(self.broadcast("weights", x.shape) * np.sort(abs(x), None)[::-1]))

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.SortedL1(math.prod(shape), self.broadcast("weights", shape))

    def typical_slope(self, shape: Shape) -> Values:
        return float(self.weights.mean()) if self.weights.size else 0.0


class TotalVariation1D(BasicFunction):
    """Σ weight·|xᵢ₊₁ − xᵢ| along a vector.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each difference.
    """

    is_norm = ignores_constants = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def shapes(self) -> list[Shape]:
        return [(self.weight.size + 1,)] if self.weight.size > 1 else []

    def link_weights(self, shape: Shape) -> Values:
        if sum(side > 1 for side in shape) > 1:
            raise ValueError(f"TotalVariation1D takes a vector, but its argument has shape {shape}")
        return self.broadcast("weight", (max(math.prod(shape) - 1, 0),))

    def weight_slopes(self, x: Array) -> Any:
        return abs(np.diff(x.ravel()))

    def value_at(self, x: Array) -> float:
        return float(np.sum(self.link_weights(x.shape) * abs(np.diff(x.reshape(-1)))))

    def fused_kernel(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox | None:
        if any(isinstance(values, np.ndarray) and values.ndim for values in (l1, *(box or ()))):
            return None
        size = math.prod(shape)
        kernel: proximal.Prox = proximal.TotalVariation(size, scale * self.link_weights(shape))
        if l1 is not None:
            kernel = proximal.Chain(kernel, proximal.SoftThreshold(size, l1))
        return clipped(kernel, box)

    def typical_slope(self, shape: Shape) -> Values:
        return float(self.weight.mean()) if self.weight.size else 0.0
