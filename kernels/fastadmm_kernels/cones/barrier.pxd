from fastadmm_kernels.runtime cimport Kernel


cdef struct Pair:
    # A point of the cones and one of their duals, or changes in those.
    double* s
    double* dual


cdef struct Sides:
    double primal, dual


cdef class Barrier(Kernel):
    cdef Py_ssize_t first, last, degree, entries, extra_nodes
    cdef double work
    cdef Py_ssize_t node, extra_node, entry
    cdef bint is_eliminated, is_inverted, is_nonsymmetric

    cdef void move_inside(self, Pair point, const double* roots, Sides least,
                          double share) noexcept nogil
    cdef int take(self, Pair point) except -1 nogil
    cdef void list_entries(self, Py_ssize_t* rows, Py_ssize_t* columns) noexcept nogil
    cdef int write_block(self, double* diagonal, double* entries) except -1 nogil
    cdef void product(self, const double* v, double* out) noexcept nogil
    cdef void aim(self, Pair point, double target, double trust, Pair predicted,
                  double* out) noexcept nogil
    cdef Sides steepness(self, Pair point, Pair step) noexcept nogil


cdef Sides margins(Pair point, Py_ssize_t first, Py_ssize_t size, double degree, Sides least,
                   double share, double root) noexcept nogil
