"""The term that is a sum of weighted norms over groups of entries."""

from fastadmm_kernels.runtime cimport Values, at


cdef class GroupNormTerm(Term):
    """The value of the `norms` at z − shift, taken in this `order` unless that is `None`."""

    cdef BlockThreshold norms
    cdef Values shift
    cdef const Py_ssize_t* order
    cdef double* argument

    def __init__(self, source, BlockThreshold norms not None, order, shift):
        super().__init__(source)
        if norms.size != self.size:
            raise ValueError("the groups do not fit the term")
        self.norms, self.shift, self.calls_python = norms, self.hold_values(shift, self.size), False
        if order is not None:
            self.order = self.hold_indices(order, self.size)
        self.argument = self.scratch(self.size)

    cdef double value(self, const double* z, bint is_prox) except? -1 nogil:
        cdef Py_ssize_t i, place
        for i in range(self.size):
            place = i if self.order == NULL else self.order[i]
            self.argument[i] = z[place] - at(self.shift, place)
        return self.norms.value_at(self.argument)
