"""Operators from other libraries, of which only the products are known."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Shape
from fastadmm.operators._base import Operator
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import FOREIGN_CALL_WORK, FOREIGN_ENTRY_WORK, Shaped, Team

ADJOINT_ERROR = 1e-4  # allows for products in single precision


class Foreign(Operator):
    """Wraps anything with `shape`, `matvec` and `rmatvec`, once a trial shows them adjoint."""

    calls_python = True

    def __init__(self, operator: Any, name: str, is_complex: bool = False) -> None:
        rows, columns = check.shape(operator.shape, f"the shape of {name}")
        shapes = _shape(operator, "dims", columns), _shape(operator, "dimsd", rows)
        super().__init__(*shapes, is_complex)
        self._operator, self._name = operator, name
        try:
            check_adjoint(self, self._forward, self._backward, name, ("matvec", "rmatvec"))
        except (RuntimeError, AttributeError) as error:  # SciPy's and PyLops's "undefined"
            raise TypeError(f"{name} needs an rmatvec, the product with its adjoint") from error

    def _forward(self, x: Array) -> Array:
        return self._checked(self._operator.matvec(x), self.shape[0])

    def _backward(self, y: Array) -> Array:
        return self._checked(self._operator.rmatvec(y), self.shape[1])

    def _checked(self, product: Any, size: int) -> Array:
        if np.iscomplexobj(product) and not self.is_complex:
            raise TypeError(f"{self._name} must be real, but its products are complex")
        if np.size(product) != size:
            raise ValueError(
                f"a product with {self._name} has {np.size(product)} entries, not {size}"
            )
        return np.ascontiguousarray(product, self.dtype).reshape(-1)

    def apply(self, x: Any, adjoint: bool) -> Any:
        if not self.is_complex:
            return super().apply(x, adjoint)
        return (self._backward if adjoint else self._forward)(np.array(x, complex).ravel()).copy()

    def kernel(self, team: Team) -> linalg.Matrix:
        rows, columns = self.shape
        forward = Shaped(self._operator.matvec, (columns,), rows, partial(self._checked, size=rows))
        back = Shaped(
            self._operator.rmatvec, (rows,), columns, partial(self._checked, size=columns)
        )
        return linalg.Callback(rows, columns, forward, back)

    def work(self) -> float:
        return foreign_work(self.shape)


def foreign_work(shape: Shape) -> float:
    """A guess at the cost of a product that is written in Python."""
    return FOREIGN_CALL_WORK + min(FOREIGN_ENTRY_WORK * sum(shape), math.prod(shape))


def check_adjoint(
    operator: Operator, forward: Callable, backward: Callable, name: str, names: tuple[str, str]
) -> None:
    """By one trial of the two products, which the user knows by these `names`."""
    random = np.random.default_rng(0)
    x, y = random.standard_normal(operator.shape[1]), random.standard_normal(operator.shape[0])
    if operator.is_complex:
        x, y = x + 1j * x[::-1], y - 1j * y[::-1]
    image, back = forward(x.copy()).flatten(), backward(y.copy()).ravel()
    size = np.linalg.norm(image) + np.linalg.norm(back)
    if not np.isfinite(size):
        raise ValueError(f"the products of {name} contain NaN or an infinite value")
    if abs((np.vdot(image, y) - np.vdot(x, back)).real) > ADJOINT_ERROR * size:
        raise ValueError(f"the {names[1]} of {name} is not the adjoint of its {names[0]}")


def _shape(operator: Any, attribute: str, size: int) -> Shape:
    """PyLops operators know the shapes that they map between."""
    sides = getattr(operator, attribute, None)
    return (
        tuple(map(int, sides)) if isinstance(sides, tuple) and math.prod(sides) == size else (size,)
    )
