"""One semidefinite cone, with the direction of Helmberg, Kojima and Monteiro.

Φ(X) is the symmetric part of A·X·B⁻¹, where (A, B) is (S, Λ), or (Λ, S) if it is inverted. Unlike
Nesterov and Todd's scaling it needs no eigenvectors, and only one of the two forms is ever applied.
Φ itself is never formed: the cone is eliminated, and leaves a Schur complement on other nodes.

A cone is eliminated into a Schur complement: on its variables or, if it is a variable itself, on
the rows that touch it. The direction of Helmberg, Kojima and Monteiro needs no eigenvectors.
"""

from libc.math cimport INFINITY, fabs, isnan, sqrt
from scipy.linalg.cython_blas cimport dgemm, dsymv, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dsterf, dsygst

from fastadmm_kernels.runtime cimport (
    BLAS_WORK, SEMIDEFINITE_SQUARE_WORK, SEMIDEFINITE_WORK, add_multiple, are_finite, checkpoint,
    clear, copy, count_nonzero, dot, scattered, small_cholesky,
)

cdef enum:
    LANCZOS_STEPS = 40  # at the most; the least eigenvalue mostly settles in fifteen

cdef int LOOP_ORDER = 32  # up to which plain loops factor faster than LAPACK
cdef int LANCZOS_ORDER = 60  # from which those steps cost less than all eigenvalues
cdef double SETTLED = 2e-3  # the change in four of them, beside the eigenvalue or 1
cdef double SPARSE_SHARE = 0.1  # below this density, a product goes by the entries and not by BLAS
cdef double PRODUCTS = 11  # in a step


cpdef double step_work(double order) noexcept nogil:
    """Without the Schur complement."""
    cdef double entry_work = SEMIDEFINITE_SQUARE_WORK + PRODUCTS * BLAS_WORK * order
    return SEMIDEFINITE_WORK + order * order * entry_work


cdef class Semidefinite(Barrier):
    """`schur` holds the nodes that it couples, and their matrices."""

    cdef int order
    cdef Schur schur
    cdef const Py_ssize_t* nodes
    cdef double* left  # A
    cdef double* right  # B⁻¹
    cdef double* s_root
    cdef double* dual_root
    cdef double* spare  # three matrices, and a column of the Schur complement

    def __init__(self, Py_ssize_t first, Schur schur not None, bint is_inverted):
        cdef Py_ssize_t n = schur.order
        self.order, self.degree, self.schur = n, n, schur
        self.nodes = schur.nodes
        self.first, self.last = first, first + n * (n + 1) // 2
        self.is_eliminated, self.is_inverted = True, is_inverted
        self.entries = schur.count * (schur.count - 1) // 2
        self.work = step_work(n) + schur.work
        self.left = self.scratch(7 * n * n + max(schur.count, 4 * n))
        self.right, self.s_root = self.left + n * n, self.left + 2 * n * n
        self.dual_root, self.spare = self.left + 3 * n * n, self.left + 4 * n * n

    cdef void move_inside(self, Pair point, const double* roots, Sides least,
                          double share) noexcept nogil:
        cdef Py_ssize_t j, i = self.first, size = self.last - self.first
        cdef double spread = sqrt(self.order)  # from a typical entry to a typical eigenvalue
        cdef Sides margin
        least = Sides(spread * least.primal, spread * least.dual)
        margin = margins(point, i, size, spread, least, share, roots[i])
        for j in range(self.order):
            point.s[i], point.dual[i] = point.s[i] + margin.primal, point.dual[i] + margin.dual
            i += self.order - j

    cdef int take(self, Pair point) except -1 nogil:
        cdef int n = self.order, failure = 0
        cdef Py_ssize_t size = self.last - self.first
        if not (are_finite(point.s + self.first, size) and are_finite(point.dual + self.first, size)
                and self.factor(point.s, self.s_root) and self.factor(point.dual, self.dual_root)):
            return False
        unpack((point.dual if self.is_inverted else point.s) + self.first, self.left, n)
        cdef const double* root = self.s_root if self.is_inverted else self.dual_root
        if n <= TINY_ORDER:
            invert_from_root(root, self.right, n)
        else:
            copy(self.right, root, <Py_ssize_t>n * n)
            dpotri("L", &n, self.right, &n, &failure)
            checkpoint()
        mirror(self.left, n)
        mirror(self.right, n)
        return not failure

    cdef bint factor(self, const double* packed, double* root) noexcept nogil:
        cdef int n = self.order, failure = 0
        unpack(packed + self.first, root, n)
        if n <= LOOP_ORDER:
            return small_cholesky(root, NULL, n)
        dpotrf("L", &n, root, &n, &failure)
        return not failure

    cdef void list_entries(self, Py_ssize_t* rows, Py_ssize_t* columns) noexcept nogil:
        cdef Py_ssize_t i, j, p = 0
        for j in range(self.schur.count):
            for i in range(j + 1, self.schur.count):
                rows[p], columns[p] = self.nodes[i], self.nodes[j]
                p += 1

    cdef int write_block(self, double* diagonal, double* entries) except -1 nogil:
        cdef Py_ssize_t i, j, count = self.schur.count
        cdef double sign = 1.0 if self.is_inverted else -1.0
        cdef double* column = self.spare + 3 * <Py_ssize_t>self.order * self.order
        entries += self.entry
        for j in range(count):
            self.schur.write_column(j, self.left, self.right, self.spare, column)
            diagonal[self.nodes[j]] += sign * max(column[0], 0.0)
            for i in range(1, count - j):
                entries[i - 1] = sign * column[i]
            entries += count - j - 1
            if j % 64 == 63:
                checkpoint()
        return 0

    cdef void product(self, const double* v, double* out) noexcept nogil:
        if count_nonzero(v + self.first, self.last - self.first):
            self.sandwich(self.left, v + self.first, out + self.first)
        else:
            clear(out + self.first, self.last - self.first)

    cdef void sandwich(self, const double* left, const double* packed, double* out) noexcept nogil:
        """The symmetric part of left·packed·B⁻¹, packed. It uses the first two spare matrices."""
        cdef int n = self.order
        cdef Py_ssize_t i, j, area = <Py_ssize_t>n * n, size = self.last - self.first
        cdef double* middle = self.spare
        cdef double* half = middle + area
        cdef double one = 1, zero = 0
        unpack(packed, middle, n)
        mirror(middle, n)
        if count_nonzero(packed, size) < SPARSE_SHARE * size:
            clear(half, area)
            for j in range(n):
                for i in range(n):
                    if middle[j * n + i]:
                        add_multiple(half + j * n, middle[j * n + i], left + i * n, n)
        else:
            dgemm("N", "N", &n, &n, &n, &one, <double*>left, &n, middle, &n, &zero, half, &n)
        dgemm("N", "N", &n, &n, &n, &one, half, &n, self.right, &n, &zero, middle, &n)
        pack_symmetric_part(middle, out, n)

    cdef void aim(self, Pair point, double target, double trust, Pair predicted,
                  double* out) noexcept nogil:
        cdef int n = self.order
        cdef Py_ssize_t i, first = self.first
        cdef double* change = self.spare + 2 * <Py_ssize_t>n * n
        if self.is_inverted:
            point, predicted = Pair(point.dual, point.s), Pair(predicted.dual, predicted.s)
        if trust:
            unpack(predicted.s + first, change, n)
            mirror(change, n)
            self.sandwich(change, predicted.dual + first, out + first)
        pack(self.right, change, n)
        for i in range(first, self.last):
            out[i] = target * change[i - first] - point.s[i] - (trust and trust * out[i])

    cdef Sides steepness(self, Pair point, Pair step) noexcept nogil:
        return Sides(self.steepness_of(self.s_root, step.s),
                     self.steepness_of(self.dual_root, step.dual))

    cdef double steepness_of(self, double* root, const double* step) noexcept nogil:
        """Minus the least eigenvalue of L⁻¹·step·L⁻ᵀ."""
        cdef int n = self.order, form = 1, failure = 0
        cdef double* work = self.spare + <Py_ssize_t>n * n
        cdef double least
        unpack(step + self.first, self.spare, n)
        if n <= TINY_ORDER:
            mirror(self.spare, n)
            least = least_after_division(self.spare, root, n)
        elif n < LANCZOS_ORDER:
            dsygst(&form, "L", &n, self.spare, &n, root, &n, &failure)
            least = least_eigenvalue(self.spare, n, work)
        else:
            least = least_by_lanczos(self.spare, root, n, work)
        return INFINITY if isnan(least) else -least


cdef double least_by_lanczos(double* matrix, double* root, int n, double* work) noexcept nogil:
    """It can be too high. The next factorisation shows that, and the step is then cut."""
    cdef double[LANCZOS_STEPS] diagonal, beside, values, spare
    cdef double* vector = work
    cdef double* last = work + n
    cdef double* divided = work + 2 * n
    cdef double* image = work + 3 * n
    cdef double least = INFINITY, before = INFINITY, norm, one = 1, zero = 0
    cdef int i, k, count, stride = 1, failure = 0
    for i in range(n):
        image[i], vector[i] = scattered(i + 1) - 0.4, 0
    norm = sqrt(dot(image, image, n))
    for k in range(LANCZOS_STEPS):
        for i in range(n):
            last[i] = vector[i]
            vector[i] = divided[i] = image[i] / norm
        dtrsv("L", "T", "N", &n, root, &n, divided, &stride)
        dsymv("L", &n, &one, matrix, &n, divided, &stride, &zero, image, &stride)
        dtrsv("L", "N", "N", &n, root, &n, image, &stride)
        add_multiple(image, -norm, last, n)
        diagonal[k] = dot(image, vector, n)
        add_multiple(image, -diagonal[k], vector, n)
        beside[k] = norm = sqrt(dot(image, image, n))
        if not norm < INFINITY:
            return -INFINITY
        if k % 4 == 3 or norm < 1e-9:
            values, spare, count = diagonal, beside, k + 1
            dsterf(&count, values, spare, &failure)
            before, least = least, values[0]
            if norm < 1e-9 or before - least < SETTLED * max(fabs(least), 1.0):
                break
    return least - SETTLED * fabs(least)
