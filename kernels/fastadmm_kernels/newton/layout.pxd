cimport cython
from fastadmm_kernels.runtime cimport Kernel


cdef struct Pivot:
    # A variable that is eliminated with its cone: its row among the cones', and its entry in S.
    Py_ssize_t row, column
    double entry


@cython.final
cdef class Layout(Kernel):
    cdef Restatement restated
    cdef list barriers
    cdef double least_work, barrier_work  # the costs of one step, and of the cones' part in it
    cdef Py_ssize_t kept_count, pivot_count
    cdef Py_ssize_t* kept  # the entry of (u, y) for each node
    cdef Py_ssize_t* nodes  # the node of each entry of (u, y), or −1 if it is eliminated
    cdef Py_ssize_t* owners  # for each unknown, one more than the cone that takes it along, or 0
    cdef Py_ssize_t* pivot_of  # and its place among the pivots
    cdef char* has_pivots  # for each cone
    cdef Pivot* pivots

    cdef int find_pivots(self) except -1
    cdef int number_nodes(self) except -1
    cdef int add_kept_cones(self) except -1
    cdef int add_matrix_cones(self) except -1
