"""Functions of a matrix that depend on its singular values or eigenvalues."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Shape, Values
from fastadmm._vectors import largest
from fastadmm._waiting import run_interruptibly
from fastadmm.functions._atom import Atom
from fastadmm.functions._base import BasicFunction
from fastadmm.functions._cones import Cone
from fastadmm.functions._conic import Cones
from fastadmm.functions._term import MEMBERSHIP
from fastadmm.linear import (
    Singular,
    map_eigenvalues,
    nuclear_norm,
    positive_root,
    shrinkage,
)
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.cones import SQUARE_SEMIDEFINITE
from fastadmm_kernels.runtime import DECOMPOSITION_WORK, SPECTRAL_ENTRY_WORK, Team

# Relative to the threshold. It is far below the default `tol`, so the prox counts as exact.
SINGULAR_ACCURACY = 1e-10


def matrix_kernel(shape: Shape, prox: Callable[[Array, float], Array]) -> proximal.Prox:
    def mapped(v: Array, step: float) -> Array:
        # LAPACK raises on what a diverging run holds, and that run must end with a status.
        if not np.isfinite(v).all():
            return v
        return run_interruptibly(v.size * min(shape), prox, v.reshape(shape), step).ravel()

    return proximal.Callback(math.prod(shape), mapped)


def _matrix_shape(atom: Atom, shape: Shape) -> Shape:
    if len(shape) != 2:
        raise ValueError(
            f"{type(atom).__name__} takes a matrix, but its argument has shape {shape}"
        )
    return shape


def _square_shape(atom: Atom, shape: Shape) -> Shape:
    side = math.isqrt(math.prod(shape))
    if shape not in ((side, side), (side * side,)):
        name = type(atom).__name__
        raise ValueError(f"{name} takes a square matrix, but its argument has shape {shape}")
    return side, side


class Spectral(BasicFunction):
    calls_python = True

    def decomposed_order(self, shape: Shape) -> float:
        size = math.prod(shape)
        return (size * (min(shape) if len(shape) == 2 else size**0.5)) ** (1 / 3)

    def work(self, shape: Shape) -> float:
        size = math.prod(shape)
        return DECOMPOSITION_WORK + size * (
            SPECTRAL_ENTRY_WORK + (min(shape) if len(shape) == 2 else size**0.5)
        )


class Nuclear(Spectral):
    """weight·(the sum of the singular values).

    Parameters
    ----------
    weight
        A nonnegative number.
    """

    is_norm = is_rank_penalty = True

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = check.number(weight, "weight", at_least=0)

    def weight_slopes(self, x: Array) -> Any:
        return np.linalg.norm(x, "nuc")

    def value_at(self, x: Array) -> float:
        _matrix_shape(self, x.shape)
        return self.weight * nuclear_norm(x)

    def kernel(self, shape: Shape) -> proximal.Prox:
        singular = Singular(Team())

        def threshold(v: Array, step: float) -> Array:
            if len(v) < v.shape[1]:
                return threshold(v.T, step).T
            if not (v.size and self.weight):
                return v
            cut = step * self.weight
            return reduce(np.matmul, shrinkage(*singular.above(v, cut, SINGULAR_ACCURACY), cut), v)

        return matrix_kernel(_matrix_shape(self, shape), threshold)

    def typical_slope(self, shape: Shape) -> Values:
        return self.weight / max(*shape, 1) ** 0.5


class PSDCone(Cone, Spectral):
    """The set of symmetric positive semidefinite matrices."""

    def cones(self, shape: Shape) -> Cones:
        size = math.prod(_square_shape(self, shape))
        return Cones.alike(SQUARE_SEMIDEFINITE, [size] if size else [])


class NegLogDet(Spectral):
    """−log det X, on symmetric positive definite matrices."""

    def value_at(self, x: Array) -> float:
        x = x.reshape(_square_shape(self, x.shape))
        if largest(x - x.T) > MEMBERSHIP * largest(x):
            return math.inf
        try:
            return -2 * float(np.log(np.linalg.cholesky(x).diagonal()).sum())
        except np.linalg.LinAlgError:
            return math.inf

    def gradient_at(self, x: Array) -> Array:
        if self.value_at(x) == math.inf:
            raise ValueError("x must be symmetric positive definite for the gradient of NegLogDet")
        return np.asarray(-np.linalg.inv(x.reshape(_square_shape(self, x.shape))), float)

    def kernel(self, shape: Shape) -> proximal.Prox:
        def prox(v: Array, step: float) -> Array:
            return map_eigenvalues(v, partial(positive_root, step=step))

        return matrix_kernel(_square_shape(self, shape), prox)

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return PSDCone().support_function(direction)

    def recession(self, direction: Array) -> tuple[Array, float]:
        return PSDCone().recession(direction)
