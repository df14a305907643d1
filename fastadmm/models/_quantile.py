"""Regression with a piecewise-linear loss."""

from typing import Any

from numpy.typing import ArrayLike

from fastadmm import functions as fn
from fastadmm._types import MatrixLike
from fastadmm.models._inputs import design
from fastadmm.result import Result
from fastadmm.solvers._choice import minimize


def lad(A: MatrixLike, b: ArrayLike, **options: Any) -> Result:
    """Least absolute deviations: minimise ‖Ax − b‖₁."""
    operator, target = design(A, b)
    return minimize(fn.L1().shift(target) @ operator, **options)
