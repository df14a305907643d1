"""The rule for `solved`, and the only maker of a result that claims anything about a problem."""

from libc.math cimport INFINITY, NAN


cpdef bint passes(double objective, double primal, double dual, double gap,
                  double tol) noexcept nogil:
    """A tolerance of zero asks for a fixed number of iterations, so nothing passes it."""
    cdef double error = worst_measure(objective, primal, dual, gap)
    return error < INFINITY and error <= tol > 0


def concluded(type kind, status, x, y, double objective, tuple measures, double tol, certificate,
              iterations, seconds, stages=(), history=None, state=None, tuple others=(), names=()):
    """A `Result`, which is the `kind`, whose blocks are x and the `others`.

    It refuses a status with no evidence. A problem with no answer gets NaN in place of `x` and `y`.
    The fields are set directly, because the constructor refuses these statuses, and takes as long
    as a small solve.
    """
    if status == "solved":
        if not passes(objective, measures[0], measures[1], measures[2], tol):
            raise AssertionError(f"the measures {measures} do not pass a tolerance of {tol}")
    elif status == "infeasible" or status == "unbounded":
        if certificate is None:
            raise AssertionError(f"a problem is {status} only with a certificate")
        x, y = NAN * x, None if y is None else NAN * y
        objective = INFINITY if status == "infeasible" else -INFINITY
    result = object.__new__(kind)
    cdef dict fields = result.__dict__  # the rest have their defaults
    fields["x"], fields["y"], fields["status"], fields["objective"] = x, y, status, objective
    fields["primal_residual"], fields["dual_residual"], fields["gap"] = measures
    fields["iterations"], fields["method"], fields["solve_time"] = iterations, "admm", seconds
    fields["history"], fields["certificate"] = history, certificate
    fields["_blocks"], fields["_names"] = (x, *others), names
    fields["_state"], fields["_stages"] = state, stages
    fields["_verdict"] = status, x
    return result
