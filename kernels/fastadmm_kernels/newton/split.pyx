"""A Newton step's passes, for one part of a problem whose linear system spans several machines."""

cimport cython
from libc.math cimport sqrt

from fastadmm_kernels.form cimport Form, Quadratic, bounded_form, new_point
from fastadmm_kernels.linalg cimport Matrix, Rows
from fastadmm_kernels.runtime cimport Team, copy, fill, owned_view, reading, writing

import numpy as np


@cython.final
cdef class SplitNewton(Newton):
    """For lower ≤ z ≤ upper, where z is x and then the rows. The caller multiplies and solves.

    It starts near z, with slacks of the `primal` size and multipliers of the `dual` one. Its
    arrays are views, which the passes change in place. All of it may be shared by many `sharers`.
    """

    cdef readonly object x, y, image, gradient, right_side
    cdef const double* solution

    def __init__(self, lower, upper, curvature, z, double primal, double dual, Team team not None,
                 double sharers=1):
        cdef Py_ssize_t size = len(lower), n = len(curvature)
        if n > size:
            raise ValueError("the bounds do not cover the variables")
        cdef Quadratic quadratic = Quadratic.__new__(Quadratic)
        quadratic.curvature = self.hold_values(curvature, n)
        cdef Form form = bounded_form(quadratic, Matrix(size - n, n), Rows(0, 0, NULL, NULL, NULL),
                                      self.hold(lower, size), self.hold(upper, size), None, 0)
        cdef double* units = self.scratch(size)
        cdef Pairs pairs = Pairs()
        fill(units, dual / primal, size)
        pairs.attach(form, units)
        if sharers > 1:
            pairs.weigh_shared(np.ones(size, bool), sharers)
        pairs.primal_size = pairs.dual_size = sqrt(primal * dual)
        self.attach(pairs, form, team)
        self.here = new_point(self, form)
        pairs.start_at(form, reading(z, size), self.here.y)
        copy(self.here.x, reading(z, size), n)
        self.x, self.y = owned_view(self, self.here.x, n), owned_view(self, self.here.y, size)
        self.image = owned_view(self, self.here.image, size)
        self.gradient = owned_view(self, self.here.stationarity, n)
        self.right_side = owned_view(self, self.rhs, size)

    @property
    def degree(self):
        """The sum of its pairs' weights in the barrier."""
        return self.pairs.degree if self.pairs.count else 0.0

    def last_step(self):
        """The changes in z and in y."""
        return (owned_view(self, self.chosen.z, self.size),
                owned_view(self, self.chosen.y, self.size))

    cdef Totals run(self, SpanPass task):
        cdef Totals found
        with nogil:
            found = self.over_spans(task)
        return found

    def linearise(self, double proximal, double balance, diagonal):
        """At the `image` and the `gradient`: write the matrix's diagonal, and aim at the predictor.

        Gives the peak of the gradient.
        """
        cdef double* out = writing(diagonal, self.size)
        cdef Py_ssize_t i
        self.proximal, self.balance, self.direction = proximal, balance, &self.chosen
        cdef Totals found = self.run(linearise_span)
        copy(out, self.residual, self.variables)
        for i in range(self.variables, self.size):
            out[i] = -1 / self.hessian[i]
        return found.peaks[0] and found.peaks[0] / self.inverse_roots[0]

    def aim_at_corrector(self, double trust, double target):
        self.trust, self.target = trust, target
        self.run(correct_span)

    def aim_at_centre(self, double primal, double dual):
        """Gondzio's corrector, for a step of these lengths. It is a trial until it is taken."""
        self.primal_length, self.dual_length, self.direction = primal, dual, &self.trial
        self.run(centre_span)

    def complete(self, solution):
        """From the changes in x and the rows' y. Gives the sums and peaks of `complete_span`."""
        self.solution = reading(solution, self.size)
        cdef Totals found = self.run(unpack_span)
        return (<list>found.sums)[:3], (<list>found.peaks)[:2]

    def move(self, double primal, double dual, bint takes_trial):
        """Gives the new sums of x², of the rows' y² and of sλ."""
        if takes_trial:
            self.chosen, self.trial = self.trial, self.chosen
        self.primal_length, self.dual_length = primal, dual
        cdef Totals found = self.run(move_span)
        cdef double unit = self.pairs.units[0] if self.size else 1.0
        return found.sums[1] / unit, found.sums[2] * unit, found.sums[0]


cdef void unpack_span(Newton newton, const Span* span, Totals* found) noexcept nogil:
    cdef Direction step = newton.direction[0]
    cdef const double* solution = (<SplitNewton>newton).solution
    cdef Py_ssize_t i
    if span.is_rows:
        for i in range(span.first, span.last):
            step.y[i], step.z[i] = solution[i], newton.rhs[i] + solution[i] / newton.hessian[i]
    else:
        copy(step.z + span.first, solution + span.first, span.last - span.first)
    complete_span(newton, span, found)
