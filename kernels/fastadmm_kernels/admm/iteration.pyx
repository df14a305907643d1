"""Two-block ADMM on the lifted form: its start, its penalty, and when it hands over to a finish.

The linear step is solved for its difference from the last checked point. That is iterative
refinement at no cost, and it lets penalties span twelve decades.
"""

from libc.math cimport INFINITY, isfinite, sqrt

from fastadmm_kernels.control cimport Check, CompiledAlgorithm
from fastadmm_kernels.form cimport BOUNDS_ONLY, Evaluation, Form, Point, Scaling, Slot, point_of
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.runtime cimport (
    ANCHOR_ENTRY_WORK, FACTOR_ENTRY_WORK, ITERATION_WORK, MIXING_ENTRY_WORK, STREAM_WORK, Kernel,
    Team, Totals, at, clear, clip, copy, count_nonzero, fill, filled, reading, shared_copy,
)
from fastadmm_kernels.stopping cimport C_SETTLED

VECTORS = 40  # the least that an iteration and its checks hold
cdef double RELAXATION = 1.6  # values from 1.5 to 1.8 usually save iterations
cdef double MOST_MEMORY = 20  # past iterates that are mixed; more gain little
cdef double LEAST_MEMORY = 5  # fewer gain little
cdef double MIXING_WORK = 5e3  # that acceleration may always cost, since a check hides it
MOST_MIXED_ENTRIES = 2e7  # in all past iterates; 320 MB with their steps
# Two fractions of a finish's cost. ADMM must have spent the first, within which easy problems end,
# and must seem to need the second still.
cdef double FINISH_SHARE = 0.15, REMAINING_SHARE = 0.35
# Within this factor of `tol`, ADMM must seem slow at two checks in a row. One rise in the error
# makes the estimate of the remaining iterations infinite, even when one more burst would do.
cdef double NEARLY_SOLVED = 10
cdef double RETRY_FACTOR = 30  # multiplies the first fraction after a finish has failed
cdef int MOST_FINISHES = 2  # the second is more cautious, and a third would only repeat it
cdef double PASSES = 6  # over z in an iteration


cdef struct Anchoring:
    void* splitting
    Point point


cdef class Finisher(Kernel):
    """Starts an algorithm that takes over from ADMM, and may borrow its linear solver.

    This base offers none.
    """

    cdef double expected_work(self, Iteration admm) except -1 nogil:
        """The cost of the whole finish, which is infinite if it does not suit the problem."""
        return INFINITY

    cdef CompiledAlgorithm take_over(self, Iteration admm, Point best, double error):
        """The finish, started near the best point; or `None` if it turns out to cost too much."""
        return None

    cdef int forget(self) except -1 nogil:
        """Called before each run, since the data may have changed."""
        return 0


cdef class Iteration(CompiledAlgorithm):
    """A `rho` or a `relaxation` of zero leaves the choice to it. `plain` takes one fixed penalty.

    `overhead` is what its caller spends on each check, and `setting` a penalty to begin with.
    The run goes to the `finisher` once ADMM has cost a share of what that would.

    A penalty that is `fixed` does not adapt. That is its level, and an array whose positive entries
    are used as they stand.
    """

    stage = "admm"

    def __init__(self, Scaling scaling not None, KKT linear not None, Prox prox not None,
                 double prox_work, double rho, double relaxation, bint accelerates, bint plain,
                 double overhead, Finisher finisher not None, setting=None, Team team=None,
                 fixed=None):
        cdef Py_ssize_t size = scaling.form.size
        if (linear.variables, linear.rows) != (scaling.form.variables, size - linear.variables):
            raise ValueError("the linear solver does not fit the form")
        if prox.size != size:
            raise ValueError("the proximal map does not fit the form")
        self.scaling, self.form, self.linear = scaling, scaling.form, linear
        self.prox_work, self.overhead, self.team = prox_work, overhead, team
        self.finisher, self.rival_work = finisher, INFINITY
        self.is_plain, self.rho = plain, rho or 1.0
        self.penalty = Penalty(scaling, rho, not linear.wants_even_weights)
        if setting is not None:
            self.penalty.setting = setting
        if fixed is not None:
            self.penalty.level, self.fixed_penalty = fixed[0], self.hold(fixed[1], size)
        metric = filled(0, size)
        self.metric, self.y = self.share(metric, size), self.scratch(size)
        self.spare = self.unset(2 * size)
        with nogil:
            self.factor(self.y)
        # As many past steps as cost less than the linear solve.
        cdef double memory = max((linear.solve_work + MIXING_WORK) / max(size, 1), LEAST_MEMORY)
        memory = max(min(memory, 0.5 * size, MOST_MEMORY, MOST_MIXED_ENTRIES / max(size, 1)), 2.0)
        self.accelerator = Anderson(metric, <int>memory * accelerates, team)
        self.splitting = Splitting(linear.system, prox, self.accelerator,
                                   relaxation or (1.0 if plain else RELAXATION))
        take_penalty(self, self.y)

    def start(self, x, y, warm):
        cdef Py_ssize_t n = self.form.variables, size = self.form.size
        if warm is None:
            self.start_cold(reading(x, n), reading(y, self.form.constraint_end - n))
        else:
            _, z, y = warm.iterate
            self.start_warm(reading(x, n), reading(z, size), reading(y, size))

    def refresh(self):
        self.anchor_here()

    def resume(self):
        with nogil:
            self.begin_run()
            self.finisher.forget()

    def refactor(self):
        with nogil:
            self.refactor_here()

    def anchor(self, iterate, image, stationarity):
        self.anchor_at(point_of(self.form, iterate, image, stationarity))

    def weigh(self, evaluated, double error, Py_ssize_t iterations, double tol, double finish_work):
        """Adapt to a measured point, beside a finish of this cost."""
        self.rebalance(point_of(self.form, evaluated[0], evaluated[1], evaluated[2]), error,
                       iterations, tol, finish_work)

    def successor(self, Check check not None):
        if not self.may_hand_over():
            return None
        check.locate_points(self.form)
        finish = self.finisher.take_over(self, check.best_point, check.measures.error)
        if finish is not None:
            # The finish may overwrite the factorisation, and ADMM comes back with a new penalty.
            self.wants_finish, self.finishes, self.is_stale = False, self.finishes + 1, True
        return finish

    def take_back(self, Check check not None, bint resumes):
        """Go on from the best point of an algorithm that had taken over. Gives itself."""
        check.locate_points(self.form)
        self.go_on_from(&check.best_point if check.has_improved else NULL, resumes)
        return self

    def describe(self):
        return f"ADMM, with {self.linear.describe()}"

    cdef int factor(self, double* rho) except -1 nogil:
        """For the penalty as it now is, which is written to `rho`."""
        cdef Py_ssize_t j, n = self.form.variables
        if self.is_plain:
            fill(rho, self.rho, self.form.size)
        else:
            self.penalty.write(self.linear.exact, rho)
            self.rho = self.penalty.level * self.penalty.typical
            for j in range(0 if self.fixed_penalty == NULL else self.form.size):
                rho[j] = self.fixed_penalty[j] or rho[j]
        for j in range(n):
            self.spare[j] = rho[j] + at(self.form.quadratic.curvature, j)
        self.is_stale = True
        self.linear.factorise(self.spare, rho + n)
        self.factorisations, self.is_stale = self.factorisations + 1, False
        self.spent += self.linear.factor_work + FACTOR_ENTRY_WORK * self.form.size
        return 0

    cdef int refactor_here(self) except -1 nogil:
        """With z and y kept."""
        cdef const double* y = self.multipliers()
        cdef double* rho = self.spare + self.form.size
        cdef Py_ssize_t i
        self.factor(rho)
        if self.splitting.system is not self.linear.system:
            with gil:
                self.splitting.system = self.linear.system
        for i in range(self.form.size):
            self.splitting.v_data[i] = self.splitting.z_data[i] + y[i] / rho[i]
        take_penalty(self, rho)
        self.accelerator.forget()
        return 0

    cdef double* multipliers(self) noexcept nogil:
        self.form.cover(multiplier_range, <void*>self, STREAM_WORK)
        return self.y

    cdef int start_cold(self, const double* x, const double* row_y) except -1 nogil:
        cdef Py_ssize_t j, n = self.form.variables, rows = self.form.constraint_end - n
        cdef double* z = self.splitting.z_data
        cdef double* y = self.y
        cdef Evaluation unused
        self.form.image_of(x, z)
        self.form.clip_to_bounds(z, z)
        clear(y, self.form.size)
        copy(y + n, row_y, rows)
        if self.is_plain:
            copy(z, x, n)
        elif count_nonzero(x, n) or count_nonzero(row_y, rows):
            self.form.quadratic.evaluate(x, y, &unused)
            self.form.G.product(True, y + n, y, True)
            for j in range(n):
                y[j] = 0.0 if self.form.free[j] else -y[j]
        return self.start_warm(x, z, y)

    cdef int start_warm(self, const double* x, const double* z, const double* y) except -1 nogil:
        cdef Anchoring job = Anchoring(<void*>self.splitting,
                                       Point(<double*>x, <double*>z, <double*>y, NULL, NULL))
        self.form.cover(start_range, &job, 2 * STREAM_WORK)
        return self.anchor_here()

    cdef int anchor_here(self) except -1 nogil:
        """At the iterate itself, which is needed once the data have changed."""
        cdef Py_ssize_t j
        cdef Point here = Point(self.spare, NULL, self.multipliers(), self.spare + self.form.size,
                                self.splitting.gradient_data)
        for j in range(self.form.variables):
            here.x[j] = self.splitting.image_data[j] + self.splitting.move_data[j]
        self.form.evaluate(here)
        self.accelerator.forget()
        return self.anchor_at(here)

    cdef int anchor_at(self, Point point) except -1 nogil:
        cdef Anchoring job = Anchoring(<void*>self.splitting, point)
        self.form.cover(anchor_range, &job, 2 * STREAM_WORK)
        return self.linear.restart(self.splitting.move_data)

    cdef int begin_run(self) except -1 nogil:
        self.penalty.restart(self.splitting.z_data, self.multipliers())
        self.spent, self.finishes, self.wants_finish, self.is_slow = 0, 0, False, False
        if self.is_stale:
            self.refactor_here()
            self.anchor_here()
        return 0

    cdef void follow_bounds(self) noexcept nogil:
        """After the bounds have moved: keep each multiplier, and its entry on its bound."""
        cdef double* v = self.splitting.v_data
        cdef double* z = self.splitting.z_data
        cdef double excess, bound
        cdef Py_ssize_t i, k
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            if slot.kind != BOUNDS_ONLY:
                continue
            for i in range(slot.first, slot.last):
                excess = v[i] - z[i]
                bound = at(slot.upper if excess > 0 else slot.lower, i)
                if excess == 0 or not isfinite(bound):
                    excess, bound = 0.0, clip(z[i], at(slot.lower, i), at(slot.upper, i))
                z[i], v[i] = bound, bound + excess

    cdef Py_ssize_t burst(self, Py_ssize_t count, double shortfall) except -1 nogil:
        cdef double goal = 0.5 * shortfall * self.accelerator.residual
        count = self.splitting.run(count, goal if 0 < goal < INFINITY else -1.0)
        self.spent += (
            count * self.iteration_work() + self.overhead + ANCHOR_ENTRY_WORK * self.form.size
        )
        return count

    cdef int write_point(self, Form form, Point point) except -1 nogil:
        cdef Py_ssize_t j
        shared_copy(self.form.team, point.y, self.multipliers(), self.form.size)
        shared_copy(self.form.team, point.z, self.splitting.z_data, self.form.size)
        for j in range(self.form.variables):
            if self.form.free[j] and not self.is_plain:
                point.z[j] = self.splitting.image_data[j] + self.splitting.move_data[j]
        self.form.answer_at(point.z, point.x)
        return 0

    cdef int tune(self, Check check) except -1 nogil:
        cdef double finish_work = self.finisher.expected_work(self)
        self.rebalance(check.latest_point, check.measures.error, check.iterations, check.tol,
                       min(finish_work, self.rival_work))
        self.prefers_rival = self.wants_finish and self.rival_work < finish_work
        return 0

    cdef bint may_hand_over(self) noexcept nogil:
        return self.wants_finish and not self.prefers_rival

    cdef int rebalance(self, Point latest, double error, Py_ssize_t iterations, double tol,
                       double finish_work) except -1 nogil:
        """Decide whether a finish is wanted and, if it is not, whether the penalty should move."""
        cdef double remaining, work, cost
        cdef bint has_changed, was_slow = self.is_slow
        if not self.is_plain and error > C_SETTLED:
            has_changed, work = self.linear.review(), self.iteration_work()
            remaining = self.penalty.remaining(iterations, tol / error)
            cost = FINISH_SHARE * finish_work * (RETRY_FACTOR if self.finishes else 1.0)
            self.is_slow = remaining * work > REMAINING_SHARE * finish_work
            self.wants_finish = (
                self.linear.exact and tol > 0 and self.finishes < MOST_FINISHES
                and self.spent > cost and self.is_slow and (was_slow or error > NEARLY_SOLVED * tol)
            )
            if not self.wants_finish and self.fixed_penalty == NULL and self.penalty.is_due(
                iterations, self.linear.factor_work / work, remaining
            ):
                has_changed |= self.penalty.adapt(self.splitting.z_data, self.multipliers(),
                                                  iterations, self.linear.exact, self.spare)
            if has_changed:
                self.refactor_here()
        return self.anchor_at(latest)

    cdef int go_on_from(self, const Point* best, bint resumes) except -1 nogil:
        """Take the run back after a finish, at its best point if it has found one."""
        cdef double spent = self.spent
        cdef Py_ssize_t finishes = self.finishes
        if best != NULL:
            self.penalty.settle()
            self.start_warm(best.x, best.z, best.y)
            if not resumes:
                drop_idle_multipliers(self)
        if resumes:
            self.begin_run()
            self.spent, self.finishes = spent, finishes
        return 0

    cdef int write_drift(self, Form form, double* dx, double* dy) except -1 nogil:
        cdef double moved
        cdef Py_ssize_t i
        for i in range(self.form.size):
            moved = self.splitting.z_data[i] - self.splitting.last_z_data[i]
            dy[i] = self.splitting.rho_data[i] * (self.splitting.step_data[i] - moved)
            if i < self.form.variables:
                dx[i] = moved
        return 0

    cdef double iteration_work(self) noexcept nogil:
        cdef double passes = PASSES + MIXING_ENTRY_WORK * self.accelerator.memory
        return ITERATION_WORK + self.linear.solve_work + self.prox_work + passes * self.form.size


cdef void multiplier_range(void* iteration, Py_ssize_t first, Py_ssize_t last,
                           Totals* _) noexcept nogil:
    cdef const double* v = (<Iteration>iteration).splitting.v_data
    cdef const double* z = (<Iteration>iteration).splitting.z_data
    cdef const double* rho = (<Iteration>iteration).splitting.rho_data
    cdef double* y = (<Iteration>iteration).y
    cdef Py_ssize_t i
    for i in range(first, last):
        y[i] = rho[i] * (v[i] - z[i])


cdef void start_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    cdef Anchoring job = (<Anchoring*>context)[0]
    cdef const double* steps = (<Splitting>job.splitting).prox_step.each
    cdef double* v = (<Splitting>job.splitting).v_data
    cdef double* image = (<Splitting>job.splitting).image_data
    cdef Py_ssize_t i, count = last - first
    for i in range(first, last):
        v[i] = job.point.z[i] + job.point.y[i] * steps[i]
    copy((<Splitting>job.splitting).z_data + first, job.point.z + first, count)
    clear((<Splitting>job.splitting).move_data + first, count)
    clear(image + first, count)
    if first < (<Splitting>job.splitting).variables:
        copy(image + first, job.point.x + first, count)


cdef void anchor_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    cdef Anchoring job = (<Anchoring*>context)[0]
    cdef const double* steps = (<Splitting>job.splitting).prox_step.each
    cdef double* image = (<Splitting>job.splitting).image_data
    cdef double* move = (<Splitting>job.splitting).move_data
    cdef double* target = (<Splitting>job.splitting).target_data
    cdef Py_ssize_t i
    for i in range(first, last):
        move[i] += image[i] - job.point.image[i]
        image[i] = job.point.image[i]
        target[i] = image[i] - job.point.y[i] * steps[i]
    if first < (<Splitting>job.splitting).variables:
        copy((<Splitting>job.splitting).gradient_data + first, job.point.stationarity + first,
             last - first)


cdef void drop_idle_multipliers(Iteration iteration) noexcept nogil:
    """An interior point has a tiny multiplier on each free bound, which would seem to hold it."""
    cdef double* v = iteration.splitting.v_data
    cdef Py_ssize_t i, k
    cdef Slot* slot
    for k in range(iteration.form.slot_count):
        slot = &iteration.form.slots[k]
        if slot.kind == BOUNDS_ONLY:
            for i in range(slot.first, slot.last):
                iteration.splitting.z_data[i] = clip(v[i], at(slot.lower, i), at(slot.upper, i))


cdef void take_penalty(Iteration iteration, const double* rho) noexcept nogil:
    cdef double* steps = <double*>iteration.splitting.prox_step.each
    cdef Py_ssize_t i
    for i in range(iteration.form.size):
        iteration.splitting.rho_data[i], steps[i] = rho[i], 1 / rho[i]
        iteration.metric[i] = sqrt(rho[i])
