"""Tries the Halpern iteration on a large linear program whose Newton steps would be costly."""

from fastadmm_kernels.admm.algorithm cimport Algorithm
from fastadmm_kernels.form.lifted cimport Point
from fastadmm_kernels.linalg.kkt cimport KKT
from fastadmm_kernels.programs.data cimport Data
from fastadmm_kernels.programs.run cimport Run
from fastadmm_kernels.programs.systems cimport is_sparse_linear, pass_work, within
from fastadmm_kernels.runtime.base cimport copied, reading, view
from fastadmm_kernels.runtime.vectors cimport copy

cdef double LEAST_WORK = 1e5  # of a pass; below it, a whole Newton finish seldom takes a second
# Passes that a factorisation may cost, up to which a failed trial would add a tenth to the run.
cdef double CHEAP = 150
# Of a pass. From here on, the work around each factorisation is slow enough to make a trial
# worthwhile where that tends to succeed: at a loose tolerance, or with few variables in the basis.
cdef double HUGE_WORK = 2e6
cdef double LOOSE = 1e-5
cdef double WIDE = 50  # variables for each row


cdef bint may_try(Run run) noexcept nogil:
    return (run.settings.allows_active_set and run.settings.tol > 0
            and pass_work(run.data) > LEAST_WORK and is_sparse_linear(run.data))


cdef KKT cheap_solver(Data data, double tol):
    """The linear solver that makes a trial needless, or `None`."""
    if pass_work(data) > HUGE_WORK and (tol >= LOOSE or data.variables > WIDE * data.A.rows.count):
        return None
    return within(data, CHEAP)


cdef class HalpernTrial(Algorithm):
    """The host steers the iteration, and the run judges its points."""

    def __init__(self, Run run not None, bint is_warm):
        cdef Data data = run.data
        self.run, self.form = run, data.form
        start = arrays_of(self, run.best.point) if is_warm else None
        self.iteration = data.hessian.host.halpern(
            copied(data.slope, data.variables), data.A.arrays(), data.folding.bounds,
            data.hessian.team.threads, start,
        )
        self.pass_work, self.shortest_burst = self.iteration.work(), self.iteration.shortest_burst

    cdef int adapt(self, Py_ssize_t taken) except -1:
        cdef Run run = self.run
        found = run.latest.measures
        self.iteration.note(arrays_of(self, run.latest.point),
                            (found.objective, found.primal, found.dual, found.gap), taken,
                            run.settings.tol, run.settings.max_iter)
        self.pass_work, self.shortest_burst = self.iteration.work(), self.iteration.shortest_burst
        self.has_given_up = self.iteration.has_given_up
        return 0

    cdef Py_ssize_t burst(self, Py_ssize_t count, double shortfall) except -1 nogil:
        with gil:
            count, self.rho = self.iteration.advance(count, shortfall), self.iteration.rho
        return count

    cdef int write_point(self, Point point) except -1 nogil:
        with gil:
            x, z, y = self.iteration.point()
            copy(point.x, reading(x, self.form.variables), self.form.variables)
            copy(point.z, reading(z, self.form.size), self.form.size)
            copy(point.y, reading(y, self.form.size), self.form.size)
        return 0

    cdef int write_drift(self, double* dx, double* dy) except -1 nogil:
        with gil:
            x, y = self.iteration.drift()
            copy(dx, reading(x, self.form.variables), self.form.variables)
            copy(dy, reading(y, self.form.size), self.form.size)
        return 0


cdef tuple arrays_of(Algorithm algorithm, Point point):
    """They borrow the point's memory."""
    cdef Py_ssize_t size = algorithm.form.size
    return view(point.x, algorithm.form.variables), view(point.z, size), view(point.y, size)
