"""Looks for blocks, repeated or in a chain, before it orders a matrix as a whole."""

from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX

from fastadmm_kernels.linalg cimport Analysis, SparseFactor, expected_work, ordering_work
from fastadmm_kernels.runtime cimport copied, copy, indices_of, reading, writing

from fastadmm_kernels.linalg import dense_degree
from fastadmm_kernels.runtime import counts, inner

cdef Py_ssize_t FEWEST_NODES = 300  # a smaller matrix is factored before its blocks are found
# A general order is tried too if it costs less than this many factorisations by blocks.
cdef double AFFORDABLE_ORDER = 3
# Fractions of the nodes, which repeated blocks must hold: to be used, and to be spared by presolve.
cdef double LEAST_COVER = 0.6, NEARLY_ALL = 0.95
cdef double HUB_SHARE = 0.5  # of the neighbours, which are eliminated before a row is
cdef double DENSE_STAGES = 6  # entries for each node


cdef class BlockAnalysis(Analysis):
    """The first nodes are the `variables`, in the caller's order. The other arguments follow.

    The last `held` nodes are in no block. It gives up without the structure that is `wanted`.
    """

    def __init__(self, Py_ssize_t variables, Py_ssize_t held, *arguments, int wanted=ANY_FACTOR):
        self.variables, self.held_count, self.wanted = variables, held, wanted
        super().__init__(*arguments)

    def tip(self):
        """After a factorisation by repeated blocks, the tip's own factor; or else `None`.

        With it come its entries off the diagonal, and what the blocks have added to its diagonal.
        """
        is_arrow = isinstance(self.made, ArrowLDL)
        return (<ArrowLDL>self.made).tip_system() if is_arrow else None

    def to_tip(self, b):
        """With a `tip`, the first half of a solve: the right-hand side of the tip's own system."""
        cdef ArrowLDL arrow = <ArrowLDL?>self.made
        cdef const double* given = reading(b, self.size)
        with nogil:
            arrow.reduce_to_tip(given)
        return copied(arrow.tip_vector, arrow.tip_size + 1)

    def from_tip(self, on_tip, solution):
        """The second half, from the solution of that system."""
        cdef ArrowLDL arrow = <ArrowLDL?>self.made
        cdef double* out = writing(solution, self.size)
        copy(arrow.tip_vector, reading(on_tip, arrow.tip_size + 1), arrow.tip_size + 1)
        with nogil:
            arrow.expand_from_tip(out)

    cdef int choose(self, dissect, double most_work) except -1:
        cdef StructuredFactor found = by_blocks(self, dissect, most_work)
        if found is None or found.work > most_work:
            self.work = INFINITY
            return Analysis.choose(self, dissect, most_work) if self.wanted == ANY_FACTOR else 0
        self.is_repeated = isinstance(found, ArrowLDL) and (<ArrowLDL>found).cover >= NEARLY_ALL
        cdef double spare = AFFORDABLE_ORDER * found.work - ordering_work(len(self.rows))
        if spare > 0 and spare > self.hub_work():
            Analysis.choose(self, dissect, most_work)
            if (expected_work(self.work, self.solve_work)
                    < expected_work(found.work, found.solve_work)):
                return 0
        self.structured, self.in_panels = found, False
        self.ordering = self.structure = found.name
        self.work, self.entries, self.solve_work = found.work, found.entries, found.solve_work
        self.order = self.columnwise = self.permutation = None
        return 0

    cdef double hub_work(self) except -1:
        """What long rows add to the cost of an order. Each is read again for each neighbour."""
        degrees = counts(self.rows, self.size) + counts(self.columns, self.size)
        degrees = degrees[degrees < dense_degree(self.size)]
        return HUB_SHARE * inner(degrees, degrees)

    cdef SparseFactor allocated(self):
        if self.structured is None:
            return Analysis.allocated(self)
        if self.made is None:
            self.structured.lay_out()
            self.origins = NULL if self.picks is None else indices_of(self.picks, len(self.picks))
            self.made, self.rows, self.columns = self.structured, None, None
            self.take_values()
        return self.made

    cdef void take_values(self) noexcept nogil:
        if self.structured is None:
            Analysis.take_values(self)
        elif self.made is not None:
            self.structured.take_values(self.source, self.origins)


cdef StructuredFactor by_blocks(BlockAnalysis matrix, dissect, double most_work):
    """`None` unless most of the matrix is in blocks."""
    cdef Py_ssize_t count = len(matrix.rows)
    if not (0 <= matrix.variables and 0 <= matrix.held_count <= matrix.size - matrix.variables):
        raise ValueError("the variables and the held nodes do not fit the matrix")
    if not FEWEST_NODES <= matrix.size < INT32_MAX or count >= INT32_MAX // 2:
        return None
    cdef Graph graph = Graph(matrix.size, count, indices_of(matrix.rows, count),
                             indices_of(matrix.columns, count))
    if matrix.wanted == REPEATED_BLOCKS:
        return as_arrow(matrix, graph, dissect, most_work)
    # Each search costs a few passes, so the likelier structure comes first.
    if count > DENSE_STAGES * matrix.size:
        return as_chain(matrix, graph) or as_arrow(matrix, graph, dissect, most_work)
    return as_arrow(matrix, graph, dissect, most_work) or as_chain(matrix, graph)


cdef StructuredFactor as_chain(BlockAnalysis matrix, Graph graph):
    cdef ChainLDL chain = ChainLDL(matrix.size)
    return chain if chain.count_work(graph, matrix.variables, matrix.most_entries) else None


cdef StructuredFactor as_arrow(BlockAnalysis matrix, Graph graph, dissect, double most_work):
    if (partition := partition_of(graph, matrix.variables, matrix.held_count)) is None:
        return None
    cdef ArrowLDL arrow = ArrowLDL(matrix.size)
    cdef double least_cover = NEARLY_ALL if matrix.wanted == REPEATED_BLOCKS else LEAST_COVER
    cdef Census census = Census(partition)
    if not arrow.count_work(census, least_cover, matrix.team, matrix.most_entries, dissect,
                            most_work):
        return None
    matrix.is_shared, matrix.sharers = shared_stage(census)
    return arrow
