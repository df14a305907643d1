"""Orders of an elimination tree that keep its fill: by subtrees, and by the threads that take them.

Children come before their parents, and the parent of a root is the number of columns.

Each thread gets whole subtrees, and the panels above them are shared. A thin factor has no panels,
so each thread sums its updates to the top in its own buffer, and one thread finishes the top. That
suits many blocks with a few common rows. A banded matrix's tree is one chain, and stays serial.
"""

from fastadmm_kernels.runtime cimport SUBTREE_COLUMN_WORK

import numpy as np

# A fraction of one thread's; a smaller saving is lost in moving data about.
cdef double MOST_TIME = 0.7
# The largest subtree, over a thread's share. Large ones leave little to the top, as in a few long
# chains, and small ones make the shares even.
cdef tuple SUBTREE_SHARES = (1.2, 0.25, 0.03)


def postorder(const Py_ssize_t[::1] parents):
    cdef Py_ssize_t j, n = len(parents)
    cdef Py_ssize_t[::1] sizes, order, ends
    sizes, order, ends = np.zeros((3, n + 1), np.intp)
    for j in range(n):
        sizes[j] += 1
        sizes[parents[j]] += sizes[j]
    ends[n] = n
    for j in range(n - 1, -1, -1):
        ends[j] = ends[parents[j]] - 1
        order[ends[j]] = j
        ends[parents[j]] -= sizes[j]
    return np.asarray(order[:n])


cpdef double substitution_work(double entries, double columns) noexcept:
    return entries + SUBTREE_COLUMN_WORK * columns


def split_tree(const Py_ssize_t[::1] parents, const Py_ssize_t[::1] counts, int parts):
    """An order with each thread's columns together and the top last, and where they are cut.

    `counts` are the entries in each column of L. It gives `None` if so many threads would not pay.
    """
    cdef Py_ssize_t j, n = len(parents)
    cdef double[::1] subtree_work = np.zeros(n + 1)
    for j in range(n):
        subtree_work[j] += substitution_work(counts[j], 1)
        subtree_work[parents[j]] += subtree_work[j]
    cdef double time, total = subtree_work[n], least_time = MOST_TIME * total
    owners, best = np.full(n + 1, parts, np.int16), None
    for share in SUBTREE_SHARES:
        time = assign(parents, subtree_work, min(share / parts, MOST_TIME) * total, owners)
        if time < least_time:
            best, least_time = owners[:n].copy(), time
    if best is None:
        return None
    order = np.argsort(best, kind="stable")
    return order, np.searchsorted(best[order], np.arange(parts + 1))


cdef double assign(const Py_ssize_t[::1] parents, const double[::1] subtree_work, double largest,
                   short[::1] owners) except -1:
    """Give each column a thread, or the top's number, which ends `owners`. Estimates the time."""
    cdef Py_ssize_t j, n = len(parents), top_columns = 0
    cdef short parts = owners[n]
    cdef double shared = 0, so_far = 0
    cdef double[::1] loads = np.zeros(parts)
    for j in range(n):
        if subtree_work[j] <= largest < subtree_work[parents[j]]:
            shared += subtree_work[j]
    for j in range(n - 1, -1, -1):
        if subtree_work[j] > largest:
            owners[j], top_columns = parts, top_columns + 1
        elif subtree_work[parents[j]] <= largest:
            owners[j] = owners[parents[j]]
        else:
            owners[j] = <short>(parts * (so_far + 0.5 * subtree_work[j]) / shared)
            loads[owners[j]] += subtree_work[j]
            so_far += subtree_work[j]
    # The top adds up every thread's vector.
    return np.max(loads) + (subtree_work[n] - shared) + parts * top_columns
