"""Many quadratic programs of one shape, solved on several threads."""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import MatrixLike
from fastadmm.models._qp import NAMES, QP, solve_once
from fastadmm.programs import (
    BatchResult,
    Family,
    checked_bound,
    checked_matrix,
    member_shape,
    released,
    require_shapes,
    separated,
    solve_batch,
)
from fastadmm.result import Result

AXES = (2, 1, 2, 1, 1)  # the number of axes of each argument, for one problem


def qp_batch(
    P: MatrixLike,
    q: ArrayLike,
    A: MatrixLike = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    method: str = "auto",
    **options: Any,
) -> BatchResult:
    """Solve the program of `qp` for many sets of data, on several threads.

    Each problem is solved on its own: one that is infeasible or reaches a limit does not affect the
    rest, and no answer depends on the number of threads. Data that `qp` would refuse, such as a
    NaN, raise an error that names the problem.

    Parameters
    ----------
    P, q, A, lower, upper
        As in `qp`. Any of them may have one more leading axis, and the others are shared. Sparse
        matrices that differ are given as a list.
    method
        As in `qp`.
    **options
        As in `qp`. `time_limit` is for the whole batch. `x0` and `y0` may have a leading axis too,
        and `warm_start` may be an earlier batch.

    Returns
    -------
    BatchResult
        With the arrays `x`, `y`, `status`, `success`, `objective` and `iterations`, and the
        method `gradient`, for which it keeps a copy of the data.

    Examples
    --------
    >>> import fastadmm as fa
    >>> batch = fa.qp_batch([[1.0]], [[-1.0], [-3.0]], [[1.0]], 0, 2)
    >>> batch.x.round(4), batch.success
    (array([[1.],
           [2.]]), array([ True,  True]))
    """
    began, family = perf_counter(), QuadraticFamily((P, q, A, lower, upper), method)
    return released(solve_batch(family, method, options, began))


class QuadraticFamily(Family):
    def __init__(self, arguments: tuple[Any, ...], method: str = "auto") -> None:
        stacks, shared = separated(arguments, NAMES, AXES)
        shapes = [
            np.shape(one) if stack is None else member_shape(stack)
            for stack, one in zip(stacks, shared, strict=True)
        ]
        n = next((shape[-1] for shape in shapes[:3] if shape), 1)
        m = shapes[2][0] if len(shapes[2]) == 2 else 0
        require_shapes(stacks, NAMES, [(n, n), (n,), (m, n), (m,), (m,)])
        if stacks[1] is None:
            check.converted(shared[1], "q", "C")
        super().__init__(stacks, _checked_shared(shared, n, m), n, m)
        self.method = method

    def solve_apart(self, k: int, options: dict[str, Any]) -> Result:
        return solve_once(*self.member(k), method=self.method, **options)


def _checked_shared(shared: list[Any], n: int, m: int) -> list[Any]:
    """A fault in these is the whole batch's, so it raises."""
    P, q, A, lower, upper = shared
    P, A = (
        given if given is None else checked_matrix(given, name)
        for given, name in ((P, "P"), (A, "A"))
    )
    if A is None and m == 0 and any(b is not None and np.size(b) for b in (lower, upper)):
        raise ValueError("lower and upper bound Ax, but A is None; use the identity to bound x")
    q = q if q is None else check.vector(q, (n,), "q")
    lower, upper = checked_bound(lower, m, "lower"), checked_bound(upper, m, "upper")
    check.bounds(lower, upper)
    if P is not None or A is not None:
        QP(P, np.zeros(n), A)
    return [P, q, A, lower, upper]
