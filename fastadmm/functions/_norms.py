"""Norms and seminorms of a whole array."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Shape, Values
from fastadmm._vectors import largest
from fastadmm.functions._atom import Atom, Bounds, clipped
from fastadmm.functions._base import Term
from fastadmm.functions._groups import block_threshold
from fastadmm.operators import Diagonal
from fastadmm_kernels.prox import elementwise, projections, proximal, sequences


class L1(Atom):
    """Σ weight·|x|.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    _per_entry = ("weight",)
    _is_elementwise = _is_norm = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def _value(self, x: Array) -> float:
        return float(np.sum(self._slope(x.shape) * abs(x.reshape(-1))))

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return elementwise.SoftThreshold(math.prod(shape), self._slope(shape))

    def _slope(self, shape: Shape) -> Values:
        return self._spread("weight", shape)

    def _kink(self, shape: Shape) -> tuple[Values, Values, Values]:
        return 0.0, -self._slope(shape), self._slope(shape)


class ScaledNorm(Atom):
    """A norm with one weight. A weight for each entry scales the argument instead."""

    _per_entry = ("weight",)
    _is_norm = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def _terms(self) -> tuple[Term, ...]:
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

    def _value(self, x: Array) -> float:
        return self.weight.item() * float(np.linalg.norm(x.reshape(-1)))

    def _fused(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox:
        starts = np.array([0, math.prod(shape)], np.intp)
        return block_threshold(starts, scale * self.weight.item(), l1, box)

    def _slope(self, shape: Shape) -> Values:
        return self.weight.item() / max(math.prod(shape), 1) ** 0.5


class LInf(ScaledNorm):
    """max |weight·x|.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    def _value(self, x: Array) -> float:
        return self.weight.item() * largest(x)

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return projections.LInf(math.prod(shape), self.weight.item())

    def _slope(self, shape: Shape) -> Values:
        return self.weight.item() / max(math.prod(shape), 1) ** 0.75


class SortedL1(Atom):
    """Σ weightsᵢ·(the i-th largest |x|), the SLOPE penalty. The weights must not increase.

    Parameters
    ----------
    weights
        One nonnegative weight for each entry, the largest first.
    """

    _per_entry = ("weights",)
    _is_norm = True

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = check.weights(weights, "weights")
        check.reject(np.diff(self.weights.reshape(-1)) > 0, "weights must not increase, but do")

    def _value(self, x: Array) -> float:
        return float(np.sum(self._spread("weights", x.shape) * np.sort(abs(x), None)[::-1]))

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return sequences.SortedL1(math.prod(shape), self._spread("weights", shape))

    def _slope(self, shape: Shape) -> Values:
        return float(self.weights.mean()) if self.weights.size else 0.0


class TotalVariation1D(Atom):
    """Σ weight·|xᵢ₊₁ − xᵢ| along a vector.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each difference.
    """

    _is_norm = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def _shapes(self) -> list[Shape]:
        return [(self.weight.size + 1,)] if self.weight.size > 1 else []

    def _weights(self, shape: Shape) -> Values:
        if sum(side > 1 for side in shape) > 1:
            raise ValueError(f"TotalVariation1D takes a vector, but its argument has shape {shape}")
        return self._spread("weight", (max(math.prod(shape) - 1, 0),))

    def _value(self, x: Array) -> float:
        return float(np.sum(self._weights(x.shape) * abs(np.diff(x.reshape(-1)))))

    def _fused(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox | None:
        if any(isinstance(values, np.ndarray) and values.ndim for values in (l1, *(box or ()))):
            return None
        size = math.prod(shape)
        kernel: proximal.Prox = sequences.TotalVariation(size, scale * self._weights(shape))
        if l1 is not None:
            kernel = proximal.Chain(kernel, elementwise.SoftThreshold(size, l1))
        return clipped(kernel, box)

    def _slope(self, shape: Shape) -> Values:
        return float(self.weight.mean()) if self.weight.size else 0.0
