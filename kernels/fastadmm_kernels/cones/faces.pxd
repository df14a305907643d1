cdef void second_order_face(double* v, Py_ssize_t size) noexcept nogil
cdef void exponential_face(double* v, bint is_dual) noexcept nogil
cdef void semidefinite_face(double* v, Py_ssize_t size, bint is_packed) noexcept nogil
