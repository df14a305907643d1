"""Whether to try the Halpern iteration on a large linear program, before any factorisation."""

from fastadmm_kernels.linalg.kkt cimport KKT
from fastadmm_kernels.programs.data cimport Data
from fastadmm_kernels.programs.systems cimport is_sparse_linear, pass_work, within

cdef double LEAST_WORK = 1e5  # where a pass costs less, a whole Newton finish seldom takes a second
# Passes that a factorisation may cost, up to which a failed trial would add a tenth to the run.
cdef double CHEAP = 150
# Where a pass costs more, the work around each factorisation is slow enough to make a trial
# worthwhile if that tends to succeed: at a loose tolerance, or with few variables in the basis.
cdef double HUGE_WORK = 2e6
cdef double LOOSE = 1e-5
cdef double WIDE = 50  # variables for each row


cdef bint may_try(Data data) noexcept nogil:
    return pass_work(data) > LEAST_WORK and is_sparse_linear(data)


cdef KKT cheap_solver(Data data, double tol):
    """The linear solver that makes a trial needless, or `None`."""
    if pass_work(data) > HUGE_WORK and (tol >= LOOSE or data.variables > WIDE * data.A.rows.count):
        return None
    return within(data, CHEAP)
