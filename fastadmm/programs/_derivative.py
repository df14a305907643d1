"""The gradients of a program's answer with respect to its data, from the kernels' `Adjoint`.

∇q = u,    ∇P = (uxᵀ + xuᵀ)/2,    ∇A = yuᵀ + vxᵀ,    and −v for the bound that holds.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from fastadmm._threads import Solving
from fastadmm._types import Array, Stored
from fastadmm._waiting import in_threads
from fastadmm.programs._stacks import SparseStack, coordinates, with_values
from fastadmm.result import Result
from fastadmm_kernels.programs import Program

CHUNK_ENTRIES = 500_000  # of a gradient that are made at a time


class Gradient(NamedTuple):
    """The gradient of ⟨dx, x⟩ + ⟨dy, y⟩, with respect to each argument of a `QP`.

    For a batch, each has the form that its argument had. That of a shared one is the sum.

    Attributes
    ----------
    P
        Symmetric. It is sparse, on the pattern of P, if that is sparse, and `None` if that is.
    q
        One entry for each variable.
    A
        Sparse, on the pattern of A, if that is sparse.
    lower, upper
        One entry for each row, which is zero unless that bound holds the row.
    """

    P: Stored | None
    q: Array
    A: Stored
    lower: Array
    upper: Array


class Derivative(NamedTuple):
    """For one problem, or with a row for each. `lower` is the gradient for those bounds."""

    x: Array
    y: Array
    u: Array
    v: Array
    lower: Array

    @classmethod
    def of(cls, program: Program, x: Array, y: Array, dx: Array, dy: Array) -> Self:
        with Solving(1):
            return cls(x, y, *program.differentiate(x, y, dx, dy))

    @property
    def upper(self) -> Array:
        return 0.0 - self.v - self.lower

    def for_hessian(self, P: Any, threads: int = 1) -> Any:
        if P is None:
            return None
        if isinstance(P, np.ndarray) and P.ndim == 2:  # exactly symmetric, however BLAS rounds
            half = _outer_sums(P, (self.u / 2,), (self.x,), threads)
            return half + half.T
        return _outer_sums(P, (self.u / 2, self.x / 2), (self.x, self.u), threads)

    def for_matrix(self, A: Any, threads: int = 1) -> Any:
        return _outer_sums(A, (self.y, self.v), (self.u, self.x), threads)


def require_solution(result: Result | None) -> None:
    """`result` is that of the present data, if they have been solved."""
    if result is None:
        raise ValueError("there is no solution of the present data; call solve first")
    if not result.success:
        raise ValueError(f"the last solve ended as '{result.status}', so it has no gradient")


def _outer_sums(
    form: Any, lefts: tuple[Array, ...], rights: tuple[Array, ...], threads: int
) -> Any:
    """Σ left·rightᵀ, stored as `form` is. For a shared matrix it sums over the problems too."""
    left, right = (np.array(each, ndmin=3) for each in (lefts, rights))
    if lefts[0].ndim > 1:  # the problems come first
        left, right = left.transpose(1, 0, 2), right.transpose(1, 0, 2)
    if isinstance(form, list):
        return [_outer_sums(own, (*left[k],), (*right[k],), 1) for k, own in enumerate(form)]
    if isinstance(form, np.ndarray) and form.ndim == 2:
        return np.tensordot(left, right, ((0, 1), (0, 1)))
    is_stack = isinstance(form, np.ndarray | SparseStack)
    pattern = form.pattern if isinstance(form, SparseStack) else form
    places = None if isinstance(form, np.ndarray) else coordinates(pattern)
    shape = form.shape[1:] if places is None else (pattern.nnz,)
    step = CHUNK_ENTRIES // max(math.prod(shape), 1) + 1
    out = np.empty((len(left) if is_stack else 0, *shape))

    def write(first: int) -> Any:
        part = slice(first, first + step)
        if places is None:
            return np.matmul(left[part].transpose(0, 2, 1), right[part], out=out[part])
        factors = left[part].take(places[0], axis=2), right[part].take(places[1], axis=2)
        if is_stack:
            return np.einsum("ktp,ktp->kp", *factors, out=out[part])
        return np.einsum("ktp,ktp->p", *factors)

    firsts = range(0, len(left), step)
    parts = in_threads(write, firsts, max(min(threads, len(firsts)), 1))
    if not is_stack:
        return with_values(form, sum(parts, np.zeros(shape)))
    list(parts)
    return out if places is None else form.as_given(out)
