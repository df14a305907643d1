from fastadmm_kernels.linalg.factors cimport SparseFactor
from fastadmm_kernels.runtime.base cimport Kernel
from fastadmm_kernels.runtime.team cimport Team


cdef class Analysis(Kernel):
    cdef readonly Py_ssize_t size
    cdef readonly double entries, work, most_entries
    cdef public bint in_panels
    cdef readonly str ordering
    cdef Team team
    cdef object rows, columns, picks, order, columnwise
    cdef const double* source
    cdef Py_ssize_t[::1] origins  # in `source`, of each permuted entry
    cdef double[::1] values
    cdef SparseFactor made

    cdef tuple graph(self)
    cdef tuple permuted(self, const Py_ssize_t[::1] order, bint upper)
    cdef SparseFactor allocated(self)
    cdef SparseFactor by_panels(self)
    cdef SparseFactor by_columns(self)
    cdef void take_values(self) noexcept nogil
