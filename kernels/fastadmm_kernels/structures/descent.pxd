from fastadmm_kernels.runtime cimport Kernel, Team


cdef class Descent(Kernel):
    cdef Py_ssize_t size, tasks, capacity
    cdef bint is_positive
    cdef Team team
    cdef double* gram
    cdef double* factor
    cdef double* x
    cdef double* gradient
    cdef double* by_task
    cdef double* last_x
    cdef double* last_gradient
    cdef double* l1
    cdef double* l2
    cdef double* step
    cdef double* trial
    cdef Py_ssize_t* support

    cdef int resize(self, Py_ssize_t size) except -1 nogil
    cdef Py_ssize_t solve(self, double goal, Py_ssize_t most) except -1 nogil
    cdef void sweep(self) noexcept nogil
    cdef Py_ssize_t sweep_with_momentum(self, Py_ssize_t streak) noexcept nogil
    cdef void sweep_tasks(self) noexcept nogil
    cdef int by_signs(self) except -1 nogil
    cdef double rise(self, Py_ssize_t count) noexcept nogil


cdef double violation(const double* x, const double* gradient, Py_ssize_t tasks, double l1,
                      double l2, bint is_positive) noexcept nogil
