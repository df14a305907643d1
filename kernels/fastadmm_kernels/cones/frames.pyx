"""The derivative of the projection on each cone, in a frame that makes it diagonal.

Let s be the projection of v, and y = s − v its multiplier. Along each row t of the frame, a change
of v moves the two by tᵀds = −compliance·tᵀdy. So the compliance is zero where the cone holds s, it
is infinite where s is free, and in between the cone's boundary is curved.
"""

from libc.math cimport INFINITY, M_SQRT1_2, M_SQRT2, fabs, sqrt
from scipy.linalg.cython_lapack cimport dsyev

from fastadmm_kernels.linalg cimport Rows
from fastadmm_kernels.runtime cimport Kernel, checkpoint, clear, copy, dot, fill

cdef int EIGEN_ROOM = 66  # LAPACK's workspace, for each row of the matrix


cdef class Frames(Kernel):
    """`rows` has the frames along its diagonal, on a pattern that suits every point.

    That of a second-order cone is its first row, its first column and its diagonal.
    """

    def __init__(self, Projection cones not None):
        cdef Py_ssize_t i, j, k, first, size, p = 0, count = <Py_ssize_t>frame_entries(cones)
        cdef Py_ssize_t order = cones.largest_order
        self.cones, self.work = cones, self.scratch(order * (order + 1 + EIGEN_ROOM))
        self.rows = Rows(cones.size, cones.size, self.short_index_scratch(cones.size + 1),
                         self.short_index_scratch(count), self.scratch(count))
        for k in range(cones.count):
            if cones.kinds[k] == ZERO or cones.kinds[k] == SQUARE_SEMIDEFINITE:
                raise ValueError("a cone program has no such cone")
            first, size = cones.starts[k], cones.starts[k + 1] - cones.starts[k]
            for i in range(size):
                if i and cones.kinds[k] == SECOND_ORDER:
                    self.rows.places[p], self.rows.places[p + 1], p = first, first + i, p + 2
                else:
                    for j in range(size):
                        self.rows.places[p + j] = first + j
                    p += size
                self.rows.starts[first + i + 1] = p

    cdef int take(self, const double* v, double* compliance) except -1 nogil:
        """Write the frames at v, and the compliance of each of their rows."""
        cdef Py_ssize_t k, kind, size
        cdef double* frame
        for k in range(self.cones.count):
            kind, size = self.cones.kinds[k], self.cones.starts[k + 1] - self.cones.starts[k]
            frame = self.rows.entries + self.rows.starts[self.cones.starts[k]]
            if kind == SECOND_ORDER or size == 1:
                second_order_frame(v, size, frame, compliance)
            elif kind == SEMIDEFINITE:
                semidefinite_frame(v, order_of(size), frame, compliance, self.work)
            else:
                triple_frame(v, kind, self.cones.exponents[k], frame, compliance)
            v, compliance = v + size, compliance + size
        return 0


cdef double frame_entries(Projection cones) noexcept:
    cdef double size, count = 0
    cdef Py_ssize_t k
    for k in range(cones.count):
        size = cones.starts[k + 1] - cones.starts[k]
        count += 3 * size - 2 if cones.kinds[k] == SECOND_ORDER else size * size
    return count


cdef void second_order_frame(const double* v, Py_ssize_t size, double* frame,
                             double* compliance) noexcept nogil:
    """On the boundary, the first row is the normal, and the others measure the turn of the ray."""
    cdef double norm = sqrt(dot(v + 1, v + 1, size - 1))
    cdef bint is_curved = fabs(v[0]) < norm
    cdef Py_ssize_t i
    frame[0] = 1
    for i in range(1, size):
        frame[i] = frame[size + 2 * i - 2] = -v[i] / norm if is_curved else 0.0
        frame[size + 2 * i - 1] = 1
    if is_curved:
        fill(compliance, (norm + v[0]) / (norm - v[0]), size)
        compliance[0] = 0
    else:
        fill(compliance, INFINITY if v[0] >= 0 else 0.0, size)


cdef int semidefinite_frame(const double* v, int n, double* frame, double* compliance,
                            double* vectors) except -1 nogil:
    """Each row is the packed, symmetric product of two eigenvectors."""
    cdef double* values = vectors + n * n
    cdef const double* left
    cdef const double* right
    cdef int a, b, i, j, failure = 0, room = EIGEN_ROOM * n
    cdef double scale
    unpack(v, vectors, n)
    dsyev("V", "L", &n, vectors, &n, values, values + n, &room, &failure)
    if failure:
        with gil:
            raise ArithmeticError("the eigenvalues of a semidefinite cone did not converge")
    for a in range(n):
        checkpoint()
        for b in range(a, n):
            left, right, scale = vectors + a * n, vectors + b * n, M_SQRT1_2 if a == b else 1.0
            for j in range(n):
                frame[0] = scale * M_SQRT2 * left[j] * right[j]
                for i in range(j + 1, n):
                    frame[i - j] = scale * (left[i] * right[j] + left[j] * right[i])
                frame += n - j
            compliance[0] = INFINITY if values[a] >= 0 else max(values[b], 0.0) / -values[a]
            compliance += 1
    return 0


cdef void triple_frame(const double* v, Py_ssize_t kind, double exponent, double* frame,
                       double* compliance) noexcept nogil:
    """A dual cone has the frame of the cone itself at −v, with each compliance inverted."""
    cdef bint is_dual = kind == DUAL_EXPONENTIAL or kind == DUAL_POWER
    cdef double[3] s, normal, bend
    cdef double curvature = 0
    cdef int i
    for i in range(3):
        s[i] = normal[i] = -v[i] if is_dual else v[i]
    project_triple(s, EXPONENTIAL if is_exponential(kind) else POWER, exponent)
    clear(frame, 9)
    for i in range(3):
        normal[i] -= s[i]
        frame[4 * i], compliance[i] = 1, INFINITY if s[i] or not normal[i] else 0.0
    if not dot(s, s, 3):
        clear(compliance, 3)
    elif not dot(normal, normal, 3):
        fill(compliance, INFINITY, 3)
    elif is_exponential(kind):
        if s[1] > 0:
            bend[0], bend[1], bend[2], curvature = 1, -s[0] / s[1], 0, normal[0] / s[1]
            curved_frame(s, normal, bend, curvature, frame, compliance)
    elif s[0] > 0 and s[1] > 0:
        bend[0], bend[1], bend[2] = 1 / s[0], -1 / s[1], 0
        curvature = exponent * (1 - exponent) * fabs(normal[2] * s[2])
        curved_frame(s, normal, bend, curvature, frame, compliance)
    else:
        i = s[0] > 0  # the argument that is zero
        compliance[2] = edge_compliance(1 - exponent if i else exponent, s[1 - i], -normal[i])
    for i in range(3 * is_dual):
        compliance[i] = 1 / compliance[i]


cdef inline double edge_compliance(double power, double height, double multiplier) noexcept nogil:
    """Beside an edge of a power cone, the argument at zero rises as |z|^(1/power)."""
    return height / (2 * multiplier) if power == 0.5 else INFINITY if power < 0.5 else 0.0


cdef void curved_frame(const double* s, const double* normal, const double* bend, double curvature,
                       double* frame, double* compliance) noexcept nogil:
    """The multiplier times the boundary's Hessian is curvature·bend·bendᵀ.

    The rows are the normal, the ray, and the tangent across both.
    """
    cdef double* ray = frame + 3
    cdef double* across = frame + 6
    cdef int i
    copy(ray, s, 3)
    normalise(ray)
    copy(frame, normal, 3)
    cdef double overlap = dot(frame, ray, 3)
    for i in range(3):
        frame[i] -= overlap * ray[i]
    normalise(frame)
    for i in range(3):
        across[i] = frame[(i + 1) % 3] * ray[(i + 2) % 3] - frame[(i + 2) % 3] * ray[(i + 1) % 3]
    curvature *= dot(across, bend, 3) ** 2
    compliance[0], compliance[1] = 0, INFINITY
    compliance[2] = 1 / curvature if curvature > 0 else INFINITY


cdef inline void normalise(double* v) noexcept nogil:
    cdef double length = sqrt(dot(v, v, 3)) or 1.0
    v[0], v[1], v[2] = v[0] / length, v[1] / length, v[2] / length
