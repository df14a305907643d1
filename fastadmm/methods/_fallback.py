"""What every method falls back on: ADMM on the lifted form."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fastadmm._types import Array
from fastadmm.core import Algorithm, Certificate, Driver, Method, Plan, Setup
from fastadmm.form import with_cost_rows, without_costs
from fastadmm.methods.admm import LiftedADMM, NonconvexADMM
from fastadmm.methods.newton import newton_finisher
from fastadmm.options import Options
from fastadmm.result import Status
from fastadmm_kernels.stopping import SEARCH_BUDGET, Certificates


def with_fallback(name: str, plan: Callable[[Setup], Plan], **flags: Any) -> Method:
    """A method that uses ADMM when it stalls, and to tell unbounded from infeasible."""
    return Method(name, plan, _lifted_admm, _classify_ray, **flags)


def _lifted_admm(setup: Setup) -> Algorithm:
    kind = NonconvexADMM if setup.lifted.nonconvex_slots else LiftedADMM
    return kind(setup.scaling, replace(setup.options, rho=None), newton_finisher(setup.lifted))


def _plan_search(setup: Setup) -> Plan:
    return Plan(setup.general_criterion(), _lifted_admm(setup), "admm")


def _classify_ray(setup: Setup, ray: Array | None, seconds: float) -> Certificate | None:
    """By a search for a feasible point, on the problem without its costs."""
    if (problem := without_costs(setup.lifted)) is None:
        return None
    method = Method("admm", _plan_search, needs_convexity=False, reduces=False)
    search = Driver(problem, method, Options(threads=setup.options.threads, max_iter=SEARCH_BUDGET))
    found = search.run(replace(search.options, time_limit=seconds))
    if found.success:
        return None if ray is None else (Status.UNBOUNDED, ray)
    if found.status != Status.INFEASIBLE or search.certificate is None:
        return None
    y = with_cost_rows(setup.lifted, search.certificate)
    certificate = Certificates(setup.scaling).infeasibility(y)
    return None if certificate is None else (Status.INFEASIBLE, certificate)
