"""The symmetric eigendecomposition in LAPACK's three stages, so that a team can share two of them.

A = QTQᵀ with T tridiagonal, and T = ZΛZᵀ. One thread finds Z while another multiplies out Q.
"""

from cython cimport floating
from scipy.linalg.cython_blas cimport dgemm, sgemm
from scipy.linalg.cython_lapack cimport dorgtr, dstedc, dsytrd, sorgtr, sstedc, ssytrd

from fastadmm_kernels.runtime cimport EIGEN_CUBE_WORK, Team, address

import math

import numpy as np

cdef int BLOCK = 64  # columns of workspace, with which LAPACK runs its blocked forms


cdef struct EigenJob:
    int order, parts, failure
    bint is_single
    void* matrix  # A, and then Q
    void* values  # T's diagonal, and then Λ. Its subdiagonal and the reflectors' scales follow.
    void* inner_vectors  # Z
    void* vectors
    void* work
    int* indices


def eigh(matrix, Team team not None, bint is_single=False):
    """As `numpy.linalg.eigh`, of a symmetric matrix. It may compute in single precision."""
    cdef Py_ssize_t n = len(matrix)
    if matrix.shape != (n, n) or not 0 < n < 30_000:
        raise ValueError("the matrix must be square, and of an order that LAPACK can index")
    kind = np.float32 if is_single else np.float64
    # A power of two brings the entries near 1 exactly, so that their squares stay in range.
    unit = math.ldexp(0.5, max(math.frexp(max(matrix.max(), -matrix.min()))[1], -1000))
    scaled, inner_vectors = np.empty((n, n), kind), np.empty((n, n), kind)
    np.multiply(matrix, 1 / unit, out=scaled)
    values, work = np.zeros(3 * n, kind), np.empty(BLOCK * n, kind)
    cdef int[::1] indices = np.empty(3 + 5 * n, np.intc)
    # Z's workspace needs n² numbers and a few more, and is free again when the vectors are written.
    vectors = np.empty(1 + 4 * n + n * n, kind)
    cdef EigenJob job = EigenJob(
        n, team.parts_for(EIGEN_CUBE_WORK * n**3), 0, is_single, start_of(scaled),
        start_of(values), start_of(inner_vectors), start_of(vectors), start_of(work),
        &indices[0])
    with nogil:
        if is_single:
            reduce_to_tridiagonal(&job, <float*>job.values)
        else:
            reduce_to_tridiagonal(&job, <double*>job.values)
        team.run(factors_part, &job, min(job.parts, 2))
        team.run(product_part, &job, job.parts)
    if job.failure:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return unit * values[:n].astype(float), vectors[:n * n].reshape(n, n).T


cdef void* start_of(array) except NULL:
    return address(array, "fd", array.itemsize, array.size, True)


cdef void reduce_to_tridiagonal(EigenJob* job, floating* values) noexcept nogil:
    cdef int n = job.order, room = BLOCK * n, failure
    if floating is float:
        ssytrd("L", &n, <float*>job.matrix, &n, values, values + n, values + 2 * n,
               <float*>job.work, &room, &failure)
    else:
        dsytrd("L", &n, <double*>job.matrix, &n, values, values + n, values + 2 * n,
               <double*>job.work, &room, &failure)


cdef void multiply_reflectors(EigenJob* job) noexcept nogil:
    cdef int n = job.order, room = BLOCK * n, failure
    if job.is_single:
        sorgtr("L", &n, <float*>job.matrix, &n, <float*>job.values + 2 * n, <float*>job.work, &room,
               &failure)
    else:
        dorgtr("L", &n, <double*>job.matrix, &n, <double*>job.values + 2 * n, <double*>job.work,
               &room, &failure)


cdef void decompose_tridiagonal(EigenJob* job) noexcept nogil:
    cdef int n = job.order, room = 1 + 4 * n + n * n, index_room = 3 + 5 * n
    if job.is_single:
        sstedc("I", &n, <float*>job.values, <float*>job.values + n, <float*>job.inner_vectors, &n,
               <float*>job.vectors, &room, job.indices, &index_room, &job.failure)
    else:
        dstedc("I", &n, <double*>job.values, <double*>job.values + n, <double*>job.inner_vectors,
               &n, <double*>job.vectors, &room, job.indices, &index_room, &job.failure)


cdef void factors_part(void* context, int part) noexcept nogil:
    cdef EigenJob* job = <EigenJob*>context
    if part == 0:
        multiply_reflectors(job)
    if part == 1 or job.parts == 1:
        decompose_tridiagonal(job)


cdef void product_part(void* context, int part) noexcept nogil:
    cdef EigenJob* job = <EigenJob*>context
    cdef int n = job.order, first = n * part // job.parts
    cdef int width = n * (part + 1) // job.parts - first
    cdef float single_one = 1, single_zero = 0
    cdef double one = 1, zero = 0
    if job.is_single:
        sgemm("N", "N", &n, &width, &n, &single_one, <float*>job.matrix, &n,
              <float*>job.inner_vectors + first * n, &n, &single_zero,
              <float*>job.vectors + first * n, &n)
    else:
        dgemm("N", "N", &n, &width, &n, &one, <double*>job.matrix, &n,
              <double*>job.inner_vectors + first * n, &n, &zero, <double*>job.vectors + first * n,
              &n)
