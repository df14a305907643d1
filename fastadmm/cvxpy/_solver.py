"""The solver that takes CVXPY's cone form."""

from typing import Any

import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from fastadmm._types import Array
from fastadmm.cvxpy._backends import Reply, backend_for, common_settings, form_of, with_margin


class FastADMM(SCS):
    """Takes any continuous convex problem. Its cones are laid out as for SCS.

    `tol` sets both `eps_abs` and `eps_rel`, and there are `max_iter` and `time_limit`. A linear or
    quadratic program also takes the settings of `fastadmm.osqp`, and any other those of
    `fastadmm.scs`.

    With ``warm_start=True`` it starts from the variables' values. A problem whose parameters have
    changed starts from its last answer, and keeps its factorisation if only vectors changed.
    """

    REQUIRES_CONSTR = False
    # CVXPY then states each variable's bounds as rows. It would otherwise derive further bounds,
    # wrongly in some versions.
    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "FASTADMM"

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled problem and our cache only while the solver compares equal."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def import_solver(self) -> None:
        """It is already imported."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{fastadmm, title = {fastadmm: multi-block ADMM on compiled kernels}}"

    def apply(self, problem: Any) -> tuple[dict, Any]:
        """The data also have the counts that CVXPY gives a solver of quadratic programs."""
        data, inverse_data = super().apply(problem)
        dims = data[self.DIMS]
        data |= {"n_var": len(data[keys.C]), "n_eq": dims.zero, "n_ineq": dims.nonneg}
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict,
        solver_cache: dict | None = None,
    ) -> Reply:
        form = form_of(data, data[self.DIMS])
        settings = common_settings(solver_opts) | {"verbose": verbose}
        backend = solver_cache.get(self.name()) if warm_start and solver_cache else None
        try:
            if not (backend and backend.takes(form, settings)):
                backend = backend_for(form, settings)
        except ValueError as error:
            raise SolverError(f"FASTADMM: {error}") from error
        if solver_cache is not None:
            solver_cache[self.name()] = backend
        reply = backend.solve(_start(data[keys.PARAM_PROB], backend.x) if warm_start else None)
        backend.x = np.nan_to_num(reply.x)
        is_feasibility = not (form.c.any() or form.P.nnz)
        return with_margin(form, settings, reply) if is_feasibility else reply

    def invert(self, solution: Reply, inverse_data: Any) -> Solution:
        facts = {
            keys.SETUP_TIME: solution.seconds[0],
            keys.SOLVE_TIME: solution.seconds[1],
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution.raw,
        }
        if solution.status not in keys.SOLUTION_PRESENT:
            failure = failure_solution(solution.status, facts)
            if solution.status in (keys.INFEASIBLE, keys.UNBOUNDED):  # NaN if it is unbounded
                failure.dual_vars = self._duals(solution.y, inverse_data)
            return failure
        value, values = (
            solution.value + inverse_data[keys.OFFSET],
            {inverse_data[self.VAR_ID]: solution.x},
        )
        return Solution(
            solution.status, value, values, self._duals(solution.y, inverse_data), facts
        )

    def _duals(self, y: Array, inverse_data: Any) -> dict:
        # An older CVXPY leaves it to the solver to unpack a matrix.
        extract = getattr(self, "extract_dual_value", utilities.extract_dual_value)
        duals: dict[int, Any] = {}
        parts = np.split(y, [inverse_data[self.DIMS].zero])
        for part, kind in zip(parts, (self.EQ_CONSTR, self.NEQ_CONSTR), strict=True):
            duals |= utilities.get_dual_values(part, extract, inverse_data[kind])
        return duals


def _start(problem: Any, last: Array) -> Array | None:
    """The last answer with the variables' values put in, or `None` if that changes nothing."""
    start = last.copy()
    for variable in problem.variables:
        if variable.value is not None and variable.id in problem.var_id_to_col:
            first, value = problem.var_id_to_col[variable.id], variable.value
            value = value.toarray() if hasattr(value, "toarray") else value
            start[first : first + variable.size] = np.ravel(value, "F")
    return start if (start != last).any() and np.isfinite(start).all() else None


def register_by_name() -> None:
    """CVXPY looks a solver up by its name inside some atoms, and libraries built on it do too.

    It comes last in each list, so that CVXPY's own choice of a solver stays as it was.
    """
    solver = FastADMM()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    for names in (
        defines.CONIC_SOLVERS,
        defines.INSTALLED_SOLVERS,
        defines.INSTALLED_CONIC_SOLVERS,
    ):
        if solver.name() not in names:
            names.append(solver.name())
