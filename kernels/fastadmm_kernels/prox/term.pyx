"""What the stopping criterion and the certificates ask of a term h, besides its proximal map."""

from fastadmm_kernels.runtime cimport Kernel, copied, copy, reading, writing


cdef class Term(Kernel):
    """This base takes the GIL and asks `source`, a `ProxTerm`. A compiled term answers itself."""

    def __init__(self, source):
        self.source, self.size, self.calls_python = source, source.size, True

    def support_function(self, direction):
        moved = copied(reading(direction, self.size), self.size)
        return moved, self.support(writing(moved, self.size))

    def recession_function(self, direction):
        moved = copied(reading(direction, self.size), self.size)
        return moved, self.recession(writing(moved, self.size))

    cdef double value(self, const double* z, bint is_prox) except? -1 nogil:
        """h(z), with every set counted as zero. `is_prox` says that h's own prox gave this z."""
        with gil:
            given = copied(z, self.size)
            return self.source.value_at_prox(given) if is_prox else self.source.value_near(given)

    cdef int write_gradient(self, const double* z, double* out) except -1 nogil:
        with gil:
            gradient = self.source.gradient(copied(z, self.size))
            copy(out, reading(gradient, self.size), self.size)
        return 0

    cdef double support(self, double* direction) except? -1 nogil:
        """Move to the nearest direction d that bounds the domain. Give the largest dᵀz on that."""
        with gil:
            moved, reach = self.source.support_function(copied(direction, self.size))
            copy(direction, reading(moved, self.size), self.size)
            return reach

    cdef double recession(self, double* direction) except? -1 nogil:
        """Move to the nearest direction in which h grows at most linearly. Give the final slope."""
        with gil:
            moved, slope = self.source.recession(copied(direction, self.size))
            copy(direction, reading(moved, self.size), self.size)
            return slope
