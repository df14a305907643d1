"""Gram matrices of sparse rows and of chosen dense columns, summed by threads over the rows."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk, sgemm, ssyrk

from fastadmm_kernels.runtime cimport (
    GRAM_WORK, Task, Team, add_multiple, checkpoint, reading, writing,
)

import numpy as np

cdef enum:
    FEWEST_ROWS = 256  # in a chunk
    CHUNK_ENTRIES = 100000
    LINE = 8  # numbers in a cache line, so that threads do not write to the same one
    ROUNDED_COLUMNS = 16  # that are gathered at once, and rounded while they are in the cache
# Adding this and taking it away zeroes an entry whose products would be subnormal, and so slow.
cdef double FLUSH = 1e-2
cdef double SPARSE_STAGE_WORK = 1e9  # rows times entries of the result, between two checkpoints
cdef double DENSE_STAGE_WORK = 8e9  # the same for dense rows, which BLAS takes faster
# Each thread sums a matrix of its own, which fewer rows do not repay.
cdef Py_ssize_t ROWS_A_THREAD = 500


cdef struct GramJob:
    # Part 0 adds to `out`, and each other part to its own `size` numbers of `sums`.
    void* source
    # The weights of sparse rows, or the scales of dense columns in single precision.
    const double* weights
    const Py_ssize_t* ranks
    double* out
    double* sums
    double* room
    Py_ssize_t size, new
    int parts
    Py_ssize_t stage, stages  # each part takes its rows in stages, with checkpoints between


cdef inline Py_ssize_t staged(GramJob* job, Py_ssize_t first, Py_ssize_t last,
                              bint at_end) noexcept nogil:
    return first + (last - first) * (job.stage + at_end) // job.stages


cdef int run_stages(Team team, Task task, GramJob* job, double stages) except -1 nogil:
    job.stage, job.stages = 0, <Py_ssize_t>stages + 1
    while job.stage < job.stages:
        checkpoint()
        team.run(task, job, job.parts)
        job.stage += 1
    add_sums(job)
    return 0


cdef inline double* target_of(GramJob* job, int part) noexcept nogil:
    return job.out if part == 0 else job.sums + (part - 1) * job.size


cdef void add_sums(GramJob* job) noexcept nogil:
    cdef int part
    for part in range(1, job.parts):
        add_multiple(job.out, 1.0, target_of(job, part), job.size)


def add_sparse_gram(Sparse rows not None, weights, gram, chosen):
    """Add Aᵀ diag(weights) A, for the chosen columns of A, to the upper triangle of `gram`.

    The indices and the choice must be sorted.
    """
    cdef Py_ssize_t order = len(chosen), size = order * order
    cdef int parts = rows.parts if size * rows.parts < 8 * rows.rows else 1
    sums, ranks = np.zeros((parts - 1) * size), np.full(rows.columns, -1, np.intp)
    room, ranks[chosen] = np.empty((parts, 2, order + LINE)), np.arange(order)
    cdef const Py_ssize_t[::1] ranked = np.append(ranks, -1)
    cdef GramJob job = GramJob(
        <void*>rows, reading(weights, rows.rows), &ranked[0], writing(gram, size),
        writing(sums, len(sums)), writing(room, room.size), size, order, parts, 0, 1)
    with nogil:
        run_stages(rows.team, sparse_part, &job,
                   min(<double>rows.rows * size / SPARSE_STAGE_WORK, 1000.0))


cdef void sparse_part(void* context, int part) noexcept nogil:
    cdef GramJob* job = <GramJob*>context
    cdef void* starts = (<Sparse>job.source).starts
    cdef void* places = (<Sparse>job.source).places
    if (<Sparse>job.source).wide:
        add_rows(job, part, <int64_t*>starts, <int64_t*>places)
    else:
        add_rows(job, part, <int32_t*>starts, <int32_t*>places)


cdef void add_rows(GramJob* job, int part, const index* starts, const index* places) noexcept nogil:
    cdef const double* entries = (<Sparse>job.source).entries
    cdef Py_ssize_t* offsets = (<Sparse>job.source).offsets
    cdef Py_ssize_t last = (<Sparse>job.source).rows if job.parts == 1 else offsets[part + 1]
    cdef double* values = job.room + 2 * part * (job.new + LINE)
    cdef Py_ssize_t* ranks = <Py_ssize_t*>(values + job.new + LINE)
    cdef const Py_ssize_t* rank_of = job.ranks
    cdef double* gram = target_of(job, part)
    cdef Py_ssize_t i, p, rank, count
    for i in range(staged(job, offsets[part], last, False), staged(job, offsets[part], last, True)):
        count = 0
        for p in range(starts[i], starts[i + 1] if job.weights[i] != 0 else 0):
            rank = rank_of[places[p]]
            ranks[count], values[count] = rank, entries[p]
            count += rank >= 0
        add_outer_product(gram, job.new, job.weights[i], ranks, values, count)


cdef inline void add_outer_product(double* gram, Py_ssize_t order, double weight,
                                   const Py_ssize_t* places, const double* entries,
                                   Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j, k, q, p = 0
    cdef double upper_scale, lower_scale, left, right
    cdef double* upper
    cdef double* lower
    while p + 1 < count:  # two lines at once share the reads, and mispredict half as often
        upper, lower = gram + places[p] * order, gram + places[p + 1] * order
        upper_scale, lower_scale = weight * entries[p], weight * entries[p + 1]
        upper[places[p]] += upper_scale * entries[p]
        q = p + 1
        while q + 1 < count:  # all reads come first, since one that follows a write waits for it
            j, k, left, right = places[q], places[q + 1], entries[q], entries[q + 1]
            upper[j], upper[k], lower[j], lower[k] = (
                upper[j] + upper_scale * left, upper[k] + upper_scale * right,
                lower[j] + lower_scale * left, lower[k] + lower_scale * right,
            )
            q += 2
        if q < count:
            j, left = places[q], entries[q]
            upper[j], lower[j] = upper[j] + upper_scale * left, lower[j] + lower_scale * left
        p += 2
    if p < count:
        gram[places[p] * (order + 1)] += weight * entries[p] * entries[p]


def complete_gram(DenseColumns columns not None, Py_ssize_t known, gram, Team team not None,
                  scales=None):
    """Fill the rows from `known` on, which hold zeros, and the columns that mirror them.

    With `scales`, which bring the columns to norms near 1, the products are in single precision.
    """
    cdef Py_ssize_t n = columns.count, new = n - known, size = new * n
    if not 0 <= known <= n:
        raise ValueError("more columns are known than there are")
    cdef int parts = min(team.parts_for(GRAM_WORK * size * columns.rows),
                         columns.rows // ROWS_A_THREAD + 1)
    sums = np.zeros((parts - 1) * size)
    room = np.empty(parts * room_of_part(n, new, scales is not None))
    cdef double* whole = writing(gram, n * n)
    cdef GramJob job = GramJob(
        <void*>columns, NULL, NULL, whole + known * n, writing(sums, len(sums)),
        writing(room, len(room)), size, new, parts, 0, 1)
    if scales is not None:
        job.weights = reading(scales, n)
    with nogil:
        if new:
            run_stages(team, dense_part, &job, columns.rows * min(size / DENSE_STAGE_WORK, 0.005))
        reflect(whole, n, known, False)


cdef inline int chunk_rows(Py_ssize_t columns) noexcept nogil:
    """An odd number of cache lines, so that the columns of a chunk do not evict each other."""
    return max(CHUNK_ENTRIES // (columns + 16), FEWEST_ROWS) // 16 * 16 + 8


cdef inline Py_ssize_t room_of_part(Py_ssize_t n, Py_ssize_t new, bint is_single) noexcept nogil:
    """For a chunk; or for a single-precision chunk, its sums, and a few columns on their way."""
    if is_single:
        return (chunk_rows(n) + new) * n // 2 + 1 + chunk_rows(n) * ROUNDED_COLUMNS
    return chunk_rows(n) * n


cdef void dense_part(void* context, int part) noexcept nogil:
    cdef GramJob* job = <GramJob*>context
    cdef Py_ssize_t rows = (<DenseColumns>job.source).rows
    cdef Py_ssize_t first = rows * part // job.parts, last = rows * (part + 1) // job.parts
    cdef Py_ssize_t top = staged(job, first, last, False), bottom = staged(job, first, last, True)
    cdef int n = (<DenseColumns>job.source).count, new = job.new, known = n - new
    cdef double* room = job.room + part * room_of_part(n, new, job.weights != NULL)
    if job.weights != NULL:
        add_in_single_precision(job, top, bottom, room, target_of(job, part))
        return
    cdef Panel chunk = Panel(room, 0, n, chunk_rows(n))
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


cdef void add_in_single_precision(GramJob* job, Py_ssize_t top, Py_ssize_t bottom, double* room,
                                  double* out) noexcept nogil:
    cdef int n = (<DenseColumns>job.source).count, new = job.new, known = n - new
    cdef Panel few = Panel(room, 0, 0, chunk_rows(n))
    cdef float* chunk = <float*>(room + few.stride * ROUNDED_COLUMNS)
    cdef float* fresh = chunk + <Py_ssize_t>known * few.stride
    cdef float* sums = chunk + <Py_ssize_t>n * few.stride
    cdef float one = 1
    cdef Py_ssize_t i, j
    cdef double* column
    memset(sums, 0, job.size * sizeof(float))
    while top < bottom:
        few.rows = min(bottom - top, few.stride)
        for j in range(n):
            if j % ROUNDED_COLUMNS == 0:
                few.columns = min(n - j, <Py_ssize_t>ROUNDED_COLUMNS)
                (<DenseColumns>job.source).gather(top, j, few)
            column = few.data + j % ROUNDED_COLUMNS * few.stride
            for i in range(few.rows):
                chunk[j * few.stride + i] = <float>((job.weights[j] * column[i] + FLUSH) - FLUSH)
        ssyrk("U", "T", &new, &few.rows, &one, fresh, &few.stride, &one, sums + known, &n)
        if known:
            sgemm("T", "N", &known, &new, &few.rows, &one, chunk, &few.stride, fresh, &few.stride,
                  &one, sums, &n)
        top += few.stride
    for i in range(new):
        for j in range(known + i + 1):
            out[i * n + j] += sums[i * n + j] / job.weights[known + i] / job.weights[j]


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
