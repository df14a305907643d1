"""Plain loops for symmetric matrices of a tiny order, which are held by columns."""

from libc.math cimport NAN, copysign, fabs, sqrt

from fastadmm_kernels.runtime cimport are_finite, clear, largest

cdef enum:
    AREA = TINY_ORDER * TINY_ORDER

cdef int MOST_SWEEPS = 30  # Jacobi's method converges quadratically, and takes about five
cdef double ROUNDING = 1e-17  # an entry this far below the largest changes no eigenvector
cdef double STEP_ACCURACY = 1e-4  # the same, for an eigenvalue that only sets a step's length


cdef void jacobi(double* matrix, double* vectors, int n, double negligible) noexcept nogil:
    """Rotate a whole matrix until it is diagonal. Rotate the `vectors` too, unless that is NULL."""
    cdef int i, p, q, _
    cdef bint has_rotated
    cdef double entry, half_gap, tangent, cosine, sine, a, b
    for _ in range(MOST_SWEEPS):
        has_rotated = False
        for p in range(n):
            for q in range(p + 1, n):
                entry, half_gap = matrix[p * n + q], 0.5 * (matrix[q * n + q] - matrix[p * n + p])
                if not fabs(entry) > negligible:
                    continue
                tangent = entry / (half_gap + copysign(sqrt(half_gap ** 2 + entry ** 2), half_gap))
                cosine, has_rotated = 1 / sqrt(1 + tangent * tangent), True
                sine = tangent * cosine
                for i in range(n):
                    if i != p and i != q:
                        a, b = matrix[p * n + i], matrix[q * n + i]
                        matrix[p * n + i] = matrix[i * n + p] = cosine * a - sine * b
                        matrix[q * n + i] = matrix[i * n + q] = sine * a + cosine * b
                matrix[p * n + p] -= tangent * entry
                matrix[q * n + q] += tangent * entry
                matrix[p * n + q] = matrix[q * n + p] = 0
                if vectors != NULL:
                    for i in range(n):
                        a, b = vectors[p * n + i], vectors[q * n + i]
                        vectors[p * n + i] = cosine * a - sine * b
                        vectors[q * n + i] = sine * a + cosine * b
        if not has_rotated:
            return


cdef void keep_tiny_positive_part(double* matrix, int n, double size) noexcept nogil:
    """Project the lower triangle, whose largest entry is `size`. A matrix inside stays exact."""
    cdef double[AREA] whole, vectors
    cdef double value
    cdef int i, j, k, negative = 0
    for j in range(n):
        for i in range(j, n):
            whole[j * n + i] = whole[i * n + j] = matrix[j * n + i] / size
            vectors[j * n + i] = vectors[i * n + j] = i == j
    jacobi(whole, vectors, n, ROUNDING)
    for k in range(n):
        negative += whole[k * n + k] < 0
    cdef bint sums_positive = 2 * negative >= n
    if sums_positive:
        clear(matrix, n * n)
    for k in range(n):
        if (whole[k * n + k] > 0) if sums_positive else (whole[k * n + k] < 0):
            for j in range(n):
                value = size * fabs(whole[k * n + k]) * vectors[k * n + j]
                for i in range(j, n):
                    matrix[j * n + i] += value * vectors[k * n + i]


cdef void divide_columns(double* matrix, const double* root, int n) noexcept nogil:
    """Replace the matrix by the transpose of L⁻¹ times it, where L is the lower `root`."""
    cdef double[AREA] divided
    cdef double entry, inverse
    cdef int i, j, k
    for i in range(n):
        inverse = 1 / root[i * n + i]
        for j in range(n):
            entry = matrix[j * n + i]
            for k in range(i):
                entry -= root[k * n + i] * divided[k * n + j]
            divided[i * n + j] = entry * inverse
    for i in range(n * n):
        matrix[i] = divided[i]


cdef double least_after_division(double* matrix, const double* root, int n) noexcept nogil:
    """The least eigenvalue of L⁻¹·matrix·L⁻ᵀ. The matrix is whole, and is overwritten."""
    cdef int k
    divide_columns(matrix, root, n)
    divide_columns(matrix, root, n)
    if not are_finite(matrix, n * n):
        return NAN
    jacobi(matrix, NULL, n, STEP_ACCURACY * min(largest(matrix, n * n), 1.0))
    cdef double least = matrix[0]
    for k in range(1, n):
        least = min(least, matrix[k * n + k])
    return least


cdef void invert_from_root(const double* root, double* inverse, int n) noexcept nogil:
    """Write the lower triangle of (LLᵀ)⁻¹."""
    cdef double[AREA] rows  # those of L⁻¹
    cdef int i, j, k
    for i in range(n * n):
        rows[i] = i % (n + 1) == 0
    divide_columns(rows, root, n)
    for j in range(n):
        for i in range(j, n):
            inverse[j * n + i] = 0
            for k in range(i, n):
                inverse[j * n + i] += rows[k * n + i] * rows[k * n + j]
