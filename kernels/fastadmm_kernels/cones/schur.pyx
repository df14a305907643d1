"""The Schur complement ⟨Fᵢ, A·Fⱼ·B⟩ of sparse symmetric matrices Fᵢ, for dense symmetric A and B.

Source: K. Fujisawa, M. Kojima and K. Nakata, Exploiting sparsity in primal-dual interior-point
methods for semidefinite programming.
"""

from libc.math cimport M_SQRT1_2, sqrt
from libc.stdlib cimport qsort
from scipy.linalg.cython_blas cimport dgemm

from fastadmm_kernels.runtime cimport (
    BLAS_CALL_WORK, BLAS_WORK, PICK_WORK, Kernel, add_multiple, clear, copy,
)


cdef struct Member:
    Py_ssize_t node, entries


cdef int densest_first(const void* first, const void* second) noexcept nogil:
    cdef const Member* a = <const Member*>first
    cdef const Member* b = <const Member*>second
    if a.entries != b.entries:
        return -1 if a.entries > b.entries else 1
    return -1 if a.node < b.node else 1


cdef class Schur(Kernel):
    """Fⱼ belongs to nodes[j], and has the entries from starts[j] to the next start.

    `values` holds each entry of the lower triangle, with those on the diagonal halved.
    """

    cdef int take(self, int order, const Entry* entries, Py_ssize_t size,
                  Py_ssize_t* members) except -1:
        """Sort the entries by node. `members` has a zero for every node, and is left that way."""
        cdef Py_ssize_t j, k, p, place, n = order
        cdef int used
        for k in range(size):
            self.count += members[entries[k].node] == 0
            members[entries[k].node] += 1
        cdef Member* listed = <Member*>self.allocate(self.count * sizeof(Member))
        j = 0
        for k in range(size):
            if members[entries[k].node]:
                listed[j] = Member(entries[k].node, members[entries[k].node])
                members[entries[k].node], j = 0, j + 1
        qsort(listed, self.count, sizeof(Member), densest_first)
        self.order, self.nodes = order, self.index_scratch(2 * (self.count + n) + 1)
        self.starts = self.nodes + self.count
        self.slots = self.starts + self.count + 1
        self.used, self.values = self.slots + n, self.scratch(size)
        self.rows = self.short_index_scratch(2 * size)
        self.columns = self.rows + size
        for j in range(self.count):
            self.nodes[j], self.starts[j + 1] = listed[j].node, self.starts[j] + listed[j].entries
            members[listed[j].node] = self.starts[j]
        for k in range(size):
            p, place = members[entries[k].node], n * (n + 1) // 2 - 1 - entries[k].place
            members[entries[k].node] += 1
            j = <Py_ssize_t>(0.5 * (sqrt(8.0 * place + 1) - 1))  # counted from the last column
            self.columns[p], self.rows[p] = n - 1 - j, n - 1 - (place - j * (j + 1) // 2)
            self.values[p] = entries[k].value * (
                0.5 if self.rows[p] == self.columns[p] else M_SQRT1_2
            )
        for j in range(self.count):
            members[self.nodes[j]], used = 0, self.find_used(j)
            self.work += min(self.whole_work(j, used), self.picked_work(j, used))
            self.work += n * (2 * used + self.starts[j + 1] - self.starts[j])
        return 0

    cdef int find_used(self, Py_ssize_t j) noexcept nogil:
        """List the rows in which Fⱼ has entries, and count them."""
        cdef Py_ssize_t p, side, row
        cdef int count = 0
        for p in range(self.starts[j], self.starts[j + 1]):
            for side in range(2):
                row = self.rows[p] if side else self.columns[p]
                if self.slots[row] >= count or self.used[self.slots[row]] != row:
                    self.slots[row], self.used[count] = count, row
                    count += 1
        return count

    cdef double whole_work(self, Py_ssize_t j, int used) noexcept nogil:
        cdef double later = self.starts[self.count] - self.starts[j]
        return (BLAS_CALL_WORK + (BLAS_WORK * used + 0.5) * self.order * self.order
                + PICK_WORK * later)

    cdef double picked_work(self, Py_ssize_t j, int used) noexcept nogil:
        return PICK_WORK * used * (self.starts[self.count] - self.starts[j])

    cdef void write_column(self, Py_ssize_t j, const double* left, const double* right,
                           double* work, double* out) noexcept nogil:
        """The entries for i ≥ j, with A `left` and B `right`. `work` holds three matrices."""
        cdef int n = self.order, used = self.find_used(j)
        cdef Py_ssize_t i, k, p, a, b, area = <Py_ssize_t>n * n
        cdef double* tail = work  # the used rows of Fⱼ·B
        cdef double* head = work + area  # the used columns of A
        cdef double* whole = head + area
        cdef double total, entry, one = 1, zero = 0
        clear(tail, <Py_ssize_t>used * n)
        for p in range(self.starts[j], self.starts[j + 1]):
            a, b = self.rows[p], self.columns[p]
            add_multiple(tail + self.slots[a] * n, self.values[p], right + b * n, n)
            add_multiple(tail + self.slots[b] * n, self.values[p], right + a * n, n)
        for k in range(used):
            copy(head + k * n, left + self.used[k] * n, n)
        cdef bint is_whole = self.whole_work(j, used) < self.picked_work(j, used)
        if is_whole:
            dgemm("N", "T", &n, &n, &used, &one, head, &n, tail, &n, &zero, whole, &n)
        for i in range(j, self.count):
            total = 0
            for p in range(self.starts[i], self.starts[i + 1]):
                a, b = self.rows[p], self.columns[p]
                entry = whole[a * n + b] + whole[b * n + a] if is_whole else 0.0
                for k in range(0 if is_whole else used):
                    entry += head[k * n + a] * tail[k * n + b] + head[k * n + b] * tail[k * n + a]
                total += self.values[p] * entry
            out[i - j] = total
