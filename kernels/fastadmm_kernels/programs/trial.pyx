"""Whether to try the Halpern iteration on a large problem, before any factorisation."""

from fastadmm_kernels.linalg cimport KKT

cdef double LEAST_WORK = 1e5  # where a pass costs less, a whole Newton finish seldom takes a second
# Passes that a factorisation may cost, up to which a failed trial would add a tenth to the run.
cdef double CHEAP = 150
# Where a pass costs more, the work around each factorisation is slow enough to make a trial
# worthwhile if that tends to succeed: at a loose tolerance, or with few variables in the basis.
cdef double HUGE_WORK = 2e6
cdef double LOOSE = 1e-5
cdef double WIDE = 50  # variables for each row


cpdef bint is_large(double work) noexcept nogil:
    """Whether a trial is thought of at all, if one iteration has this cost."""
    return work > LEAST_WORK


cpdef bint beats_any_factor(double work, double tol, double variables, double rows) noexcept nogil:
    """For a linear program: whether a trial is worthwhile even if the factor is thin."""
    return work > HUGE_WORK and (tol >= LOOSE or variables > WIDE * rows)


cdef bint may_try(Data data) noexcept nogil:
    return is_large(pass_work(data)) and is_sparse_linear(data)


cdef KKT cheap_solver(Data data, double tol):
    """The linear solver that makes a trial needless, or `None`."""
    if beats_any_factor(pass_work(data), tol, data.variables, data.A.rows.count):
        return None
    return within(data, CHEAP)
