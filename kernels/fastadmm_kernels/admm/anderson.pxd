from fastadmm_kernels.runtime cimport Kernel, Task, Team


cdef class Anderson(Kernel):
    cdef readonly Py_ssize_t size, memory, accepted, rejected
    cdef readonly double residual
    cdef Py_ssize_t stored
    cdef bint has_last, on_trial
    cdef const double* metric
    cdef double* weighted
    cdef double* last_weighted
    cdef double* image
    cdef double* last_image
    cdef double* step_changes
    cdef double* image_changes
    cdef double* image_sizes
    cdef double* gram
    cdef double* factor
    cdef double* mix
    cdef Team team
    cdef int parts
    cdef Py_ssize_t stride  # the length of each thread's sums
    cdef double* sums
    cdef double* state
    cdef double* start
    cdef const double* change

    cdef void forget(self) noexcept nogil
    cdef void advance(self, double* state, const double* step, bint extrapolate) noexcept nogil
    cdef void advance_from(self, double* start, double* image, bint extrapolate) noexcept nogil
    cdef bint move_on(self, bint extrapolate) noexcept nogil
    cdef double* summed(self, Task task) noexcept nogil
    cdef void step_chunk(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil
    cdef void mix_chunk(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil
    cdef void record_chunk(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil
    cdef void keep_step(self, const double* sums) noexcept nogil
    cdef bint solve_mix(self, Py_ssize_t count) noexcept nogil
