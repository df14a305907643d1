"""The barriers of the exponential and the power cone, at u = (x, y, z), with their derivatives.

    exponential:  F = −log ψ − log y − log z,              ψ = y·log(z/y) − x
    power:        F = −log ψ − (1 − α)·log x − α·log y,    ψ = x^(2α)·y^(2 − 2α) − z²

The Hessian's condition is about 1/μ², so it is factored in extended precision.
"""

from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p

cdef double CONJUGATE_TOLERANCE = 1e-8  # a relative Newton step; the next would be below rounding
cdef int CONJUGATE_STEPS = 30  # it takes about four


cdef bint is_interior(Cone cone, const double* u) noexcept nogil:
    if cone.is_power:
        return u[0] > 0 and u[1] > 0 and log_mean(cone.alpha, u[0], u[1]) > log(fabs(u[2]))
    return u[1] > 0 and u[2] > 0 and u[1] * log(u[2] / u[1]) > u[0]


cdef inline double log_mean(double alpha, double x, double y) noexcept nogil:
    return log(y) + alpha * log(x / y)


cdef double dual_depth(Cone cone, const double* v) noexcept nogil:
    """It is positive in the interior of the dual cone."""
    if not (v[0] > 0 and v[1] > 0 if cone.is_power else v[0] < 0 < v[2]):
        return -1
    if cone.is_power:
        return 2 * (log_mean(cone.alpha, v[0] / cone.alpha, v[1] / (1 - cone.alpha))
                    - log(fabs(v[2])))
    return 1 - v[1] / v[0] + log(-v[2] / v[0])


cdef bint is_dual_interior(Cone cone, const double* v) noexcept nogil:
    return dual_depth(cone, v) > 0


cdef bint differentiate(Cone cone, const double* u, Derivatives* out) noexcept nogil:
    """False if u is not in the interior."""
    cdef Wide x = u[0], y = u[1], z = u[2], a = 2 * cone.alpha, b = 2 - a, ratio
    cdef int i, j
    for i in range(3):
        out.u[i], out.weights[i] = u[i], 0
        for j in range(3):
            out.bend[i][j] = 0
    if cone.is_power:
        out.mean = exp(2 * log_mean(cone.alpha, u[0], u[1]))
        out.psi, out.weights[0], out.weights[1] = out.mean - z * z, 0.5 * b, 0.5 * a
        out.slope[0], out.slope[1], out.slope[2] = a * out.mean / x, b * out.mean / y, -2 * z
        out.bend[0][0], out.bend[1][1] = (a - 1) * out.slope[0] / x, (b - 1) * out.slope[1] / y
        out.bend[0][1] = out.bend[1][0] = b * out.slope[0] / y
        out.bend[2][2] = -2
    else:
        ratio = log(u[2] / u[1])
        out.psi, out.weights[1], out.weights[2] = y * ratio - x, 1, 1
        out.slope[0], out.slope[1], out.slope[2] = -1, ratio - 1, y / z
        out.bend[1][1], out.bend[2][2] = -1 / y, -y / (z * z)
        out.bend[1][2] = out.bend[2][1] = 1 / z
    for i in range(3):
        out.gradient[i] = out.slope[i] / out.psi
        if out.weights[i]:
            out.gradient[i] += out.weights[i] / out.u[i]
    factor(out)
    return out.psi > 0 and y > 0 and (x if cone.is_power else z) > 0


cdef Wide hessian_entry(const Derivatives* at, int i, int j) noexcept nogil:
    cdef Wide entry = (at.slope[i] * at.slope[j] / at.psi - at.bend[i][j]) / at.psi
    return entry + at.weights[i] / (at.u[i] * at.u[i]) if i == j and at.weights[i] else entry


cdef void factor(Derivatives* at) noexcept nogil:
    cdef Wide below = hessian_entry(at, 1, 0), corner = hessian_entry(at, 2, 0), middle
    at.inverse_pivots[0] = 1 / hessian_entry(at, 0, 0)
    at.lower[0], at.lower[1] = below * at.inverse_pivots[0], corner * at.inverse_pivots[0]
    at.inverse_pivots[1] = inverse_pivot(hessian_entry(at, 1, 1), at.lower[0] * below)
    middle = hessian_entry(at, 2, 1) - at.lower[1] * below
    at.lower[2] = middle * at.inverse_pivots[1]
    at.inverse_pivots[2] = inverse_pivot(hessian_entry(at, 2, 2),
                                         at.lower[1] * corner + at.lower[2] * middle)


cdef inline Wide inverse_pivot(Wide entry, Wide taken) noexcept nogil:
    return 1 / max(entry - taken, 1e-18 * entry)


cdef void divide_by_hessian(const Derivatives* at, const double* v, Wide* out) noexcept nogil:
    out[1] = v[1] - at.lower[0] * v[0]
    out[2] = (v[2] - at.lower[1] * v[0] - at.lower[2] * out[1]) * at.inverse_pivots[2]
    out[1] = out[1] * at.inverse_pivots[1] - at.lower[2] * out[2]
    out[0] = v[0] * at.inverse_pivots[0] - at.lower[0] * out[1] - at.lower[1] * out[2]


cdef void third_derivative(Cone cone, const Derivatives* at, const Wide* p, const Wide* q,
                           double* out) noexcept nogil:
    """∇³F[p, q]."""
    cdef Wide[3] bent_p = [0, 0, 0], bent_q = [0, 0, 0], third = [0, 0, 0]
    cdef Wide along_p = 0, along_q = 0, both = 0, inverse = 1 / at.psi, entry, power
    cdef Wide y = at.u[1], z = at.u[2]
    cdef int i, j
    for i in range(3):
        for j in range(3):
            bent_p[i] += at.bend[i][j] * p[j]
            bent_q[i] += at.bend[i][j] * q[j]
        along_p, along_q = along_p + at.slope[i] * p[i], along_q + at.slope[i] * q[i]
        both += bent_p[i] * q[i]
    if cone.is_power:  # from ∂ψ/∂u = power·mean/u, in x and in y
        for i in range(2):
            power, entry = 2 * at.weights[1 - i], 1 / at.u[i]
            third[i] = power * entry * (
                both + 2 * p[2] * q[2] + 2 * at.mean * p[i] * q[i] * entry * entry
                - entry * (p[i] * (along_q + 2 * z * q[2]) + q[i] * (along_p + 2 * z * p[2]))
            )
    else:
        third[1] = p[1] * q[1] / (y * y) - p[2] * q[2] / (z * z)
        third[2] = (2 * y * p[2] * q[2] / z - p[1] * q[2] - p[2] * q[1]) / (z * z)
    for i in range(3):
        entry = at.slope[i] * (both - 2 * along_p * along_q * inverse)
        entry = ((entry + bent_p[i] * along_q + bent_q[i] * along_p) * inverse - third[i]) * inverse
        if at.weights[i]:
            entry -= 2 * at.weights[i] * p[i] * q[i] / (at.u[i] * at.u[i] * at.u[i])
        out[i] = <double>entry


cdef void conjugate_point(Cone cone, const double* v, double* u) noexcept nogil:
    """The u at which −∇F is v, for a v in the interior of the dual cone."""
    cdef double depth = dual_depth(cone, v), t = 0.5 * depth, change, w, k
    cdef double a = 2 * cone.alpha, b = 2 - a, c = (1 + 0.5 * a) / a, d = (1 + 0.5 * b) / b
    cdef int _
    for _ in range(CONJUGATE_STEPS):
        if not cone.is_power:
            change = (depth - t - log1p(t)) * (1 + t) / (2 + t)
        elif t > 40:  # z is then zero to within rounding
            break
        else:
            w = expm1(t)
            change = depth + t - a * log1p(c * w) - b * log1p(d * w)
            change /= (1 + w) * (a * c / (1 + c * w) + b * d / (1 + d * w)) - 1
        t = max(t + change, 0.1 * t)
        if not fabs(change) > CONJUGATE_TOLERANCE * t:
            break
    if cone.is_power:
        k = 1 + 1 / expm1(t) if t < INFINITY else 1.0
        u[0], u[1] = (a * k + 0.5 * b) / v[0], (b * k + 0.5 * a) / v[1]
        u[2] = -v[2] * exp(2 * log_mean(cone.alpha, u[0], u[1])) / (2 * k)
    else:
        u[1], u[2] = -1 / (v[0] * t), (1 + 1 / t) / v[2]
        u[0] = u[1] * log(u[2] / u[1]) + 1 / v[0]
