"""A quadratic or cone program as Python sees it: set-up, update and solve are one call each."""

from libc.math cimport INFINITY, NAN

from fastadmm_kernels.admm cimport Iteration
from fastadmm_kernels.cones cimport TINY_ORDER, Membership
from fastadmm_kernels.control cimport (
    ACTIVE_SET, COLD, GUESS, INFEASIBLE, RESUMED, SOLVED, UNBOUNDED, UPDATED, Observer, Run,
)
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.runtime cimport (
    ALONE, Team, copied, filled, has_sides, largest, reading, writing,
)

import numpy as np

from fastadmm_kernels.stopping import concluded

# Up to these sizes, BLAS uses no threads of its own and nothing takes long enough to interrupt.
cdef Py_ssize_t LIGHT_ORDER = 64, LIGHT_ENTRIES = 8000
LIGHT_SIZES = LIGHT_ORDER, LIGHT_ENTRIES
cdef object new_tuple = tuple.__new__  # the constructors of named tuples are slow


cdef class Program:
    """`verdict` is ACCEPTED, or says why the data were refused. It serves one thread at a time.

    `host` does what needs Python. P `is_upper` if it is a sparse upper triangle, and `is_trusted`
    if it needs no test. The last rows of A belong to the `cones`, whose sign is −1. Without a
    `team`, any but a light problem is IRREGULAR.
    """

    cdef readonly int verdict, threads
    cdef readonly Py_ssize_t matrix_order  # that of the largest semidefinite cone
    cdef readonly bint is_light
    cdef readonly Data data
    cdef readonly Solver solver
    cdef Adjoint adjoint
    cdef bint is_busy

    def __init__(self, P, q, A, lower, upper, host, Team team, bint is_upper=False,
                 bint is_trusted=False, Membership cones=None):
        cdef Arrays given
        cdef Py_ssize_t n = 0
        held, self.verdict = [], IRREGULAR
        if not (has_sides(q, 1, &n) and n
                and read_arrays(P, q, A, lower, upper, n, -1, &given, held)):
            return
        self.is_light = n <= LIGHT_ORDER and (not given.has_A
                                              or max(given.A.count, given.A.rows) <= LIGHT_ENTRIES)
        self.matrix_order = 0 if cones is None else cones.cones.largest_order
        self.is_light &= self.matrix_order <= TINY_ORDER
        if team is None and not self.is_light:
            return
        cdef Data data = Data()
        self.threads = 1 if team is None else team.threads
        data.lay_out(&given, n, is_upper, host, ALONE if team is None else team, cones)
        with nogil:
            self.verdict = data.take(&given, True, is_trusted)
        if self.verdict == ACCEPTED:
            self.data, self.solver = data, Solver(data)

    cdef int claim(self) except -1:
        if self.data is None:
            raise RuntimeError("the program's data were refused")
        if self.is_busy:
            raise RuntimeError("the program is being solved; each thread needs its own")
        return 0

    def update(self, P, q, A, lower, upper):
        """Gives the verdict. What is `None` stays, and so does everything unless it is ACCEPTED."""
        cdef Arrays given
        cdef int verdict
        self.claim()
        held = []
        if not read_arrays(P, q, A, lower, upper, self.data.variables, self.data.rows, &given,
                           held):
            return IRREGULAR
        self.claim()
        self.is_busy = True
        try:
            with nogil:
                verdict = self.data.take(&given, False, False)
        finally:
            self.is_busy = False
        return verdict

    def vectors(self):
        """Copies of q and the two bounds."""
        self.claim()
        cdef Data data = self.data
        return (
            copied(data.q, data.variables), copied(data.lower, data.rows),
            copied(data.upper, data.rows)
        )

    def matrices(self):
        """Copies of P and A, as `Compressed.as_given` makes them."""
        self.claim()
        P = None if self.data.hessian.stored is None else self.data.hessian.stored.as_given()
        return P, self.data.A.as_given()

    def whole_hessian(self):
        """P with both of its triangles, in the same form."""
        self.claim()
        return self.data.hessian.stored.arrays()

    def may_have_intercept(self):
        self.claim()
        return self.data.may_have_intercept()

    @property
    def is_doubtful(self):
        """Whether P was accepted although it may have negative curvature."""
        return self.data.hessian.is_doubtful

    def start_from(self, x, y, setting=None, bint is_updated=False, bint resumes=False):
        """Either may be `None`, to keep what there is. `setting` is a penalty to begin with.

        A start that `is_updated` is the answer for other data, and is given up if it does badly.
        Any other is given up only if it also stays far away, and never if it `resumes` a run.
        """
        self.claim()
        cdef const double* point = NULL
        cdef const double* multipliers = NULL
        if x is not None:
            point = reading(x, self.data.variables)
        if y is not None:
            multipliers = reading(y, self.data.rows)
        self.solver.start_at(point, multipliers,
                             UPDATED if is_updated else RESUMED if resumes else GUESS)
        if setting is not None and len(setting[1]) == self.data.form.size:
            self.solver.setting = setting

    def follow(self, Program earlier not None):
        """Judge a warm start by what the `earlier` program's solve from cold took."""
        self.claim()
        self.solver.cold_work = earlier.solver.cold_work
        self.solver.run.cold_iterations = earlier.solver.run.cold_iterations
        self.solver.run.cold_distance = earlier.solver.run.cold_distance

    def forget(self):
        self.claim()
        self.solver.forget()

    def last_point(self):
        """The x and y that the next solve would start from, or `None`."""
        self.claim()
        if self.solver.start == COLD:
            return None
        return self.solver.criterion.answer(self.solver.criterion.best_point,
                                            self.solver.run.best.measures)[:2]

    def solve(self, Settings settings not None, double spent, Observer observer, confirm=None,
              stops=None):
        """Gives the status: one more than its place in `Status`.

        `confirm` is as in `ProgramCriterion`, and `stops` as in `Run`.
        """
        cdef int status
        self.claim()
        cdef Run run = self.solver.run
        cdef ProgramCriterion criterion = self.solver.criterion
        criterion.settings, criterion.confirm = settings, confirm
        run.observer, run.stops, self.is_busy = observer, stops, True
        try:
            with nogil:
                status = self.solver.solve(spent)
        finally:
            run.observer, run.stops, criterion.confirm, self.is_busy = None, None, None, False
        return status

    # The next three are for the `stops` of a running solve.

    def latest_slacks(self):
        cdef ProgramCriterion criterion = self.solver.criterion
        return criterion.solution(criterion.latest_point)[2]

    def latest_distance(self):
        """The size of the latest point over that of the data."""
        cdef ProgramCriterion criterion = self.solver.criterion
        return criterion.scaling.distance(criterion.latest_point.x)

    def suggest_ray(self, ray):
        """Have the next search for a proof of unboundedness try this direction."""
        self.solver.criterion.suggested_ray = copied(reading(ray, self.data.variables),
                                                     self.data.variables)
        self.solver.run.may_classify = True

    def result(self, int status, tuple kinds, history):
        """The result of the last solve, or `None` if that has judged no point.

        The `kinds` are the classes `Result`, `State` and `Iterate`, and the statuses by number.
        """
        self.claim()
        cdef Run run = self.solver.run
        cdef Point best = self.solver.criterion.best_point
        if run.best.check == 0:
            return None
        result_kind, state_kind, iterate_kind, statuses = kinds
        x, y, objective, primal, dual, gap, lifted_y = self.solver.criterion.answer(
            best, run.best.measures
        )
        certificate = None if status == SOLVED else self.certificate(status)
        setting = None
        if self.solver.admm is not None and run.stage_numbers[run.stage_count - 1] != ACTIVE_SET:
            setting = self.solver.admm.penalty.setting
        own, z = copied(best.x, self.data.variables), copied(best.z, self.data.form.size)
        iterate = new_tuple(iterate_kind, (own, z, lifted_y))
        state = new_tuple(state_kind, (own, iterate, "lifted" if setting else "", setting, ""))
        return concluded(result_kind, statuses[status], x, y, objective, (primal, dual, gap),
                         run.tol, certificate, run.iterations, run.elapsed(), run.stages, history,
                         state)

    def course(self):
        """The iterations and the stages of the last solve."""
        return self.solver.run.iterations, self.solver.run.stages

    def osqp_answer(self, Settings settings not None):
        """x, y, the objective, the two residuals, the gap, the worst of these relative to its terms
        and over what the `settings` allow, and the iterations.
        """
        self.claim()
        cdef Run run = self.solver.run
        cdef ProgramCriterion criterion = self.solver.criterion
        cdef Residuals* found = &criterion.best_residuals
        cdef Point best = criterion.best_point
        y = filled(0, self.data.rows)
        if run.best.check == 0:
            return self.nearest_zero(), y, NAN, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, 0
        criterion.write_multipliers(best, criterion.latest_point.y, writing(y, self.data.rows))
        return (copied(best.x, self.data.variables), y,
                criterion.objective(best, run.best.measures.objective), found.primal, found.dual,
                found.gap, excess(found, Accuracy(1, 1, True)), excess(found, settings.accuracy),
                run.iterations)

    def nearest_zero(self):
        """The x within the variables' bounds that is nearest to zero."""
        return np.clip(0.0, *[bound[:self.data.variables] for bound in self.data.folding.bounds])

    def cone_answer(self, int status):
        """(x, y, s), and the objective, the three measures, their worst and the peers' residuals.

        A certificate of infeasibility stands in y, and one of unboundedness in x and s.
        """
        self.claim()
        cdef Py_ssize_t n = self.data.variables, m = self.data.rows
        cdef Run run = self.solver.run
        cdef ProgramCriterion criterion = self.solver.criterion
        cdef Residuals* peers = &criterion.best_residuals
        cdef const double* ray
        figures = (NAN,) + (INFINITY,) * 7
        if status == INFEASIBLE:
            return (filled(0, n), self.certificate(status), filled(0, m)), figures
        if status == UNBOUNDED:
            ray, s = criterion.certificates.ray, filled(0, m)
            self.data.write_slacks(ray, ray, True, writing(s, m))
            return (copied(ray, n), filled(0, m), s), figures
        if run.best.check == 0:
            return (self.nearest_zero(), filled(0, m), filled(0, m)), figures
        found = run.best.measures
        dual = found.dual if criterion.holds(criterion.best_point.x) else max(found.dual, 1.0)
        return criterion.solution(criterion.best_point), (
            criterion.objective(criterion.best_point, found.objective), found.primal, dual,
            found.gap, found.error, peers.primal, peers.dual, peers.gap,
        )

    @property
    def factorisations(self):
        cdef Iteration admm = None if self.solver is None else self.solver.latest_admm()
        return 0 if admm is None else admm.factorisations

    @property
    def rho(self):
        cdef Iteration admm = None if self.solver is None else self.solver.latest_admm()
        return 0.0 if admm is None else admm.rho

    def certificate(self, int status):
        """The proof, for the rows of A or for x, with a largest entry of 1."""
        self.claim()
        cdef Py_ssize_t size = self.data.rows if status == INFEASIBLE else self.data.variables
        if status != INFEASIBLE and status != UNBOUNDED:
            return None
        if self.data.folding.crossed >= 0:
            ray = self.data.folding.contradiction()
        elif self.solver.criterion.certificates is None:
            return None
        elif status == UNBOUNDED:
            ray = copied(self.solver.criterion.certificates.ray, size)
        else:
            ray = filled(0, size)
            self.data.folding.unfold_multipliers(self.solver.criterion.certificates.ray,
                                                 writing(ray, size))
        return ray / (largest(reading(ray, size), size) or 1.0)

    def differentiate(self, x, y, dx, dy):
        """At this answer: u and v, as `Adjoint` has them, and the gradient for the lower bounds."""
        self.claim()
        cdef Py_ssize_t n = self.data.variables, m = self.data.rows
        found = filled(0, n), filled(0, m), filled(0, m)
        cdef const double* point = reading(x, n)
        cdef const double* multipliers = reading(y, m)
        cdef const double* along_x = reading(dx, n)
        cdef const double* along_y = reading(dy, m)
        cdef double* out[3]
        out[0], out[1], out[2] = writing(found[0], n), writing(found[1], m), writing(found[2], m)
        self.is_busy = True
        try:
            self.adjoint = self.adjoint or Adjoint(self.solver)
            with nogil:
                self.adjoint.solve(point, multipliers, along_x, along_y, True, out[0], out[1],
                                   out[2])
        finally:
            self.is_busy = False
        return found
