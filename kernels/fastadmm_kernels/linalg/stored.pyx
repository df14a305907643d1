"""Threaded products with matrices stored row by row. Column storage is their transpose."""

from libc.stdint cimport int32_t, int64_t
from scipy.linalg.cython_blas cimport dgemv

from fastadmm_kernels.runtime cimport (
    SHARED_DENSE_ENTRY_WORK, STREAM_WORK, Team, Totals, add_multiple, add_squares, address,
    checkpoint, clear, dot, dot_rows, prefetch, reading, shared_clear, sum_rows, weighted_squares,
    writing,
)

import numpy as np

# Below this many entries, plain loops beat the call into BLAS.
cdef Py_ssize_t SMALL_DENSE = 1024
cdef double JOINING_WORK = 2  # for each entry of a thread's own sum: adding it, and clearing it


cdef class RowStored(Matrix):
    """Gives each thread a range of rows. For Aᵀx each sums apart, and the sums add in order.

    In a matrix of blocks a thread's rows reach only some of the columns, and only those are added.
    """

    cdef int share_rows(self, Team team, int parts) except -1:
        self.team, self.parts, self.has_squares = team, parts, True
        self.offsets = self.index_scratch(parts + 1)
        self.offsets[parts] = self.rows
        return 0

    cdef int share_sums(self, double work) except -1:
        """Decide whether Aᵀx is threaded, once the `offsets` are known."""
        cdef Py_ssize_t k, strips = strip_count(self.columns)
        cdef double joined = <double>self.parts * self.columns
        if self.parts > 1 and work <= JOINING_WORK * joined:
            self.reaches, joined = <char*>self.allocate(self.parts * strips), 0
            self.team.run(mark_part, <void*>self, self.parts)
            for k in range((self.parts - 1) * strips):
                joined += STRIP_WIDTH * self.reaches[k]
        self.scatters_apart = self.parts > 1 and work > JOINING_WORK * joined
        self.partial_sums = self.scratch((self.parts - 1) * self.columns * self.scatters_apart)
        return 0

    cdef void mark_reach(self, int part) noexcept nogil:
        cdef Py_ssize_t k, strips = strip_count(self.columns)
        for k in range(strips):
            self.reaches[part * strips + k] = True

    cdef void join_sums(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """For these strips of columns."""
        cdef Py_ssize_t k, part, left, count, strips = strip_count(self.columns)
        cdef double* sums
        for k in range(first, last):
            left = k * STRIP_WIDTH
            count = min(<Py_ssize_t>STRIP_WIDTH, self.columns - left)
            for part in range(self.parts - 1):
                if self.reaches == NULL or self.reaches[part * strips + k]:
                    sums = self.partial_sums + part * self.columns + left
                    add_multiple(self.out + left, 1.0, sums, count)
                    clear(sums, count)

    cdef void gather(self, Py_ssize_t first, Py_ssize_t last, const double* x, double* out,
                     bint add) noexcept nogil:
        """Rows first to last of Ax."""

    cdef void scatter(self, Py_ssize_t first, Py_ssize_t last, const double* x,
                      double* out) noexcept nogil:
        """Add what rows first to last contribute to Aᵀx."""

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        self.run_parts(adjoint, False, x, out, add)
        return 0

    cdef void run_parts(self, bint adjoint, bint is_squared, const double* x, double* out,
                        bint add) noexcept nogil:
        self.x, self.out, self.add, self.is_squared = x, out, add, is_squared
        if not adjoint:
            self.team.run(gather_part, <void*>self, self.parts)
            return
        if not add:
            shared_clear(self.team, out, self.columns)
        if self.scatters_apart:
            self.team.run(scatter_part, <void*>self, self.parts)
            self.team.cover(join_range, <void*>self, 0, strip_count(self.columns),
                            STREAM_WORK * STRIP_WIDTH * (self.parts - 1))
        else:
            self.scatter_range(0, self.rows, out)

    cdef int add_rows(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                      double* out) except -1 nogil:
        if count == self.rows and self.parts > 1:
            return self.product(adjoint, x, out, True)
        if adjoint:
            self.scatter(first, first + count, x - first, out)
        else:
            self.gather(first, first + count, x, out - first, True)
        return 0

    cdef void sum_squares(self, Py_ssize_t first, Py_ssize_t last, const double* weights,
                          double* out, bint adjoint) noexcept nogil:
        """Add the product with every entry of these rows squared. No weights stand for ones."""

    cdef int add_squared(self, bint adjoint, const double* x, double* out) except -1 nogil:
        self.run_parts(adjoint, True, x, out, True)
        return 0

    def squared_product(self, weights, bint adjoint):
        checkpoint()
        out = np.zeros(self.columns if adjoint else self.rows)
        cdef Py_ssize_t size = self.rows if adjoint else self.columns
        cdef const double* source = NULL
        if weights is not None:
            source = reading(weights, size)
        cdef double* target = writing(out, len(out))
        with nogil:
            self.run_parts(adjoint, True, source, target, True)
        return out

    cdef void gather_share(self, int part) noexcept nogil:
        cdef Py_ssize_t first = self.offsets[part], last = self.offsets[part + 1]
        if self.is_squared:
            self.sum_squares(first, last, self.x, self.out, False)
        else:
            self.gather(first, last, self.x, self.out, self.add)

    cdef void scatter_share(self, int part) noexcept nogil:
        cdef bint last = part == self.parts - 1
        cdef double* out = self.out if last else self.partial_sums + part * self.columns
        self.scatter_range(self.offsets[part], self.offsets[part + 1], out)

    cdef void scatter_range(self, Py_ssize_t first, Py_ssize_t last, double* out) noexcept nogil:
        if self.is_squared:
            self.sum_squares(first, last, self.x, out, True)
        else:
            self.scatter(first, last, self.x, out)


cdef inline Py_ssize_t strip_count(Py_ssize_t columns) noexcept nogil:
    return (columns + STRIP_WIDTH - 1) // STRIP_WIDTH


cdef void mark_part(void* matrix, int part) noexcept nogil:
    (<RowStored>matrix).mark_reach(part)


cdef void join_range(void* matrix, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    (<RowStored>matrix).join_sums(first, last)


cdef void gather_part(void* matrix, int part) noexcept nogil:
    (<RowStored>matrix).gather_share(part)


cdef void scatter_part(void* matrix, int part) noexcept nogil:
    (<RowStored>matrix).scatter_share(part)


cdef class Dense(RowStored):
    def __init__(self, array, Team team not None):
        super().__init__(*array.shape)
        if max(self.rows, self.columns) >= 2**31:
            raise ValueError("BLAS cannot index a dense matrix with a side of 2³¹ or more")
        self.attach(self.hold(array, self.rows * self.columns), team)

    cdef int attach(self, const double* entries, Team team) except -1:
        cdef double work = SHARED_DENSE_ENTRY_WORK * self.rows * self.columns
        cdef int part
        self.entries = entries
        self.share_rows(team, team.parts_for(work))
        for part in range(self.parts):
            self.offsets[part] = self.rows * part // self.parts
        return self.share_sums(work)

    cdef int add_to_dense(self, double* out, Py_ssize_t stride) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            add_multiple(out + i * stride, 1.0, self.entries + i * self.columns, self.columns)
        return 0

    cdef void blas(self, char* transpose, Py_ssize_t first, Py_ssize_t last, const double* x,
                   double keep, double* out) noexcept nogil:
        cdef int width = self.columns, height = last - first, stride = 1
        cdef double one = 1
        dgemv(transpose, &width, &height, &one, <double*>self.entries + first * self.columns,
              &width, <double*>x, &stride, &keep, out, &stride)

    cdef void gather(self, Py_ssize_t first, Py_ssize_t last, const double* x, double* out,
                     bint add) noexcept nogil:
        cdef Py_ssize_t n = self.columns
        if last - first > 2 and (last - first) * n > SMALL_DENSE:
            self.blas("T", first, last, x, add, out + first)
        else:
            dot_rows(out + first, add, x, self.entries + first * n, last - first, n)

    cdef void scatter(self, Py_ssize_t first, Py_ssize_t last, const double* x,
                      double* out) noexcept nogil:
        cdef Py_ssize_t n = self.columns
        if last - first > 2 and (last - first) * n > SMALL_DENSE:
            self.blas("N", first, last, x + first, 1.0, out)
        else:
            sum_rows(out, x + first, self.entries + first * n, last - first, n)

    cdef void sum_squares(self, Py_ssize_t first, Py_ssize_t last, const double* weights,
                          double* out, bint adjoint) noexcept nogil:
        cdef Py_ssize_t i, n = self.columns
        for i in range(first, last):
            if adjoint:
                add_squares(out, 1.0 if weights == NULL else weights[i], self.entries + i * n, n)
            elif weights == NULL:
                out[i] += dot(self.entries + i * n, self.entries + i * n, n)
            else:
                out[i] += weighted_squares(weights, self.entries + i * n, n)


cdef void gather_rows(const index* starts, const index* places, const double* entries,
                      Py_ssize_t first, Py_ssize_t last, const double* x, double* out, bint add,
                      bint far) noexcept nogil:
    cdef Py_ssize_t i, p = starts[first], stop, fetched = starts[last] - FAR_AHEAD if far else 0
    cdef double even, odd
    for i in range(first, last):
        stop = starts[i + 1]
        even, odd = out[i] if add else 0.0, 0.0
        if stop <= fetched:
            prefetch(entries + p + AHEAD)
            while p < stop:
                prefetch(x + places[p + FAR_AHEAD])
                even += entries[p] * x[places[p]]
                p += 1
        while p + 4 <= stop:
            prefetch(entries + p + AHEAD)
            even += entries[p] * x[places[p]] + entries[p + 1] * x[places[p + 1]]
            odd += entries[p + 2] * x[places[p + 2]] + entries[p + 3] * x[places[p + 3]]
            p += 4
        while p < stop:
            even += entries[p] * x[places[p]]
            p += 1
        out[i] = even + odd


cdef void scatter_rows(const index* starts, const index* places, const double* entries,
                       Py_ssize_t first, Py_ssize_t last, const double* x, double* out,
                       bint far) noexcept nogil:
    cdef Py_ssize_t i, k, p, stop, fetched = starts[last] - FAR_AHEAD if far else 0
    cdef double scale
    for i in range(first, last):
        scale, p, stop = x[i], starts[i], starts[i + 1]
        if scale == 0:
            continue
        if stop <= fetched:
            prefetch(entries + p + AHEAD)
            while p < stop:
                prefetch(out + places[p + FAR_AHEAD])
                out[places[p]] += scale * entries[p]
                p += 1
        while p + 4 <= stop:
            prefetch(entries + p + AHEAD)
            for k in range(4):
                out[places[p + k]] += scale * entries[p + k]
            p += 4
        while p < stop:
            out[places[p]] += scale * entries[p]
            p += 1


cdef class Sparse(RowStored):
    """Compressed sparse rows with 32-bit or 64-bit indices, which the caller has checked."""

    def __init__(self, starts, places, entries, Py_ssize_t columns, Team team not None):
        super().__init__(len(starts) - 1, columns)
        cdef Py_ssize_t count = starts[self.rows]
        self.wide = starts.itemsize == 8
        self.held += [starts, places]
        self.starts = address(starts, "ilq", 8 if self.wide else 4, self.rows + 1, False)
        self.places = address(places, "ilq", 8 if self.wide else 4, count, False)
        self.entries = self.hold(entries, count)
        self.attach(team)

    cdef Py_ssize_t start(self, Py_ssize_t row) noexcept nogil:
        return (<int64_t*>self.starts)[row] if self.wide else (<int32_t*>self.starts)[row]

    cdef int attach(self, Team team) except -1:
        cdef Py_ssize_t part, row = 0, count = self.start(self.rows)
        self.share_rows(team, team.parts_for(count))
        for part in range(1, self.parts):
            while self.start(row) < count // self.parts * part:
                row += 1
            self.offsets[part] = row
        return self.share_sums(count)

    cdef void mark_reach(self, int part) noexcept nogil:
        cdef char* reaches = self.reaches + part * strip_count(self.columns)
        cdef const void* places = self.places
        cdef bint wide = self.wide
        cdef Py_ssize_t p
        cdef size_t column
        for p in range(self.start(self.offsets[part]), self.start(self.offsets[part + 1])):
            column = (<const int64_t*>places)[p] if wide else (<const int32_t*>places)[p]
            if not reaches[column // STRIP_WIDTH]:
                reaches[column // STRIP_WIDTH] = True

    cdef int add_to_dense(self, double* out, Py_ssize_t stride) except -1 nogil:
        cdef double one = 1
        cdef Py_ssize_t i
        for i in range(self.rows):
            self.scatter(i, i + 1, &one - i, out + i * stride)
        return 0

    cdef void gather(self, Py_ssize_t first, Py_ssize_t last, const double* x, double* out,
                     bint add) noexcept nogil:
        if self.wide:
            gather_rows(<int64_t*>self.starts, <int64_t*>self.places, self.entries, first, last,
                        x, out, add, self.columns > CACHED_VECTOR)
        else:
            gather_rows(<int32_t*>self.starts, <int32_t*>self.places, self.entries, first, last,
                        x, out, add, self.columns > CACHED_VECTOR)

    cdef void scatter(self, Py_ssize_t first, Py_ssize_t last, const double* x,
                      double* out) noexcept nogil:
        if self.wide:
            scatter_rows(<int64_t*>self.starts, <int64_t*>self.places, self.entries, first, last,
                         x, out, self.columns > CACHED_VECTOR)
        else:
            scatter_rows(<int32_t*>self.starts, <int32_t*>self.places, self.entries, first, last,
                         x, out, self.columns > CACHED_VECTOR)

    cdef void sum_squares(self, Py_ssize_t first, Py_ssize_t last, const double* weights,
                          double* out, bint adjoint) noexcept nogil:
        if self.wide:
            add_squared_rows(<int64_t*>self.starts, <int64_t*>self.places, self.entries, first,
                             last, weights, out, adjoint)
        else:
            add_squared_rows(<int32_t*>self.starts, <int32_t*>self.places, self.entries, first,
                             last, weights, out, adjoint)


cdef void add_squared_rows(const index* starts, const index* places, const double* entries,
                           Py_ssize_t first, Py_ssize_t last, const double* weights, double* out,
                           bint adjoint) noexcept nogil:
    cdef Py_ssize_t i, p
    cdef double total
    for i in range(first, last):
        if adjoint:
            total = 1.0 if weights == NULL else weights[i]
            for p in range(starts[i], starts[i + 1]):
                out[places[p]] += total * entries[p] * entries[p]
        elif weights == NULL:
            prefetch(entries + starts[i] + AHEAD)
            out[i] += dot(entries + starts[i], entries + starts[i], starts[i + 1] - starts[i])
        else:
            total = 0
            for p in range(starts[i], starts[i + 1]):
                total += weights[places[p]] * entries[p] * entries[p]
            out[i] += total


cdef Matrix borrowing(Py_ssize_t rows, Py_ssize_t columns, int32_t* starts, int32_t* places,
                      const double* entries, Team team):
    """A matrix on memory that outlives it. Without `places` it is dense."""
    cdef Dense dense
    cdef Sparse sparse
    if places == NULL:
        dense = Dense.__new__(Dense)
        dense.rows, dense.columns = rows, columns
        dense.attach(entries, team)
        return dense
    sparse = Sparse.__new__(Sparse)
    sparse.rows, sparse.columns = rows, columns
    sparse.starts, sparse.places, sparse.entries = starts, places, entries
    sparse.attach(team)
    return sparse
