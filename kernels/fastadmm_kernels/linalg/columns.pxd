from fastadmm_kernels.runtime cimport Kernel


cdef int check_chosen(chosen, Py_ssize_t width) except -1


cdef class DenseColumns(Kernel):
    cdef readonly Py_ssize_t rows, count
    cdef Py_ssize_t width
    cdef bint by_rows
    cdef const double* entries
    cdef const double* means
    cdef const double* roots
    cdef const Py_ssize_t* chosen

    cdef void gather(self, Py_ssize_t top, Py_ssize_t left, Panel out) noexcept nogil
