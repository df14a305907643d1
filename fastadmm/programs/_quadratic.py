"""A quadratic program, set up once and then changed and solved any number of times."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import Driver, Plan, Setup, WarmStart
from fastadmm.form import Iterate
from fastadmm.form.reductions import FoldedBounds
from fastadmm.methods import ADMMSettings, with_fallback
from fastadmm.methods.admm import LiftedADMM
from fastadmm.methods.newton import NewtonFinisher
from fastadmm.options import Options
from fastadmm.programs._criteria import Accuracy, OSQPCriterion
from fastadmm.result import Result, Status
from fastadmm_kernels.stopping.programs import Program

# Iterations between the checks of a re-solve, which mostly ends within a few.
QUICK_BURSTS = (2, 2, 3, 3, 4, 5, 6)
QUICK_WORK = 2e5  # of one iteration, up to which Python's part of a re-solve matters


class NotConvexError(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "P is not positive semidefinite, so the problem is not convex; "
            "nonconvex_qp finds stationary points of such problems"
        )


def is_convex(hessian: fn.Function) -> bool:
    return all(term.atom.is_convex() for term in hessian.terms())


def contradiction(folding: FoldedBounds, seconds: float) -> Result:
    """For bounds that leave a variable no value."""
    program = folding.program
    certificate = program.contradiction(folding.crossed)
    x = np.clip(0.0, program.lower[: program.variables], program.upper[: program.variables])
    return Result(
        x, np.zeros(program.rows), Status.INFEASIBLE, math.inf, 0, math.inf, math.nan, math.nan,
        "admm", seconds, certificate=certificate / largest(certificate),
        _blocks=(x,), _names=(None,),
    )  # fmt: skip


@dataclass
class Planner:
    """With `accuracy`, OSQP's criterion takes the place of ours or, if `is_guarded`, joins it."""

    program: Program
    settings: ADMMSettings
    accuracy: Accuracy | None
    is_guarded: bool

    def plan(self, setup: Setup) -> Plan:
        quadratic, matrix = setup.lifted.quadratic, setup.lifted.matrix_kernel
        quadratic.make_writable()
        self.program.set_objective(
            quadratic.hessian_kernel, matrix, quadratic.curvature, quadratic.slope
        )
        if self.accuracy is None:
            criterion = setup.general_criterion()
        else:
            criterion = OSQPCriterion(setup.scaling, self.program, self.wanted, self.is_guarded)
        finisher = NewtonFinisher(needs_pairs=self.accuracy is None or self.is_guarded)
        return Plan(criterion, self.settings.lifted(setup, finisher), "admm")

    def wanted(self) -> Accuracy:
        assert self.accuracy is not None
        return self.accuracy


class QuadraticProgram:
    """Minimise ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper, for data that are checked and convex."""

    def __init__(
        self,
        hessian: fn.Function,
        q: Array,
        folding: FoldedBounds,
        accuracy: Accuracy | None = None,
        is_guarded: bool = False,
        /,
        **options: Any,
    ) -> None:
        y0, self.folding, self.program = options.pop("y0", None), folding, folding.program
        settings, common = ADMMSettings.separated(options)
        self.planner = Planner(self.program, settings, accuracy, is_guarded)
        # OSQP's tolerances are in the caller's own variables.
        method = with_fallback(
            "admm", self.planner.plan, needs_convexity=False, keeps_variables=accuracy is not None
        )
        self.driver = Driver(folding.applied(hessian + fn.Linear(q)), method, common)
        self.setup = self.driver.setup
        if y0 is not None:
            self.start_from(self.setup.start.x, check.vector(y0, (self.program.rows,), "y0"))

    @property
    def algorithm(self) -> LiftedADMM:
        return cast(LiftedADMM, self.driver.plan.algorithm)

    def set_accuracy(self, accuracy: Accuracy) -> None:
        self.planner.accuracy = accuracy

    def set_slope(self, q: Array) -> bool:
        """False if a cost that was lowered has changed, which needs a new set-up."""
        chain = self.setup.chain
        if (reduced := chain.reduced_costs(q)) is None:
            return False
        slope = chain.lifted.quadratic.slope
        self.algorithm.kernel.anchor_gradient[:] += reduced - slope
        slope[:] = reduced
        if chain.reductions:
            chain.original.quadratic.slope[:] = q
        return True

    def set_bounds(self, lower: Array, upper: Array) -> bool:
        """False if a variable or a row has gained its first bound, which needs a new set-up."""
        program, kernel, free = self.program, self.algorithm.kernel, self.setup.lifted.free
        self.folding.update(lower, upper)
        program.follow_bounds(kernel.v, kernel.z)
        return not free.any() or program.upper[free].min() == -program.lower[free].max() == math.inf

    def measured(self) -> tuple[Array, Array, float]:
        """The x, y and objective that `program` last measured, at the caller's costs."""
        program, chain = self.program, self.setup.chain
        if not chain.reductions:
            return program.x.copy(), program.multipliers(program.y), program.objective
        y = program.multipliers(chain.restored_subgradient(program.y))
        return program.x.copy(), y, chain.original.quadratic.evaluate(program.x).value

    def measure(self, result: Result) -> None:
        state, chain = result.solver_state, self.setup.chain
        y = np.zeros(self.program.size) if state is None else state.iterate.y
        if chain.reductions:  # the multipliers of the lowered costs follow from the rest
            lifted, y = chain.lifted, y.copy()
            is_lowered = lifted.quadratic.slope != chain.original.quadratic.slope
            wanted = -lifted.quadratic.evaluate(result.x).gradient - lifted.adjoint(y)
            y[: len(wanted)][is_lowered] = wanted[is_lowered]
        self.program.measure(result.x, y)

    def start_from(self, x: Array | None, y: Array | None) -> None:
        """Either may be `None`, to keep what the solver has."""
        chain, known = self.setup.chain, self.known_iterate()
        point = x if x is not None else self.setup.start.x if known is None else known.x
        if y is not None:
            multipliers = self.folding.lifted_multiplier(y)
        else:
            multipliers = np.zeros(self.program.size) if known is None else known.y
        z = np.clip(chain.original.image(point), *chain.lifted.bounds)
        self.driver.restart(warm=chain.reduced_state(WarmStart(Iterate(point, z, multipliers))))

    def last_point(self) -> tuple[Array, Array] | None:
        """The x and y that the next run would start from."""
        known = self.known_iterate()
        return known and (known.x, self.program.multipliers(known.y))

    def known_iterate(self) -> Iterate | None:
        warm = self.setup.start.warm
        return (warm and warm.iterate) if self.driver.is_cold else self.algorithm.point()

    def forget(self) -> None:
        self.driver.restart(warm=None)

    def solve_quickly(self, most: int) -> int:
        """Try for an answer near the last one. Gives the iterations, negated if it fails."""
        algorithm, accuracy, program, taken = self.algorithm, self.planner.wanted(), self.program, 0
        is_ready = not (self.driver.is_cold or algorithm.is_stale or self.folding.is_contradictory)
        if not is_ready or algorithm.work() > QUICK_WORK:
            return 0
        kernel = algorithm.kernel
        algorithm.accelerator.reset()
        for count in QUICK_BURSTS:
            if taken + count >= most:
                break
            taken += kernel.advance(count)
            program.measure_state(kernel.v, kernel.z, kernel.rho, kernel.anchor_image, kernel.move)
            if program.excess(*accuracy) <= 1 and self.passes_guard(max(accuracy[:2])):
                return taken if self.setup.chain.holds(program.x) else -taken
        return -taken

    def passes_guard(self, tol: float) -> bool:
        if not self.planner.is_guarded:
            return True
        iterate = Iterate(self.program.x, self.algorithm.kernel.z.copy(), self.program.y.copy())
        return cast(OSQPCriterion, self.driver.plan.criterion).guard_error(iterate, tol) <= tol

    def run(self, options: Options | None = None) -> Result:
        if self.folding.is_contradictory:
            return contradiction(self.folding, self.driver.setup_time)
        if not self.driver.setup_time:  # the data may have changed since the first run
            self.driver.note_new_data()
        result = self.driver.run(options)
        self.setup.move_start(warm=None)
        return result
