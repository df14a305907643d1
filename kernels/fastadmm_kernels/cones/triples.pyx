"""Projections on the exponential and the power cone, each a search for a root in one variable.

The equations are those of H. Friberg, Projection onto the exponential cone, and of L. Hien,
Differential properties of Euclidean projection onto power cone.
"""

from libc.math cimport INFINITY, NAN, copysign, exp, fabs, log, pow, sqrt

from fastadmm_kernels.runtime cimport clip, fill, largest

# A value of x/y; beyond it, one face of the cone is nearer than rounding.
cdef double FAR_RATIO = 60
cdef double FAR_LOGIT = 300  # the same for the power cone, where squares must not underflow
# The last step of Newton's method, whose next would be below rounding.
cdef double ROOT_TOLERANCE = 1e-9
cdef int ROOT_STEPS = 150  # enough for bisection alone


cdef struct Bracket:
    double low, high, here
    double last, older  # the lengths of the last two steps


cdef inline bint narrow(Bracket* root, double value, double slope) noexcept nogil:
    """One step on a function that rises through zero. True at the root.

    It bisects where Newton's step would leave the bracket, or has not halved in two turns.
    """
    cdef double change = -value / slope if value else 0.0
    if value > 0:
        root.high = root.here
    else:
        root.low = root.here
    cdef bint is_good = root.low <= root.here + change <= root.high
    is_good &= 2 * fabs(change) < root.older
    change = change if is_good else 0.5 * (root.low + root.high) - root.here
    root.here, root.older, root.last = root.here + change, root.last, fabs(change)
    return fabs(change) < ROOT_TOLERANCE if is_good else not root.low < root.here < root.high


cdef void project_exponential(double* v) noexcept nogil:
    """In place, on the closure of y·exp(x/y) ≤ z."""
    cdef double size = largest(v, 3)
    if not 0 < size < INFINITY:
        fill(v, NAN if size else 0.0, 3)
        return
    cdef double x = v[0] / size, y = v[1] / size, z = v[2] / size, ratio
    if y > 0 and z >= 0 and y * exp(x / y) <= z:
        return
    if x > 0 and z < 0 and x * exp(y / x - 1) <= -z:
        fill(v, 0.0, 3)
        return
    if x <= 0 and y <= 0:
        v[1], v[2] = 0, max(v[2], 0.0)
        return
    ratio = exponential_ratio(x, y, z)
    cdef double norm = ratio * (ratio - 1) + 1, small = exp(-fabs(ratio))
    if ratio <= -FAR_RATIO:
        y = max(y, 0.0)
        x, z = min(x, -FAR_RATIO * y), max(z, y * small)
    elif ratio >= FAR_RATIO:
        x, y, z = 0, 0, max(z, 0.0)
    elif ratio > 0:  # the normal part is then the accurate one
        z = max(z + (x - ratio * y) / norm * small, 0.0)
        x, y = ratio * z * small, z * small
    else:
        y = max(((ratio - 1) * x + y) / norm, 0.0)
        x, z = ratio * y, y * small
    v[0], v[1], v[2] = size * x, size * y, size * z


cdef double exponential_ratio(double x, double y, double z) noexcept nogil:
    """The ρ for which the projection is a multiple of (ρ, 1, exp ρ)."""
    cdef Bracket root = Bracket(-FAR_RATIO, FAR_RATIO, 0, INFINITY, INFINITY)
    cdef double r, small, along, across, norm
    cdef int _
    if x > 0:
        root.low = clip(1 - y / x, -FAR_RATIO, FAR_RATIO)
    if y > 0:
        root.high = clip(x / y, -FAR_RATIO, FAR_RATIO)
    if root.low >= root.high:
        return root.high
    root.here = clip(0.0, root.low, root.high)
    for _ in range(ROOT_STEPS):  # the equation is divided by exp|ρ|, which leaves it nearly linear
        r = root.here
        small, norm = exp(-fabs(r)), r * (r - 1) + 1
        along, across = (r - 1) * x + y, x - r * y
        if r > 0:
            if narrow(&root, along - small * (small * across + norm * z),
                      x + small * (small * (2 * across + y) + (norm - 2 * r + 1) * z)):
                break
        elif narrow(&root, small * (small * along - norm * z) - across,
                    y + small * (small * (2 * along + x) - (norm + 2 * r - 1) * z)):
            break
    return root.here if fabs(root.here) < FAR_RATIO - 1e-6 else copysign(FAR_RATIO, root.here)


cdef inline double positive_root(double value, double product) noexcept nogil:
    """The positive root of x² − value·x = product."""
    cdef double larger = 0.5 * (fabs(value) + sqrt(value * value + 4 * product))
    return larger if value >= 0 else product / larger


cdef void project_power(double* v, double alpha) noexcept nogil:
    """In place, on x^α·y^(1−α) ≥ |z|. The unknown is the logit of the share of z that is kept."""
    cdef double size = largest(v, 3), beta = 1 - alpha
    if not 0 < size < INFINITY:
        fill(v, NAN if size else 0.0, 3)
        return
    cdef double x = v[0] / size, y = v[1] / size, z = fabs(v[2]) / size
    if x >= 0 and y >= 0 and pow(x, alpha) * pow(y, beta) >= z:
        return
    if x <= 0 and y <= 0 and pow(-x / alpha, alpha) * pow(-y / beta, beta) >= z:
        fill(v, 0.0, 3)
        return
    if z < 1e-30:
        v[0], v[1], v[2] = max(v[0], 0.0), max(v[1], 0.0), 0
        return
    cdef Bracket root = Bracket(-FAR_LOGIT, FAR_LOGIT, 0, INFINITY, INFINITY)
    cdef double kept = 0, lost, product, new_x = 0, new_y = 0, weight
    cdef bint is_done = False
    cdef int _
    for _ in range(ROOT_STEPS):
        lost = exp(-root.here)
        kept = 1 / (1 + lost)
        lost *= kept
        product = z * z * kept * lost
        new_x, new_y = positive_root(x, alpha * product), positive_root(y, beta * product)
        if is_done:
            break
        weight = alpha * (new_x - x) / (2 * new_x - x) + beta * (new_y - y) / (2 * new_y - y)
        is_done = narrow(&root, log(z * kept) - alpha * log(new_x) - beta * log(new_y),
                         lost - weight * (lost - kept))
    v[0], v[1], v[2] = size * new_x, size * new_y, kept * v[2]
