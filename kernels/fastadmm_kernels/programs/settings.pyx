"""The options of a program's solver, in the form that its kernels read."""

from libc.math cimport INFINITY

# Entries of G. A smaller program is solved in less time than a second set-up would take.
cdef double LEAST_PRESOLVED = 1000


cdef class Settings:
    """Zero for `rho` or `relaxation` leaves the choice to the solver.

    Unless the solver `chooses_algorithm`, it runs only ADMM and its Newton finish. Inside cones,
    x is only about as accurate as the root of the gap, so a caller who judges x itself has the
    Newton steps go on once more with `takes_extra_step`.
    """

    def __init__(self):
        self.tol, self.time_limit, self.max_iter = 0, INFINITY, 1
        self.accelerates, self.chooses_algorithm, self.linear_solver = True, True, "auto"
        self.least_presolved = LEAST_PRESOLVED

    @property
    def tolerances(self):
        """The absolute and the relative one, as the peers' tests would take them."""
        return (self.accuracy.absolute, self.accuracy.relative) if self.is_peer else (self.tol,) * 2

    def use_presolve(self, choice):
        """Always, never, or with `None` where it should pay."""
        self.least_presolved = LEAST_PRESOLVED if choice is None else 0 if choice else INFINITY

    def use_peer_criterion(self, double absolute, double relative, bint with_gap):
        """OSQP's and SCS's tests take the place of ours or, if `is_guarded`, join them."""
        self.is_peer, self.accuracy = True, Accuracy(absolute, relative, with_gap)
        self.tol = max(absolute, relative)

    cpdef Settings after(self, Py_ssize_t iterations):
        """A copy for a solve that goes on from one which has taken so many iterations."""
        cdef Settings own = Settings()
        own.tol, own.time_limit = self.tol, self.time_limit
        own.max_iter = self.max_iter - iterations
        own.rho, own.relaxation, own.accelerates = self.rho, self.relaxation, self.accelerates
        own.chooses_algorithm, own.linear_solver = self.chooses_algorithm, self.linear_solver
        own.is_peer, own.is_guarded, own.accuracy = self.is_peer, self.is_guarded, self.accuracy
        own.least_presolved, own.takes_extra_step = self.least_presolved, self.takes_extra_step
        own.wants_vertex = self.wants_vertex
        return own

    cdef Settings for_presolved(self, Py_ssize_t iterations):
        cdef Settings own = self.after(iterations)
        own.least_presolved, own.wants_vertex = INFINITY, False
        return own
