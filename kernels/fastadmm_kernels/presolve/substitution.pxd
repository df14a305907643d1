cdef int solve_doubleton(Draft draft, Postsolve stack, Py_ssize_t row) except -1 nogil
cdef int solve_free(Draft draft, Postsolve stack, Py_ssize_t row) except -1 nogil
cdef int absorb_slack(Draft draft, Postsolve stack, Py_ssize_t j, Py_ssize_t row,
                      double pivot) except -1 nogil
