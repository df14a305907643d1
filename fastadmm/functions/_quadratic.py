"""Linear and quadratic functions. Solvers put them in the linear step."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._caching import cached_property
from fastadmm._types import Array, MatrixLike, Shape
from fastadmm.functions._base import BasicFunction, Sum
from fastadmm.functions._term import Term
from fastadmm.linear import is_semidefinite, is_symmetric
from fastadmm.operators import Operator, as_operator, operand, real_form
from fastadmm_kernels import prox as proximal
from fastadmm_kernels import smooth


class Zero(BasicFunction):
    """The function that is zero everywhere: a free variable."""

    is_elementwise = is_smooth = is_linear = is_norm = is_zero = is_polyhedral = True

    def value_at(self, x: Array) -> float:
        return 0.0

    def gradient_at(self, x: Array) -> Array:
        return np.zeros_like(x)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.Elementwise(math.prod(shape))


class Linear(BasicFunction):
    """cᵀx.

    Parameters
    ----------
    c
        A number, or one for each entry.
    """

    entrywise_parameters = ("c",)
    is_elementwise = is_finite = is_smooth = is_linear = ignores_constants = is_polyhedral = True

    def __init__(self, c: ArrayLike) -> None:
        self.c = check.parameter(c, "c")

    def value_at(self, x: Array) -> float:
        return float(np.sum(self.broadcast("c", x.shape) * x.reshape(-1)))

    def gradient_at(self, x: Array) -> Array:
        return self.broadcast("c", x.shape) + np.zeros(x.size)


class SquaredL2(BasicFunction):
    """½ Σ weight·x².

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    entrywise_parameters = ("weight",)
    is_elementwise = is_finite = is_smooth = is_square = is_polyhedral = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def weight_slopes(self, x: Array) -> Any:
        return x * x / 2

    def value_at(self, x: Array) -> float:
        return 0.5 * float(self.gradient_at(x) @ x.reshape(-1))

    def gradient_at(self, x: Array) -> Array:
        return self.broadcast("weight", x.shape) * x.reshape(-1)

    def kernel(self, shape: Shape) -> proximal.Prox:
        free = proximal.Elementwise(math.prod(shape))
        return proximal.Tilted(free, 1.0, self.broadcast("weight", shape))

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return smooth.Huber(math.prod(shape), self.broadcast("weight", shape), math.inf)

    def gradient_lipschitz(self) -> float:
        return float(self.weight.max(initial=0))


class QuadraticForm(BasicFunction):
    """½xᵀPx."""

    is_finite = is_smooth = is_polyhedral = True

    def __init__(self, hessian: Operator) -> None:
        self.hessian = hessian

    def shapes(self) -> list[Shape]:
        return [self.hessian.input_shape]

    def value_at(self, x: Array) -> float:
        return 0.5 * float(self.gradient_at(x) @ x.reshape(-1))

    def gradient_at(self, x: Array) -> Array:
        return self.hessian.apply(check.flattened(x, self.hessian.input_shape, "x"), False)

    @cached_property
    def _semidefinite(self) -> bool:
        return self._surely_semidefinite or is_semidefinite(self.hessian)

    @cached_property
    def _surely_semidefinite(self) -> bool:
        return is_semidefinite(self.hessian, is_coarse=False)

    def is_convex(self) -> bool:
        return self._semidefinite

    def is_surely_convex(self) -> bool:
        return self._surely_semidefinite

    def __repr__(self) -> str:
        return "Quadratic(…)"


class Quadratic(Sum):
    """½xᵀPx + qᵀx, with the whole of a symmetric P. The convex methods need it semidefinite.

    Parameters
    ----------
    P
        An n × n array, sparse matrix or linear operator.
    q
        The linear term; zero by default.
    """

    def __init__(self, P: MatrixLike, q: ArrayLike | None = None) -> None:
        hessian = as_operator(P, "P")
        if hessian.shape[0] != hessian.shape[1]:
            raise ValueError(f"P must be square, but has shape {hessian.shape}")
        diagonal, shape = hessian.as_diagonal(), hessian.input_shape
        if diagonal is None and not is_symmetric(hessian):
            raise ValueError("P is not symmetric; give both of its triangles")
        if diagonal is not None and np.all(np.asarray(diagonal) >= 0):
            terms = [Term(SquaredL2(np.reshape(diagonal + np.zeros(hessian.shape[0]), shape)))]
        else:
            terms = [Term(QuadraticForm(hessian))]
        if q is not None:
            terms.append(Term(Linear(check.vector(q, shape, "q").reshape(shape))))
        super().__init__(terms)


class LeastSquares(Sum):
    """½‖Ax − b‖². A may be complex, and then b too, but x is real.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    """

    def __init__(self, A: MatrixLike, b: ArrayLike) -> None:
        operator = operand(A, "A")
        if operator.is_complex:
            operator, target = real_form(operator, b, "b", complex_input=False)
        else:
            target = check.vector(b, operator.output_shape, "b").copy()
        super().__init__([Term(SquaredL2(), 1.0, operator, target)])
