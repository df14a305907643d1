from fastadmm_kernels.prox cimport Prox


cpdef enum:  # the kinds of basic cone, in no particular order
    ZERO
    SECOND_ORDER  # with one entry, it is the half-line
    EXPONENTIAL
    DUAL_EXPONENTIAL
    POWER
    DUAL_POWER
    SEMIDEFINITE  # a symmetric matrix, packed as its lower triangle
    SQUARE_SEMIDEFINITE  # a symmetric matrix with all its entries


cdef inline bint is_exponential(Py_ssize_t kind) noexcept nogil:
    return kind == EXPONENTIAL or kind == DUAL_EXPONENTIAL


cdef inline bint is_power(Py_ssize_t kind) noexcept nogil:
    return kind == POWER or kind == DUAL_POWER


cdef inline bint is_nonsymmetric(Py_ssize_t kind) noexcept nogil:
    return is_exponential(kind) or is_power(kind)


cdef inline bint is_matrix(Py_ssize_t kind) noexcept nogil:
    return kind == SEMIDEFINITE or kind == SQUARE_SEMIDEFINITE


cdef class Projection(Prox):
    cdef readonly double largest_work
    cdef readonly Py_ssize_t largest_order
    cdef Py_ssize_t count
    cdef const Py_ssize_t* kinds
    cdef const Py_ssize_t* starts
    cdef const double* exponents

    cdef void move_to_faces(self, double* v, bint is_dual) noexcept nogil
    cdef Py_ssize_t first_cone_from(self, Py_ssize_t position) noexcept nogil
