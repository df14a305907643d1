"""OSQP's layer for PyTorch."""

from time import perf_counter
from typing import Any

import numpy as np
import torch

from fastadmm import _checks as check
from fastadmm.models import QuadraticFamily
from fastadmm.osqp import OSQP as Solver
from fastadmm.programs import BatchResult, Listing, solve_batch
from fastadmm.torch import solved_layer

__all__ = ["OSQP"]


class OSQP(torch.nn.Module):
    """The x that minimises ½xᵀPx + qᵀx subject to l ≤ Ax ≤ u, for P and A on fixed patterns.

    Call it with the values of P, then q, the values of A, l and u. Each may have a leading axis.

    Parameters
    ----------
    P_idx, A_idx
        The rows and the columns of the entries. As in OSQP, only P's upper triangle is read.
    P_shape, A_shape
        The shapes of the matrices.
    eps_rel, eps_abs
        The smaller one that is not zero is the relative tolerance.
    verbose
        Whether to show each problem's progress.
    max_iter
        The limit on each problem's iterations.
    algebra, solver_type
        Checked as in `fastadmm.osqp`; they have no effect.
    """

    def __init__(
        self,
        P_idx: Any,
        P_shape: tuple[int, int],
        A_idx: Any,
        A_shape: tuple[int, int],
        eps_rel: float = 1e-5,
        eps_abs: float = 1e-5,
        verbose: bool = False,
        max_iter: int = 10000,
        algebra: str = "builtin",
        solver_type: str = "direct",
    ) -> None:
        super().__init__()
        Solver(algebra=algebra)
        check.choice(solver_type, "solver_type", ("direct", "indirect"))
        self.P_idx, self.P_shape, self.A_idx, self.A_shape = P_idx, P_shape, A_idx, A_shape
        self.eps_rel, self.eps_abs, self.verbose, self.max_iter = (
            eps_rel,
            eps_abs,
            verbose,
            max_iter,
        )
        self.algebra, self.solver_type = algebra, solver_type
        self._P, self._A = Listing(P_idx, P_shape, (1.0, 0.0)), Listing(A_idx, A_shape)
        # With both triangles listed, OSQP gives each entry half of its pair's gradient.
        is_whole = np.any(np.greater(*map(np.asarray, P_idx)))
        self._P_gradients = Listing(P_idx, P_shape, (0.5, 0.5)) if is_whole else self._P

    def forward(self, P_val: Any, q_val: Any, A_val: Any, l_val: Any, u_val: Any) -> torch.Tensor:
        given = P_val, q_val, A_val, l_val, u_val
        flat = [each[0] if each.ndim == 2 and len(each) == 1 else each for each in given]
        readers = self._P_gradients.gradient, np.asarray, self._A.gradient, np.asarray, np.asarray
        x, _ = solved_layer(self._solve, flat, readers=readers)
        return x if any(each.ndim > 1 for each in given) else x[0]

    def _solve(self, P: Any, q: Any, A: Any, l: Any, u: Any) -> BatchResult:
        began, tol = perf_counter(), min(filter(None, (self.eps_rel, self.eps_abs)), default=0)
        options = {"tol": tol, "max_iter": self.max_iter, "verbose": bool(self.verbose)}
        family = QuadraticFamily((self._P.matrix(P), q, self._A.matrix(A), l, u))
        return solve_batch(family, "auto", options, began)
