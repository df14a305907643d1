"""Looks for repeated blocks before it orders a matrix as a whole."""

from libc.stdint cimport INT32_MAX

from fastadmm_kernels.linalg cimport Analysis, SparseFactor, expected_work, ordering_work
from fastadmm_kernels.runtime cimport indices_of

cdef Py_ssize_t FEWEST_NODES = 300  # a smaller matrix is factored before its blocks are found
# A general order is tried too if it costs less than this many factorisations by blocks.
cdef double AFFORDABLE_ORDER = 3


cdef class BlockAnalysis(Analysis):
    """The first `variables` nodes are in the order that the caller gave them, if any are."""

    def __init__(self, Py_ssize_t variables, *arguments):
        self.variables = variables
        super().__init__(*arguments)

    cdef int choose(self, dissect, double most_work) except -1:
        cdef ArrowLDL arrow = by_blocks(self, dissect, most_work)
        if arrow is None:
            return Analysis.choose(self, dissect, most_work)
        if AFFORDABLE_ORDER * arrow.work > ordering_work(arrow.count):
            Analysis.choose(self, dissect, most_work)
            if (expected_work(self.work, self.solve_work)
                    < expected_work(arrow.work, arrow.solve_work)):
                return 0
        self.structured, self.ordering, self.in_panels = arrow, "repeated blocks", False
        self.work, self.entries, self.solve_work = arrow.work, arrow.entries, arrow.solve_work
        self.order = self.columnwise = self.permutation = None
        return 0

    cdef SparseFactor allocated(self):
        if self.structured is None:
            return Analysis.allocated(self)
        if self.made is None:
            (<ArrowLDL>self.structured).lay_out()
            if self.picks is not None:
                self.origins = indices_of(self.picks, len(self.picks))
            self.made, self.rows, self.columns = self.structured, None, None
            self.take_values()
        return self.made

    cdef void take_values(self) noexcept nogil:
        if self.structured is None:
            Analysis.take_values(self)
        elif self.made is not None:
            (<ArrowLDL>self.structured).take_values(self.source, self.origins)


cdef ArrowLDL by_blocks(BlockAnalysis matrix, dissect, double most_work):
    """`None` unless most of the matrix is in blocks that repeat."""
    cdef Py_ssize_t count = len(matrix.rows)
    if not FEWEST_NODES <= matrix.size < INT32_MAX or count >= INT32_MAX:
        return None
    cdef Graph graph = Graph(matrix.size, count, indices_of(matrix.rows, count),
                             indices_of(matrix.columns, count))
    if (partition := partition_of(graph, matrix.variables)) is None:
        return None
    cdef ArrowLDL arrow = ArrowLDL(matrix.size)
    suits = arrow.count_work(Census(partition), matrix.team, matrix.most_entries, dissect, most_work)
    return arrow if suits else None
