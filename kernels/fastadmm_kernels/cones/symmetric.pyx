"""Dense symmetric matrices, held by columns with their lower triangle filled.

Packed, a matrix is that triangle by columns, with √2 on what is off the diagonal, so that inner
products are kept.
"""

from libc.math cimport M_SQRT1_2, M_SQRT2, NAN, sqrt
from libc.stdlib cimport free, malloc
from scipy.linalg.cython_blas cimport dsyrk
from scipy.linalg.cython_lapack cimport dormtr, dstedc, dstemr, dsterf, dsytrd

from fastadmm_kernels.runtime cimport are_finite, clear, copy, fill, largest

cdef int BLOCK = 64  # LAPACK's workspace for each row
cdef int TILE = 32  # rows and columns that are transposed together, so that they stay in cache
# Below this fraction of the eigenvectors, finding only those beats divide and conquer on all.
cdef double PARTIAL_SHARE = 0.15


cdef void unpack(const double* packed, double* matrix, int n) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(j + 1, n):
            matrix[j * n + i] = M_SQRT1_2 * packed[i - j]
        matrix[j * n + j] = packed[0]
        packed += n - j


cdef void pack(const double* matrix, double* packed, int n) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(j + 1, n):
            packed[i - j] = M_SQRT2 * matrix[j * n + i]
        packed[0] = matrix[j * n + j]
        packed += n - j


cdef void pack_symmetric_part(const double* matrix, double* packed, int n) noexcept nogil:
    """Pack the mean of a whole matrix and its transpose."""
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(j + 1, n):
            packed[i - j] = M_SQRT1_2 * (matrix[j * n + i] + matrix[i * n + j])
        packed[0] = matrix[j * n + j]
        packed += n - j


cdef void mirror(double* matrix, int n) noexcept nogil:
    """Fill the upper triangle too."""
    cdef Py_ssize_t i, j, top = 0
    while top < n:
        for j in range(min(top + TILE, n)):
            for i in range(max(top, j + 1), min(top + TILE, n)):
                matrix[i * n + j] = matrix[j * n + i]
        top += TILE


cdef double least_eigenvalue(double* matrix, int n, double* work) noexcept nogil:
    """It overwrites the matrix. `work` holds 4n."""
    cdef int failure = 0
    dsytrd("L", &n, matrix, &n, work, work + n, work + 2 * n, work + 3 * n, &n, &failure)
    if not are_finite(work, n):
        return NAN
    dsterf(&n, work, work + n, &failure)
    return NAN if failure else work[0]


cdef int count_negative(const double* diagonal, const double* beside, int n) noexcept nogil:
    """The eigenvalues of a tridiagonal matrix, by the signs of its pivots."""
    cdef double pivot = 1
    cdef int i, count = 0
    for i in range(n):
        pivot = (diagonal[i] - (beside[i - 1] * (beside[i - 1] / pivot) if i else 0.0)) or 1e-200
        count += pivot < 0
    return count


cdef void keep_positive_part(double* matrix, int n) noexcept nogil:
    """Project on the semidefinite cone. The result is NaN if the matrix is not finite."""
    cdef Py_ssize_t j, area = <Py_ssize_t>n * n
    cdef double size = 0
    for j in range(n):
        clear(matrix + j * n, j)
    size = largest(matrix, area)
    if size == 0:
        return
    if n <= TINY_ORDER and are_finite(matrix, area):
        keep_tiny_positive_part(matrix, n, size)
        return
    cdef Py_ssize_t room = area + BLOCK * (n + BLOCK + 1)
    cdef double* memory = <double*>malloc((2 * area + 16 * n + 16 + room) * sizeof(double))
    if memory == NULL or room >> 31 or not are_finite(matrix, area) or not (
        replace_by_smaller_side(matrix, n, size, memory, <int>room)
    ):
        fill(matrix, NAN, area)
    free(memory)


cdef bint replace_by_smaller_side(double* matrix, int n, double size, double* reduced,
                                  int room) noexcept nogil:
    """Sum the positive side of the spectrum, or take the negative one away, whichever is less."""
    cdef Py_ssize_t i, j, area = <Py_ssize_t>n * n
    cdef double* vectors = reduced + area
    cdef double* diagonal = vectors + area
    cdef double* reflectors = diagonal + 2 * n
    cdef double* values = reflectors + n
    cdef double* work = values + 13 * n + 16
    cdef int failure = 0, index_room = 5 * n + 3
    for i in range(area):
        reduced[i] = matrix[i] / size
    dsytrd("L", &n, reduced, &n, diagonal, diagonal + n, reflectors, work, &room, &failure)
    cdef int negative = count_negative(diagonal, diagonal + n, n)
    cdef bint is_upper = 2 * negative >= n
    cdef int count = n - negative if is_upper else negative, first = negative * is_upper
    cdef double root, kept = 0.0 if is_upper else 1.0
    if count == 0:
        clear(matrix, area * is_upper)
        return True
    if count > PARTIAL_SHARE * n or not some_eigenpairs(diagonal, n, first, count, values, vectors,
                                                        work, room):
        dstedc("I", &n, diagonal, diagonal + n, vectors, &n, work, &room, <int*>values,
               &index_room, &failure)
        values, vectors = diagonal + first, vectors + <Py_ssize_t>first * n
    if failure:
        return False
    dormtr("L", "L", "N", &n, &count, reduced, &n, reflectors, vectors, &n, work, &room, &failure)
    for j in range(count):
        root = sqrt(max(values[j] if is_upper else -values[j], 0.0))
        for i in range(n):
            vectors[j * n + i] *= root
    dsyrk("L", "N", &n, &count, &size, vectors, &n, &kept, matrix, &n)
    return True


cdef bint some_eigenpairs(const double* tridiagonal, int n, int first, int count, double* values,
                          double* vectors, double* work, int room) noexcept nogil:
    """`values` has room for 13n + 16."""
    cdef double* spare = values + n
    cdef int* supports = <int*>(spare + 2 * n)
    cdef int low = first + 1, high = first + count, found = 0, failure = 0, index_room = 10 * n
    cdef bint is_relative = False
    cdef double unused = 0
    copy(spare, tridiagonal, 2 * n)
    dstemr("V", "I", &n, spare, spare + n, &unused, &unused, &low, &high, &found, values, vectors,
           &n, &count, supports, &is_relative, work, &room, supports + 2 * n, &index_room, &failure)
    return failure == 0 and found == count
