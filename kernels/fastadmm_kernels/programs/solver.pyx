"""The loop of a quadratic program: an active set where that is cheap, or ADMM and its finish."""

from libc.math cimport INFINITY, fabs

from fastadmm_kernels.admm.algorithm cimport Algorithm
from fastadmm_kernels.admm.iteration cimport Iteration
from fastadmm_kernels.form.lifted cimport Point
from fastadmm_kernels.newton.finish cimport Finish, finish_work
from fastadmm_kernels.programs.active_rounds cimport solve_in_rounds
from fastadmm_kernels.programs.active_set cimport ActiveSet
from fastadmm_kernels.programs.data cimport Data
from fastadmm_kernels.programs.reduction cimport Reduction
from fastadmm_kernels.programs.restorer cimport Restorer
from fastadmm_kernels.programs.run cimport (
    ACTIVE_SET, ADMM, DIVERGED, HALPERN, INFEASIBLE, NEWTON, POOR_START, PRESOLVE, RUNNING, SOLVED,
    UNBOUNDED, Run, Settings,
)
from fastadmm_kernels.programs.systems cimport guessed_admm_work, linear_solver
from fastadmm_kernels.programs.trial cimport HalpernTrial, cheap_solver, may_try
from fastadmm_kernels.runtime.base cimport Kernel
from fastadmm_kernels.runtime.deadline cimport checkpoint, seconds_now
from fastadmm_kernels.runtime.vectors cimport clear, clip, copy
from fastadmm_kernels.stopping cimport certificates
from fastadmm_kernels.stopping.optimality cimport check_work
from fastadmm_kernels.stopping.schedule cimport (
    C_SETTLED, Measures, burst_length, is_far_start, is_feasible, is_overdue, is_stuck,
    warm_budget,
)

from fastadmm_kernels.admm.iteration import VECTORS
from fastadmm_kernels.prox.elementwise import Clip
from fastadmm_kernels.prox.proximal import Threaded
from fastadmm_kernels.stopping import schedule
from fastadmm_kernels.stopping.certificates import SEARCH_BUDGET

cdef enum:
    NOBODY = -1  # as the `holder` of the last answer

cdef double SHORTEST_BURST = schedule.SHORTEST_BURST, FIRST_BURST = schedule.FIRST_BURST
cdef double OVERHEAD = 2e3  # of a check, in sparse multiply-adds
cdef double SEARCH_TOL = 1e-6  # of the search for a feasible point; the default tolerance
cdef double FINISH_MARGIN = 2  # on the cost of building a working set, for its corrections
# Of the allowed work if P is singular, where most steps are undone.
cdef double SINGULAR_SHARE = 0.3
cdef double WARM_ALLOWANCE = 2  # on the work of an active set that solved the last problem
cdef double SHARP_WORK = 2e9  # about a second, for an active set that is a run's last resort
cdef double SLIGHT_WORK = 1e6  # about a millisecond
cdef double PRESOLVED_SHARE = 0.9  # of the work; a larger rest does not repay a second set-up


cdef class Solver(Kernel):
    """`holder` is the stage that holds the last answer. Without one, `run.best` is the start."""

    def __init__(self, Data data not None):
        self.data, self.run, self.holder = data, Run(data), NOBODY
        self.may_presolve = self.may_multiply = True

    cdef void forget(self) noexcept nogil:
        clear(self.run.best.point.x, self.data.variables)
        clear(self.run.best.point.y, self.data.form.size)
        self.holder, self.has_start = NOBODY, False

    cdef int begin_anew(self) except -1 nogil:
        """So that the next answer does not depend on earlier ones. Only the memory is kept."""
        self.forget()
        self.has_new_system = self.may_presolve = True
        self.run.is_equilibrated = self.run.scaling.high_costs_matter = False
        self.has_answered, self.cold_iterations = False, 0
        self.may_multiply = False  # a trial is made only while there is no factor yet
        if self.restorer is not None:
            with gil:
                self.restorer = self.presolved = None
        return 0

    cdef Iteration latest_admm(self):
        return self.admm if self.presolved is None else self.presolved.admm

    cdef int solve(self, double spent) except -1 nogil:
        """Gives the status. The seconds already `spent` count toward the limit."""
        cdef int status = RUNNING
        cdef bint is_peer = self.run.settings.is_osqp
        self.run.begin(spent)
        self.is_updated = self.is_updated or self.data.has_new_vectors and self.has_answered
        if is_peer != self.data.folding.ignores_noise and not self.data.is_derived:
            self.data.fold(is_peer)
        try:
            while status == RUNNING and self.data.folding.crossed < 0:
                self.take_changes()
                self.origin = self.run.iterations
                status = self.verdict(self.attempt())
            status = status or INFEASIBLE
        finally:
            self.has_start = status not in (RUNNING, INFEASIBLE, UNBOUNDED, DIVERGED)
            self.has_answered, self.is_updated, self.is_given = self.has_start, False, False
            if not self.has_start:
                self.holder, self.has_new_system = NOBODY, True
        return status

    cdef int verdict(self, int status) except -1 nogil:
        """The status for the caller's own data, or RUNNING to go on from cold with less assumed.

        A stage's status holds for the costs and the bounds that it was shown.
        """
        cdef const double* image = self.run.best.point.image
        if status == UNBOUNDED:
            image = self.run.certificates.ray
        if status == SOLVED and self.is_updated and self.is_far_from_data():
            status = SOLVED if self.run.limit_reached() else POOR_START
        if status == POOR_START or status == DIVERGED and self.has_start:
            self.run.remark("a cold start, since the warm one does worse")
        elif status != SOLVED and status != UNBOUNDED:
            return status
        elif self.run.lowered and not (status == SOLVED and self.run.holds(image)):
            self.run.remark("the high costs, which do play a part")
            self.run.scaling.high_costs_matter = True
        elif not self.data.is_derived and self.data.restores_bounds(
            image, status == UNBOUNDED, self.run.settings.accuracy.absolute
        ):
            self.run.remark("bounds that seemed to play no part")
        else:
            if not self.has_start and status == SOLVED:
                self.cold_iterations = self.run.iterations - self.origin
                self.cold_distance = self.run.scaling.distance(image) if self.run.is_measured else 0
            return status
        status = self.run.limit_reached()
        if status == RUNNING:
            self.start_again()
        return status

    cdef bint is_far_from_data(self) noexcept nogil:
        """Whether a warm run has a far best point."""
        return self.has_start and self.run.is_measured and is_far_start(
            self.run.scaling.distance(self.run.best.point.x), self.cold_distance
        )

    cdef int start_again(self) except -1 nogil:
        """From cold, within the same run."""
        self.forget()
        self.run.best.check = self.run.first_pass = 0
        self.run.is_measured, self.has_new_system = False, True
        if self.run.certificates is not None:
            self.run.certificates.restart()
        return 0

    cdef void take_changes(self) noexcept nogil:
        if self.data.has_new_vectors:
            self.run.is_measured, self.has_new_data = False, True
            if self.data.form.classify() or self.data.has_new_matrices:
                self.run.is_equilibrated, self.has_new_system = False, True
        if self.data.has_new_matrices and self.analysed is not None:
            with gil:
                self.analysed = None
        if self.data.has_new_matrices and self.active is not None:
            self.active.is_stale = True
        self.data.has_new_vectors = self.data.has_new_matrices = False

    cdef int attempt(self) except -1 nogil:
        cdef int status = RUNNING
        if self.run.lowered or self.run.settings.is_guarded or not self.run.settings.is_osqp:
            self.run.measure_data()
        # An active set on a definite P ends at the one answer, wherever it starts.
        if self.is_updated and self.has_start and not (
            self.holder == ACTIVE_SET and self.data.hessian.is_definite
        ):
            self.run.measure_data()
            if self.is_far_from_data():
                self.start_again()
                self.run.measure_data()
        if self.holder == NOBODY and not self.has_start:
            self.forget()
        if self.holder != ADMM and self.holder != PRESOLVE and self.run.settings.least_presolved:
            self.admm_work = guessed_admm_work(self.data, self.run.settings.tol)
            status = self.by_active_set(self.admm_work
                                        * (WARM_ALLOWANCE if self.holder == ACTIVE_SET else 1.0))
        return status or self.by_presolve() or self.by_halpern() or self.by_admm()

    cdef int by_active_set(self, double most_work) except -1 nogil:
        """RUNNING if it does not suit, or fails. It takes at most half of the iterations left."""
        cdef Py_ssize_t i, most_steps = (self.run.settings.max_iter - self.run.iterations) // 2
        cdef double tol = self.run.settings.tol
        cdef int status, holder = self.holder
        cdef bint is_allowed = self.run.settings.allows_active_set or self.run.is_sharp
        if not (is_allowed and tol > 0 and most_steps > 0
                and self.data.hessian.factor_work < most_work and not self.run.limit_reached()):
            return RUNNING
        if self.active is None:
            with gil:
                self.active = ActiveSet(self.data)
        self.active.set.is_sharp = self.run.is_sharp
        if holder != ACTIVE_SET:
            self.active.start_at(self.run.best.point.x)
            if self.has_start or self.run.best.check:
                self.run.measure_data()
                for i in range(self.data.form.size):
                    self.active.set.sides[i] = self.run.side_of(self.run.best.point, i)
        if self.active.is_stale and not self.data.hessian.factor_plainly():
            self.run.measure_data()
            most_work *= SINGULAR_SHARE
        self.holder = ADMM if holder == ADMM else NOBODY
        status = solve_in_rounds(self.run, self.active, most_steps, most_work)
        if status == SOLVED:
            self.holder = ACTIVE_SET
        return self.run.reported(status, 0.0) if status != RUNNING else RUNNING

    cdef int by_sharp_active_set(self) except -1 nogil:
        """For an answer or a multiplier too large for Newton's proximal terms to reach.

        It may cost as much as the failed Newton steps did, or more if a refused proof suggests it.
        """
        cdef double work = max(finish_work(self.data.form, self.admm.linear, OVERHEAD), SLIGHT_WORK)
        if self.run.certificates is not None and self.run.certificates.refusals:
            work = max(work, SHARP_WORK)
        self.run.is_sharp = True
        try:
            return self.by_active_set(work)
        finally:
            self.run.is_sharp = False

    cdef int presolve(self) except -1:
        """False if it is not worth using. After an update, it must remove what it did before."""
        cdef Reduction reduction = Reduction(self.data)
        cdef Solver inner = self.presolved
        cdef double most = PRESOLVED_SHARE if self.run.settings.least_presolved else 1.0
        if not reduction.share < most or reduction.size == self.data.form.size:
            return False
        if self.restorer is not None and not reduction.keeps_the_same(self.restorer.reduction):
            if self.has_start:
                return False
            inner = None
        self.presolved, self.restorer = None, Restorer(self.run, reduction)
        if reduction.variables == 0:
            return True
        if (data := reduction.reduced(None if inner is None else inner.data)) is None:
            return False
        self.presolved = inner or Solver(data)
        self.presolved.run.supervisor = self.restorer
        return True

    cdef int by_presolve(self) except -1 nogil:
        """RUNNING if it does not suit, or the restored answer fails. It is then not tried again."""
        cdef bint is_cold = not self.has_start
        cdef int status = RUNNING
        if (self.may_presolve and (is_cold or self.holder == PRESOLVE) and self.run.settings.tol > 0
                and self.data.A.count >= self.run.settings.least_presolved
                and not self.run.limit_reached()):
            self.run.measure_data()
            with gil:
                if self.restorer is None or self.has_new_data or self.run.lowered or is_cold:
                    self.may_presolve, self.has_new_data = self.presolve(), False
            status = self.solve_presolved() if self.may_presolve else RUNNING
            self.may_presolve = status != RUNNING
        if status != RUNNING:
            self.holder = PRESOLVE
        elif self.restorer is not None:
            with gil:
                self.restorer, self.presolved, self.holder = None, None, NOBODY
        return status

    cdef int solve_presolved(self) except -1 nogil:
        cdef int status = RUNNING
        self.restorer.begin()
        self.run.remark("the presolved program")
        if self.presolved is None:
            self.run.iterations += 1
            self.restorer.judge(NULL, NULL)
            return self.run.reported(SOLVED, 0.0) if self.run.conclusion() == SOLVED else RUNNING
        with gil:
            self.presolved.run.settings = self.run.settings.for_presolved(self.run.iterations)
        if not self.has_start:
            self.presolved.forget()
        try:
            status = self.presolved.solve(seconds_now() - self.run.began)
        finally:
            self.restorer.count(self.presolved.run)
            if status == RUNNING and self.presolved.run.best.check:  # it was cut off at a deadline
                self.restorer.judge_inner(self.presolved.run, True)
        if status == SOLVED:
            return status
        if self.presolved.run.best.check:
            self.restorer.judge_inner(self.presolved.run,
                                      status != INFEASIBLE and status != UNBOUNDED)
        else:  # its bounds contradict each other
            self.restorer.judge(NULL, NULL)
        if status == INFEASIBLE or status == UNBOUNDED:
            if not self.restorer.proves(self.presolved.run, status):
                return self.run.limit_reached()
            with gil:
                return INFEASIBLE if status == INFEASIBLE else self.classify_ray()
        if status == DIVERGED or self.restorer.has_given_up():
            return self.run.limit_reached()
        return status

    cdef int by_halpern(self) except -1 nogil:
        """RUNNING if it does not suit, or gives up. It is then not tried again."""
        cdef int status = RUNNING
        if not (self.may_multiply and self.admm is None and may_try(self.run)):
            return RUNNING
        self.run.measure_data()
        with gil:
            if self.holder != HALPERN:
                self.analysed = cheap_solver(self.data, self.run.settings.tol)
            if self.analysed is None:
                trial = HalpernTrial(self.run, self.has_start)
                with nogil:
                    status = self.try_halpern(trial)
        self.may_multiply = status != RUNNING
        return status

    cdef int try_halpern(self, HalpernTrial trial) except -1 nogil:
        cdef double checking = OVERHEAD + check_work(self.data.form), count
        cdef Py_ssize_t origin = self.run.iterations
        cdef int status = RUNNING
        self.begin_stage(HALPERN)
        self.run.remark("a Halpern iteration, which only multiplies")
        while status == RUNNING and not trial.has_given_up:
            count = burst_length(self.run.iterations - origin, trial.pass_work, checking,
                                 trial.shortest_burst, FIRST_BURST, 0)
            status = self.check(trial, HALPERN, <Py_ssize_t>count)
            if status == RUNNING:
                with gil:
                    trial.adapt(self.run.iterations - origin)
            checkpoint()
        return status

    cdef void begin_stage(self, int stage) noexcept nogil:
        self.holder, self.may_classify, self.run.latest.measures.error = stage, True, 1
        self.earlier_primal = self.earlier_error = INFINITY

    cdef int prepare_admm(self) except -1 nogil:
        cdef Point start = self.run.best.point
        cdef Py_ssize_t j
        self.run.measure_data()
        if self.admm is None or self.has_new_system and not self.admm.linear.takes_values:
            with gil:
                self.make_admm()
        elif self.has_new_system:
            self.admm.is_stale = True
            self.admm.linear.take_values()
            if self.has_start:
                self.admm.penalty.follow_scaling()
            else:
                self.admm.penalty.reset(self.run.settings.rho)
        self.has_new_system = False
        if self.holder == ADMM:
            self.admm.follow_bounds()
            if not self.admm.is_stale:
                self.admm.anchor_here()
        else:
            for j in range(self.data.variables if self.run.lowered else 0):
                if self.data.slope[j] != self.data.q[j]:
                    start.y[j] = clip(start.y[j], -fabs(self.data.slope[j]),
                                      fabs(self.data.slope[j]))
            if self.admm.is_stale:
                self.admm.refactor_here()
            self.data.form.image_of(start.x, start.z)
            self.data.form.clip_to_bounds(start.z, start.z)
            self.admm.start_warm(start.x, start.z, start.y)
        return self.admm.begin_run()

    cdef int make_admm(self) except -1:
        cdef Settings settings = self.run.settings
        cdef Py_ssize_t size = self.data.form.size
        self.data.hessian.host.require(VECTORS * size, "the lifted form")
        if self.admm is not None and self.has_start:
            self.setting = self.admm.penalty.setting
        self.admm, self.holder = None, NOBODY
        self.prox = Threaded(Clip(size, *self.data.folding.bounds), self.data.hessian.team)
        linear, self.analysed = self.analysed, None
        self.admm = Iteration(
            self.run.scaling, linear or linear_solver(self.data, settings.linear_solver), self.prox,
            size, settings.rho, settings.relaxation, settings.accelerates, False, OVERHEAD,
            self.setting, self.data.hessian.team,
        )
        self.setting = None
        return 0

    cdef int by_admm(self) except -1 nogil:
        cdef bint is_warm = self.holder == ADMM
        cdef double checking = OVERHEAD + check_work(self.data.form), newton, active = 0
        cdef double count, least
        cdef Py_ssize_t origin = self.run.iterations, taken = 0
        cdef int status
        self.prepare_admm()
        self.begin_stage(ADMM)
        if self.run.observer is not None:
            with gil:
                self.run.observer.going_on(f"ADMM, with the {self.admm.linear.name} linear solver")
        if self.run.settings.is_osqp and not self.run.settings.is_guarded:
            checking /= 2
        while True:
            # Without a tolerance, only a limit or an overflow can end a run that has settled.
            least = (
                taken if self.run.settings.tol == 0 and self.run.latest.measures.error < C_SETTLED
                else 0
            )
            count = burst_length(taken, self.admm.iteration_work(), checking, SHORTEST_BURST,
                                 SHORTEST_BURST if is_warm else FIRST_BURST, least)
            status = self.check(self.admm, ADMM, <Py_ssize_t>count)
            if status:
                return status
            taken = self.run.iterations - origin
            newton = finish_work(self.data.form, self.admm.linear, OVERHEAD)
            active = self.active_finish_work() if active < INFINITY else INFINITY
            self.admm.tune(self.run.latest.point, self.run.latest.measures.error, taken,
                           self.run.settings.tol, min(newton, active))
            if self.admm.wants_finish and active < newton:
                status, active = self.by_active_set(active), INFINITY
            elif self.admm.wants_finish:
                status = self.by_newton() or self.by_sharp_active_set()
                origin, taken = self.run.iterations, 0
            if status:
                return status
            checkpoint()

    cdef int check(self, Algorithm algorithm, int stage, Py_ssize_t count) except -1 nogil:
        """Take a burst, and give the status that its point leads to."""
        cdef double error = self.run.latest.measures.error, tol = self.run.settings.tol
        count = min(count, self.run.settings.max_iter - self.run.iterations)
        self.run.iterations += algorithm.burst(count, tol / error if error > 0 else tol)
        self.run.record(stage)
        algorithm.write_point(self.run.latest.point)
        self.run.judge()
        self.run.keep_latest()
        cdef int status = self.run.conclusion()
        if status == RUNNING and tol > 0 and not self.run.first_pass:
            status = self.seek_proof(algorithm)
        status = self.run.reported(status or self.run.limit_reached(), algorithm.rho)
        if status == RUNNING and self.has_start and tol > 0 and is_overdue(
            self.run.iterations - self.origin, warm_budget(self.cold_iterations),
            self.run.latest.measures.error / tol,
        ) and (self.is_updated or self.is_given and self.is_far_from_data()):
            return POOR_START
        return status

    cdef int seek_proof(self, Algorithm algorithm) except -1 nogil:
        cdef Measures found = self.run.latest.measures
        cdef double tol = self.run.settings.tol, size = -1
        cdef bint should_seek = is_stuck(found.primal, found.error, self.earlier_primal,
                                         self.earlier_error, tol)
        self.earlier_primal, self.earlier_error = found.primal, found.error
        if not should_seek:
            return RUNNING
        if is_feasible(found.primal, tol):
            size = (
                self.run.scaling.primal if self.run.criterion is None
                else self.run.criterion.primal_size
            )
        self.run.need_certificates()
        if self.drift == NULL:
            with gil:
                self.drift = self.scratch(self.data.form.size + self.data.variables)
        cdef double* dx = self.drift + self.data.form.size
        algorithm.write_drift(dx, self.drift)
        cdef int kind = self.run.certificates.find(self.run.latest.point, dx, self.drift,
                                                   found.primal > 0, size)
        if kind != certificates.NO_PROOF:
            return INFEASIBLE if kind == certificates.INFEASIBLE else UNBOUNDED
        if self.may_classify and self.run.certificates.finds_far_ray(self.run.latest.point, dx):
            self.may_classify = False
            with gil:
                return self.classify_ray()
        return RUNNING

    cdef int classify_ray(self) except -1:
        """A ray of descent proves unboundedness once a search has found a feasible point."""
        cdef Solver search = Solver(self.data.without_costs())
        cdef Settings settings = Settings()
        cdef int status
        settings.tol, settings.max_iter = SEARCH_TOL, SEARCH_BUDGET
        settings.time_limit, search.run.settings = self.run.settings.time_limit, settings
        with nogil:
            status = search.solve(seconds_now() - self.run.began)
        if status == INFEASIBLE:
            copy(self.run.certificates.ray, search.run.certificates.ray, self.data.form.size)
        return UNBOUNDED if status == SOLVED else INFEASIBLE if status == INFEASIBLE else RUNNING

    cdef double active_finish_work(self) noexcept nogil:
        """Of building the working set that the best point suggests, and of some corrections."""
        cdef Py_ssize_t i, count = 0
        if (
            self.active is None
            or not (self.run.settings.allows_active_set and self.data.hessian.is_definite)
        ):
            return INFINITY
        for i in range(self.data.form.size):
            count += self.run.best.point.y[i] != 0
        return self.data.hessian.factor_work + FINISH_MARGIN * self.active.growth_work(0, count)

    cdef int by_newton(self) except -1 nogil:
        """RUNNING if it fails. ADMM is left at the best point."""
        cdef Py_ssize_t origin = self.run.best.check
        cdef bint needs_pairs = self.run.criterion is not None or self.run.supervisor is not None
        cdef int status = RUNNING
        self.admm.lend()
        with gil:
            self.finish = Finish(self.run.scaling, self.admm.linear,
                                 self.prox if needs_pairs else None,
                                 self.admm.finishes > 1, OVERHEAD)
        self.run.remark("Newton steps")
        self.finish.start_near(self.run.best.point)
        while status == RUNNING and not self.finish.has_failed:
            status = self.check(self.finish, NEWTON, 1)
            self.finish.note(self.run.latest.measures.error)
        with gil:
            self.finish = None
        if status == RUNNING:
            self.run.remark("ADMM")
        cdef bint is_better = (
            self.run.best.check != origin and self.run.best.measures.error < INFINITY
        )
        self.admm.go_on_from(&self.run.best.point if is_better else NULL, status == RUNNING)
        return status
