"""A QP solver for CVXPY: ``problem.solve(solver=fastadmm.cvxpy.FastADMM())``."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from fastadmm import osqp
from fastadmm._types import Array, Stored

__all__ = ["FastADMM"]

STATUSES = {
    1: keys.OPTIMAL,
    2: keys.OPTIMAL_INACCURATE,
    3: keys.INFEASIBLE,
    5: keys.UNBOUNDED,
    7: keys.USER_LIMIT,
    8: keys.USER_LIMIT,
}
DEFAULTS = {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 100_000}


class _GuardedOSQP(osqp.OSQP):
    """OSQP's tolerances follow the largest row and cost, so each entry is also measured alone."""

    _is_guarded = True


class FastADMM(QpSolver):
    """Takes the settings of `fastadmm.osqp`, and `tol` for both `eps_abs` and `eps_rel`.

    With ``warm_start=True``, a problem whose parameters have changed starts from its last answer,
    and keeps its factorisation if only vectors changed.
    """

    def name(self) -> str:
        return "FASTADMM"

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled problem and our cache only while the solver compares equal."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def import_solver(self) -> None:
        """It is already imported."""

    def cite(self, data: Any) -> str:
        return "@misc{fastadmm, title = {fastadmm: multi-block ADMM on compiled kernels}}"

    def solve_via_data(
        self,
        data: dict,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict,
        solver_cache: dict | None = None,
    ) -> SimpleNamespace:
        given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        accuracy = dict.fromkeys(("eps_abs", "eps_rel"), given.pop("tol")) if "tol" in given else {}
        settings = DEFAULTS | accuracy | given | {"verbose": verbose}
        P, A = sp.triu(data[keys.P], format="csc"), sp.vstack([data[keys.A], data[keys.F]], "csc")
        upper = np.concatenate([data[keys.B], data[keys.G]])
        vectors = {
            "q": data[keys.Q],
            "l": np.append(data[keys.B], np.full(len(data[keys.G]), -np.inf)),
            "u": upper,
        }
        cached = solver_cache.get(self.name()) if warm_start and solver_cache else None
        try:
            if (
                cached
                and cached.settings == settings
                and _alike(cached.P, P)
                and _alike(cached.A, A)
            ):
                solver = cached.solver
                pairs = {"Px": (cached.P, P), "Ax": (cached.A, A)}
                entries = {
                    k: new.data for k, (old, new) in pairs.items() if (old.data != new.data).any()
                }
                solver.update(**vectors, **entries)
            else:
                solver = _GuardedOSQP()
                solver.setup(P=P, A=A, **vectors, **settings)
        except ValueError as error:
            raise SolverError(f"FASTADMM: {error}") from error
        if solver_cache is not None:
            solver_cache[self.name()] = SimpleNamespace(solver=solver, P=P, A=A, settings=settings)
        return solver.solve()

    def invert(self, solution: SimpleNamespace, inverse_data: Any) -> Solution:
        info = solution.info
        status = STATUSES.get(info.status_val, keys.SOLVER_ERROR)
        facts = {
            keys.SOLVE_TIME: info.run_time,
            keys.NUM_ITERS: info.iter,
            keys.EXTRA_STATS: solution,
        }
        if status not in keys.SOLUTION_PRESENT:
            failure = failure_solution(status, facts)
            if status == keys.INFEASIBLE:
                failure.dual_vars = self._duals(solution.prim_inf_cert, inverse_data)
            return failure
        value = info.obj_val + inverse_data[keys.OFFSET]
        return Solution(
            status, value, {self.VAR_ID: solution.x}, self._duals(solution.y, inverse_data), facts
        )

    def _duals(self, y: Array, inverse_data: Any) -> dict:
        if self.EQ_CONSTR not in inverse_data:  # an older CVXPY shares them out itself
            return {self.DUAL_VAR_ID: y}
        duals: dict = {}
        parts = np.split(y, [inverse_data[self.DIMS].zero])
        for part, kind in zip(parts, (self.EQ_CONSTR, self.NEQ_CONSTR), strict=True):
            duals |= utilities.get_dual_values(
                part, utilities.extract_dual_value, inverse_data[kind]
            )
        return duals


def _alike(old: Stored, new: Stored) -> bool:
    """Whether the two store entries in the same places."""
    same_lines = old.shape == new.shape and np.array_equal(old.indptr, new.indptr)
    return same_lines and np.array_equal(old.indices, new.indices)
