from fastadmm_kernels.linalg cimport RowStored
from fastadmm_kernels.runtime cimport Kernel, Team


cdef struct Chunk:
    Py_ssize_t first, last
    Py_ssize_t origin  # the first entry of its proximal map
    void* prox


cdef class HalfStep(Kernel):
    cdef readonly Py_ssize_t size
    cdef readonly object state, mapped, change, companion
    cdef RowStored matrix
    cdef Team team
    cdef bint is_dual, is_recorded
    cdef Chunk* chunks
    cdef Py_ssize_t* shares
    cdef Py_ssize_t chunk_count, longest
    cdef int parts
    cdef double anchor_weight
    cdef const double* units
    cdef const double* source
    cdef const double* shift
    cdef double* w
    cdef double* anchor
    cdef double* steps
    cdef double* reflected
    cdef double* w_bar
    cdef double* delta
    cdef double* other
    cdef double* work

    cdef int cut(self, list proxes, starts) except -1
    cdef void set_steps(self, double scale) noexcept nogil
    cdef int take(self, const double* source, const double* shift, double anchor_weight,
                  bint is_recorded) except -1 nogil
    cdef int update(self, const Chunk* chunk, double* work) except -1 nogil
    cdef void update_share(self, int part) noexcept nogil
    cdef double squared_change(self) noexcept nogil
    cdef double squared_travel(self) noexcept nogil
    cdef void restart(self) noexcept nogil
