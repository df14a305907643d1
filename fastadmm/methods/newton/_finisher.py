"""Counts the cost of the Newton finish, and starts it."""

import math

from fastadmm.core import CHECK_OVERHEAD, Algorithm, Residuals
from fastadmm.form import Lifted, Scaling
from fastadmm.linear import stored_step
from fastadmm.methods.newton._iteration import ConicIteration, GiveBack, NewtonIteration
from fastadmm.methods.newton._restatement import Restatement
from fastadmm.methods.newton._system import SystemLayout
from fastadmm_kernels.linalg.kkt import KKT
from fastadmm_kernels.newton.block_kkt import BlockKKT
from fastadmm_kernels.newton.conic import ConicFinish
from fastadmm_kernels.newton.finish import Finish, finish_work

CONIC_STEPS = 18  # in a typical finish with cones
SET_UP_WORK = 4e6  # Python's part in restating a problem and laying out its system
ENTRY_WORK = 150  # for each entry of z, in a step
SOLVES = 4  # in a step
PROJECTIONS = 2  # that cost as much as the cones' part of a step, as a first guess
SURPRISE = 2.0  # a finish that costs this many times its estimate waits for ADMM to spend more


class NewtonFinisher:
    """With cones, the cost is learnt by degrees, each of which ADMM's own spending must earn.

    If it `is_interior`, its points lie inside the cones, and complementarity counts in the gap.
    Otherwise they are projected, as those of ADMM are, which gives a more accurate x; but a
    degenerate problem may never pass that way, so the second attempt is always interior.
    """

    def __init__(self, is_interior: bool = False) -> None:
        self.is_interior, self.step_work = is_interior, 0.0
        self.layout: SystemLayout | None = None
        self.kkt: BlockKKT | None = None

    def work(self, lifted: Lifted, linear: KKT) -> float:
        if lifted.form.is_piecewise_linear:
            return finish_work(lifted.form, linear, CHECK_OVERHEAD)
        if not self.step_work:
            suits = all(t.atom.is_conic or t.breakpoints() for _, t in lifted.slots)
            linear_work = linear.factor_work + SOLVES * linear.solve_work
            guess = linear_work + PROJECTIONS * lifted.prox_work + _passes(lifted)
            self.step_work = guess if suits else math.inf
        return CONIC_STEPS * self.step_work + SET_UP_WORK * (self.kkt is None)

    def forget(self) -> None:
        self.layout = self.kkt = None

    def start(
        self, scaling: Scaling, linear: KKT, point: Residuals, give_back: GiveBack, attempt: int
    ) -> Algorithm | None:
        """`None` if the finish has turned out to cost much more than `work` said."""
        lifted, iterate, image = scaling.lifted, point.point.iterate, point.point.image
        if lifted.form.is_piecewise_linear:
            kernel = Finish(scaling, linear, lifted.prox_kernel(), attempt > 1, CHECK_OVERHEAD)
            kernel.start(iterate, image)
            return NewtonIteration(kernel, point, give_back)
        if not (self.is_affordable(scaling) and self.kkt and self.layout):
            return None
        prox = None if self.is_interior else lifted.prox_kernel()
        restated = self.layout.restated
        conic = ConicFinish(scaling, self.kkt, restated, prox, attempt > 1, self.step_work)
        conic.is_interior = self.is_interior or attempt > 1
        conic.start(iterate, image)
        return ConicIteration(conic, point, give_back)

    def is_affordable(self, scaling: Scaling) -> bool:
        lifted, most = scaling.lifted, SURPRISE * (self.step_work + SET_UP_WORK / CONIC_STEPS)
        if self.layout is None:
            if (step := stored_step(lifted.step)) is None:
                self.step_work = math.inf
                return False
            self.layout = SystemLayout(Restatement(scaling, step))
            self.step_work = max(self.step_work, self.layout.least_work + _passes(lifted))
        if self.kkt is None and self.step_work < most:
            self.kkt = kkt = self.layout.kkt(lifted.team)
            cones = sum(barrier.work for barrier in self.layout.barriers)
            self.step_work = kkt.factor_work + SOLVES * kkt.solve_work + cones + _passes(lifted)
        return self.step_work < most


def _passes(lifted: Lifted) -> float:
    """The work of a step apart from the factor and the cones."""
    return CHECK_OVERHEAD + SOLVES * lifted.step.product_work + ENTRY_WORK * lifted.size
