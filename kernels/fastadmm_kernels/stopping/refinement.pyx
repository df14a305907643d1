"""Makes the equations of a certificate hold to rounding, each against its own terms.

A direction that meets them only in norm proves nothing about points beyond the inverse of its
error. One that meets each to within ε of its terms is exact for a matrix whose entries differ by a
share ε from the given ones, however large the points are (Oettli and Prager).

The correction is the least one relative to each entry, found by conjugate gradients or else by a
factorisation. So zeros stay zero, and a direction with no exact one near it shrinks to nothing.
"""

from libc.math cimport INFINITY, fabs, isinf, sqrt

from fastadmm_kernels.form cimport PIECEWISE_LINEAR, Scaling, Slot
from fastadmm_kernels.linalg cimport Rows, column_of
from fastadmm_kernels.runtime cimport (
    Kernel, add_multiple, at, checkpoint, clear, copied, copy, count_nonzero, dot, reading,
)

from importlib import import_module

import numpy as np

cdef double CONVERGED = 1e-15  # the relative residual at which conjugate gradients stop
cdef double DIVERGED = 1e8  # times the least sum of squared residuals so far
cdef Py_ssize_t MOST_FACTORED = 4000  # equations; even a dense factor then takes only seconds
cdef double VANISHED = 0.1  # an entry that is corrected to less than this share of itself was noise


cdef class Refinement(Kernel):
    """`equations` says which kind of direction it works on. Each has an entry for each of z."""

    def __init__(self, Scaling scaling not None):
        cdef Py_ssize_t size = scaling.form.size
        self.scaling, self.form, self.weights = scaling, scaling.form, self.scratch(8 * size)
        self.terms, self.residual = self.weights + size, self.weights + 2 * size
        self.search, self.image = self.weights + 3 * size, self.weights + 4 * size
        self.step, self.change = self.weights + 5 * size, self.weights + 6 * size
        self.best_change = self.weights + 7 * size

    cdef double error(self, const double* direction) except -1 nogil:
        """The largest residual of an equation over its terms. `correct` goes on from this call."""
        cdef double worst = 0
        cdef Py_ssize_t i
        for i in range(self.form.size):
            self.weights[i] = direction[i] * direction[i]
        self.measure_terms()
        self.free_slacks()
        self.apply(direction, self.residual)
        for i in range(self.form.size):
            if self.residual[i] != 0:
                if not self.terms[i] > 0:
                    return INFINITY
                worst = max(worst, fabs(self.residual[i]) / sqrt(self.terms[i]))
        return worst

    cdef Py_ssize_t correct(self, double* direction, Py_ssize_t most_steps) except -1 nogil:
        """Gives the number of steps taken."""
        cdef Py_ssize_t i, steps = 0, size = self.form.size
        cdef double squares, earlier = INFINITY, least = INFINITY, worst, scaled, curvature
        clear(self.change, size)
        clear(self.search, size)
        clear(self.best_change, size)
        while True:
            squares = worst = 0
            for i in range(size):
                self.image[i] = self.residual[i] / self.terms[i] if self.terms[i] > 0 else 0.0
                scaled = self.residual[i] * self.image[i]
                squares, worst = squares + scaled, max(worst, scaled)
            if squares < least:
                least = squares
                copy(self.best_change, self.change, size)
            # Dependent equations let the steps diverge once the residual is only rounding.
            if not (worst > CONVERGED * CONVERGED and squares < DIVERGED * least
                    and steps < most_steps):
                break
            for i in range(size):
                self.search[i] = self.image[i] + squares / earlier * self.search[i]
            self.apply_adjoint(self.search, self.step)
            for i in range(size):
                self.step[i] *= self.weights[i]
            self.apply(self.step, self.image)
            curvature = dot(self.search, self.image, size)
            if not curvature > 0:
                break
            add_multiple(self.change, squares / curvature, self.step, size)
            add_multiple(self.residual, -squares / curvature, self.image, size)
            steps, earlier = steps + 1, squares
            checkpoint()
        subtract(direction, self.best_change, size)
        return steps

    cdef bint may_factor(self) noexcept nogil:
        """Whether `correct_directly` is affordable. `error` must have been called."""
        cdef bint has_matrix = (self.form.quadratic.P is not None
                                or self.form.quadratic.F is not None)
        return (count_nonzero(self.terms, self.form.size) <= MOST_FACTORED
                and not (self.equations == FLAT_RAY and has_matrix))

    cdef int correct_directly(self, double* direction) except -1 nogil:
        """For equations that are too ill-conditioned for `correct`. False if G is an operator."""
        cdef const Rows* rows = self.form.stored_rows()
        cdef Py_ssize_t size = self.form.size
        if rows == NULL:
            return False
        with gil:
            least_change = import_module("fastadmm_kernels.stopping.least_change").least_change
            change = least_change(compressed(rows), self.equations == MULTIPLIER,
                                  copied(self.weights, size) ** 0.5,
                                  copied(self.terms, size) ** 0.5, copied(self.residual, size))
            subtract(direction, reading(change, size), size)
        self.form.release_rows()
        return True

    cdef int apply(self, const double* direction, double* out) except -1 nogil:
        """The left sides of the equations: one for each variable, and one for each row."""
        cdef Py_ssize_t n = self.form.variables, rows = self.form.size - n
        clear(out, n + rows)
        if self.equations == MULTIPLIER:
            copy(out, direction, n)
            return self.form.G.product(True, direction + n, out, True)
        if self.equations == FLAT_RAY:
            self.form.quadratic.add_hessian_product(direction, out)
        self.form.G.product(False, direction, out + n, False)
        add_multiple(out + n, -1.0, direction + n, rows)
        return 0

    cdef int apply_adjoint(self, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.form.variables, rows = self.form.size - n
        clear(out, n + rows)
        if self.equations == MULTIPLIER:
            copy(out, values, n)
            return self.form.G.product(False, values, out + n, False)
        if self.equations == FLAT_RAY:
            self.form.quadratic.add_hessian_product(values, out)
        add_multiple(out + n, -1.0, values + n, rows)
        return self.form.G.product(True, values + n, out, True)

    cdef void free_slacks(self) noexcept nogil:
        """An entry of either sign that is in only one equation may change by any amount."""
        cdef Py_ssize_t i, k
        cdef bint is_multiplier = self.equations == MULTIPLIER
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            if slot.kind > PIECEWISE_LINEAR or (slot.first < self.form.variables) != is_multiplier:
                continue
            for i in range(slot.first, slot.last):
                if ((not isinf(at(slot.lower, i))) == is_multiplier
                        == (not isinf(at(slot.upper, i)))):
                    self.weights[i] = self.terms[i]

    cdef int measure_terms(self) except -1 nogil:
        """The sum of each equation's squared terms. The Hessian's are bounded by its diagonal."""
        cdef Py_ssize_t j, n = self.form.variables, rows = self.form.size - n
        cdef double curved = 0
        clear(self.terms, n + rows)
        if self.equations == MULTIPLIER:
            self.form.squared_product(True, self.weights + n, self.terms)
            add_multiple(self.terms, 1.0, self.weights, n)
            return 0
        self.form.squared_product(False, self.weights, self.terms + n)
        add_multiple(self.terms + n, 1.0, self.weights + n, rows)
        if self.equations == FLAT_RAY:
            for j in range(n):
                curved += fabs(at(self.scaling.curvatures, j)) * self.weights[j]
            for j in range(n):
                self.terms[j] = fabs(at(self.scaling.curvatures, j)) * curved
        return 0


cdef void subtract(double* direction, const double* change, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double left
    for i in range(size):
        left = direction[i] - change[i]
        direction[i] = left if fabs(left) > VANISHED * fabs(direction[i]) else 0.0


cdef tuple compressed(const Rows* rows):
    """The entries, their columns and the rows' starts, as SciPy takes them."""
    cdef Py_ssize_t i, p, count = rows.starts[rows.count]
    cdef int[::1] places = np.empty(count, np.intc), starts = np.zeros(rows.count + 1, np.intc)
    for i in range(rows.count):
        starts[i + 1] = rows.starts[i + 1]
        for p in range(rows.starts[i], rows.starts[i + 1]):
            places[p] = column_of(rows, i, p)
    return copied(rows.entries, count), np.asarray(places), np.asarray(starts)
