"""Exponential and power cones and their duals, with Dahl and Andersen's scaling and corrector.

The barrier is on λ. A dual cone is a linear image of the cone itself, so u = Tλ always lies in one
of the two cones of `logarithmic`, and v = T⁻ᵀs in its dual. Φ is built for u and v. It maps u to v,
and the point conjugate to v to the one conjugate to u.

Source: J. Dahl and E. Andersen, A primal-dual interior-point algorithm for nonsymmetric
exponential-cone optimization.
"""

from libc.math cimport fabs, sqrt

from fastadmm_kernels.runtime cimport NONSYMMETRIC_WORK

# A value of μ·μ̃ − 1; nearer to the path, the scaling is μ times the Hessian.
cdef double OFF_CENTRE = 1e-8
cdef double SHORTENING = 0.9  # the factor on a step that leaves a cone
cdef double LONG_STEP = 0.9, FINE_SHORTENING = 0.98  # near 1, what a step leaves is what counts
cdef double SHORTEST_STEP = 1e-8
# Where −∇F is the point itself, for the exponential cone.
cdef double[3] EXPONENTIAL_CENTRE = [-0.827838399, 0.805102005, 1.290927709]


cdef class Nonsymmetric(Barrier):
    """Consecutive triples. Each `factors` holds three vectors whose squares sum to its Φ."""

    cdef Py_ssize_t count
    cdef const Py_ssize_t* kinds
    cdef const double* exponents
    cdef double* factors
    cdef double* shadows  # the s that would be central for λ at μ = 1

    def __init__(self, Projection cones not None, Py_ssize_t first, Py_ssize_t last):
        """Takes the `cones` from number `first` up to number `last`."""
        self.held.append(cones)
        self.count, self.kinds = last - first, cones.kinds + first
        self.exponents, self.work = cones.exponents + first, NONSYMMETRIC_WORK * self.count
        self.degree = self.entries = 3 * self.count
        self.is_nonsymmetric = True
        self.first, self.last = cones.starts[first], cones.starts[last]
        self.factors, self.shadows = self.scratch(9 * self.count), self.scratch(3 * self.count)

    cdef inline Cone cone(self, Py_ssize_t k) noexcept nogil:
        return Cone(is_power(self.kinds[k]), self.exponents[k])

    cdef inline void turn(self, Py_ssize_t k, bint back, const double* x,
                          double* out) noexcept nogil:
        """Tx or T⁻¹x. T is symmetric."""
        cdef double a = x[0], b = x[1], alpha = self.exponents[k]
        if self.kinds[k] == EXPONENTIAL:
            a, b = (-b, -a - b) if back else (a - b, -a)
        elif self.kinds[k] == POWER:
            a, b = (a * alpha, b * (1 - alpha)) if back else (a / alpha, b / (1 - alpha))
        out[0], out[1], out[2] = a, b, x[2]

    cdef void move_inside(self, Pair point, const double* roots, Sides least,
                          double share) noexcept nogil:
        cdef Py_ssize_t i, k, top
        cdef double[3] centre, turned
        cdef Sides margin
        for k in range(self.count):
            top, centre = self.first + 3 * k, EXPONENTIAL_CENTRE
            if self.cone(k).is_power:
                centre = [sqrt(1 + self.exponents[k]), sqrt(2 - self.exponents[k]), 0]
            margin = margins(point, top, 3, 3, least, share, roots[top])
            self.turn(k, False, centre, turned)
            self.turn(k, True, centre, centre)
            for i in range(3):
                point.s[top + i] += margin.primal * turned[i]
                point.dual[top + i] += margin.dual * centre[i]

    cdef int take(self, Pair point) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double[3] u, v
        cdef double* shadow
        cdef Derivatives at
        for k in range(self.count):
            shadow = self.shadows + 3 * k
            self.turn(k, False, point.dual + self.first + 3 * k, u)
            self.turn(k, True, point.s + self.first + 3 * k, v)
            if not (differentiate(self.cone(k), u, &at) and is_dual_interior(self.cone(k), v)):
                return False
            for i in range(3):
                shadow[i] = <double>at.gradient[i]
            scale(self.cone(k), &at, u, v, shadow, self.factors + 9 * k)
            self.turn(k, False, shadow, shadow)
            for i in range(3):
                self.turn(k, False, self.factors + 9 * k + 3 * i, self.factors + 9 * k + 3 * i)
        return True

    cdef void list_entries(self, Py_ssize_t* rows, Py_ssize_t* columns) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(self.entries):
            rows[p], columns[p] = self.node + p, self.node + p - p % 3 + (p + 1) % 3

    cdef int write_block(self, double* diagonal, double* entries) except -1 nogil:
        cdef Py_ssize_t i, j, k
        cdef const double* f
        for k in range(self.count):
            f = self.factors + 9 * k
            for i in range(3):
                j = (i + 1) % 3
                diagonal[self.node + 3 * k + i] -= f[i] ** 2 + f[3 + i] ** 2 + f[6 + i] ** 2
                entries[self.entry + 3 * k + i] = -(
                    f[i] * f[j] + f[3 + i] * f[3 + j] + f[6 + i] * f[6 + j]
                )
        return 0

    cdef void product(self, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, top
        cdef const double* f
        cdef double a, b, c
        for k in range(self.count):
            f, top = self.factors + 9 * k, self.first + 3 * k
            a, b, c = dot3(f, v + top), dot3(f + 3, v + top), dot3(f + 6, v + top)
            for i in range(3):
                out[top + i] = a * f[i] + b * f[3 + i] + c * f[6 + i]

    cdef void aim(self, Pair point, double target, double trust, Pair predicted,
                  double* out) noexcept nogil:
        cdef Py_ssize_t i, k, top
        cdef double[3] u, third = [0, 0, 0]
        cdef Wide[3] p, q
        cdef Derivatives at
        for k in range(self.count):
            top = self.first + 3 * k
            if trust:
                self.turn(k, False, point.dual + top, u)
                differentiate(self.cone(k), u, &at)
                self.turn(k, False, predicted.dual + top, u)
                p = [u[0], u[1], u[2]]
                self.turn(k, True, predicted.s + top, u)
                divide_by_hessian(&at, u, q)
                third_derivative(self.cone(k), &at, p, q, third)
                self.turn(k, False, third, third)
            for i in range(3):
                out[top + i] = (
                    target * self.shadows[3 * k + i] - point.s[top + i] + 0.5 * trust * third[i]
                )

    cdef Sides steepness(self, Pair point, Pair step) noexcept nogil:
        """By backtracking from a little beyond the full step."""
        cdef double primal = 1.02, dual = 1.02
        cdef Py_ssize_t k
        for k in range(self.count):
            primal = self.longest(k, False, point.s, step.s, primal)
            dual = self.longest(k, True, point.dual, step.dual, dual)
        return Sides(1 / primal, 1 / dual)

    cdef double longest(self, Py_ssize_t k, bint is_dual, const double* x, const double* step,
                        double length) noexcept nogil:
        cdef Py_ssize_t i, top = self.first + 3 * k
        cdef double[3] end
        while length > SHORTEST_STEP:
            for i in range(3):
                end[i] = x[top + i] + length * step[top + i]
            self.turn(k, not is_dual, end, end)
            if is_interior(self.cone(k), end) if is_dual else is_dual_interior(self.cone(k), end):
                break
            length *= SHORTENING if length < LONG_STEP else FINE_SHORTENING
        return length


cdef inline double dot3(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef void scale(Cone cone, const Derivatives* at, const double* u, const double* v,
                const double* shadow, double* factors) noexcept nogil:
    """Two of the vectors meet the two secant equations. The third is what μ∇²F has across them."""
    cdef double[3] conjugate, apart, v_apart, across
    cdef Wide[3] divided
    cdef double mu = dot3(u, v) / 3, secant, width
    cdef int i
    conjugate_point(cone, v, conjugate)
    for i in range(3):
        apart[i], v_apart[i] = u[i] - mu * conjugate[i], v[i] - mu * shadow[i]
    for i in range(3):
        across[i] = u[(i + 1) % 3] * apart[(i + 2) % 3] - u[(i + 2) % 3] * apart[(i + 1) % 3]
    divide_by_hessian(at, across, divided)
    secant = dot3(apart, v_apart)
    width = <double>(divided[0] * across[0] + divided[1] * across[1] + divided[2] * across[2])
    if secant > 3 * mu * OFF_CENTRE and width > 0 and mu > 0:
        for i in range(3):
            factors[i], factors[3 + i] = v[i] / sqrt(3 * mu), v_apart[i] / sqrt(secant)
            factors[6 + i] = across[i] * sqrt(mu / width)
        return
    for i in range(3):
        across[i] = sqrt(fabs(mu) / <double>at.inverse_pivots[i])
    factors[0], factors[1] = across[0], across[0] * <double>at.lower[0]
    factors[2], factors[3] = across[0] * <double>at.lower[1], 0
    factors[4], factors[5] = across[1], across[1] * <double>at.lower[2]
    factors[6], factors[7], factors[8] = 0, 0, across[2]
