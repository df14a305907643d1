"""The quadratic part of the lifted form."""

from libc.math cimport fabs

from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.runtime cimport (
    ALONE, STREAM_WORK, Kernel, Team, Totals, Values, at, dot, each_of, filled, reading,
    shared_dot, uniform, writing,
)


cdef struct Separable:
    # out = base + (slope + curvature·(x − centre)) + addend
    Values base, slope, curvature, centre, addend
    const double* x
    double* out
    bint needs_value


cdef class Quadratic(Kernel):
    """½xᵀPx + ½ Σ weights·(Fx − targets)² + ½ Σ curvature·(x − centre)² + slopeᵀx + constant.

    P and F may be `None`. The `team` shares the passes over x, and those of a form that holds it.
    """

    def __cinit__(self):
        self.team = ALONE

    def __init__(self, Py_ssize_t size, Matrix P, Matrix F, weights, targets, curvature, centre,
                 slope, double constant, Team team=None):
        if P is not None and not P.rows == P.columns == size or F is not None and F.columns != size:
            raise ValueError("the matrices do not fit the variables")
        self.size, self.P, self.F, self.constant = size, P, F, constant
        self.team = team or ALONE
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
        return self.write_gradient(x, uniform(0.0), gradient, found)

    cdef int write_gradient(self, const double* x, Values addend, double* out,
                            Evaluation* found) except -1 nogil:
        """The gradient plus the `addend`. The value is left out if `found` is NULL."""
        cdef Separable job = Separable(uniform(0.0), self.slope, self.curvature, self.centre,
                                       addend, x, out, found != NULL)
        cdef double form = 0, squares = 0, away
        cdef Py_ssize_t i
        if self.P is not None:
            self.P.product(False, x, out, False)
            job.base = each_of(out)
            form = shared_dot(self.team, out, x, self.size) if job.needs_value else 0.0
        cdef Totals totals = self.team.cover(separable_range, &job, 0, self.size, 2 * STREAM_WORK)
        cdef double linear = totals.sums[0], separable = totals.sums[1], curved = totals.sums[2]
        if self.F is not None:
            self.F.product(False, x, self.fit, False)
            for i in range(self.F.rows):
                away = self.fit[i] - self.targets[i]
                curved += self.weights[i] * self.fit[i] * self.fit[i]
                self.fit[i] = self.weights[i] * away
                squares += 0.5 * self.fit[i] * away
            self.F.product(True, self.fit, out, True)
        if job.needs_value:
            found.value = self.constant + linear + separable + 0.5 * form + squares
            found.magnitude = max(fabs(self.constant), fabs(linear), separable, fabs(form) / 2,
                                  squares)
            found.quadratic_form = fabs(form) + curved
        return 0

    cdef int add_hessian_product(self, const double* direction, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef Separable job = Separable(each_of(out), uniform(0.0), self.curvature, uniform(0.0),
                                       uniform(0.0), direction, out, False)
        if self.curvature.each != NULL or self.curvature.common != 0:
            self.team.cover(separable_range, &job, 0, self.size, 2 * STREAM_WORK)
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


cdef void separable_range(void* context, Py_ssize_t first, Py_ssize_t last,
                          Totals* found) noexcept nogil:
    """The sums are the linear part of the value, its curved part, and Σ curvature·x²."""
    cdef Separable job = (<Separable*>context)[0]
    cdef double linear = 0, separable = 0, curved = 0, away, product
    cdef Py_ssize_t i
    if job.slope.each != NULL and job.curvature.each == NULL and job.curvature.common == 0:
        for i in range(first, last):
            job.out[i] = at(job.base, i) + job.slope.each[i] + at(job.addend, i)
        if job.needs_value:
            found.sums[0] = dot(job.slope.each + first, job.x + first, last - first)
        return
    for i in range(first, last):
        away = job.x[i] - at(job.centre, i)
        product = at(job.curvature, i) * away
        job.out[i] = at(job.base, i) + (at(job.slope, i) + product) + at(job.addend, i)
        if job.needs_value:
            linear += at(job.slope, i) * job.x[i]
            separable += 0.5 * product * away
            curved += at(job.curvature, i) * job.x[i] * job.x[i]
    found.sums[0], found.sums[1], found.sums[2] = linear, separable, curved
