"""The general stopping criterion, which a kernel computes and docs/solved.md states."""

from typing import NamedTuple

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm._vectors import has_nonzero
from fastadmm.core._criterion import Answer, Certificate, Residuals, StoppingCriterion
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.result import Status
from fastadmm_kernels.stopping.certificates import INFEASIBLE, Certificates
from fastadmm_kernels.stopping.optimality import Optimality, check_work

CHECK_OVERHEAD = 5e4  # Python's part of a check, in sparse multiply-adds


class Evaluated(NamedTuple):
    """An iterate, with the products that measuring it took."""

    iterate: Iterate
    image: Array  # (x, Gx − offset)
    stationarity: Array | None  # ∇quadratic(x) + (I, Gᵀ)y


class OptimalityCriterion(StoppingCriterion):
    """Takes an `Iterate`. Without costs it sets y to zero, unless it `keeps_multipliers`."""

    tol = 0.0  # of the last check

    def __init__(self, scaling: Scaling, keeps_multipliers: bool = False) -> None:
        self.lifted = lifted = scaling.lifted
        self.scaling, self.check_work = scaling, CHECK_OVERHEAD + check_work(lifted.form)
        self.on_orthant = [slot for slot in lifted.slots if slot.prox_term.atom.is_on_orthant]
        coupling = lifted.coupling.kernel(lifted.team)
        is_feasibility_problem = not keeps_multipliers and _has_no_costs(lifted)
        self.kernel = Optimality(scaling, coupling, is_feasibility_problem, lifted.team)

    def refresh(self) -> bool:
        self.kernel.refresh()
        return True

    @cached_property
    def certificates(self) -> Certificates:
        return Certificates(self.scaling)

    def begin_run(self) -> None:
        if "certificates" in vars(self):
            self.certificates.begin_run()

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        self.tol = tol
        for rows, term in self.on_orthant:
            iterate.y[rows] = term.exact_slopes(iterate.z[rows], iterate.y[rows])
        image, stationarity, *measures = self.kernel.assess(iterate, tol)
        return Residuals(Evaluated(iterate, image, stationarity), *measures)

    def answer(self, residuals: Residuals) -> Answer:
        iterate = residuals.point.iterate
        return Answer(iterate.x, iterate.y[self.lifted.constraint].copy(), residuals, iterate)

    def find_certificate(
        self, latest: Residuals, drift: tuple[Array, Array], feasible: bool
    ) -> Certificate | None:
        (iterate, image, _), size = latest.point, self.kernel.primal_size if feasible else -1.0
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
