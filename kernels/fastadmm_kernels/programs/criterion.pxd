cimport cython
from fastadmm_kernels.control cimport Criterion, Judged
from fastadmm_kernels.form cimport Point, Scaling
from fastadmm_kernels.stopping cimport Certificates, Measures, Optimality


cdef double CHECK_OVERHEAD


@cython.final
cdef class ProgramCriterion(Criterion):
    cdef Data data
    cdef Settings settings
    cdef Scaling scaling
    cdef Optimality optimality
    cdef Certificates certificates
    cdef object confirm, suggested_ray
    cdef Point latest_point, best_point
    cdef Residuals latest_residuals, best_residuals  # by the peers' tests, where those are asked
    cdef bint is_equilibrated, is_measured
    cdef bint is_sharp  # whether the points come from the active set of last resort
    cdef bint can_go_on  # whether they come from an iteration, which could make them more accurate
    cdef bint owes_step  # whether the first point that passes is to be followed by one more
    cdef Py_ssize_t lowered  # the number of costs that have been lowered
    cdef double latest_primal
    cdef double* changes  # the drift in y, and then in x

    cdef int measure_data(self) except -1 nogil
    cdef void hold_to_bounds(self, Point point) noexcept nogil
    cdef bint hides_costs(self, Point point) noexcept nogil
    cdef int measure_as_peers(self, double tol, Judged* found) except -1 nogil
    cdef int compare_with_peers(self, double tol, Judged* found) except -1 nogil
    cdef int need_certificates(self) except -1 nogil
    cdef bint holds(self, const double* x) noexcept nogil
    cdef double objective(self, Point point, double lowered_objective) noexcept nogil
    cdef void write_multipliers(self, Point point, double* lifted, double* out) noexcept nogil
    cdef tuple answer(self, Point point, Measures found)
    cdef tuple solution(self, Point point)
    cdef void write_slacks(self, Point point, double* y, double* s) noexcept nogil
    cdef int side_of(self, Point point, Py_ssize_t i) noexcept nogil
