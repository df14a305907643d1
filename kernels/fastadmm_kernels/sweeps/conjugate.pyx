"""The inner loop of the inexact method, where a block's step is a linear system."""

from libc.math cimport sqrt

from fastadmm_kernels.runtime cimport add_multiple, at, checkpoint, clear, copy, dot

cdef double ROUNDING_SHARE = 1e-30  # a squared residual below this share of the gradient's is noise


cdef class ConjugateLoop(Accelerated):
    """For a quadratic with no prox, in its own metric: `most_work` steps of conjugate gradients.

    They start from the last step's answer. Their preconditioner is L·I + ρQ, the matrix of the
    accelerated loop's first step, so they cost what its steps do and gain several times as much.
    """

    cdef double* gradient_at_zero

    def __init__(self, *arguments, **others):
        super().__init__(*arguments, **others)
        self.gradient_at_zero = self.scratch(self.size)
        self.gradient.evaluate(self.inner_data, self.gradient_at_zero, NULL)

    cdef int propose(self, Py_ssize_t k, Point* point, double* out) except -1 nogil:
        cdef Py_ssize_t i, n = self.size
        cdef double* u = self.inner_data
        cdef double* residual = point.work + SLOPE * n
        cdef double* solved = point.work + SPARE * n
        cdef double* direction = solved + n
        cdef double* outer = direction + n  # the product of the outer terms with the direction
        cdef double* curved = outer + n  # and that of the function's Hessian
        cdef double rho = point.rho, ridge = at(self.other_bound, 0), delta = self.lipschitz
        cdef double size, length, carry, earlier = 0
        self.find_residual(point, residual, solved)
        cdef double noise = ROUNDING_SHARE * dot(self.gradient_at_zero, self.gradient_at_zero, n)
        self.knows_gradient = False  # in case the loop is interrupted
        clear(direction, 2 * n)
        for _ in range(<Py_ssize_t>self.most_work):
            checkpoint()
            copy(solved, residual, n)
            self.own_metric.solve((delta + ridge) / rho, solved)
            size = dot(residual, solved, n) / rho
            if not (size > 0 and dot(residual, residual, n) > noise):
                break
            carry, earlier = size / earlier if earlier else 0.0, size
            for i in range(n):
                direction[i] = solved[i] / rho + carry * direction[i]
                outer[i] = residual[i] - delta / rho * solved[i] + carry * outer[i]
            self.hessian_product(direction, curved, solved)
            length = dot(direction, curved, n) + dot(direction, outer, n)
            if not length > 0:
                break
            length, self.steps = size / length, self.steps + 1
            add_multiple(u, length, direction, n)
            add_multiple(self.gradient_at_u, length, curved, n)
            for i in range(n):
                residual[i] -= length * (curved[i] + outer[i])
        self.knows_gradient = True
        copy(out, u, n)
        return 0

    cdef int find_residual(self, Point* point, double* residual, double* away) except -1 nogil:
        """Minus the gradient of the block's whole problem, at the last step's answer."""
        cdef Py_ssize_t i
        cdef double ridge = at(self.other_bound, 0)
        if not self.knows_gradient:
            self.gradient.evaluate(self.inner_data, self.gradient_at_u, NULL)
        self.find_slope(0, point, residual)
        for i in range(self.size):
            away[i] = self.inner_data[i] - point.x[i]
        self.add_gram(0, point.rho, away, residual, point.work + SLOTS * self.size)
        for i in range(self.size):
            residual[i] = -(residual[i] + ridge * away[i] + self.gradient_at_u[i])
        return 0

    cdef int hessian_product(self, const double* v, double* out, double* work) except -1 nogil:
        """As a difference of gradients. v is stretched first, so that the two do not cancel."""
        cdef Py_ssize_t i, n = self.size
        cdef double slope = sqrt(dot(self.gradient_at_zero, self.gradient_at_zero, n))
        cdef double stretch = slope / (self.lipschitz * sqrt(dot(v, v, n))) if slope else 1.0
        for i in range(n):
            work[i] = stretch * v[i]
        self.gradient.evaluate(work, out, NULL)
        for i in range(n):
            out[i] = (out[i] - self.gradient_at_zero[i]) / stretch
        return 0
