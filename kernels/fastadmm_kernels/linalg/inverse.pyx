"""The determinant and the inverse of a positive definite matrix A = LLᵀ, on a team's threads."""

from libc.math cimport INFINITY, cbrt, log
from scipy.linalg.cython_blas cimport dsyrk, dtrmm, dtrsm
from scipy.linalg.cython_lapack cimport dlacpy, dlauum, dtrtri

from fastadmm_kernels.runtime cimport INVERSE_CUBE_WORK, Team, writing

import numpy as np


cdef struct InverseJob:
    int order, parts
    double* matrix  # L, and then the inverse of A
    double* inverse_factor


cdef struct Columns:
    # One thread's columns of a lower triangle: a diagonal block, and the rows below it.
    int width, below
    Py_ssize_t block, under, rest  # where those two begin, and the triangle to their right


def log_det_in_place(matrix, bint inverts, Team team not None):
    """−∞ unless it is positive definite. With `inverts`, the upper triangle gets the inverse."""
    cdef Py_ssize_t i, n = len(matrix)
    if matrix.shape != (n, n) or not n:
        raise ValueError("the matrix must be square")
    cdef InverseJob job = InverseJob(n, team.parts_for(INVERSE_CUBE_WORK * n**3),
                                     writing(matrix, n * n), NULL)
    cdef double total = 0
    workspace = np.empty(n * n * inverts)
    job.inverse_factor = writing(workspace, len(workspace))
    with nogil:
        if not cholesky(job.matrix, n, team):
            total = -INFINITY
        else:
            for i in range(n):
                total += 2 * log(job.matrix[i * (n + 1)])
            if inverts:
                team.run(invert_factor_part, &job, job.parts)
                team.run(square_part, &job, job.parts)
    return total if total == total else -INFINITY


cdef inline int cut(const InverseJob* job, int part) noexcept nogil:
    """A column costs the square of its height in both stages."""
    return job.order - <int>(job.order * cbrt(1 - <double>part / job.parts))


cdef Columns columns_of(const InverseJob* job, int part) noexcept nogil:
    cdef Py_ssize_t n = job.order, first = cut(job, part), last = cut(job, part + 1)
    return Columns(last - first, n - last, first * (n + 1), first * n + last, last * (n + 1))


cdef void invert_factor_part(void* context, int part) noexcept nogil:
    """X = L⁻¹ has X₁₁ = L₁₁⁻¹ and X₂₁ = −L₂₂⁻¹L₂₁X₁₁."""
    cdef InverseJob* job = <InverseJob*>context
    cdef Columns own = columns_of(job, part)
    cdef double* x = job.inverse_factor
    cdef double one = 1, minus_one = -1
    cdef int n = job.order, height = own.width + own.below, failure
    dlacpy("L", &height, &own.width, job.matrix + own.block, &n, x + own.block, &n)
    dtrtri("L", "N", &own.width, x + own.block, &n, &failure)
    if own.below:
        dtrmm("R", "L", "N", "N", &own.below, &own.width, &one, x + own.block, &n, x + own.under,
              &n)
        dtrsm("L", "L", "N", "N", &own.below, &own.width, &minus_one, job.matrix + own.rest, &n,
              x + own.under, &n)


cdef void square_part(void* context, int part) noexcept nogil:
    """A⁻¹ = XᵀX has the blocks X₁₁ᵀX₁₁ + X₂₁ᵀX₂₁ and X₂₂ᵀX₂₁."""
    cdef InverseJob* job = <InverseJob*>context
    cdef Columns own = columns_of(job, part)
    cdef double* x = job.inverse_factor
    cdef double one = 1
    cdef int n = job.order, height = own.width + own.below, failure
    dlacpy("L", &height, &own.width, x + own.block, &n, job.matrix + own.block, &n)
    dlauum("L", &own.width, job.matrix + own.block, &n, &failure)
    if own.below:
        dsyrk("L", "T", &own.width, &own.below, &one, x + own.under, &n, &one,
              job.matrix + own.block, &n)
        dtrmm("L", "L", "T", "N", &own.below, &own.width, &one, x + own.rest, &n,
              job.matrix + own.under, &n)
