"""The projection on a product of cones.

The projection on one semidefinite cone is serial. It finds only the smaller side of the spectrum,
which on two cores is at least as fast as sharing the whole decomposition.
"""

from libc.math cimport INFINITY, NAN, sqrt
from libc.stdlib cimport free, malloc

from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.runtime cimport (
    CONE_WORK, EXPONENTIAL_WORK, JACOBI_WORK, MATRIX_CUBE_WORK, MATRIX_SQUARE_WORK, MATRIX_WORK,
    POWER_WORK, Values, clear, copy, dot, fill, largest, lower_bound,
)


cdef class Projection(Prox):
    """Cone k takes the entries from starts[k] to the next start.

    `largest_work` is the cost of the costliest cone, and `largest_order` is the order of the
    largest matrix.
    """

    def __init__(self, kinds, starts, exponents):
        cdef Py_ssize_t k, size
        cdef double work
        self.count = len(kinds)
        self.kinds = self.hold_indices(kinds, self.count)
        self.starts = self.hold_indices(starts, self.count + 1)
        self.exponents = self.hold(exponents, self.count)
        self.size = self.starts[self.count]
        for k in range(self.count):
            size = self.starts[k + 1] - self.starts[k]
            work = work_of(self.kinds[k], size) if size > 0 else -1.0
            if self.starts[0] or work < 0:
                raise ValueError("a cone does not fit its entries")
            self.work, self.largest_work = self.work + work, max(self.largest_work, work)
            if is_matrix(self.kinds[k]):
                self.largest_order = max(self.largest_order, matrix_order(self.kinds[k], size))

    cdef void move_to_faces(self, double* v, bint is_dual) noexcept nogil:
        """Add the zeros that the point's own zeros imply, in these cones or in their duals.

        A curved cone comes within rounding of points such as (−40, 1, 0) in the exponential one, so
        a projection leaves them alone. A certificate that relied on one would deny a huge answer.
        """
        cdef Py_ssize_t k, kind, size
        for k in range(self.count):
            kind, size = self.kinds[k], self.starts[k + 1] - self.starts[k]
            if kind == SECOND_ORDER and size > 2:
                second_order_face(v, size)
            elif is_exponential(kind):
                exponential_face(v, is_dual != (kind == DUAL_EXPONENTIAL))
            elif is_power(kind) and (v[0] == 0 or v[1] == 0):
                v[2] = 0
            elif is_matrix(kind):
                semidefinite_face(v, size, kind == SEMIDEFINITE)
            v += size

    cdef Py_ssize_t first_cone_from(self, Py_ssize_t position) noexcept nogil:
        return lower_bound(self.starts, 0, self.count, position)

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        return self.starts[self.first_cone_from(position)]

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, kind, size
        copy(out, v, count)
        for k in range(self.first_cone_from(start), self.first_cone_from(start + count)):
            kind, size = self.kinds[k], self.starts[k + 1] - self.starts[k]
            if kind == ZERO:
                clear(out, size)
            elif kind == SECOND_ORDER or size == 1:
                project_second_order(out, size)
            elif kind == SEMIDEFINITE:
                project_packed(out, order_of(size))
            elif kind == SQUARE_SEMIDEFINITE:
                project_square(out, <int>sqrt(size))
            else:
                project_triple(out, kind, self.exponents[k])
            out += size
        return 0


cdef inline int matrix_order(Py_ssize_t kind, Py_ssize_t size) noexcept nogil:
    return <int>sqrt(size) if kind == SQUARE_SEMIDEFINITE else order_of(size)


cdef double work_of(Py_ssize_t kind, Py_ssize_t size) noexcept nogil:
    """Negative if there is no such cone."""
    cdef double n = matrix_order(kind, size)
    if kind == ZERO or kind == SECOND_ORDER:
        return CONE_WORK + 2 * size
    if is_nonsymmetric(kind) and size == 3:
        return POWER_WORK if is_power(kind) else EXPONENTIAL_WORK
    if (kind == SEMIDEFINITE and n * (n + 1) == 2 * size
            or kind == SQUARE_SEMIDEFINITE and n * n == size):
        if n <= TINY_ORDER:
            return CONE_WORK + JACOBI_WORK * n * n * n
        return MATRIX_WORK + n * n * (MATRIX_SQUARE_WORK + MATRIX_CUBE_WORK * n)
    return -1


cdef void project_second_order(double* v, Py_ssize_t size) noexcept nogil:
    cdef double norm = sqrt(dot(v + 1, v + 1, size - 1)), peak = 0, height
    cdef Py_ssize_t i
    if not 1e-140 < norm < 1e140:  # the squares may have left the range
        peak = largest(v + 1, size - 1)
    if 0 < peak < INFINITY:
        norm = 0
        for i in range(1, size):
            norm += (v[i] / peak) * (v[i] / peak)
        norm = peak * sqrt(norm)
    if norm <= v[0]:
        return
    if norm <= -v[0]:
        clear(v, size)
        return
    v[0] = height = 0.5 * v[0] + 0.5 * norm
    for i in range(1, size):
        v[i] *= height / norm


cdef void project_triple(double* v, Py_ssize_t kind, double exponent) noexcept nogil:
    """On a dual cone, it is v plus the projection of −v on the cone itself."""
    cdef double[3] opposite = [-v[0], -v[1], -v[2]]
    cdef bint is_dual = kind == DUAL_EXPONENTIAL or kind == DUAL_POWER
    cdef double* point = &opposite[0] if is_dual else v
    cdef int i
    if is_exponential(kind):
        project_exponential(point)
    else:
        project_power(point, exponent)
    for i in range(3 * is_dual):
        v[i] += opposite[i]


cdef void project_packed(double* v, int n) noexcept nogil:
    cdef double* matrix = <double*>malloc(sizeof(double) * n * n)
    if matrix == NULL:
        fill(v, NAN, <Py_ssize_t>n * (n + 1) // 2)
        return
    unpack(v, matrix, n)
    keep_positive_part(matrix, n)
    pack(matrix, v, n)
    free(matrix)


cdef void project_square(double* v, int n) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(j + 1, n):
            v[j * n + i] = 0.5 * v[j * n + i] + 0.5 * v[i * n + j]
    keep_positive_part(v, n)
    mirror(v, n)
