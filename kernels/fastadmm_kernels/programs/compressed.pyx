"""A private copy of a caller's matrix, by rows, that takes new values on the same pattern."""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy

from fastadmm_kernels.linalg cimport CompressedArrays, Rows, add_row, borrowing, column_of
from fastadmm_kernels.runtime cimport (
    DENSE_ENTRY_WORK, Kernel, are_finite, copy, count_nonzero, filled, has_sides, if_integers,
    if_plain, owned_view, writing,
)

import numpy as np

cdef double FULL_SHARE = 0.3  # from this density on, products are faster with the zeros stored


cdef int read_source(matrix, Source* source, list held) except -1:
    """False unless it is a float64 array, or CSR or CSC with sorted indices and no repeats.

    `held` gets the arrays, which another thread could otherwise take from a sparse matrix.
    """
    cdef Py_ssize_t[2] sides
    cdef int place_size = 0
    source.starts = source.places = NULL
    if has_sides(matrix, 2, sides):
        source.rows, source.columns, source.count = sides[0], sides[1], sides[0] * sides[1]
        source.entries, source.by_rows = if_plain(matrix, source.count), True
        if source.entries == NULL:
            source.entries, source.by_rows = if_plain(matrix.T, source.count), False
        return source.entries != NULL and source.count < INT32_MAX
    kind = getattr(matrix, "format", None)
    if not (isinstance(kind, str) and kind in ("csr", "csc") and len(matrix.shape) == 2):
        return False
    source.rows, source.columns = matrix.shape
    starts, places, entries = matrix.indptr, matrix.indices, matrix.data
    held += starts, places, entries
    if not has_sides(entries, 1, &source.count) or max(source.rows, source.columns) >= INT32_MAX:
        return False
    source.by_rows, source.entries = kind == "csr", if_plain(entries, source.count)
    source.starts = if_integers(starts, line_count(source) + 1, &source.index_size)
    source.places = if_integers(places, source.count, &place_size)
    return (source.entries != NULL and source.starts != NULL and source.places != NULL
            and place_size == source.index_size and source.count < INT32_MAX // 2
            and is_canonical(source))


def is_regular(matrix):
    """Whether a kernel can take it as it is, and it is finite."""
    cdef Source source
    held = []
    return read_source(matrix, &source, held) == 1 and are_finite(source.entries, source.count)


def regular_arrays(matrix):
    """Those of a sparse matrix that `is_regular`, or else `None`."""
    cdef Source source
    held = []
    if read_source(matrix, &source, held) and held and are_finite(source.entries, source.count):
        return CompressedArrays(*held, (source.rows, source.columns), source.by_rows)
    return None


def is_upper_triangle(matrix):
    """Whether it is a regular sparse matrix with no entry below its diagonal."""
    cdef Source source
    cdef Py_ssize_t k, first, last
    held = []
    if not read_source(matrix, &source, held) or source.starts == NULL:
        return False
    for k in range(line_count(&source)):
        first, last = index(&source, source.starts, k), index(&source, source.starts, k + 1)
        if first < last and (index(&source, source.places, first) < k if source.by_rows
                             else index(&source, source.places, last - 1) > k):
            return False
    return True


cdef inline Py_ssize_t line_count(const Source* source) noexcept nogil:
    return source.rows if source.by_rows else source.columns


cdef inline Py_ssize_t index(const Source* source, const void* array, Py_ssize_t k) noexcept nogil:
    return (<const int32_t*>array)[k] if source.index_size == 4 else (<const int64_t*>array)[k]


cdef inline double dense_entry(const Source* source, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return source.entries[i * source.columns + j if source.by_rows else j * source.rows + i]


cdef inline Py_ssize_t next_nonzero(const Source* source, Py_ssize_t i,
                                    Py_ssize_t j) noexcept nogil:
    """The first column from j on with an entry in row i of a dense source, or else the last."""
    cdef const uint64_t* bits = <const uint64_t*>source.entries + i * source.columns
    cdef Py_ssize_t last = source.columns - 1
    while (
        source.by_rows and j + 4 <= last and not bits[j] | bits[j + 1] | bits[j + 2] | bits[j + 3]
    ):
        j += 4
    while j < last and dense_entry(source, i, j) == 0:
        j += 1
    return min(j, last)


cdef bint is_canonical(const Source* source) noexcept nogil:
    cdef Py_ssize_t k, p, last, first = 0, place, earlier
    cdef Py_ssize_t width = source.columns if source.by_rows else source.rows
    cdef bint is_sound = index(source, source.starts, 0) == 0
    for k in range(line_count(source)):
        last, earlier = index(source, source.starts, k + 1), -1
        if not first <= last <= source.count:
            return False
        for p in range(first, last):
            place = index(source, source.places, p)
            is_sound, earlier = is_sound & (place > earlier), place
        is_sound, first = is_sound & (earlier < width), last
    return is_sound and first == source.count


cdef bint count_rows(const Source* source, bint is_upper, Py_ssize_t* counts,
                     Py_ssize_t* columns) noexcept nogil:
    """With the column of a row's nonzero entry, or −1. Says whether all are on the diagonal."""
    cdef Py_ssize_t i, j, k, p
    cdef bint is_diagonal = True
    if source.starts == NULL:
        for i in range(source.rows):
            if source.by_rows:
                counts[i] = count_nonzero(source.entries + i * source.columns, source.columns)
            else:
                for j in range(source.columns):
                    counts[i] += dense_entry(source, i, j) != 0
            if counts[i] == 1:
                columns[i] = next_nonzero(source, i, 0)
            is_diagonal &= counts[i] == 0 or counts[i] == 1 and columns[i] == i
        return is_diagonal
    for k in range(line_count(source)):
        for p in range(index(source, source.starts, k), index(source, source.starts, k + 1)):
            j = index(source, source.places, p)
            i, j = (k, j) if source.by_rows else (j, k)
            counts[i], columns[i] = counts[i] + 1, j if source.entries[p] != 0 else -1
            is_diagonal &= i == j
            if is_upper and i != j:
                counts[j] += 1
    return is_diagonal


@cython.final
cdef class Compressed(Kernel):
    """`rows` are the `kept` rows. The one entry of each other row follows their `count` entries.

    Entry k of a sparse source goes to `targets[k]`, and to `mirrors[k]` if it is a triangle.
    """

    cdef int lay_out(self, const Source* source, Py_ssize_t foldable, bint is_upper,
                     team) except -1:
        """Rows with one entry are set apart among the first `foldable`, which is −1 for P."""
        cdef Py_ssize_t i, kept = 0, m = source.rows, n = source.columns, starts_size
        cdef Py_ssize_t* counts = self.index_scratch(4 * m)
        cdef Py_ssize_t* lines = counts + m  # a kept row's place, or ~place for a single one
        self.pattern, self.is_upper, self.kept = source[0], is_upper, counts + 2 * m
        self.is_diagonal = count_rows(source, is_upper, counts, lines) and foldable < 0
        for i in range(m):
            self.singles += i < foldable and counts[i] == 1 and lines[i] >= 0
        self.single_rows, self.single_columns = self.kept + m - self.singles, self.kept + m
        for i in range(m):
            if i < foldable and counts[i] == 1 and lines[i] >= 0:
                self.single_rows[i - kept], self.single_columns[i - kept] = i, lines[i]
                lines[i] = ~(i - kept)
            else:
                self.kept[kept], lines[i] = i, kept
                self.count, kept = self.count + counts[i], kept + 1
        cdef bint is_full = FULL_SHARE * kept * n <= self.count > 0 and not self.is_diagonal
        is_full &= kept * n + m < INT32_MAX
        self.count = kept * n if is_full else self.count
        self.work = DENSE_ENTRY_WORK * self.count if is_full else self.count + 2.0 * kept
        self.rows = Rows(kept, n, self.short_index_scratch(kept + 1), NULL,
                         self.scratch(self.count + self.singles))
        if not is_full:
            self.rows.places = self.short_index_scratch(self.count)
        for i in range(kept):
            self.rows.starts[i + 1] = self.rows.starts[i] + (n if is_full else counts[self.kept[i]])
        if source.starts == NULL:
            self.place_dense(source)
        else:
            starts_size = (line_count(source) + 1) * source.index_size
            self.pattern.starts = memcpy(self.allocate(starts_size), source.starts, starts_size)
            self.pattern.places = memcpy(self.allocate(source.count * source.index_size),
                                         source.places, source.count * source.index_size)
            self.targets = self.short_index_scratch(source.count * (1 + is_upper))
            self.mirrors = self.targets + source.count * is_upper
            with nogil:
                self.place_sparse(source, lines, counts)
        self.matrix = borrowing(kept, n, self.rows.starts, self.rows.places, self.rows.entries,
                                team)
        return 0

    cdef void place_dense(self, const Source* source) noexcept nogil:
        cdef Py_ssize_t j, k, p
        for k in range(0 if self.rows.places == NULL else self.rows.count):
            j = -1
            for p in range(self.rows.starts[k], self.rows.starts[k + 1]):
                self.rows.places[p] = j = next_nonzero(source, self.kept[k], j + 1)

    cdef void place_sparse(self, const Source* source, const Py_ssize_t* lines,
                           Py_ssize_t* ends) noexcept nogil:
        cdef Py_ssize_t i, j, k, p
        for k in range(self.rows.count):
            ends[k] = self.rows.starts[k]
        for k in range(line_count(source)):
            for p in range(index(source, source.starts, k), index(source, source.starts, k + 1)):
                j = index(source, source.places, p)
                i, j = (k, j) if source.by_rows else (j, k)
                if lines[i] < 0:
                    self.targets[p] = self.count + ~lines[i]
                    continue
                self.mirrors[p] = self.targets[p] = next_place(&self.rows, ends, lines[i], j)
                if self.is_upper and i != j:
                    self.mirrors[p] = next_place(&self.rows, ends, j, i)

    cdef bint fits(self, const Source* source) noexcept nogil:
        """Whether it is stored alike, with no entry off the pattern and no single one zero."""
        cdef Py_ssize_t i, k, p, found = self.singles
        cdef const Source* own = &self.pattern
        if (source.starts == NULL) != (own.starts == NULL):
            return False
        if source.starts != NULL:
            if (source.by_rows != own.by_rows or source.count != own.count
                    or source.index_size != own.index_size
                    or memcmp(source.starts, own.starts, (line_count(own) + 1) * own.index_size)
                    or memcmp(source.places, own.places, own.count * own.index_size)):
                return False
            for p in range(source.count if self.singles else 0):
                if source.entries[p] == 0 and self.targets[p] >= self.count:
                    return False
            return True
        for k in range(self.singles):
            if dense_entry(source, self.single_rows[k], self.single_columns[k]) == 0:
                return False
        if self.rows.places == NULL and not self.singles:
            return True
        for k in range(self.rows.count):
            i = self.kept[k]
            for p in range(self.rows.starts[k], self.rows.starts[k + 1]):
                found += dense_entry(source, i, column_of(&self.rows, k, p)) != 0
        return found == count_nonzero(source.entries, source.count)

    cdef bint equals(self, const Source* source) noexcept nogil:
        """Whether a sparse source fits, and has the present values."""
        cdef Py_ssize_t p
        if source.starts == NULL or not self.fits(source):
            return False
        for p in range(source.count):
            if self.rows.entries[self.targets[p]] != source.entries[p]:
                return False
        return True

    cdef void take(self, const Source* source) noexcept nogil:
        """The values of a source that `fits`."""
        cdef Py_ssize_t k, p, n = source.columns
        cdef double* entries = self.rows.entries
        if source.starts != NULL:
            for p in range(source.count):
                entries[self.targets[p]] = entries[self.mirrors[p]] = source.entries[p]
            return
        for k in range(self.rows.count):
            if self.rows.places == NULL and source.by_rows:
                copy(entries + k * n, source.entries + self.kept[k] * n, n)
                continue
            for p in range(self.rows.starts[k], self.rows.starts[k + 1]):
                entries[p] = dense_entry(source, self.kept[k], column_of(&self.rows, k, p))
        for k in range(self.singles):
            entries[self.count + k] = dense_entry(source, self.single_rows[k],
                                                  self.single_columns[k])

    cdef object arrays(self):
        """The kept rows: as `as_given` would give them."""
        entries = owned_view(self, self.rows.entries, self.count)
        shape = (self.rows.count, self.rows.width)
        if self.rows.places == NULL:
            return entries.reshape(shape)
        places = np.array(<int32_t[:self.count]>self.rows.places if self.count else [], np.int32)
        starts = np.array(<int32_t[:self.rows.count + 1]>self.rows.starts)
        return "csr", (entries.copy(), places, starts), shape

    cdef object as_given(self):
        """A copy of the source: an array, or the format and the arguments of a sparse matrix."""
        cdef const Source* own = &self.pattern
        cdef Py_ssize_t k, p
        cdef double[:, ::1] dense
        if own.starts == NULL:
            dense = np.zeros((own.rows, own.columns))
            for k in range(self.rows.count):
                add_row(&dense[self.kept[k], 0], 1.0, &self.rows, k)
            for k in range(self.singles):
                dense[self.single_rows[k], self.single_columns[k]] = (
                    self.rows.entries[self.count + k]
                )
            return np.asarray(dense)
        kind, entries = f"i{own.index_size}", filled(0, own.count)
        cdef double* values = writing(entries, own.count)
        for p in range(own.count):
            values[p] = self.rows.entries[self.targets[p]]
        places = np.frombuffer((<char*>own.places)[:own.count * own.index_size], kind)
        starts = np.frombuffer((<char*>own.starts)[:(line_count(own) + 1) * own.index_size], kind)
        return "csr" if own.by_rows else "csc", (entries, places.copy(),
                                                 starts.copy()), (own.rows, own.columns)


cdef inline Py_ssize_t next_place(Rows* rows, Py_ssize_t* ends, Py_ssize_t i,
                                  Py_ssize_t j) noexcept nogil:
    if rows.places == NULL:
        return rows.starts[i] + j
    rows.places[ends[i]] = j
    ends[i] += 1
    return ends[i] - 1
