"""The interface of a differentiable function, and its proximal map from gradients alone."""

from libc.math cimport fabs, isfinite

from fastadmm_kernels.runtime cimport (
    Kernel, Values, add_multiple, at, checkpoint, clear, copied, copy, dot, raise_or_defer,
    reading, writing,
)
from fastadmm_kernels.prox cimport Prox

import numpy as np

# A fraction of the first slope, up to which a step past the minimum is kept.
cdef double SLOPE_SHARE = 0.8
cdef double VALUE_ROUNDING = 1e-10  # within which values cannot show a rise


cdef class Gradient(Kernel):
    """The zero function, and the base of all others."""

    def __init__(self, Py_ssize_t size):
        self.size, self.whole = size, self.scratch(size)

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        """Write the gradient at x, and the value too unless `value` is NULL."""
        clear(gradient, self.size)
        if value != NULL:
            value[0] = 0
        return 0

    cdef int add_part(self, const double* x, Py_ssize_t first, Py_ssize_t count,
                      double* out) except -1 nogil:
        """Add `count` entries of the gradient, from `first`."""
        self.evaluate(x, self.whole, NULL)
        add_multiple(out, 1.0, self.whole + first, count)
        return 0

    def __call__(self, x):
        """The value and the gradient."""
        gradient = np.empty(self.size)
        cdef double value = 0
        self.evaluate(reading(x, self.size), writing(gradient, self.size), &value)
        return value, gradient


ctypedef int (*CompiledGradient)(const double* x, double* gradient, int value_wanted,
                                 double* value) noexcept nogil


cdef class Callback(Gradient):
    """A function written in Python, which takes the GIL, or also `compiled` as a Numba `cfunc`.

    When the compiled form reports a failure the Python form runs, to raise the real error.
    """

    cdef object value, gradient
    cdef CompiledGradient compiled

    def __init__(self, Py_ssize_t size, value, gradient, compiled=None):
        super().__init__(size)
        self.held.append(compiled)
        self.value, self.gradient = value, gradient
        self.compiled = <CompiledGradient><size_t>(compiled.address if compiled else 0)

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        self.evaluations += 1
        if self.compiled != NULL and self.compiled(x, gradient, value != NULL, value) == 0:
            return 0
        with gil:
            try:
                if value != NULL:
                    value[0] = self.value(copied(x, self.size))
                slope = self.gradient(copied(x, self.size))
                copy(gradient, reading(slope, self.size), self.size)
            except BaseException as error:
                raise_or_defer(error, gradient, self.size)
        return 0

cdef enum:
    MEMORY = 8
    MOST_STEPS = 200
    MOST_HALVINGS = 200


cdef class GradientProx(Prox):
    """Solves the proximal problem by L-BFGS, cutting its gradient by the factor `reduction`.

    The point and the curvature pairs carry over between calls, so the error shrinks as the
    calls converge and a call takes few steps.
    """

    cdef Gradient function
    cdef double reduction, value, step
    cdef bint started
    cdef Py_ssize_t pairs
    cdef double* v
    cdef double* x
    cdef double* gradient  # the gradient of the function alone
    cdef double* residual  # the gradient of the proximal problem
    cdef double* direction
    cdef double* trial
    cdef double* trial_gradient
    cdef double* moves
    cdef double* changes  # in the residual, over each move

    def __init__(self, Gradient function not None, double reduction):
        super().__init__(function.size)
        self.function, self.reduction = function, reduction
        cdef Py_ssize_t n = self.size
        self.v, self.x, self.gradient = self.scratch(n), self.scratch(n), self.scratch(n)
        self.residual, self.direction = self.scratch(n), self.scratch(n)
        self.trial, self.trial_gradient = self.scratch(n), self.scratch(n)
        self.moves, self.changes = self.scratch(MEMORY * n), self.scratch(MEMORY * n)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef double goal = 0, size
        cdef Py_ssize_t i, taken
        copy(self.v, v, count)
        if not self.started:
            self.start()
        if at(step, 0) != self.step:
            self.step, self.pairs = at(step, 0), 0
        for taken in range(MOST_STEPS):
            checkpoint()
            for i in range(count):
                self.residual[i] = self.gradient[i] + (self.x[i] - self.v[i]) / self.step
            size = dot(self.residual, self.residual, count)
            if taken == 0:
                goal = max(self.reduction * self.reduction * size,
                           1e-30 * dot(self.gradient, self.gradient, count))
            if not size > goal:
                break
            self.choose_direction()
            if not self.search():
                self.pairs = 0
                break
        copy(out, self.x, count)
        return 0

    cdef int start(self) except -1 nogil:
        """Begin at v or else at all ones, which suits logarithms and entropies."""
        cdef Py_ssize_t i
        cdef int attempt
        for attempt in range(2):
            for i in range(self.size):
                self.x[i] = 1.0 if attempt else self.v[i]
            self.function.evaluate(self.x, self.gradient, &self.value)
            if isfinite(self.value + dot(self.gradient, self.gradient, self.size)):
                self.started = True
                return 0
        raise ValueError("the value or gradient of a Smooth function is not finite at the "
                         "starting point; give an x0 where both are")

    cdef void choose_direction(self) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.size, oldest = max(self.pairs - MEMORY, 0)
        cdef double[MEMORY] along, curvature
        cdef double scale = self.step
        cdef double* move
        cdef double* change
        for i in range(n):
            self.direction[i] = -self.residual[i]
        for k in range(self.pairs - 1, oldest - 1, -1):
            move, change = self.moves + k % MEMORY * n, self.changes + k % MEMORY * n
            curvature[k % MEMORY] = dot(move, change, n)
            along[k % MEMORY] = dot(move, self.direction, n) / curvature[k % MEMORY]
            add_multiple(self.direction, -along[k % MEMORY], change, n)
            if k == self.pairs - 1:
                scale = curvature[k % MEMORY] / dot(change, change, n)
        for i in range(n):
            self.direction[i] *= scale
        for k in range(oldest, self.pairs):
            move, change = self.moves + k % MEMORY * n, self.changes + k % MEMORY * n
            scale = along[k % MEMORY] - dot(change, self.direction, n) / curvature[k % MEMORY]
            add_multiple(self.direction, scale, move, n)

    cdef int search(self) except -1 nogil:
        """Halve the step until the slope shows a descent; values only veto, as they cancel."""
        cdef Py_ssize_t i, n = self.size
        cdef double value, slope, rise, length = 1
        cdef double first_slope = dot(self.residual, self.direction, n)
        cdef int _
        for _ in range(MOST_HALVINGS):
            for i in range(n):
                self.trial[i] = self.x[i] + length * self.direction[i]
            self.function.evaluate(self.trial, self.trial_gradient, &value)
            slope, rise = dot(self.trial_gradient, self.direction, n), value - self.value
            for i in range(n):
                slope += self.direction[i] * (self.trial[i] - self.v[i]) / self.step
                rise += (self.trial[i] - self.x[i]) * (
                    0.5 * (self.trial[i] + self.x[i]) - self.v[i]) / self.step
            if isfinite(slope + value) and (
                slope <= 0 or (slope <= -SLOPE_SHARE * first_slope and rise <= VALUE_ROUNDING
                               * fabs(self.value))
            ):
                return self.accept(value)
            length *= 0.5
        return False

    cdef bint accept(self, double value) noexcept nogil:
        """Move to the trial point. False when rounding has hidden the curvature."""
        cdef Py_ssize_t i, n = self.size
        cdef double* move = self.moves + self.pairs % MEMORY * n
        cdef double* change = self.changes + self.pairs % MEMORY * n
        for i in range(n):
            move[i] = self.trial[i] - self.x[i]
            change[i] = self.trial_gradient[i] - self.gradient[i] + move[i] / self.step
        self.x, self.trial = self.trial, self.x
        self.gradient, self.trial_gradient = self.trial_gradient, self.gradient
        self.value = value
        self.pairs += 1
        return dot(move, change, n) > 0
