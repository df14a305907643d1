cpdef bint passes(double objective, double primal, double dual, double gap,
                  double tol) noexcept nogil
