"""The term that keeps its argument in a product of cones."""

from fastadmm_kernels.prox cimport Prox, Term
from fastadmm_kernels.runtime cimport uniform


cdef class Membership(Term):
    """Requires that sign·z lies in the `cones`, which `source` describes in Python.

    `projection` is theirs, or a wrapper around it.
    """

    def __init__(self, source, Projection cones not None, Prox projection not None, double sign):
        if projection.size != cones.size:
            raise ValueError("the projection does not fit the cones")
        self.cones, self.projection, self.sign, self.size = cones, projection, sign, cones.size
        for k in range(cones.count):
            self.is_nonsymmetric |= is_nonsymmetric(cones.kinds[k])
        self.source, self.spare = source, self.scratch(self.size)

    cdef double value(self, const double* z, bint is_prox) except? -1 nogil:
        return 0

    cdef double support(self, double* direction) except? -1 nogil:
        """Project on the polar cone, by Moreau's decomposition."""
        cdef Py_ssize_t i
        multiply(direction, -self.sign, self.size)
        self.cones.move_to_faces(direction, True)
        multiply(direction, -1, self.size)
        self.projection.apply(direction, uniform(1.0), self.spare, 0, self.size)
        for i in range(self.size):
            direction[i] = self.sign * (direction[i] - self.spare[i])
        return 0

    cdef double recession(self, double* direction) except? -1 nogil:
        multiply(direction, self.sign, self.size)
        self.cones.move_to_faces(direction, False)
        self.projection.apply(direction, uniform(1.0), direction, 0, self.size)
        multiply(direction, self.sign, self.size)
        return 0


cdef inline void multiply(double* values, double factor, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        values[i] *= factor
