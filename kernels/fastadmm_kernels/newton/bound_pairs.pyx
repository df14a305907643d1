"""The pairs of some bounds, for Newton steps that Python drives over several machines."""

cimport cython
from libc.math cimport sqrt

from fastadmm_kernels.form cimport Form, Quadratic, bounded_form
from fastadmm_kernels.linalg cimport Matrix, Rows
from fastadmm_kernels.runtime cimport Kernel, fill, filled, owned_view, reading, steepness, writing


@cython.final
cdef class BoundPairs(Kernel):
    """For lower ≤ z ≤ upper, whose first entries are the `variables`. The methods are `Pairs`'.

    It starts near z, with slacks of the `primal` size and multipliers of the `dual` one.
    """

    cdef Pairs pairs
    cdef Py_ssize_t size
    cdef readonly Py_ssize_t count

    def __init__(self, lower, upper, Py_ssize_t variables, z, double primal, double dual):
        cdef Py_ssize_t size = len(lower)
        if not 0 <= variables <= size:
            raise ValueError("the bounds do not cover the variables")
        cdef Form form = bounded_form(
            Quadratic.__new__(Quadratic), Matrix(size - variables, variables),
            Rows(0, 0, NULL, NULL, NULL), reading(lower, size), reading(upper, size), None, 0,
        )
        cdef double* units = self.scratch(size)
        fill(units, dual / primal, size)
        self.pairs, self.size = Pairs(), size
        self.pairs.attach(form, units)
        self.pairs.primal_size = self.pairs.dual_size = sqrt(primal * dual)
        self.pairs.start_at(form, reading(z, size), self.scratch(size))
        self.count = self.pairs.count

    @property
    def slacks(self):
        return owned_view(self, self.pairs.slacks, self.count)

    @property
    def duals(self):
        return owned_view(self, self.pairs.duals, self.count)

    def multiplier(self):
        y = filled(0, self.size)
        cdef double* out = writing(y, self.size)
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.pairs.span_count):
                self.pairs.write_multiplier(&self.pairs.spans[k], out)
        return y

    def linearise(self, z, double proximal):
        """H, in which every row has some weight; and the sum of the squared misfits."""
        hessian = filled(0, self.size)
        cdef const double* point = reading(z, self.size)
        cdef double* out = writing(hessian, self.size)
        cdef double squares = 0
        cdef Py_ssize_t i, k
        with nogil:
            for k in range(self.pairs.span_count):
                squares += self.pairs.linearise(&self.pairs.spans[k], point, proximal, out)
            for i in range(self.size):
                out[i] = max(out[i], LEAST_WEIGHT * self.pairs.units[i])
        return hessian, squares

    def offset(self, excess):
        """g, and the duals' changes so far."""
        found = filled(0, self.size), filled(0, self.count)
        cdef const double* given = reading(excess, self.count)
        cdef double* g = writing(found[0], self.size)
        cdef double* duals = writing(found[1], self.count)
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.pairs.span_count):
                self.pairs.offset(&self.pairs.spans[k], given, g, duals)
        return found

    def changes(self, z, excess, duals):
        """Complete the `duals`. Gives the slacks' changes, and how steeply both of them fall."""
        slacks = filled(0, self.count)
        cdef const double* step = reading(z, self.size)
        cdef const double* given = reading(excess, self.count)
        cdef double* slack_data = writing(slacks, self.count)
        cdef double* dual_data = writing(duals, self.count)
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.pairs.span_count):
                self.pairs.changes(&self.pairs.spans[k], step, given, slack_data, dual_data)
        return (slacks, steepness(self.pairs.slacks, slack_data, self.count, 0),
                steepness(self.pairs.duals, dual_data, self.count, 0))

    def move(self, double primal, slacks, double dual, duals, y):
        cdef const double* slack_data = reading(slacks, self.count)
        cdef const double* dual_data = reading(duals, self.count)
        cdef const double* step = reading(y, self.size)
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.pairs.span_count):
                self.pairs.move(&self.pairs.spans[k], primal, slack_data, dual, dual_data, step)
