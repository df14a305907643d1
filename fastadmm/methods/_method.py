"""What every published method falls back on: ADMM on the lifted form."""

import time
from dataclasses import replace

from fastadmm._types import Array
from fastadmm.core import Algorithm, Certificate, Monitor, Solver, infeasibility
from fastadmm.form import with_cost_rows, without_costs
from fastadmm.methods.admm import LiftedADMM
from fastadmm.methods.newton import NewtonFinisher
from fastadmm.options import Options
from fastadmm.result import Status

# Iterations of the search for a feasible point. It runs at most once, inside the caller's solve.
SEARCH_BUDGET = 5000


class Method(Solver):
    """A solver that uses ADMM when it stalls, and to tell unbounded from infeasible."""

    def _build_fallback(self) -> Algorithm:
        return LiftedADMM(self._scaling, replace(self._options, rho=None), NewtonFinisher())

    def _settle(self, options: Options, began: float, ray: Array) -> Certificate | None:
        if (problem := without_costs(self._lifted)) is None:
            return None
        search = FeasibilitySearch(problem, threads=options.threads, max_iter=SEARCH_BUDGET)
        left = max(options.time_limit - (time.perf_counter() - began), 0.0)
        found = search._solve(replace(search._options, time_limit=left))
        if found.success:
            return Status.UNBOUNDED, ray
        if found.status != Status.INFEASIBLE or search.proof is None:
            return None
        y = with_cost_rows(self._lifted, search.proof)
        proof = infeasibility(self._lifted, self._scaling, y, found.x.reshape(-1))
        return None if proof is None else (Status.INFEASIBLE, proof)


class FeasibilitySearch(Solver):
    """ADMM on a problem without costs. `proof` is its certificate, in the lifted form's terms."""

    method, _needs_convexity, _reduces = "admm", False, False

    def _build(self) -> Algorithm:
        return LiftedADMM(self._scaling, self._options, NewtonFinisher())

    def _iterate(self, monitor: Monitor) -> Status:
        status = super()._iterate(monitor)
        self.proof = monitor.certificate
        return status
