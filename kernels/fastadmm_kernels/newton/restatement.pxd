cimport cython
from fastadmm_kernels.form cimport Form
from fastadmm_kernels.linalg cimport Matrix, Rows
from fastadmm_kernels.runtime cimport Kernel


@cython.final
cdef class Restatement(Kernel):
    cdef Form form
    cdef ConicTerms terms
    cdef Py_ssize_t unknowns, paired_count
    cdef Py_ssize_t first_cone  # the first row of C in S
    cdef Rows rows, hessian_rows  # the entries of S and of the Hessian
    cdef Matrix S, hessian
    cdef Matrix lift  # the columns of M that belong to z
    cdef Py_ssize_t* merged  # the unknown of each variable
    cdef Py_ssize_t* paired  # the entry of z for each of the first rows of S
    cdef double* costs
    cdef double* constant
    cdef double* hessian_diagonal
    cdef double* units  # the gradient's against each unknown, and then y's against each row
    cdef double* softness  # the proximal term on each cone's y, for each unit of its weight
    cdef char* is_bare  # for each unknown, whether only rows touch it

    cdef int number_unknowns(self) except -1
    cdef int stack_rows(self) except -1
    cdef int merge_hessian(self) except -1
    cdef int find_units(self, double rho, const double* metric) except -1
    cdef Matrix kernel_of(self, Rows rows)
