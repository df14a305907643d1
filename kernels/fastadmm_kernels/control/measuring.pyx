"""The interface of a stopping criterion, which measures points and keeps the best one.

As for `Algorithm`, these `cdef` methods call the Python methods of a subclass. A compiled criterion
overrides them.
"""

from fastadmm_kernels.runtime cimport Kernel
from fastadmm_kernels.stopping cimport Measures, passes


cdef class Criterion(Kernel):
    """`latest` and `best` are `Residuals`, and `certificate` is the last proof that was found.

    `search(ray, seconds)` looks for a feasible point, and so decides whether a ray of descent
    proves unboundedness. Without a ray it can only prove infeasibility. It may be `None`.
    """

    check_work = 0.0  # the cost of one check, in sparse multiply-adds

    def assess(self, point, tol):
        """The `Residuals` of a point."""
        raise TypeError(f"{type(self).__name__} assesses nothing")

    def distance(self, residuals):
        """The size of a point over the size of the data, or zero if that is unknown."""
        return 0.0

    def find_certificate(self, latest, drift, is_feasible):
        """A status with no answer and its proof, if the last changes in x and y hold one."""

    def unbounded_direction(self, latest, drift):
        """A direction of unbounded descent, if the point has run far away along one."""

    def forget_points(self):
        """Free the memory that a finished run has left here."""
        self.latest = self.best = self.certificate = self.drift = self.ray = None

    cdef double work(self) except? -1 nogil:
        with gil:
            return self.check_work

    cdef int measure(self, Algorithm algorithm, double tol, Judged* found) except -1 nogil:
        """Make the algorithm's point the latest, and measure it."""
        cdef Measures m
        with gil:
            self.latest = latest = self.assess(algorithm.point(), tol)
            m = Measures(latest.objective, latest.primal, latest.dual, latest.gap, latest.error)
        found.measures, found.passes = m, passes(m.objective, m.primal, m.dual, m.gap, tol)
        return 0

    cdef int keep_latest(self) except -1 nogil:
        with gil:
            self.best = self.latest
        return 0

    cdef int inform(self, Check check) except -1 nogil:
        """Give the check the latest point and the best."""
        with gil:
            check.latest, check.best = self.latest, self.best
        return 0

    cdef double best_distance(self) except? -1 nogil:
        with gil:
            return 0.0 if self.best is None else self.distance(self.best)

    cdef int take_drift(self, Algorithm algorithm) except -1 nogil:
        """False if the algorithm has none."""
        with gil:
            self.drift = algorithm.drift()
        return self.drift is not None

    cdef int find_proof(self, bint is_feasible) except -1 nogil:
        """INFEASIBLE or UNBOUNDED if the drift proves that, and otherwise RUNNING."""
        with gil:
            return status_of(self, self.find_certificate(self.latest, self.drift, is_feasible))

    cdef int finds_far_ray(self) except -1 nogil:
        if self.search is None:
            return False
        with gil:
            self.ray = self.unbounded_direction(self.latest, self.drift[0])
        return self.ray is not None

    cdef int classify(self, bint has_ray, double seconds) except -1 nogil:
        """The status that a search for a feasible point leads to."""
        if self.search is None:
            return RUNNING
        with gil:
            return status_of(self, self.search(self.ray if has_ray else None, seconds))


cdef int status_of(Criterion criterion, proof) except -1:
    if proof is None:
        return RUNNING
    status, criterion.certificate = proof
    return INFEASIBLE if status == "infeasible" else UNBOUNDED
