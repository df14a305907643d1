"""Whether a matrix is symmetric, and positive semidefinite, but for the rounding of its entries."""

from libc.math cimport fabs, sqrt

from fastadmm_kernels.runtime cimport (
    clear, fill, filled, largest, median, reading, scattered, scattered_sign, writing,
)

# Relative to a product, which allows for entries rounded to single precision.
cdef double C_ASYMMETRY = 1e-6
ASYMMETRY = C_ASYMMETRY
# Relative to a row's norm; the worst of many rows is above the typical one.
cdef double ROW_ASYMMETRY = 4e-6
# Relative to a row's sum: what float64 arithmetic on a singular one leaves.
cdef double EXACT_SLACK = 1e-11
# Relative to a row's sum: what rounding its entries to six digits can take away.
cdef double SLACK = 5e-6
# Rounding to a fixed number of decimals errs by a share of the whole matrix. Four digits of the
# largest row are allowed for, unless that is much of a row's own size, as in mixed units.
cdef double C_COARSE = 1e-4
cdef double COARSE_ROW_SHARE = 1e-2
COARSE = C_COARSE
# Relative to the whole matrix: what float64 arithmetic leaves in any entry.
cdef double FINE = 1e-14
cdef double OUTSIZE = 1e3  # times the median row: a larger one is in other units
cdef double LEAST_SHIFT = 1.5e-154  # makes a zero row positive, and its square is still a float64


cdef int has_symmetry(Matrix matrix, double* work) except -1 nogil:
    """By a probe from each side, with each row against its own terms. `work` has three vectors."""
    cdef Py_ssize_t i, n = matrix.rows
    cdef double* product = work + n
    cdef double* difference = work + 2 * n
    cdef bint is_plain = True
    for i in range(n):
        work[i] = scattered_sign(i) * sqrt(1 + scattered(i + 1))  # no small integers cancel these
    matrix.product(False, work, product, False)
    matrix.product(True, work, difference, False)
    for i in range(n):
        difference[i] = fabs(difference[i] - product[i])
        is_plain &= difference[i] <= C_ASYMMETRY * fabs(product[i])
    if is_plain or not matrix.has_squares:
        return largest(difference, n) <= C_ASYMMETRY * largest(product, n)
    fill(work, 1.0, n)
    clear(product, n)
    matrix.add_squared(False, work, product)
    cdef double rounding = FINE * sqrt(n * largest(product, n))
    for i in range(n):
        if difference[i] > ROW_ASYMMETRY * sqrt(product[i]) + rounding:
            return False
    return True


def is_symmetric(Matrix matrix not None):
    work = filled(0, 3 * matrix.rows)
    return matrix.rows == matrix.columns and has_symmetry(matrix, writing(work, len(work))) == 1


cdef int shift_for_rounding(double* diagonal, const double* sums, double* work,
                            Py_ssize_t n, bint is_coarse) noexcept nogil:
    """Add to the diagonal what rounding may have taken, given the rows' absolute sums.

    Unless it `is_coarse`, that is only the rounding of float64 arithmetic.
    Gives 1 if the matrix is plainly semidefinite, −1 if it plainly is not, and 0 if the shifted one
    must be factored.
    """
    cdef Py_ssize_t i, count = 0
    cdef bint is_dominant = True, is_positive = True
    cdef double others
    for i in range(n):
        is_dominant &= 2 * diagonal[i] >= sums[i]
        work[count] = -sums[i]
        count += sums[i] > 0
    if is_dominant:
        return 1
    cdef double size = min(largest(sums, n), -OUTSIZE * median(work, count))
    for i in range(n):
        others = sums[i] - fabs(diagonal[i])  # rounding to decimals makes no diagonal negative
        diagonal[i] += EXACT_SLACK * sums[i] + FINE * size + LEAST_SHIFT
        if is_coarse:
            diagonal[i] += SLACK * sums[i] + max(
                min(C_COARSE * size, COARSE_ROW_SHARE * others), min(SLACK * size, others)
            )
        is_positive &= diagonal[i] > 0
    return is_positive - 1


def shifted_for_rounding(diagonal, sums, bint is_coarse):
    cdef Py_ssize_t n = len(diagonal)
    work = filled(0, n)
    return shift_for_rounding(writing(diagonal, n), reading(sums, n), writing(work, n), n,
                              is_coarse)
