cdef double C_SETTLED


cdef struct Measures:
    double objective, primal, dual, gap
    double error  # what is compared with the tolerance


cpdef double worst_measure(double objective, double primal, double dual, double gap) noexcept nogil
cdef bint is_no_worse(Measures new, Measures old) noexcept nogil
cdef double warm_budget(double cold_iterations) noexcept nogil
cdef bint is_overdue(double iterations, double budget, double excess) noexcept nogil
cdef bint is_far_start(double distance, double cold_distance) noexcept nogil
cdef double burst_length(double taken, double work, double check_work, double shortest,
                         double first, double least) noexcept nogil
cdef bint is_feasible(double primal, double tol) noexcept nogil
cdef bint is_stuck(double primal, double error, double earlier_primal, double earlier_error,
                   double tol) noexcept nogil
