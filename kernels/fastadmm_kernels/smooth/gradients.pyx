"""Differentiable functions, and the rules that build one from others."""

from libc.math cimport INFINITY, exp, fabs, log, log1p

from fastadmm_kernels.runtime cimport Values, add_multiple, at, clip, dot
from fastadmm_kernels.linalg cimport Matrix


cdef class Huber(Gradient):
    """Σ ½·weight·x² up to a slope of `delta`, and linear beyond. `delta` may be infinite."""

    cdef Values weight, delta

    def __init__(self, Py_ssize_t size, weight, delta):
        super().__init__(size)
        self.weight, self.delta = self.hold_values(weight, size), self.hold_values(delta, size)

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        cdef Values weight = self.weight, delta = self.delta
        cdef Py_ssize_t i
        for i in range(self.size):
            gradient[i] = clip(at(weight, i) * x[i], -at(delta, i), at(delta, i))
        if value != NULL:
            value[0] = 0
            for i in range(self.size):
                if gradient[i] != 0:
                    value[0] += gradient[i] * (x[i] - 0.5 * gradient[i] / at(weight, i))
        return 0


cdef class Logistic(Gradient):
    """Σ weight·log(1 + exp(−label·x))."""

    cdef const double* labels
    cdef const double* weights

    def __init__(self, labels, weights):
        super().__init__(len(labels))
        self.labels, self.weights = self.hold(labels, self.size), self.hold(weights, self.size)

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        cdef double margin, small, total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            margin = self.labels[i] * x[i]
            small = exp(-fabs(margin))
            gradient[i] = -self.labels[i] * (small if margin > 0 else 1.0) / (1 + small)
            gradient[i] *= self.weights[i]
            if value != NULL:
                total += self.weights[i] * (log1p(small) + max(-margin, 0.0))
        if value != NULL:
            value[0] = total
        return 0


cdef class Poisson(Gradient):
    """Σ weight·(exp(η) − count·η), for η = x + offset."""

    cdef const double* counts
    cdef const double* offset
    cdef const double* weights

    def __init__(self, counts, offset, weights):
        super().__init__(len(counts))
        self.counts, self.offset = self.hold(counts, self.size), self.hold(offset, self.size)
        self.weights = self.hold(weights, self.size)

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        cdef double score, rate, total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            score = x[i] + self.offset[i] if self.weights[i] else 0.0
            rate = exp(score)
            gradient[i] = self.weights[i] * (rate - self.counts[i])
            total += self.weights[i] * (rate - self.counts[i] * score)
        if value != NULL:
            value[0] = total
        return 0


cdef class Multinomial(Gradient):
    """Σ weight·(log Σ exp(row) − row[label]), over rows with one entry for each class."""

    cdef const Py_ssize_t* labels
    cdef const double* weights
    cdef Py_ssize_t classes

    def __init__(self, labels, Py_ssize_t classes, weights):
        super().__init__(len(labels) * classes)
        if classes < 1 or len(labels) and not 0 <= labels.min() <= labels.max() < classes:
            raise ValueError("a label lies outside the classes")
        self.labels, self.classes = self.hold_indices(labels, len(labels)), classes
        self.weights = self.hold(weights, len(labels))

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        cdef Py_ssize_t i, k, label, width = self.classes
        cdef double total = 0, loss, others
        cdef double* shares
        for i in range(self.size // width):
            shares, label = gradient + i * width, self.labels[i]
            loss = log_sum_exp(x + i * width, shares, width) - x[i * width + label]
            # The other classes' shares keep the digits that 1 less the label's would lose.
            shares[label] = others = 0
            for k in range(width):
                others += shares[k]
                shares[k] *= self.weights[i]
            shares[label] = -self.weights[i] * others
            total += self.weights[i] * (-log1p(-others) if others < 0.5 else loss)
        if value != NULL:
            value[0] = total
        return 0


cdef class Form(Gradient):
    """½xᵀPx, for a symmetric P. With `by_columns`, P can multiply a range of its columns."""

    cdef Matrix hessian
    cdef bint by_columns

    def __init__(self, Matrix hessian not None, bint by_columns=False):
        if hessian.rows != hessian.columns:
            raise ValueError("a quadratic form needs a square matrix")
        super().__init__(hessian.rows)
        self.hessian, self.by_columns = hessian, by_columns

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        self.hessian.product(False, x, gradient, False)
        if value != NULL:
            value[0] = 0.5 * dot(x, gradient, self.size)
        return 0

    cdef int add_part(self, const double* x, Py_ssize_t first, Py_ssize_t count,
                      double* out) except -1 nogil:
        if self.by_columns:
            return self.hessian.add_columns(True, first, count, x, out)
        return Gradient.add_part(self, x, first, count, out)


cdef class Composed(Gradient):
    """scale·inner(Ax − offset)."""

    cdef Gradient inner
    cdef Matrix matrix
    cdef Values offset
    cdef double scale
    cdef double* argument
    cdef double* slope

    def __init__(self, Gradient inner not None, Matrix matrix not None, offset, double scale):
        if inner.size != matrix.rows:
            raise ValueError("the function does not fit the matrix")
        super().__init__(matrix.columns)
        self.inner, self.matrix, self.scale = inner, matrix, scale
        self.offset = self.hold_values(offset, matrix.rows)
        self.argument, self.slope = self.scratch(matrix.rows), self.scratch(matrix.rows)

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        cdef Py_ssize_t i
        self.matrix.product(False, x, self.argument, False)
        for i in range(self.inner.size):
            self.argument[i] -= at(self.offset, i)
        self.inner.evaluate(self.argument, self.slope, value)
        for i in range(self.inner.size):
            self.slope[i] *= self.scale
        if value != NULL:
            value[0] *= self.scale
        return self.matrix.product(True, self.slope, gradient, False)


cdef class Sum(Gradient):
    """Functions of ranges of one vector, each given as (start, function)."""

    cdef Py_ssize_t count
    cdef void** terms
    cdef Py_ssize_t* starts
    cdef double* term

    def __init__(self, Py_ssize_t size, list terms):
        super().__init__(size)
        self.count, self.starts = len(terms), self.index_scratch(len(terms))
        self.terms = self.hold_kernels([term for _, term in terms], Gradient)
        self.term = self.scratch(size)
        for k, (start, term) in enumerate(terms):
            if not 0 <= start <= size - term.size:
                raise ValueError("a term lies outside its vector")
            self.starts[k] = start

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        cdef Py_ssize_t k
        cdef double part = 0
        Gradient.evaluate(self, x, gradient, value)
        for k in range(self.count):
            (<Gradient>self.terms[k]).evaluate(x + self.starts[k], self.term,
                                               &part if value != NULL else NULL)
            add_multiple(gradient + self.starts[k], 1.0, self.term, (<Gradient>self.terms[k]).size)
            if value != NULL:
                value[0] += part
        return 0

    cdef int add_part(self, const double* x, Py_ssize_t first, Py_ssize_t count,
                      double* out) except -1 nogil:
        cdef Py_ssize_t k, start, low, high
        for k in range(self.count):
            start = self.starts[k]
            low = max(first, start)
            high = min(first + count, start + (<Gradient>self.terms[k]).size)
            if low < high:
                (<Gradient>self.terms[k]).add_part(x + start, low - start, high - low,
                                                   out + low - first)
        return 0


cdef class LogSumExp(Gradient):
    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil:
        cdef double found = log_sum_exp(x, gradient, self.size)
        if value != NULL:
            value[0] = found
        return 0


cdef double log_sum_exp(const double* x, double* gradient, Py_ssize_t size) noexcept nogil:
    cdef double top = -INFINITY, total = 0
    cdef Py_ssize_t i
    for i in range(size):
        top = max(top, x[i])
    for i in range(size):
        gradient[i] = exp(x[i] - top)
        total += gradient[i]
    for i in range(size):
        gradient[i] /= total
    return top + log(total)
