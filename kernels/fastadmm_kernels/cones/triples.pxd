cdef void project_exponential(double* v) noexcept nogil
cdef void project_power(double* v, double alpha) noexcept nogil
