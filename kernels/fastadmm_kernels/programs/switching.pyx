"""The primal-dual active set method (Hintermüller, Ito and Kunisch), on a sparse factorisation.

Each step holds some entries of z at their bounds, and solves for the rest. It then holds every
entry that is outside its bounds, and frees every one whose multiplier has the wrong sign. On a
strictly convex program, as in control, a few steps mostly end at the answer. It may also cycle, so
it gives up as soon as the number of switches stops falling.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastadmm_kernels.blocks cimport ANY_FACTOR
from fastadmm_kernels.control cimport ACTIVE_SET, COLD, RUNNING, SOLVED, Run
from fastadmm_kernels.form cimport Point, Scaling, new_point
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport (
    CHECK_PASS_WORK, Kernel, Totals, at, checkpoint, clear, clip, copy, pick,
)

# The weights of an entry that is held and of one that is free, in equilibrated units. Each step
# corrects the error that the last one had from their being finite.
cdef double HELD = 1e9, FREE = 1e-9
cdef double SWITCH_NOISE = 1e-10  # relative to the data: a smaller violation switches nothing
cdef Py_ssize_t MOST_SWITCHING_STEPS = 16  # Newton steps would take no more
cdef double SWITCHING_PASSES = 30  # over the matrix, which a factorisation may cost
cdef int SWITCHING_PATIENCE = 3  # steps in a row that switch no fewer entries than an earlier one
cdef int MOST_CORRECTIONS = 3  # checks, each after a step that switches nothing
cdef int LONGEST_PAUSE = 16  # solves that are left to other stages, after many failures


cdef int by_switching(Solver solver) except -1 nogil:
    """RUNNING if it does not suit, or fails. It takes at most half of the iterations left."""
    cdef Py_ssize_t most_steps = (solver.run.max_iter - solver.run.iterations) // 2
    if not (solver.may_switch and solver.criterion.settings.chooses_algorithm and solver.run.tol > 0
            and solver.criterion.settings.least_presolved and most_steps > 1
            and may_switch(solver.data) and not solver.run.limit_reached()):
        return RUNNING
    solver.measure_data()
    if solver.switching is None:
        with gil:
            if (linear := within(solver.data, SWITCHING_PASSES, ANY_FACTOR)) is None:
                solver.may_switch = False
                return RUNNING
            solver.switching = Switching(solver.data, solver.criterion.scaling, linear)
    if not solver.switching.is_due():
        return RUNNING
    if solver.admm is not None:
        solver.admm.is_stale = True
    solver.switching.start_at(solver.criterion, solver.start == COLD, solver.holder == SWITCHING)
    solver.criterion.can_go_on = False
    if solver.switching.solve(solver.run, most_steps) == RUNNING:
        solver.holder = NOBODY if solver.holder == SWITCHING else solver.holder
        solver.criterion.can_go_on = True
        return RUNNING
    solver.holder = SWITCHING
    return solver.run.reported(SOLVED, 0.0)


cdef bint may_switch(Data data) noexcept nogil:
    cdef Py_ssize_t j
    if data.cones is not None or data.A.rows.places == NULL or is_full(data):
        return False
    for j in range(data.variables):
        if not data.hessian.curvatures[j] > 0:
            return False
    return True


@cython.final
cdef class Switching(Kernel):
    """ADMM may use the same `linear` solver, so each solve begins by factoring."""

    def __init__(self, Data data not None, Scaling scaling not None, KKT linear not None):
        cdef Py_ssize_t size = data.form.size
        self.data, self.form, self.scaling, self.linear = data, data.form, scaling, linear
        self.here, self.sides = new_point(self, data.form), <signed char*>self.allocate(size)
        self.weights, self.diagonal = self.scratch(size), self.scratch(data.variables)
        self.rhs, self.step = self.scratch(size), self.scratch(size)

    cdef bint is_due(self) noexcept nogil:
        self.wait -= self.wait > 0
        return self.wait == 0

    cdef void start_at(self, ProgramCriterion criterion, bint is_cold,
                       bint is_own) noexcept nogil:
        """At the best point, whose bounds may have moved since. If it `is_own`, the sides stay."""
        cdef Point best = criterion.best_point
        cdef Py_ssize_t i
        cdef double bound
        copy(self.here.x, best.x, self.form.variables)
        for i in range(self.form.size):
            if self.form.fixed[i] or is_cold:
                self.sides[i] = self.form.fixed[i]
            elif not is_own:
                self.sides[i] = criterion.side_of(best, i)
            bound = self.data.folding.high[i] if self.sides[i] > 0 else self.data.folding.low[i]
            self.sides[i] *= fabs(bound) < INFINITY
            self.here.y[i] = best.y[i] if self.sides[i] else 0.0

    cdef int solve(self, Run run, Py_ssize_t most_steps) except -1 nogil:
        """SOLVED, or RUNNING if it has failed."""
        if self.is_stale:
            self.linear.take_values()
        self.is_stale = False
        if self.settles(run, run.iterations + min(most_steps, MOST_SWITCHING_STEPS)):
            self.failures = 0
            return SOLVED
        self.wait, self.failures = min(1 << self.failures, LONGEST_PAUSE), min(self.failures + 1, 8)
        return RUNNING

    cdef int settles(self, Run run, Py_ssize_t last_iteration) except -1 nogil:
        cdef Py_ssize_t switches = 1, fewest = self.form.size + 1
        cdef int stalls = 0, corrections = 0
        cdef bint is_correction
        run.record(ACTIVE_SET)
        self.form.evaluate(self.here)
        while run.iterations < last_iteration and not run.limit_reached():
            checkpoint()
            is_correction = switches == 0
            if is_correction:
                self.form.evaluate(self.here)
            else:
                self.factor()
            switches, run.iterations = self.move(), run.iterations + 1
            if switches:
                stalls = 0 if switches < fewest else stalls + 1
                # The first step often finds only a part of what must switch.
                fewest = self.form.size if fewest > self.form.size else min(switches, fewest)
            elif is_correction:
                self.write_point((<ProgramCriterion>run.criterion).latest_point)
                run.measure(None)
                if run.conclusion() == SOLVED:
                    run.keep_if_best()
                    return True
                corrections += 1
            if stalls == SWITCHING_PATIENCE or corrections == MOST_CORRECTIONS:
                break
        return False

    cdef int factor(self) except -1 nogil:
        self.form.cover(weigh_range, <void*>self, CHECK_PASS_WORK)
        return self.linear.factorise(self.diagonal, self.weights + self.form.variables)

    cdef Py_ssize_t move(self) except -1 nogil:
        """Take each held entry to its bound, and each other's multiplier to zero.

        Gives the number of entries that then switch sides.
        """
        cdef Py_ssize_t n = self.form.variables
        self.form.cover(target_range, <void*>self, CHECK_PASS_WORK)
        self.linear.system.solve(self.rhs, self.rhs + n, self.step, self.step + n)
        return <Py_ssize_t>self.form.cover(switch_range, <void*>self, CHECK_PASS_WORK).sums[0]

    cdef void weigh(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t i
        cdef double rho = self.scaling.rho
        cdef const double* metric = self.scaling.metric_data
        for i in range(first, last):
            self.weights[i] = rho * metric[i] * pick(self.sides[i] != 0, HELD, FREE)
        for i in range(first, min(last, self.form.variables)):
            self.diagonal[i] = self.weights[i] + at(self.form.quadratic.curvature, i)

    cdef void aim(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """The targets go to `here.z`."""
        cdef const double* low = self.data.folding.low
        cdef const double* high = self.data.folding.high
        cdef Point here = self.here
        cdef Py_ssize_t i
        for i in range(first, last):
            here.z[i] = pick(self.sides[i] != 0,
                             pick(self.sides[i] > 0, high[i], low[i]) - here.image[i],
                             here.y[i] / self.weights[i])
        if first >= self.form.variables:
            copy(self.rhs + first, here.z + first, last - first)
            return
        for i in range(first, last):
            self.rhs[i] = self.weights[i] * here.z[i] - here.stationarity[i]

    cdef Py_ssize_t switch_sides(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Take the step first."""
        cdef const double* low = self.data.folding.low
        cdef const double* high = self.data.folding.high
        cdef const double* roots = self.scaling.root_data
        cdef double primal = SWITCH_NOISE * self.scaling.primal, y, z
        cdef double dual = SWITCH_NOISE * self.scaling.dual
        cdef Point here = self.here
        cdef Py_ssize_t i, switches = 0
        cdef bint is_caught, is_freed
        cdef int side
        for i in range(first, last):  # which entries switch is unpredictable, so it does not branch
            side, z = self.sides[i], here.image[i] + self.step[i]
            y = pick(side != 0, here.y[i] + self.weights[i] * (self.step[i] - here.z[i]), 0.0)
            is_caught = (side == 0) & (fabs(z - clip(z, low[i], high[i])) * roots[i] > primal)
            is_freed = (side * y < -dual * roots[i]) & (self.form.fixed[i] == 0)
            self.sides[i] = side * (1 - is_freed) + is_caught * (2 * (z > high[i]) - 1)
            here.image[i], here.y[i], switches = z, y, switches + is_caught + is_freed
        if first < self.form.variables:
            copy(here.x + first, here.image + first, last - first)
            clear(here.stationarity + first, last - first)
        return switches

    cdef void write_point(self, Point point) noexcept nogil:
        cdef const double* low = self.data.folding.low
        cdef const double* high = self.data.folding.high
        cdef Py_ssize_t i
        for i in range(self.form.size):
            point.z[i], point.y[i] = clip(self.here.image[i], low[i], high[i]), self.here.y[i]
            if self.sides[i]:
                point.z[i] = high[i] if self.sides[i] > 0 else low[i]
            if self.sides[i] * point.y[i] < 0 and not self.form.fixed[i]:
                point.y[i] = 0
        copy(point.x, point.z, self.form.variables)


cdef void weigh_range(void* method, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    (<Switching>method).weigh(first, last)


cdef void target_range(void* method, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    (<Switching>method).aim(first, last)


cdef void switch_range(void* method, Py_ssize_t first, Py_ssize_t last,
                       Totals* found) noexcept nogil:
    found.sums[0] += (<Switching>method).switch_sides(first, last)
