cdef void shared_copy(Team team, double* out, const double* a, Py_ssize_t n) noexcept nogil
cdef void shared_clear(Team team, double* out, Py_ssize_t n) noexcept nogil
cdef double shared_dot(Team team, const double* a, const double* b, Py_ssize_t n) noexcept nogil
cdef double shared_largest(Team team, const double* a, Py_ssize_t n) noexcept nogil
cdef double shared_peak(Team team, const double* a, const double* factors,
                        Py_ssize_t n) noexcept nogil
