from fastadmm_kernels.runtime cimport Kernel, Team


cdef class KKT(Kernel):
    cdef readonly System system
    cdef readonly Py_ssize_t variables, rows
    cdef readonly double factor_work, solve_work
    cdef readonly bint exact, wants_even_weights, takes_values
    cdef readonly str name
    cdef str structure  # what its factor makes use of, if anything
    cdef bint is_repeated  # whether nearly all of its matrix is in repeated blocks
    cdef object is_shared  # a mask of the variables and rows that many blocks share, or `None`
    cdef double sharers  # the number of those blocks

    cdef int take_values(self) except -1 nogil
    cdef int factorise(self, const double* diagonal, const double* weights) except -1 nogil
    cdef int restart(self, const double* guess) except -1 nogil
    cdef int review(self) except -1 nogil
    cdef KKT for_equalities(self)


cdef class SparseKKT(KKT):
    cdef Analysis analysis
    cdef SparseFactor ldl
    cdef const double* hessian_diagonal
    cdef object inverse_array
    cdef double* inverse_weights
    cdef double* diagonal


cdef class DenseKKT(KKT):
    cdef Matrix P, F, G
    cdef Cholesky cholesky
    cdef Team team
    cdef SparseKKT sparse
    cdef const double* square_weights
    cdef double* hessian
    cdef double* entries
    cdef double* scaled
    cdef double* weights

    cdef int add_gram(self, double* out, const double* rows, const double* weights,
                      Py_ssize_t count) except -1 nogil


cpdef double gram_work(double order, double rows) noexcept nogil
cpdef double dense_factor_work(double order, double assembly) noexcept nogil
cpdef double dense_solve_work(double order) noexcept nogil
cpdef double expected_work(double factor_work, double solve_work) noexcept nogil
cpdef double ordering_work(double entries) noexcept nogil
