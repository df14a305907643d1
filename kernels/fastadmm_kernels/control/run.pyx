"""The one run: when to check, which point is best, and when to stop, seek a proof or give up.

Every solver drives it by the same loop, in Python or compiled: advance, judge, adapt. A run is made
of attempts. Each has one criterion and one start, and may pass through several algorithms.
"""

cimport cython
from libc.math cimport INFINITY, isnan

from fastadmm_kernels.runtime cimport Kernel, checkpoint, seconds_now
from fastadmm_kernels.stopping cimport (
    C_SETTLED, Measures, burst_length, is_far_start, is_feasible, is_no_worse, is_overdue, is_stuck,
    warm_budget,
)

cdef list NAMES = ["presolve", "active set", "admm", "newton", "halpern", "crossover", "simplex"]
STAGES = NAMES  # a stage's number is its place here; other stages are added when they first run
# Checks that a run goes on for, once it has passed, so as to meet its criterion's optional test.
cdef Py_ssize_t EXTRA_CHECKS = 20
cdef Py_ssize_t FIRST_STALL = 2000  # iterations; most runs of ADMM that take so many take many more
cdef Py_ssize_t SEARCH_AFTER = 1000  # iterations in which a nonconvex run has not become feasible
cdef double FAR_FROM_FEASIBLE = 1e-4  # a primal residual, after Newton steps have failed twice


cdef int stage_number(name) except -1:
    if name not in NAMES:
        NAMES.append(name)
    return NAMES.index(name)


cdef class Observer(Kernel):
    """Sees each check, and has the last word on its status."""

    def add(self, run, status):
        """Take the run's latest point. Say whether to stop the run."""
        return False

    def going_on(self, description, reason=""):
        """Take note of what runs next."""

    cdef int review(self, Run run, int status) except -1 nogil:
        with gil:
            return STOPPED if self.add(run, status) else status


@cython.final
cdef class Run(Kernel):
    """The limits and the flags are set before `begin`. A status is a number from `measuring`.

    With `keeps_last`, the latest finite point counts as the best. `stops()` is asked whenever ADMM
    has stalled, by a caller that has another way to solve the problem.
    """

    def __init__(self):
        self.check, self.time_limit = Check(), INFINITY

    cpdef void begin(self, double spent) noexcept nogil:
        """The seconds already `spent` count toward the time limit."""
        self.began, self.work = seconds_now() - spent, 0
        self.iterations = self.checks = self.stage_count = self.best.check = 0

    def attach(self, Criterion criterion not None, int start):
        """Begin an attempt under this criterion. The iterations and the time go on."""
        self.criterion = criterion
        self.begin_attempt(start)

    cdef void begin_attempt(self, int start) noexcept nogil:
        self.start, self.origin, self.next_stall = start, self.iterations, FIRST_STALL
        self.best.check = self.first_pass = self.failed_finishes = self.reported_finishes = 0
        self.budget = warm_budget(self.cold_iterations) if start >= GUESS else INFINITY
        self.stage, self.status = PRESOLVE, RUNNING
        self.forget_progress()

    cdef void forget_progress(self) noexcept nogil:
        """For an algorithm that does not go on from the latest point."""
        self.may_classify, self.latest.measures.error = True, 1
        self.earlier_primal = self.earlier_error = INFINITY

    def tighten(self, double tol):
        """Go on to a lower tolerance, for about as long as the attempt has taken twice over."""
        self.tol, self.start = tol, UPDATED if self.start == GUESS else self.start
        self.budget = self.iterations - self.origin + warm_budget(self.iterations - self.origin)
        self.best.passes, self.status = False, RUNNING

    def change_criterion(self, Criterion criterion not None):
        """Within an attempt. Its `best` must already be the best point, in its own form."""
        self.criterion = criterion

    def hand_over(self, Algorithm algorithm not None, reason=""):
        """Go on with this algorithm. If the `reason` is `None`, the observer is not told."""
        cdef int stage = stage_number(algorithm.stage)
        self.failed_finishes += self.stage == NEWTON and stage == ADMM
        self.algorithm, self.stage, self.is_global = algorithm, stage, algorithm.is_global
        self.stage_origin, self.stage_checks = self.iterations, self.checks
        if self.observer is not None and reason is not None:
            self.observer.going_on(algorithm.describe(), reason)

    cdef int take_up(self, Algorithm algorithm) except -1 nogil:
        """Begin with ADMM. The GIL is taken only if there is something new to hold or to say."""
        self.forget_progress()
        self.stage, self.stage_origin, self.stage_checks = ADMM, self.iterations, self.checks
        if algorithm is not self.algorithm or self.observer is not None:
            with gil:
                self.hand_over(algorithm)
        return 0

    @property
    def stages(self):
        return tuple([NAMES[self.stage_numbers[k]] for k in range(self.stage_count)])

    def add_stage(self, name):
        self.record(stage_number(name))

    cdef void record(self, int stage) noexcept nogil:
        if self.stage_count == 0 or self.stage_numbers[self.stage_count - 1] != stage:
            self.stage_count = min(self.stage_count + 1, <Py_ssize_t>MOST_STAGES)
            self.stage_numbers[self.stage_count - 1] = stage

    # The three steps of the loop.

    def advance(self):
        """Let the algorithm iterate until the next check is due."""
        if isinstance(self.algorithm, CompiledAlgorithm):
            with nogil:
                self.take_burst()
        else:
            self.take_burst()

    cdef int take_burst(self) except -1 nogil:
        cdef Pace pace
        self.algorithm.write_pace(&pace)
        cdef double error = self.latest.measures.error, count = 1
        # Without a tolerance, only a limit or an overflow can end a run that has settled.
        cdef bint is_idle = self.tol == 0 and (
            self.is_plain or self.best.check and self.best.measures.error < C_SETTLED
        )
        if self.checks:
            checkpoint()
        if not self.checks_each_iteration:
            # A check runs mostly on one thread, so it weighs more beside a shared iteration.
            count = burst_length(self.iterations - self.stage_origin, pace.work,
                                 self.criterion.work() * pace.threads, pace.shortest, pace.first,
                                 self.iterations if is_idle else 0)
        count = min(count, pace.longest, <double>(self.max_iter - self.iterations))
        cdef Py_ssize_t taken = self.algorithm.burst(<Py_ssize_t>count,
                                                     self.tol / error if error > 0 else self.tol)
        self.iterations, self.work = self.iterations + taken, self.work + taken * pace.work
        self.record(self.stage)
        return 0

    cpdef int judge(self) except -1 nogil:
        """Measure the algorithm's point. Give and keep the `status` that it suggests."""
        self.measure(self.algorithm)
        self.keep_if_best()
        cdef int status = self.conclusion()
        if status == RUNNING and self.tol > 0 and not self.first_pass:
            status = DIVERGED if self.algorithm.seems_to_diverge() else self.seek_proof()
        status = status or self.limit_reached()
        if self.observer is not None:
            status = self.reported(status, self.algorithm.current_rho())
        self.criterion.inform(self.check)
        self.check.measures, self.check.tol = self.latest.measures, self.tol
        self.check.iterations = self.iterations - self.stage_origin
        self.check.max_iter = self.max_iter
        self.check.has_improved = (
            self.best.check > self.stage_checks and self.best.measures.error < INFINITY
        )
        if status == RUNNING and self.stops is not None and self.has_stalled():
            with gil:
                status = STOPPED if self.stops() else RUNNING
        self.status = OVERDUE if status == RUNNING and self.has_overrun() else status
        return self.status

    cdef int tune(self) except -1 nogil:
        """Let the algorithm adapt, and hand the run to its successor if it names one."""
        self.algorithm.tune(self.check)
        if self.algorithm.may_hand_over():
            with gil:
                if (successor := self.algorithm.successor(self.check)) is not None:
                    self.hand_over(successor)
        return 0

    # The parts of a check. A method that takes no bursts, as an active set, calls them itself.

    cdef int measure(self, Algorithm algorithm) except -1 nogil:
        """Without an algorithm, a compiled criterion measures the point that it was given."""
        self.latest.check = self.checks = self.checks + 1
        self.latest.wants_more = False
        self.criterion.measure(algorithm, self.tol, &self.latest)
        if self.latest.wants_more and not self.first_pass:
            self.first_pass = self.checks
        return 0

    cdef int keep_if_best(self) except -1 nogil:
        cdef bint is_better = is_no_worse(self.latest.measures, self.best.measures)
        if self.latest.passes != self.best.passes:
            is_better = self.latest.passes
        if self.first_pass and self.latest.passes and not self.latest.wants_more:
            is_better = True  # the further steps were taken for what the measures do not show
        if self.keeps_last and self.latest.measures.error < INFINITY:
            is_better = True
        if self.best.check == 0 or is_better:
            self.best = self.latest
            self.criterion.keep_latest()
        return 0

    cdef int conclusion(self) noexcept nogil:
        cdef bint has_diverged = isnan(self.latest.measures.objective)
        if self.latest.passes and not self.latest.wants_more:
            return SOLVED
        if self.first_pass and (
            has_diverged or self.checks >= self.first_pass + EXTRA_CHECKS or self.limit_reached()
        ):
            return SOLVED
        return DIVERGED if has_diverged else RUNNING

    cdef int seek_proof(self) except -1 nogil:
        """Look for a certificate in the drift, if the last burst has gained too little."""
        cdef Measures found = self.latest.measures
        cdef bint should_seek = is_stuck(found.primal, found.error, self.earlier_primal,
                                         self.earlier_error, self.tol)
        self.earlier_primal, self.earlier_error = found.primal, found.error
        if not (should_seek and self.criterion.take_drift(self.algorithm)):
            return RUNNING
        cdef int status = self.criterion.find_proof(is_feasible(found.primal, self.tol))
        if status != RUNNING or not self.may_classify:
            return status
        cdef bint has_ray = self.criterion.finds_far_ray()
        if not (has_ray or self.is_lost()):
            return RUNNING
        self.may_classify = False
        return self.criterion.classify(has_ray, self.seconds_left())

    cdef bint is_lost(self) noexcept nogil:
        """Whether to search for a feasible point alone, since the costs can hide a proof."""
        if not self.is_global:
            return (self.iterations > SEARCH_AFTER
                    and not is_feasible(self.latest.measures.primal, self.tol))
        return (self.stage == ADMM and self.failed_finishes > 1
                and self.best.measures.primal > FAR_FROM_FEASIBLE)

    cdef bint has_stalled(self) noexcept nogil:
        """Whether Newton steps have just failed, or ADMM's iterations have doubled without them."""
        cdef Py_ssize_t taken = self.iterations - self.origin
        if self.stage != ADMM or self.tol == 0 or self.start == UPDATED:
            return False
        if self.failed_finishes == self.reported_finishes and taken < self.next_stall:
            return False
        self.reported_finishes = self.failed_finishes
        self.next_stall = max(self.next_stall, 2 * taken)
        return True

    cdef int has_overrun(self) except -1 nogil:
        """Whether the attempt has used up its budget, and should be given up."""
        if self.tol == 0 or not is_overdue(self.iterations - self.origin, self.budget,
                                           self.latest.measures.error / self.tol):
            return False
        return self.start != GUESS or self.is_far()

    cdef int is_far(self) except -1 nogil:
        """Whether the best point is far larger than the data and the last answer from cold."""
        return is_far_start(self.criterion.best_distance(), self.cold_distance)

    cpdef int keeps_answer(self) except -1 nogil:
        """For a best point that passes. False if only its start has made it so large."""
        if self.start == UPDATED:
            return self.limit_reached() or not self.is_far()
        if self.start == COLD:
            self.cold_iterations = self.iterations - self.origin
            self.cold_distance = self.criterion.best_distance()
        return True

    cpdef int limit_reached(self) noexcept nogil:
        if self.iterations >= self.max_iter:
            return ITERATION_LIMIT
        if self.time_limit < INFINITY and self.elapsed() >= self.time_limit:
            return TIME_LIMIT
        return RUNNING

    cpdef double elapsed(self) noexcept nogil:
        return seconds_now() - self.began

    cpdef double seconds_left(self) noexcept nogil:
        return max(self.time_limit - self.elapsed(), 0.0)

    cdef int reported(self, int status, double rho) except -1 nogil:
        """The status, once the observer has seen the latest point."""
        self.rho = rho
        return status if self.observer is None else self.observer.review(self, status)

    cdef int remark(self, const char* text) except -1 nogil:
        if self.observer is not None:
            with gil:
                self.observer.going_on(text.decode())
        return 0
