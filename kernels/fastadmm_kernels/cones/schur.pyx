"""The Schur complement ⟨Fᵢ, A·Fⱼ·B⟩ of sparse symmetric matrices Fᵢ, for dense symmetric A and B.

Source: K. Fujisawa, M. Kojima and K. Nakata, Exploiting sparsity in primal-dual interior-point
methods for semidefinite programming.
"""

from libc.math cimport M_SQRT1_2, sqrt
from scipy.linalg.cython_blas cimport dgemm

from fastadmm_kernels.linalg.work cimport BLAS_WORK
from fastadmm_kernels.runtime.base cimport Kernel, reading
from fastadmm_kernels.runtime.vectors cimport add_multiple, clear, copy

cdef double PICK_WORK = 2.5  # for each entry and each row, in a product that is not formed whole
cdef double CALL_WORK = 200  # to enter BLAS


cdef class Schur(Kernel):
    """Fⱼ has the packed entries from starts[j] to the next. The densest should come first.

    `values` holds each entry of the lower triangle, with those on the diagonal halved.
    """

    def __init__(self, int order, starts, places, values):
        cdef Py_ssize_t j, p, place, n = order
        cdef int used
        self.order, self.count = order, len(starts) - 1
        self.starts = self.hold_indices(starts, self.count + 1)
        cdef Py_ssize_t size = self.starts[self.count]
        cdef const Py_ssize_t* packed = self.hold_indices(places, size)
        cdef const double* given = reading(values, size)
        self.rows, self.columns = self.short_index_scratch(size), self.short_index_scratch(size)
        self.values, self.slots = self.scratch(size), self.index_scratch(2 * n)
        self.used = self.slots + n
        for p in range(size):
            if not 0 <= (place := n * (n + 1) // 2 - 1 - packed[p]) < n * (n + 1) // 2:
                raise ValueError("an entry lies outside the matrix")
            j = <Py_ssize_t>(0.5 * (sqrt(8.0 * place + 1) - 1))  # counted from the last column
            self.columns[p], self.rows[p] = n - 1 - j, n - 1 - (place - j * (j + 1) // 2)
            self.values[p] = given[p] * (0.5 if self.rows[p] == self.columns[p] else M_SQRT1_2)
        for j in range(self.count):
            used = self.find_used(j)
            self.work += min(self.whole_work(j, used), self.picked_work(j, used))
            self.work += n * (2 * used + self.starts[j + 1] - self.starts[j])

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
        return CALL_WORK + (BLAS_WORK * used + 0.5) * self.order * self.order + PICK_WORK * later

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
