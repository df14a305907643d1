"""Solves a program by the first of its stages that suits it and succeeds.

Those are pivots from the last answer, two active sets, a presolved copy, the dual simplex method,
the Halpern iteration, and ADMM with its Newton finish.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastadmm_kernels.admm cimport Iteration
from fastadmm_kernels.control cimport (
    ACTIVE_SET, ADMM, COLD, DIVERGED, GUESS, HALPERN, INFEASIBLE, NEWTON, OVERDUE, PRESOLVE,
    RESUMED, RUNNING, SOLVED, STOPPED, UNBOUNDED, UPDATED, Run,
)
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.newton cimport NewtonFinisher, finish_work
from fastadmm_kernels.runtime cimport Kernel, clear, clip, copied, copy, count_nonzero

from functools import partial

from fastadmm_kernels.admm import VECTORS
from fastadmm_kernels.prox import Clip, Reflected, Stack, Threaded
from fastadmm_kernels import stopping
from fastadmm_kernels.stopping import SEARCH_BUDGET

cdef double SHORTEST_BURST = stopping.SHORTEST_BURST, FIRST_BURST = stopping.FIRST_BURST
cdef double CONIC_BURST = 5  # the most Newton steps between two checks, if there are cones
cdef double SEARCH_TOL = 1e-6  # the default tolerance, for the search for a feasible point
cdef double FINISH_MARGIN = 2  # multiplies the cost of building a working set, for its corrections
cdef double SINGULAR_SHARE = 0.3  # a singular P undoes most steps, so it gets less of the work
cdef double WARM_ALLOWANCE = 2  # multiplies the work of an active set that solved the last problem
cdef double SHARP_WORK = 2e9  # about a second, for an active set that is a run's last resort
cdef double SLIGHT_WORK = 1e6  # about a millisecond
# Multiplies the cost of a finish for what ADMM seldom solves from cold: a large linear program, or
# one on which the primal-dual active set has failed.
cdef double HARD_SHARE = 0.1
cdef double HARD_BURST = 2  # iterations before its first check; they only give the finish a start


@cython.final
cdef class Solver(Kernel):
    """`holder` is the stage that holds the last answer. Without one, the best point is the start.

    If it `may_search`, it can run a second solver to look for a feasible point.
    """

    def __init__(self, Data data not None, bint may_search=True):
        self.data, self.run, self.holder = data, Run(), NOBODY
        self.criterion = ProgramCriterion(data, search if may_search else None)
        self.run.criterion, self.run.check.form = self.criterion, data.form
        self.may_presolve, self.may_multiply = data.cones is None, True
        self.may_switch = not data.is_derived

    cdef void forget(self) noexcept nogil:
        clear(self.criterion.best_point.x, self.data.variables)
        clear(self.criterion.best_point.y, self.data.form.size)
        self.holder, self.start = NOBODY, COLD

    cdef int start_at(self, const double* x, const double* y, int kind) except -1 nogil:
        """y is for the rows of A. Either may be NULL, to keep what there is."""
        cdef Point start = self.criterion.best_point
        if self.start == COLD:
            self.forget()
        if x != NULL:
            copy(start.x, x, self.data.variables)
        if y != NULL:
            self.data.folding.fold_multipliers(y, start.y)
        self.data.form.image_of(start.x, start.z)
        self.data.form.clip_to_bounds(start.z, start.z)
        self.holder, self.start = NOBODY, kind
        return 0

    cdef int begin_anew(self) except -1 nogil:
        """Make the next answer independent of earlier ones. Only the memory is kept."""
        self.forget()
        self.has_new_system, self.may_presolve = True, self.data.cones is None
        self.criterion.is_equilibrated = self.criterion.scaling.high_costs_matter = False
        if self.switching is not None:
            self.switching.wait = self.switching.failures = 0
        self.has_answered, self.run.cold_iterations, self.cold_work = False, 0, 0
        self.keeps_blocks, self.has_sought_blocks = False, True
        self.may_multiply = False  # a trial is made only while there is no factor yet
        if self.restorer is not None or self.simplex is not None:
            with gil:
                self.restorer = self.presolved = self.simplex = None
        return 0

    cdef Iteration latest_admm(self):
        return self.admm if self.presolved is None else self.presolved.admm

    cdef int solve(self, double spent) except -1 nogil:
        """Gives the status. The seconds already `spent` count toward the limit."""
        cdef int status = RUNNING
        cdef bint is_peer = self.criterion.settings.is_peer
        if self.criterion.settings.wants_vertex and not is_linear(self.data):
            with gil:
                raise ValueError("vertex=True needs a linear program, with no P and no curved cone")
        self.run.tol = self.criterion.settings.tol
        self.run.max_iter = self.criterion.settings.max_iter
        self.run.time_limit = self.criterion.settings.time_limit
        self.run.begin(spent)
        if self.start != COLD and self.has_answered and self.data.has_new_vectors:
            self.start = UPDATED
        if is_peer != self.data.folding.ignores_noise and not self.data.is_derived:
            self.data.fold(is_peer)
        try:
            while status == RUNNING and self.data.folding.crossed < 0:
                self.take_changes()
                status = self.verdict(to_vertex(self, self.attempt()))
                if status == SOLVED and self.start == COLD:
                    self.cold_work = self.run.work
            status = status or INFEASIBLE
        finally:
            self.has_answered = status not in (RUNNING, INFEASIBLE, UNBOUNDED, DIVERGED)
            self.start = RESUMED if self.has_answered else COLD
            if not self.has_answered:
                self.holder, self.has_new_system = NOBODY, True
        return status

    cdef int verdict(self, int status) except -1 nogil:
        """The status for the caller's own data, or RUNNING to go on from cold with less assumed.

        A stage's status holds for the costs and the bounds that it was shown.
        """
        cdef const double* image = self.criterion.best_point.image
        if status == UNBOUNDED:
            image = self.criterion.certificates.ray
        if status == SOLVED and not self.run.keeps_answer():
            status = OVERDUE
        if not self.is_presolved and gives_up_blocks(self):
            self.run.remark("every rule of presolve, since the steps have stalled without them")
        elif status == OVERDUE or status == DIVERGED and self.start != COLD:
            self.run.remark("a cold start, since the warm one does worse")
        elif status != SOLVED and status != UNBOUNDED:
            return status
        elif self.criterion.lowered and not (status == SOLVED and self.criterion.holds(image)):
            self.run.remark("the high costs, which do play a part")
            self.criterion.scaling.high_costs_matter = True
        elif not self.data.is_derived and self.data.restores_bounds(
            image, status == UNBOUNDED, self.criterion.settings.accuracy.absolute
        ):
            self.run.remark("bounds that seemed to play no part")
        else:
            return status
        status = self.run.limit_reached()
        if status == RUNNING:
            self.start_again()
        return status

    cdef void start_again(self) noexcept nogil:
        """Start from cold, within the same run."""
        self.forget()
        self.criterion.is_measured, self.has_new_system = False, True

    cdef void take_changes(self) noexcept nogil:
        if self.data.has_new_vectors:
            self.criterion.is_measured, self.has_new_data = False, True
            if self.data.form.classify() or self.data.has_new_matrices:
                self.criterion.is_equilibrated, self.has_new_system = False, True
        if self.data.has_new_matrices and (self.analysed is not None or self.simplex is not None):
            with gil:
                self.analysed = self.simplex = None
        if self.data.has_new_matrices and self.active is not None:
            self.active.is_stale = True
        if self.data.has_new_matrices and self.switching is not None:
            self.switching.is_stale = True
        self.data.has_new_vectors = self.data.has_new_matrices = False

    cdef int measure_data(self) except -1 nogil:
        self.criterion.measure_data()
        if self.criterion.lowered and self.run.stage_count == 0:
            self.run.record(PRESOLVE)
        return 0

    cdef int attempt(self) except -1 nogil:
        cdef int status = RUNNING
        cdef double allowance = WARM_ALLOWANCE if self.holder == ACTIVE_SET else 1.0
        if (self.criterion.lowered or self.criterion.settings.is_guarded
                or not self.criterion.settings.is_peer):
            self.measure_data()
        if self.holder not in (ACTIVE_SET, HALPERN) and not self.is_presolved:
            status = by_pivots(self)
        if status != RUNNING:
            return status
        # An active set on a definite P ends at the one answer, wherever it starts.
        if self.start == UPDATED and not (
            self.holder == ACTIVE_SET and self.data.hessian.is_definite
        ):
            self.measure_data()
            if self.run.is_far():
                self.start_again()
                self.measure_data()
        if self.holder == NOBODY and self.start == COLD:
            self.forget()
        if self.criterion.certificates is not None:
            self.criterion.certificates.restart()
        self.run.begin_attempt(self.start)
        if (self.holder not in (ADMM, PRESOLVE, SWITCHING)
                and self.criterion.settings.least_presolved and self.data.cones is None):
            status = self.by_active_set(allowance * guessed_admm_work(self.data, self.run.tol))
        return (status or by_switching(self) or by_presolve(self) or by_halpern(self)
                or self.by_admm())

    cdef int by_active_set(self, double most_work) except -1 nogil:
        """RUNNING if it does not suit, or fails. It takes at most half of the iterations left."""
        cdef Py_ssize_t i, most_steps = (self.run.max_iter - self.run.iterations) // 2
        cdef int status, holder = self.holder
        cdef bint is_allowed = self.criterion.settings.chooses_algorithm or self.criterion.is_sharp
        if not (is_allowed and self.run.tol > 0 and most_steps > 0
                and self.data.hessian.factor_work < most_work and not self.run.limit_reached()):
            return RUNNING
        if self.active is None:
            with gil:
                self.active = ActiveSet(self.data)
        self.active.set.is_sharp = self.criterion.is_sharp
        if holder != ACTIVE_SET:
            self.active.start_at(self.criterion.best_point.x)
            if self.start != COLD or self.run.best.check:
                self.measure_data()
                for i in range(self.data.form.size):
                    self.active.set.sides[i] = self.criterion.side_of(self.criterion.best_point, i)
        if self.active.is_stale and not self.data.hessian.factor_plainly():
            self.measure_data()
            most_work *= SINGULAR_SHARE
        self.holder, self.criterion.can_go_on = ADMM if holder == ADMM else NOBODY, False
        status = solve_in_rounds(self.run, self.criterion, self.active, most_steps, most_work)
        self.criterion.can_go_on = not self.is_presolved
        if status == SOLVED:
            self.holder = ACTIVE_SET
        return self.run.reported(status, 0.0) if status != RUNNING else RUNNING

    cdef int by_sharp_active_set(self) except -1 nogil:
        """For an answer or a multiplier too large for Newton's proximal terms to reach.

        It may cost as much as the failed Newton steps did, or more if a refused proof suggests it.
        """
        cdef double work = finish_work(self.data.form, self.admm.linear, CHECK_OVERHEAD)
        if self.criterion.certificates is not None and self.criterion.certificates.refusals:
            work = max(work, SHARP_WORK)
        self.criterion.is_sharp = True
        try:
            return self.by_active_set(max(work, SLIGHT_WORK))
        finally:
            self.criterion.is_sharp = False

    cdef int prepare_admm(self, bint skips_admm) except -1 nogil:
        cdef Point start = self.criterion.best_point
        cdef const double* slope = self.data.slope
        cdef Py_ssize_t j
        self.measure_data()
        if self.admm is None or self.has_new_system and not self.admm.linear.takes_values:
            with gil:
                self.make_admm()
        elif self.has_new_system:
            self.admm.is_stale = True
            self.admm.linear.take_values()
            if self.start == COLD:
                self.admm.penalty.reset(self.criterion.settings.rho)
            else:
                self.admm.penalty.follow_scaling()
        self.has_new_system = False
        if skips_admm and self.admm.linear.exact:
            return 0
        if self.holder == ADMM:
            self.admm.follow_bounds()
            if not self.admm.is_stale:
                self.admm.anchor_here()
        else:
            for j in range(self.data.variables):
                if slope[j] != self.data.q[j]:  # the cost was lowered, and so is its multiplier
                    start.y[j] = clip(start.y[j], -fabs(slope[j]), fabs(slope[j]))
            if self.admm.is_stale:
                self.admm.refactor_here()
            self.data.form.image_of(start.x, start.z)
            self.data.form.clip_to_bounds(start.z, start.z)
            self.admm.start_warm(start.x, start.z, start.y)
        self.finisher.forget()
        return self.admm.begin_run()

    cdef int make_admm(self) except -1:
        cdef Settings settings = self.criterion.settings
        cdef Data data = self.data
        cdef Py_ssize_t size = data.form.size, end = data.linear_end
        cdef double work = size
        data.hessian.host.require(VECTORS * size, "the lifted form")
        if self.admm is not None and self.start != COLD:
            self.setting = self.admm.penalty.setting
        self.admm, self.run.algorithm, self.holder = None, None, NOBODY
        lower, upper = data.folding.bounds
        prox = Threaded(Clip(size, lower, upper), data.hessian.team)
        if data.cones is not None:
            prox = Stack([Threaded(Clip(end, lower[:end], upper[:end]), data.hessian.team),
                          Threaded(Reflected(data.cones.projection), data.hessian.team)])
            work += data.cones.cones.work
        self.finisher = NewtonFinisher(partial(conic_terms, data), 0, CHECK_OVERHEAD,
                                       INFINITY if data.cones is None else CONIC_BURST)
        linear, self.analysed = self.analysed, None
        if self.switching is not None and not self.switching.is_stale:
            linear = self.switching.linear
        self.admm = Iteration(
            self.criterion.scaling, linear or linear_solver(data, settings.linear_solver), prox,
            work, settings.rho, settings.relaxation, settings.accelerates, False, CHECK_OVERHEAD,
            self.finisher, self.setting, data.hessian.team,
        )
        self.setting = None
        return 0

    cdef bint restarts_newton(self) noexcept nogil:
        """ADMM gains little from the answer of a linear program that it could not finish itself."""
        return (self.start >= GUESS and is_linear(self.data) and not self.admm_has_solved
                and self.run.tol > 0 and self.criterion.settings.chooses_algorithm
                and count_nonzero(self.criterion.best_point.y, self.data.form.size))

    cdef int by_admm(self) except -1 nogil:
        cdef bint is_warm = self.holder == ADMM
        cdef bint skips_admm = self.restarts_newton()
        self.prepare_admm(skips_admm)
        self.holder, self.criterion.can_go_on = ADMM, not self.is_presolved
        self.admm.first_burst = SHORTEST_BURST if is_warm else FIRST_BURST
        self.admm.rival_work = 0 if self.active is not None else INFINITY
        self.finisher.projects = self.data.cones is None and (
            self.criterion.optimality is not None or self.is_presolved
        )
        cdef bint has_cycled = self.switching is not None and self.switching.failures
        cdef bint is_hard = self.start == COLD and (has_cycled or is_large_linear(self.data))
        self.finisher.share = HARD_SHARE if is_hard else 1.0
        self.admm.longest_burst = HARD_BURST if self.finisher.share < 1 else INFINITY
        self.run.take_up(self.admm)
        if skips_admm and self.admm.linear.exact:
            with gil:
                self.run.hand_over(self.finisher.restart_from(self.admm, self.criterion.best_point))
        cdef int status = self.iterate()
        self.admm_has_solved = status == SOLVED and self.run.stage == ADMM
        if self.run.algorithm is not self.admm:
            with gil:
                self.run.algorithm = self.run.algorithm.retire(self.run.check)
        return status

    cdef int iterate(self) except -1 nogil:
        """The loop of every solver, with more ways to finish. RUNNING if it is given up."""
        cdef Py_ssize_t failures
        cdef int stage, status = RUNNING
        cdef double tried_error = INFINITY
        self.criterion.owes_step = False
        while status == RUNNING and not self.run.algorithm.has_given_up:
            self.run.take_burst()
            status, failures = self.run.judge(), self.run.failed_finishes
            if status != RUNNING:
                break
            if self.run.stage == ADMM and self.admm.rival_work < INFINITY:
                self.admm.rival_work = self.active_finish_work()
            stage = self.run.stage
            self.run.tune()
            if stage == ADMM:
                self.admm.longest_burst = INFINITY
            if self.run.stage != stage and self.data.cones is not None:
                self.criterion.owes_step = (
                    self.run.stage == NEWTON and self.criterion.settings.takes_extra_step
                )
            if self.run.failed_finishes > failures and self.keeps_blocks:
                status, self.has_stalled = STOPPED, True
            elif self.run.failed_finishes > failures and self.data.cones is None:
                status = past_stall(self) or self.by_sharp_active_set()
            elif self.holder == HALPERN:
                status = past_slow_tail(self, &tried_error)
            elif self.run.stage == ADMM and self.admm.prefers_rival:
                status = self.by_active_set(self.admm.rival_work)
                self.admm.rival_work = INFINITY
        return status

    cdef double active_finish_work(self) noexcept nogil:
        """The cost of the working set that the best point suggests, and of some corrections."""
        cdef Py_ssize_t i, count = 0
        if not (self.criterion.settings.chooses_algorithm and self.data.hessian.is_definite):
            return INFINITY
        for i in range(self.data.form.size):
            count += self.criterion.best_point.y[i] != 0
        return self.data.hessian.factor_work + FINISH_MARGIN * self.active.growth_work(0, count)


def search(Data data not None, double seconds):
    """Look for a feasible point. Gives the status, and the proof if there is no such point."""
    cdef Solver solver = Solver(data.without_costs(), False)
    cdef Settings settings = Settings()
    cdef int status
    settings.tol, settings.max_iter, settings.time_limit = SEARCH_TOL, SEARCH_BUDGET, seconds
    solver.criterion.settings = settings
    with nogil:
        status = solver.solve(0)
    if status != INFEASIBLE:
        return status, None
    return status, copied(solver.criterion.certificates.ray, data.form.size)
