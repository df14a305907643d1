"""The solver that cvxpylayers can use in place of its own."""

from time import perf_counter
from typing import Any

import numpy as np
from cvxpylayers.interfaces import SolverInterface

from fastadmm._types import Array
from fastadmm.conic import ConeFamily, cone_request
from fastadmm.cvxpy._backends import cone_of
from fastadmm.cvxpy._solver import FastADMM
from fastadmm.programs import Listing, gradient_of, require_solved, solve_batch


class Layout:
    """Where one layer's values stand. CVXPY lists the entries of [−A, b] by columns."""

    def __init__(self, context: Any) -> None:
        self.dims, self.cone, n = (
            context.cone_dims,
            cone_of(context.cone_dims),
            context.q.shape[0] - 1,
        )
        rows, columns, (self.m, _) = _entries(context.reduced_A.problem_data_index, n)
        self.split = np.count_nonzero(columns < n)
        self.A = Listing((rows[: self.split], columns[: self.split]), (self.m, n))
        self.b_rows = rows[self.split :]
        self.P = Listing(_entries(context.reduced_P.problem_data_index, n)[:2], (n, n), (0.5, 0.5))


class LayerSolver(SolverInterface):
    """Solves and differentiates a `CvxpyLayer`'s problems as one batch.

    Pass it as the layer's `solver`. A problem that is not solved raises a `RuntimeError`.

    Parameters
    ----------
    **options
        Those of `fastadmm.cone_batch`. The `solver_args` of a call take the same, and come first.
    """

    canon_solver, supports_quad_obj = FastADMM(), True

    def __init__(self, **options: Any) -> None:
        cone_request(options)
        self._options = options
        self._layouts: list[Layout] = []

    def setup(self, ctx: Any) -> None:
        self._layouts.append(Layout(ctx))

    def solve_numpy_batch(
        self, P: Any, q: Array, A: Array, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Array, Array, Any]:
        layout = next(each for each in self._layouts if each.dims is dims)
        began, options, b = (
            perf_counter(),
            self._options | solver_args,
            np.zeros((len(q), layout.m)),
        )
        b[:, layout.b_rows] = A[:, layout.split :]
        matrices = None if P is None else layout.P.matrix(P), layout.A.matrix(-A[:, : layout.split])
        family = ConeFamily((matrices[0], q[:, :-1].copy(), matrices[1], b), layout.cone, options)
        require_solved(batch := solve_batch(family, "auto", options, began))
        return batch.x, batch.y, (batch, layout)

    def derivative_numpy_batch(self, dprimal: Array, ddual: Array, saved_state: Any) -> Any:
        batch, layout = saved_state
        P, c, A, b = gradient_of(batch, dprimal, ddual)
        rows = np.hstack([-layout.A.gradient(A), b[:, layout.b_rows]])
        return None if P is None else layout.P.gradient(P), np.pad(c, ((0, 0), (0, 1))), rows

    # By default cvxpylayers would hand a batch of tensors over one problem at a time.

    def solve_torch_batch(self, P: Any, q: Any, A: Any, *others: Any) -> Any:
        *answers, state = self.solve_numpy_batch(*map(_array, (P, q, A)), *others)
        return *map(q.new_tensor, answers), state

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> Any:
        found = self.derivative_numpy_batch(_array(dprimal), _array(ddual), saved_state)
        return tuple(None if each is None else dprimal.new_tensor(each) for each in found)


def _entries(index: Any, n: int) -> tuple[Any, Any, tuple[int, int]]:
    """The rows and the columns, and the shape, of CVXPY's pattern; which may be `None`."""
    rows, starts, shape = index or ([], [0], (0, n))
    return np.asarray(rows, int), np.repeat(np.arange(len(starts) - 1), np.diff(starts)), shape


def _array(tensor: Any) -> Any:
    return None if tensor is None else tensor.double().numpy(force=True)
