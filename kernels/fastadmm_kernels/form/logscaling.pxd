from fastadmm_kernels.linalg cimport Rows


cdef int fit_logarithms(const Rows* rows, const double* last_row, double* columns,
                        double* counts, double* misfits) except -1 nogil
