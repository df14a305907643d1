"""Gram matrices of sparse rows and of chosen dense columns, summed by threads over the rows."""

from libc.stdint cimport int32_t, int64_t
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from fastadmm_kernels.base cimport reading, writing
from fastadmm_kernels.columns cimport DenseColumns
from fastadmm_kernels.panels cimport Panel, part_of
from fastadmm_kernels.stored cimport Sparse, index
from fastadmm_kernels.team cimport Team
from fastadmm_kernels.vectors cimport add_multiple

import numpy as np

cdef enum:
    FEWEST_ROWS = 256  # in a chunk
    CHUNK_ENTRIES = 100000


cdef struct Job:
    # Part 0 adds to `out`, and each other part to its own `size` numbers of `sums`.
    void* source
    const double* weights
    double* out
    double* sums
    double* room
    Py_ssize_t size, new
    int parts


cdef inline double* target_of(Job* job, int part) noexcept nogil:
    return job.out if part == 0 else job.sums + (part - 1) * job.size


cdef void add_sums(Job* job) noexcept nogil:
    cdef int part
    for part in range(1, job.parts):
        add_multiple(job.out, 1.0, target_of(job, part), job.size)


def add_sparse_gram(Sparse rows not None, weights, gram):
    """Add Aᵀ diag(weights) A to the upper triangle of `gram`. Indices must be sorted."""
    cdef Py_ssize_t size = rows.columns * rows.columns
    cdef int parts = rows.parts if size * rows.parts < 8 * rows.rows else 1
    sums = np.zeros((parts - 1) * size)
    cdef Job job = Job(<void*>rows, reading(weights, rows.rows), writing(gram, size),
                       writing(sums, len(sums)), NULL, size, 0, parts)
    with nogil:
        rows.team.run(sparse_part, &job, parts)
        add_sums(&job)


cdef void sparse_part(void* context, int part) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t* cuts = (<Sparse>job.source).cuts
    cdef Py_ssize_t last = (<Sparse>job.source).rows if job.parts == 1 else cuts[part + 1]
    cdef void* starts = (<Sparse>job.source).starts
    cdef void* places = (<Sparse>job.source).places
    if (<Sparse>job.source).wide:
        add_outer_products(<Sparse>job.source, <int64_t*>starts, <int64_t*>places, cuts[part],
                           last, job.weights, target_of(job, part))
    else:
        add_outer_products(<Sparse>job.source, <int32_t*>starts, <int32_t*>places, cuts[part],
                           last, job.weights, target_of(job, part))


cdef void add_outer_products(Sparse rows, const index* starts, const index* places,
                             Py_ssize_t first, Py_ssize_t last, const double* weights,
                             double* gram) noexcept nogil:
    cdef const double* entries = rows.entries
    cdef Py_ssize_t i, p, q, stop, columns = rows.columns
    cdef double upper_scale, lower_scale
    cdef double* upper
    cdef double* lower
    for i in range(first, last):
        p, stop = starts[i], starts[i + 1] if weights[i] != 0 else 0
        while p + 1 < stop:  # two lines at once share the reads, and mispredict half as often
            upper, lower = gram + places[p] * columns, gram + places[p + 1] * columns
            upper_scale, lower_scale = weights[i] * entries[p], weights[i] * entries[p + 1]
            upper[places[p]] += upper_scale * entries[p]
            for q in range(p + 1, stop):
                upper[places[q]] += upper_scale * entries[q]
                lower[places[q]] += lower_scale * entries[q]
            p += 2
        if p < stop:
            gram[places[p] * (columns + 1)] += weights[i] * entries[p] * entries[p]


def complete_gram(DenseColumns columns not None, Py_ssize_t known, gram, Team team not None):
    """Fill the rows from `known` on, which hold zeros, and the columns that mirror them."""
    cdef Py_ssize_t n = columns.count, new = n - known, size = new * n
    if not 0 <= known <= n:
        raise ValueError("more columns are known than there are")
    cdef int parts = min(team.parts_for(0.02 * size * columns.rows), columns.rows // 500 + 1)
    sums, room = np.zeros((parts - 1) * size), np.empty(parts * chunk_rows(n) * n)
    cdef double* whole = writing(gram, n * n)
    cdef Job job = Job(<void*>columns, NULL, whole + known * n, writing(sums, len(sums)),
                       writing(room, len(room)), size, new, parts)
    with nogil:
        if new:
            team.run(dense_part, &job, parts)
            add_sums(&job)
        reflect(whole, n, known, False)


cdef inline int chunk_rows(Py_ssize_t columns) noexcept nogil:
    """An odd number of cache lines, so that the columns of a chunk do not evict each other."""
    return max(CHUNK_ENTRIES // (columns + 16), FEWEST_ROWS) // 16 * 16 + 8


cdef void dense_part(void* context, int part) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t rows = (<DenseColumns>job.source).rows
    cdef Py_ssize_t top = rows * part // job.parts, bottom = rows * (part + 1) // job.parts
    cdef int n = (<DenseColumns>job.source).count, new = job.new, known = n - new
    cdef Panel chunk = Panel(job.room + <Py_ssize_t>part * chunk_rows(n) * n, 0, n, chunk_rows(n))
    cdef double* fresh = part_of(chunk, 0, known, 0, 0).data
    cdef double* out = target_of(job, part)
    cdef double one = 1
    while top < bottom:
        chunk.rows = min(bottom - top, chunk.stride)
        (<DenseColumns>job.source).gather(top, 0, chunk)
        dsyrk("U", "T", &new, &chunk.rows, &one, fresh, &chunk.stride, &one, out + known, &n)
        if known:
            dgemm("T", "N", &known, &new, &chunk.rows, &one, chunk.data, &chunk.stride, fresh,
                  &chunk.stride, &one, out, &n)
        top += chunk.stride


cdef void reflect(double* matrix, Py_ssize_t n, Py_ssize_t first, bint downward) noexcept nogil:
    """Copy the lower triangle's rows from `first` on to the upper triangle, or the reverse."""
    cdef Py_ssize_t top, i, j
    for top in range(first, n, 16):
        for j in range(min(top + 16, n)):
            for i in range(max(top, j + 1), min(top + 16, n)):
                if downward:
                    matrix[i * n + j] = matrix[j * n + i]
                else:
                    matrix[j * n + i] = matrix[i * n + j]


def mirror(matrix):
    """Copy the upper triangle of a C-ordered square array to the lower."""
    cdef Py_ssize_t n = len(matrix)
    reflect(writing(matrix, n * n), n, 0, True)


def take(const double[:, ::1] matrix, const Py_ssize_t[::1] places, Py_ssize_t order=0):
    """matrix[places][:, places], padded with zeros to `order` if that is larger."""
    cdef Py_ssize_t i, j, n = places.shape[0]
    for i in range(n):
        if not 0 <= places[i] < min(matrix.shape[0], matrix.shape[1]):
            raise ValueError("a place lies outside the matrix")
    taken = np.zeros((order, order)) if order > n else np.empty((n, n))
    cdef double[:, ::1] out = taken
    with nogil:
        for i in range(n):
            for j in range(n):
                out[i, j] = matrix[places[i], places[j]]
    return taken
