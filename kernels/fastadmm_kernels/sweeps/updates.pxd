from fastadmm_kernels.runtime cimport Kernel, Values
from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.smooth cimport Gradient

cdef enum Visit:
    ALL
    ALL_AND_LIST  # and list the blocks that move, or would under a somewhat larger gradient
    ACTIVE


cdef struct Point:
    # Where a sweep stands. `x` and `subgradient` begin at the group's first entry.
    double* x
    double* subgradient  # NULL when it is not wanted
    double* augmented_y  # y + ρr, and then the residuals of the squares
    double* work  # `BlockUpdate.work_size` numbers, for this thread alone
    double rho
    Visit visit
    double listing_margin  # how much larger that gradient is
    double moved  # the sum of β·(change in x)² so far


cdef class Metric(Kernel):
    cdef Matrix matrix
    cdef object solver

    cdef int solve(self, double shift, double* vector) except -1 nogil


cdef class BlockUpdate(Kernel):
    cdef readonly Py_ssize_t size, blocks, widest, work_size, rows, active_count
    cdef public double perturbation, lipschitz
    cdef public Py_ssize_t spared
    cdef public bint searches
    cdef const Py_ssize_t* offsets
    cdef Py_ssize_t* active
    cdef Matrix columns, squares
    cdef Prox prox
    cdef Metric own_metric
    cdef Gradient gradient
    cdef Py_ssize_t gradient_start
    cdef Values row_bound, other_bound, curvature, centre, slope
    cdef const double* origin
    cdef double* grams
    cdef Py_ssize_t* gram_starts

    cdef double penalty(self, Py_ssize_t k, double rho) noexcept nogil
    cdef int add_gram(self, Py_ssize_t k, double scale, const double* d, double* out,
                      double* work) except -1 nogil
    cdef int find_slope(self, Py_ssize_t k, Point* point, double* slope) except -1 nogil
    cdef int add_squares_slope(self, Py_ssize_t k, Point* point, double* slope) except -1 nogil
    cdef int move_squares(self, Py_ssize_t k, Point* point, const double* change) except -1 nogil
    cdef int prox_step(self, Py_ssize_t k, Point* point, const double* start, const double* slope,
                       double* out) except -1 nogil
    cdef bint is_too_long(self, const double* start, const double* end, const double* before,
                          const double* after, Py_ssize_t width) noexcept nogil
    cdef int propose(self, Py_ssize_t k, Point* point, double* out) except -1 nogil
    cdef int is_nearly_moving(self, Py_ssize_t k, Point* point) except -1 nogil
    cdef int sweep(self, Point* point) except -1 nogil
    cdef int propose_range(self, Point* point, Py_ssize_t low, Py_ssize_t high, double* proposal,
                           double* image) except -1 nogil


cdef enum:
    # Slots of `BlockUpdate.widest` numbers in the workspace. A vector of rows follows them.
    PROPOSAL
    SLOPE
    STEPS
    ARGUMENT
    SPARE  # and those after it
    SLOTS = 10
