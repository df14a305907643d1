"""The quadratic part of the lifted form."""

from libc.math cimport fabs

from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.runtime cimport Kernel, at, clear, dot, filled, reading, writing


cdef class Quadratic(Kernel):
    """½xᵀPx + ½ Σ weights·(Fx − targets)² + ½ Σ curvature·(x − centre)² + slopeᵀx + constant.

    P and F may be `None`.
    """

    def __init__(self, Py_ssize_t size, Matrix P, Matrix F, weights, targets, curvature, centre,
                 slope, double constant):
        if P is not None and not P.rows == P.columns == size or F is not None and F.columns != size:
            raise ValueError("the matrices do not fit the variables")
        self.size, self.P, self.F, self.constant = size, P, F, constant
        self.curvature = self.hold_values(curvature, size)
        self.centre = self.hold_values(centre, size)
        self.slope = self.hold_values(slope, size)
        if F is not None:
            self.weights, self.targets = self.hold(weights, F.rows), self.hold(targets, F.rows)
            self.fit = self.scratch(F.rows)

    def value_and_gradient(self, x):
        gradient = filled(0, self.size)
        cdef const double* point = reading(x, self.size)
        cdef double* out = writing(gradient, self.size)
        cdef Evaluation found
        with nogil:
            self.evaluate(point, out, &found)
        return found.value, gradient

    def hessian_product(self, direction):
        product = filled(0, self.size)
        self.add_hessian_product(reading(direction, self.size), writing(product, self.size))
        return product

    cdef int evaluate(self, const double* x, double* gradient, Evaluation* found) except -1 nogil:
        cdef double form = 0, linear = 0, separable = 0, squares = 0, curved = 0, away, product
        cdef Py_ssize_t i
        if self.P is None:
            clear(gradient, self.size)
        else:
            self.P.product(False, x, gradient, False)
            form = dot(gradient, x, self.size)
        for i in range(self.size):
            away = x[i] - at(self.centre, i)
            product = at(self.curvature, i) * away
            gradient[i] += at(self.slope, i) + product
            linear, separable = linear + at(self.slope, i) * x[i], separable + 0.5 * product * away
            curved += at(self.curvature, i) * x[i] * x[i]
        if self.F is not None:
            self.F.product(False, x, self.fit, False)
            for i in range(self.F.rows):
                away = self.fit[i] - self.targets[i]
                curved += self.weights[i] * self.fit[i] * self.fit[i]
                self.fit[i] = self.weights[i] * away
                squares += 0.5 * self.fit[i] * away
            self.F.product(True, self.fit, gradient, True)
        found.value = self.constant + linear + separable + 0.5 * form + squares
        found.magnitude = max(fabs(self.constant), fabs(linear), separable, fabs(form) / 2, squares)
        found.quadratic_form = fabs(form) + curved
        return 0

    cdef int add_hessian_product(self, const double* direction, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] += at(self.curvature, i) * direction[i]
        if self.P is not None:
            self.P.product(False, direction, out, True)
        if self.F is not None:
            self.F.product(False, direction, self.fit, False)
            for i in range(self.F.rows):
                self.fit[i] *= self.weights[i]
            self.F.product(True, self.fit, out, True)
        return 0

    cdef int gradient_at_zero(self, double* out) except -1 nogil:
        """Without the linear term."""
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = -at(self.curvature, i) * at(self.centre, i)
        if self.F is not None:
            for i in range(self.F.rows):
                self.fit[i] = -self.weights[i] * self.targets[i]
            self.F.product(True, self.fit, out, True)
        return 0
