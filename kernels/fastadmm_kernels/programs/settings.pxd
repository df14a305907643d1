cdef class Settings:
    cdef public double tol, time_limit, rho, relaxation
    cdef public Py_ssize_t max_iter
    cdef public bint accelerates, chooses_algorithm, is_peer, is_guarded, takes_extra_step
    cdef public bint wants_vertex
    cdef double least_presolved  # the entries of G from which a program is presolved
    cdef public str linear_solver
    cdef Accuracy accuracy

    cpdef Settings after(self, Py_ssize_t iterations)
    cdef Settings for_presolved(self, Py_ssize_t iterations)
