"""The sparsest explanation of exact or noisy measurements."""

from typing import Any

from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import MatrixLike
from fastadmm.dispatch import solve
from fastadmm.models._inputs import design, group_norm
from fastadmm.problem import Block, fitting_problem
from fastadmm.result import Result


def basis_pursuit(
    A: MatrixLike,
    b: ArrayLike,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    groups: Any = None,
    noise: float | None = None,
    **options: Any,
) -> Result:
    """Minimise ‖x‖₁, or Σ‖x_J‖₂ over `groups`, subject to Ax = b and lower ≤ x ≤ upper.

    With `noise`, the constraint is ‖Ax − b‖₂ ≤ noise. `y` in the result is its multiplier.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    lower
        The lower bounds: a number, an array, or `None` for none.
    upper
        The upper bounds, likewise.
    groups
        The groups of entries of x, in any form that `GroupL2` takes.
    noise
        The radius of the ball around b in which Ax must lie.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.basis_pursuit([[1, 2]], [2]).x.round(4)
    array([0., 1.])
    """
    operator, target = design(A, b)
    shape = operator.input_shape
    radius = 0.0 if noise is None else check.number(noise, "noise", at_least=0)
    function: fn.Function = (
        fn.L1() if groups is None else group_norm(groups, shape, 1.0, "lam", None)
    )
    if lower is not None or upper is not None:
        box = fn.Box(lower, upper)
        box.bounds(shape)
        function += box
    residuals = fn.L2Ball(radius) if radius else fn.Point(0.0)
    problem = fitting_problem(
        Block(function, operator), target.reshape(operator.output_shape), residuals
    )
    return solve(problem, **options)
