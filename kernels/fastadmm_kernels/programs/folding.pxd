from fastadmm_kernels.runtime cimport Kernel


cdef double C_HUGE, C_STAND_IN


cdef class Folding(Kernel):
    cdef readonly Py_ssize_t variables, size, rows
    cdef readonly Py_ssize_t crossed  # a variable whose single rows contradict each other, or −1
    cdef Py_ssize_t singles
    cdef Py_ssize_t cone_rows  # the last rows of A, which have a cone in place of bounds
    cdef double huge  # the magnitude from which a bound is dropped
    cdef bint ignores_noise, has_dropped
    cdef char* is_faint  # for each row of A, whether it is at the `noise_level`; NULL if none is
    cdef const Py_ssize_t* kept
    cdef const Py_ssize_t* single_rows
    cdef const Py_ssize_t* single_columns
    cdef const double* single_entries
    cdef Py_ssize_t* lower_source  # the single row that gives a variable its bound, or −1
    cdef Py_ssize_t* upper_source
    cdef double* low
    cdef double* high

    cdef int allocate_bounds(self, Py_ssize_t variables, Py_ssize_t kept,
                             Py_ssize_t singles) except -1
    cdef void write_contradiction(self, double* out) noexcept nogil
    cdef (double, double) enforced(self, Py_ssize_t i, double lower, double upper) noexcept nogil
    cdef void fold(self, const double* lower, const double* upper) noexcept nogil
    cdef void unfold_multipliers(self, const double* y, double* out) noexcept nogil
    cdef void fold_multipliers(self, const double* y, double* out) noexcept nogil
    cdef inline Py_ssize_t holder(self, Py_ssize_t j, double side) noexcept nogil
    cdef void fold_directions(self, const double* dy, const double* sides,
                              double* out) noexcept nogil
    cdef void unfold_gradients(self, const double* lifted, const double* sides, double* v,
                               double* lower) noexcept nogil


cdef double noise_level(double largest_entry) noexcept nogil
