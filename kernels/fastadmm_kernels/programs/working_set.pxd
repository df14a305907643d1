cimport cython
from fastadmm_kernels.runtime cimport Kernel


@cython.final
cdef class WorkingSet(Kernel):
    cdef Data data
    cdef Py_ssize_t n, count, capacity
    cdef Py_ssize_t* members  # entries of z
    cdef signed char* sides  # for each entry: 1 on its upper bound, −1 on its lower, 0 if no member
    cdef double* multipliers
    cdef double* Q
    cdef double* T
    cdef double* inside  # the coordinates of the candidate's normal in Q
    cdef double* outside  # and the rest
    cdef double* spare
    cdef double work
    cdef bint is_sharp

    cdef int reserve(self, Py_ssize_t count) except -1 nogil
    cdef double split_normal(self, Py_ssize_t i) noexcept nogil
    cdef double remove_inside(self, double* vector, double* coordinates) noexcept nogil
    cdef double subtract(self, double* vector, double* coordinates) noexcept nogil
    cdef int append(self, Py_ssize_t i, int side, double multiplier, double rest) except -1 nogil
    cdef double drop(self, Py_ssize_t k, bint has_candidate) noexcept nogil
    cdef void solve_triangle(self, double* b, bint transposed) noexcept nogil
    cdef void solve_factor(self, double* b, bint transposed) noexcept nogil
