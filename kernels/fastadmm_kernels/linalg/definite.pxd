cdef int has_symmetry(Matrix matrix, double* work) except -1 nogil
cdef int shift_for_rounding(double* diagonal, const double* sums, double* work,
                            Py_ssize_t n, bint is_coarse) noexcept nogil
