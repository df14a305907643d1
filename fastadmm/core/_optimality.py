"""The general stopping criterion, which a kernel computes and docs/solved.md states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm._vectors import has_nonzero
from fastadmm.core._criterion import Answer, Certificate, Residuals, StoppingCriterion
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.result import Status
from fastadmm_kernels.stopping import INFEASIBLE, Certificates, Optimality, check_work

CHECK_OVERHEAD = 5e4  # Python's part of a check, in sparse multiply-adds


class Evaluated(NamedTuple):
    """An iterate, with the products that measuring it took."""

    iterate: Iterate
    image: Array  # (x, Gx − offset)
    stationarity: Array | None  # ∇quadratic(x) + (I, Gᵀ)y


class OptimalityCriterion(StoppingCriterion):
    """Takes an `Iterate`. Without costs it sets y to zero, unless it `keeps_multipliers`."""

    tol = 0.0  # the last check's

    def __init__(self, scaling: Scaling, keeps_multipliers: bool = False) -> None:
        self.lifted = lifted = scaling.lifted
        self.scaling, self.check_work = scaling, CHECK_OVERHEAD + check_work(lifted.form)
        self.on_orthant = [slot for slot in lifted.slots if slot.prox_term.atom.is_on_orthant]
        self.shifted = [slot for slot in lifted.slots if slot.prox_term.may_round_subgradient]
        coupling = lifted.coupling.kernel(lifted.team)
        is_feasibility_problem = not keeps_multipliers and _has_no_costs(lifted)
        self.kernel = Optimality(scaling, coupling, is_feasibility_problem)

    def refresh(self) -> bool:
        self.kernel.refresh()
        return True

    @cached_property
    def certificates(self) -> Certificates:
        return Certificates(self.scaling)

    def begin_run(self) -> None:
        if "certificates" in vars(self):
            self.certificates.begin_run()

    def assess(self, point: tuple[Array, Array, Array], tol: float) -> Residuals:
        iterate, self.tol = Iterate(*point), tol
        for rows, term in self.on_orthant:
            iterate.y[rows] = term.exact_slopes(iterate.z[rows], iterate.y[rows])
        image, stationarity, *measures = self.kernel.assess(iterate, tol)
        found = Residuals(Evaluated(iterate, image, stationarity), *measures)
        if self.shifted and found.passes(tol):
            z, y = iterate.z, iterate.y
            worst = max(term.subgradient_error(z[rows], y[rows]) for rows, term in self.shifted)
            return replace(found, dual=max(found.dual, worst))
        return found

    def answer(self, residuals: Residuals) -> Answer:
        iterate = residuals.point.iterate
        return Answer(iterate.x, iterate.y[self.lifted.constraint].copy(), residuals, iterate)

    def distance(self, residuals: Residuals) -> float:
        return self.scaling.distance_of(residuals.point.iterate.x)

    def find_certificate(
        self, latest: Residuals, drift: tuple[Array, Array], is_feasible: bool
    ) -> Certificate | None:
        iterate, image, _ = latest.point
        size = self.kernel.primal_size if is_feasible else -1.0
        self.certificates.tol = self.tol
        kind, ray = self.certificates.search(iterate, image, *drift, latest.primal > 0, size)
        if ray is None:
            return None
        return Status.INFEASIBLE if kind == INFEASIBLE else Status.UNBOUNDED, ray

    def unbounded_direction(self, latest: Residuals, drift: Array) -> Array | None:
        return self.certificates.far_ray(latest.point.iterate, drift)


def _has_no_costs(lifted: Lifted) -> bool:
    """Whether it has only sets, and quadratic terms that are zero."""
    if not all(term.is_box or (term.atom.is_set and term.l1 is None) for _, term in lifted.slots):
        return False
    quadratic, ones = lifted.quadratic, np.ones(lifted.variables)
    if quadratic.is_curved or has_nonzero(quadratic.slope) or quadratic.squares.tiles:
        return False
    return not (quadratic.hessian.tiles and quadratic.hessian.squared_product(ones).any())
