"""Many cone programs of one shape, solved on several threads."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastadmm._types import Array, MatrixLike
from fastadmm.conic._data import ConeData, whole_hessian
from fastadmm.conic._gradient import ConeGradient, derivative
from fastadmm.conic._program import ConeProgram, cone_request
from fastadmm.conic._reading import checked_changes, checked_data
from fastadmm.conic._solver import ConeSolver
from fastadmm.programs import (
    BatchResult,
    Derivative,
    Family,
    SparseStack,
    member_shape,
    released,
    require_shapes,
    separated,
    solve_batch,
)
from fastadmm.result import Result

NAMES, AXES = ("P", "c", "A", "b"), (2, 1, 2, 1)
STARTS = "x0", "y0", "warm_start"


def cone_batch(
    P: MatrixLike,
    c: ArrayLike,
    A: MatrixLike,
    b: ArrayLike,
    cone: Mapping[str, Any],
    **options: Any,
) -> BatchResult:
    """Solve the program of `ConeProgram` for many sets of data, on several threads.

    Each problem is solved on its own: one that is infeasible or reaches a limit does not affect the
    rest, and no answer depends on the number of threads. Data that `ConeProgram` would refuse, such
    as a NaN, raise an error that names the problem.

    Parameters
    ----------
    P, c, A, b
        As in `ConeProgram`. Any of them may have one more leading axis, and the others are shared.
        Sparse matrices that differ are given as a list.
    cone
        The dictionary of cones, which all the problems share.
    **options
        As in `ConeProgram`. `time_limit` is for the whole batch. `x0` and `y0` may have a leading
        axis too, and `warm_start` may be an earlier batch.

    Returns
    -------
    BatchResult
        As `qp_batch` gives it. The slack of problem k is ``batch[k]["s"]``.

    Examples
    --------
    >>> import fastadmm as fa
    >>> batch = fa.cone_batch(None, [1], [[-1], [0], [0]], [[0, 3, 4], [0, 5, 12]], {"q": [3]})
    >>> batch.x.round(4)
    array([[ 5.],
           [13.]])
    """
    began, family = perf_counter(), ConeFamily((P, c, A, b), cone, options)
    return released(solve_batch(family, "auto", options, began))


class ConeFamily(Family):
    """Problems whose cones must be restated are solved apart. `data` is checked, and is shared."""

    has_slacks = True

    def __init__(self, arguments: tuple[Any, ...], cone: Any, options: dict[str, Any]) -> None:
        own = {name: value for name, value in options.items() if name not in STARTS}
        self.options: dict[str, Any] = {
            name: own[name] for name in ("tol", "max_iter") if name in own
        }
        threads, (stacks, shared) = (
            cone_request(own).given_threads,
            separated(arguments, NAMES, AXES),
        )
        shape = np.shape(shared[2]) if stacks[2] is None else member_shape(stacks[2])
        if len(shape) != 2:
            raise ValueError(f"A must be two-dimensional, but has shape {shape}")
        m, n = shape
        require_shapes(stacks, NAMES, [(n, n), (n,), (m, n), (m,)])
        stand_ins = None, np.zeros(n), _stand_in(stacks[2], shape), np.zeros(m)
        P, c, A, b = (
            one if s is None else other
            for s, one, other in zip(stacks, shared, stand_ins, strict=True)
        )
        self.data = data = checked_data(P, c, A, b, cone, ignores_lower=False)
        self.cone, self.cones = deepcopy(dict(cone)), data.cones if len(data.cones.kinds) else None
        stacks[0], lower = _whole_hessians(stacks[0]), None
        if stacks[3] is not None:
            lower = np.where(np.arange(m) < data.zeros, stacks[3], -np.inf)
        stacks.insert(3, lower)
        arrays = data.P, data.c, data.A, data.lower_bounds(), data.b
        super().__init__(
            stacks,
            [one if s is None else None for s, one in zip(stacks, arrays, strict=True)],
            n,
            m,
        )
        self.is_compiled &= not ConeSolver(
            data, own.get("presolve") in (None, True), threads
        ).reductions

    def solve_apart(self, k: int, options: dict[str, Any]) -> Result:
        P, c, A, _, b = self.member(k)
        return ConeProgram(P, c, A, b, self.cone, **options)._solved({})  # noqa: SLF001

    def differentiate_apart(self, k: int, x: Array, y: Array, dx: Array, dy: Array) -> Derivative:
        P, c, A, _, b = self.member(k)
        data: ConeData = checked_changes(self.data, P, c, A, b, ignores_lower=False)
        return derivative(data, x, y, dx, dy, cone_request(self.options).settings, 1)

    def gradient(
        self, found: Derivative, threads: int, wanted: Sequence[bool] | None = None
    ) -> Any:
        P, c, A, lower, upper = super().gradient(found, threads, wanted)
        return ConeGradient(P, c, A, lower + upper)


def _stand_in(stack: Any, shape: tuple[int, ...]) -> Any:
    """A matrix with the entries that matter for choosing the restatements."""
    if isinstance(stack, SparseStack):
        return stack.pattern
    if stack is None or not len(stack):
        return sp.csr_array(shape)
    return stack[0] if isinstance(stack, list) else (stack[0] != 0).astype(float)


def _whole_hessians(stack: Any) -> Any:
    """With both triangles, where a problem has only the upper one."""
    if isinstance(stack, np.ndarray) and stack.shape[1] > 1:
        may_be_upper = np.flatnonzero((stack[:, 1:, 0] == 0).all(axis=1))
        is_upper = [k for k in may_be_upper if not np.tril(stack[k], -1).any()]
        if is_upper := [k for k in is_upper if np.triu(stack[k], 1).any()]:
            stack = stack.copy()
            stack[is_upper] += np.triu(stack[is_upper], 1).transpose(0, 2, 1)
    elif isinstance(stack, SparseStack) and stack.members:
        members = [whole_hessian(matrix) for matrix, _ in stack.members]
        is_same = all(new is old for new, (old, _) in zip(members, stack.members, strict=True))
        return stack if is_same else SparseStack.of(members) or members
    return [*map(whole_hessian, stack)] if isinstance(stack, list) else stack
