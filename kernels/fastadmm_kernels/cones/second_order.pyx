"""Second-order cones, with Nesterov and Todd's scaling W, for which Wλ = W⁻¹s.

Φ = W² is η² times a matrix with the eigenvalues κ and 1/κ along (1, ±w)/√2, and 1 across those.
These two directions enter the KKT matrix as two more nodes. That keeps it sparse, and even a small
cone needs it: a dense block would lose its least eigenvalue to rounding once κ passed 1e8.
"""

from libc.math cimport sqrt

from fastadmm_kernels.runtime cimport SECOND_ORDER_ENTRY_WORK, SECOND_ORDER_WORK


cdef class SecondOrder(Barrier):
    """Cone k runs from starts[k] to the next. `axes` holds √κ and then the unit vector w."""

    cdef Py_ssize_t count
    cdef const Py_ssize_t* starts
    cdef double* axes
    cdef double* scales  # η
    cdef Sides* inverse_norms  # of s and λ, in the cone's hyperbolic norm
    cdef double* spare

    def __init__(self, Projection cones not None, Py_ssize_t first, Py_ssize_t last):
        """Takes the `cones` from number `first` up to number `last`."""
        cdef Py_ssize_t k, size, widest = 0
        self.held.append(cones)
        self.count = self.degree = last - first
        self.starts = cones.starts + first
        self.first, self.last = self.starts[0], self.starts[self.count]
        for k in range(self.count):
            size = self.starts[k + 1] - self.starts[k]
            self.entries += 2 * size * (size > 1)
            self.extra_nodes += 2 * (size > 1)
            widest = max(widest, size)
        self.axes = self.scratch(self.last - self.first) - self.first
        self.scales, self.spare = self.scratch(self.count), self.scratch(3 * widest)
        self.inverse_norms = <Sides*>self.scratch(2 * self.count)
        self.work = SECOND_ORDER_WORK * self.count
        self.work += SECOND_ORDER_ENTRY_WORK * (self.last - self.first)

    cdef void move_inside(self, Pair point, const double* roots, Sides least,
                          double share) noexcept nogil:
        cdef Py_ssize_t k, top
        cdef Sides margin
        for k in range(self.count):
            top = self.starts[k]
            margin = margins(point, top, self.starts[k + 1] - top, 1, least, share, roots[top])
            point.s[top] += margin.primal
            point.dual[top] += margin.dual

    cdef int take(self, Pair point) except -1 nogil:
        cdef Py_ssize_t i, k, top, size
        cdef double s_norm, y_norm, gamma, length, factor
        cdef Sides inverse
        cdef double* s
        cdef double* y
        cdef double* w
        for k in range(self.count):
            top, size = self.starts[k], self.starts[k + 1] - self.starts[k]
            s, y, w = point.s + top, point.dual + top, self.axes + top
            s_norm, y_norm = hyperbolic_norm(s, size), hyperbolic_norm(y, size)
            if not (s_norm > 0 and y_norm > 0 and s[0] > 0 and y[0] > 0):
                return False
            self.inverse_norms[k] = inverse = Sides(1 / s_norm, 1 / y_norm)
            gamma = short_dot(s, y, size) * inverse.primal * inverse.dual
            gamma = sqrt(0.5 + 0.5 * max(gamma, 1.0))
            for i in range(1, size):
                w[i] = s[i] * inverse.primal - y[i] * inverse.dual
            length = sqrt(short_dot(w + 1, w + 1, size - 1))
            factor = 1 / (length or 1.0)
            for i in range(1, size):
                w[i] *= factor
            length /= 2 * gamma
            w[0], self.scales[k] = length + sqrt(1 + length * length), sqrt(s_norm * inverse.dual)
        return True

    cdef void list_entries(self, Py_ssize_t* rows, Py_ssize_t* columns) noexcept nogil:
        cdef Py_ssize_t i, k, extra = self.extra_node
        for k in range(self.count):
            if self.starts[k + 1] > self.starts[k] + 1:
                for i in range(self.starts[k], self.starts[k + 1]):
                    rows[0] = rows[1] = self.node + i - self.first
                    columns[0], columns[1] = extra, extra + 1
                    rows, columns = rows + 2, columns + 2
                extra += 2

    cdef int write_block(self, double* diagonal, double* entries) except -1 nogil:
        cdef Py_ssize_t i, k, size
        cdef double* extra = diagonal + self.extra_node
        cdef double scale, up, down
        cdef const double* w
        diagonal, entries = diagonal + self.node, entries + self.entry
        for k in range(self.count):
            size, w = self.starts[k + 1] - self.starts[k], self.axes + self.starts[k]
            scale = self.scales[k]
            for i in range(size):
                diagonal[i] -= scale * scale
            diagonal += size
            if size > 1:
                entries[0] = up = scale * sqrt(0.5 * (w[0] * w[0] - 1))
                entries[1] = down = up / w[0]
                for i in range(1, size):
                    entries[2 * i], entries[2 * i + 1] = up * w[i], -down * w[i]
                extra[0], extra[1] = 1, -1
                entries, extra = entries + 2 * size, extra + 2
        return 0

    cdef inline void stretch(self, Py_ssize_t k, double factor, double scale, const double* v,
                             double* out) noexcept nogil:
        """By `scale`, and by `factor` and its inverse in the two directions. For one cone."""
        cdef Py_ssize_t i, size = self.starts[k + 1] - self.starts[k]
        cdef const double* w = self.axes + self.starts[k]
        cdef double along = short_dot(w + 1, v + 1, size - 1)
        cdef double up = 0.5 * factor * (v[0] + along), down = 0.5 / factor * (v[0] - along)
        out[0] = scale * (up + down)
        for i in range(1, size):
            out[i] = scale * ((v[i] - along * w[i]) + (up - down) * w[i])

    cdef void product(self, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t k, top
        for k in range(self.count):
            top = self.starts[k]
            self.stretch(k, self.axes[top] * self.axes[top], self.scales[k] * self.scales[k],
                         v + top, out + top)

    cdef void aim(self, Pair point, double target, double trust, Pair predicted,
                  double* out) noexcept nogil:
        cdef Py_ssize_t i, k, top, size
        cdef double share
        for k in range(self.count):
            top, size = self.starts[k], self.starts[k + 1] - self.starts[k]
            share = target and target * self.inverse_norms[k].dual ** 2
            for i in range(top, top + size):
                out[i] = (share if i == top else -share) * point.dual[i] - point.s[i]
            if trust:
                self.curvature(k, point, predicted)
                for i in range(size):
                    out[top + i] -= trust * self.spare[i]

    cdef void curvature(self, Py_ssize_t k, Pair point, Pair step) noexcept nogil:
        """Write Wu to `spare`, where Wλ ∘ u = W⁻¹ds ∘ W·dλ in the Jordan product."""
        cdef Py_ssize_t i, top = self.starts[k], size = self.starts[k + 1] - top
        cdef double factor = self.axes[top], scale = self.scales[k]
        cdef double* u = self.spare
        cdef double* other = u + size
        cdef double* middle = other + size
        self.stretch(k, 1 / factor, 1 / scale, step.s + top, u)
        self.stretch(k, factor, scale, step.dual + top, other)
        self.stretch(k, factor, scale, point.dual + top, middle)
        cdef double head = short_dot(u, other, size)
        for i in range(1, size):
            u[i] = u[0] * other[i] + other[0] * u[i]
        u[0] = middle[0] * head - short_dot(middle + 1, u + 1, size - 1)
        u[0] *= self.inverse_norms[k].primal * self.inverse_norms[k].dual
        head = 1 / middle[0]
        for i in range(1, size):
            u[i] = (u[i] - u[0] * middle[i]) * head
        self.stretch(k, factor, scale, u, u)

    cdef Sides steepness(self, Pair point, Pair step) noexcept nogil:
        cdef Py_ssize_t k, top, size
        cdef double primal = 0, dual = 0
        for k in range(self.count):
            top, size = self.starts[k], self.starts[k + 1] - self.starts[k]
            primal = steeper(primal, point.s + top, step.s + top, size,
                             self.inverse_norms[k].primal)
            dual = steeper(dual, point.dual + top, step.dual + top, size,
                           self.inverse_norms[k].dual)
        return Sides(primal, dual)


cdef inline double short_dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    """Most cones are so small that a call to the wide kernel would cost more."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += a[i] * b[i]
    return total


cdef inline double hyperbolic_norm(const double* x, Py_ssize_t size) noexcept nogil:
    cdef double tail = sqrt(short_dot(x + 1, x + 1, size - 1))
    return sqrt((x[0] - tail) * (x[0] + tail))


cdef inline double steeper(double known, const double* x, const double* step, Py_ssize_t size,
                           double inverse_norm) noexcept nogil:
    """The larger of `known` and minus the step's least eigenvalue, once x is turned into (1, 0)."""
    cdef double head = (x[0] * step[0] - short_dot(x + 1, step + 1, size - 1)) * inverse_norm
    cdef double share = (head + step[0]) * inverse_norm / (x[0] * inverse_norm + 1), tail = 0
    cdef Py_ssize_t i
    for i in range(1, size):
        tail += (step[i] - share * x[i]) ** 2
    return max(known, (sqrt(tail) - head) * inverse_norm)
