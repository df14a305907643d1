cdef int reduce_row(Draft draft, Postsolve stack, Py_ssize_t row) except -1 nogil
cdef int reduce_column(Draft draft, Postsolve stack, Py_ssize_t j) except -1 nogil
cdef int fix(Draft draft, Postsolve stack, Py_ssize_t j, double value) except -1 nogil
cdef bint merge_row(Draft draft, Postsolve stack, Py_ssize_t row, double ratio,
                    Py_ssize_t other) noexcept nogil
