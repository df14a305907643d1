from fastadmm_kernels.runtime cimport Kernel, Team


cdef class Analysis(Kernel):
    cdef readonly Py_ssize_t size
    cdef readonly double entries, work, solve_work, most_entries
    cdef public bint in_panels
    cdef readonly str ordering
    cdef str structure
    cdef bint is_repeated
    cdef object is_shared
    cdef double sharers
    cdef Team team
    cdef object rows, columns, picks, order, columnwise
    cdef const double* source
    cdef Py_ssize_t count  # the entries that `take_values` copies
    cdef tuple permutation  # keeps the next two alive
    cdef const Py_ssize_t* origins  # the place in `source` of each permuted entry
    cdef double* values
    cdef SparseFactor made

    cdef int choose(self, dissect, double most_work) except -1
    cdef tuple graph(self)
    cdef tuple permuted(self, order, bint upper)
    cdef int use(self, origins, values) except -1
    cdef SparseFactor allocated(self)
    cdef SparseFactor by_panels(self)
    cdef SparseFactor by_columns(self)
    cdef void take_values(self) noexcept nogil
