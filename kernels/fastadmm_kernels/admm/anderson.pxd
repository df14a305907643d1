from fastadmm_kernels.runtime.base cimport Kernel


cdef class Anderson(Kernel):
    cdef readonly Py_ssize_t size, memory, accepted, rejected
    cdef readonly double residual
    cdef Py_ssize_t stored
    cdef bint has_last, on_trial
    cdef const double* metric
    cdef double* weighted
    cdef double* last_weighted
    cdef double* last_image
    cdef double* step_changes
    cdef double* image_changes
    cdef double* image_sizes
    cdef double* gram
    cdef double* factor
    cdef double* mix

    cdef void forget(self) noexcept nogil
    cdef void advance(self, double* state, const double* step, bint extrapolate) noexcept nogil
    cdef bint move_ahead(self, double* state, Py_ssize_t stored) noexcept nogil
    cdef void record_part(self, const double* state, Py_ssize_t slot, Py_ssize_t first,
                          Py_ssize_t count) noexcept nogil
    cdef void record(self, const double* state) noexcept nogil
    cdef bint solve_mix(self, Py_ssize_t count) noexcept nogil
