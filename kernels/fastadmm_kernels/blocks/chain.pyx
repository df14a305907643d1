"""LDLᵀ of a chain of dense stages, as in control over a horizon.

A breadth-first search from one end puts the stages in turn, whatever the caller's order. Variables
that meet no other variable are eliminated first. What is left is a band, and is factored in tiles.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcmp

from fastadmm_kernels.runtime cimport (
    TILE_COLUMN_WORK, TILE_PRODUCT_WORK, TILE_ROW_WORK, TILE_SOLVE_WORK, Kernel, checkpoint, clear,
    fill,
)


cdef extern from "tiles.h" nogil:
    enum:
        HEAD_TILES

    ctypedef struct Tile:
        pass

    ctypedef struct Band:
        Py_ssize_t leading, count
        int32_t* starts
        int32_t* rows
        Tile* tiles
        lanes* inverse_pivots

    Py_ssize_t factor_band(const Band* band, const lanes* diagonal, Py_ssize_t kept,
                           Py_ssize_t first, Py_ssize_t last)
    void solve_band(const Band* band, lanes* x)

cdef enum:
    TILE_ENTRIES = 64

cdef double LEAST_DENSITY = 3  # entries for each node; sparser stages would leave tiles empty
# The tiles' entries over the matrix's. With more, another order is likely to have far less fill.
cdef double MOST_FILL = 12
# The same for a factor of over so many entries, which leaves the cache, so that zeros cost more.
cdef double MOST_LARGE_FILL = 6, CACHED_ENTRIES = 1e6
cdef double PRODUCTS_BETWEEN_CHECKPOINTS = 1e7


@cython.final
cdef class Search(Kernel):
    """A graph's neighbours, and its nodes in the `order` that a breadth-first search meets them."""

    cdef Py_ssize_t size
    cdef int32_t* starts
    cdef int32_t* neighbours
    cdef int32_t* order
    cdef char* is_seen

    cdef int attach(self, Graph graph) except -1:
        cdef Py_ssize_t i, j, k
        cdef int32_t* starts = self.short_index_scratch(graph.size + 2)
        self.size, self.starts = graph.size, starts
        self.order = self.short_index_scratch(graph.size)
        self.neighbours = self.short_index_scratch(2 * graph.count)
        self.is_seen = <char*>self.allocate(graph.size)
        for k in range(graph.count):
            starts[graph.rows[k] + 2] += 1
            starts[graph.columns[k] + 2] += 1
        for i in range(graph.size):
            starts[i + 2] += starts[i + 1]
        for k in range(graph.count):
            i, j = graph.rows[k], graph.columns[k]
            self.neighbours[starts[i + 1]], self.neighbours[starts[j + 1]] = j, i
            starts[i + 1] += 1
            starts[j + 1] += 1
        return 0

    cdef void run(self) noexcept nogil:
        """Each piece is searched twice. The first search ends at a node that is far out."""
        cdef Py_ssize_t i, k, end, count = 0
        for i in range(self.size):
            if not self.is_seen[i]:
                end = self.spread(i, count)
                for k in range(count, end):
                    self.is_seen[self.order[k]] = False
                count = self.spread(self.order[end - 1], count)

    cdef Py_ssize_t spread(self, Py_ssize_t root, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t p, node, end = first + 1
        self.order[first], self.is_seen[root] = root, True
        while first < end:
            node, first = self.order[first], first + 1
            for p in range(self.starts[node], self.starts[node + 1]):
                if not self.is_seen[self.neighbours[p]]:
                    self.order[end], self.is_seen[self.neighbours[p]] = self.neighbours[p], True
                    end += 1
        return end


@cython.final
cdef class ChainLDL(StructuredFactor):
    """`ranks` are the nodes' places in the band's order, which is padded to whole tiles.

    The band's own tiles are overwritten at each factoring, so its entries are kept in a list.
    """

    cdef Band band
    cdef Graph graph
    cdef int32_t* ranks
    cdef double* vector
    cdef double* diagonal  # that of the last factorisation, unless `is_stale`
    cdef bint is_stale
    cdef Py_ssize_t* places  # of each edge, in the tiles
    cdef Py_ssize_t* band_places
    cdef double* band_values
    cdef Py_ssize_t band_count, stride

    cdef bint count_work(self, Graph graph, Py_ssize_t variables, double most_entries) except -1:
        """False if the matrix is no chain of dense stages."""
        if graph.count < LEAST_DENSITY * graph.size:
            return False
        cdef Search search = Search()
        search.attach(graph)
        with nogil:
            search.run()
        self.name, self.graph = "a chain of stages", graph
        self.rank_nodes(search, variables)
        most_entries = min(most_entries, MOST_FILL * graph.count,
                           max(CACHED_ENTRIES, MOST_LARGE_FILL * graph.count))
        return self.list_tiles(search, most_entries / TILE_ENTRIES)

    cdef int rank_nodes(self, Search search, Py_ssize_t variables) except -1:
        """In the search's order, which ends at the caller's first stage."""
        cdef Py_ssize_t i, k, leading = 0, rank = 0
        cdef char* is_leading = search.is_seen
        self.ranks = self.short_index_scratch(self.size)
        for i in range(variables, self.size):
            is_leading[i] = False
        for k in range(self.graph.count):
            if max(self.graph.rows[k], self.graph.columns[k]) < variables:
                is_leading[self.graph.rows[k]] = is_leading[self.graph.columns[k]] = False
        for i in range(variables):
            leading += is_leading[i]
        self.band.leading = tiles_for(leading)
        self.band.count = self.band.leading + tiles_for(self.size - leading)
        leading, rank = 0, self.band.leading * BLOCK_LANES
        for k in range(self.size):
            i = search.order[k]
            if is_leading[i]:
                self.ranks[i], leading = leading, leading + 1
            else:
                self.ranks[i], rank = rank, rank + 1
        return 0

    cdef bint list_tiles(self, Search search, double most_tiles) except -1:
        """A leading column has the tiles that hold entries, and the band all down to its edge."""
        cdef Py_ssize_t i, j, p, first, height, count = self.band.count, listed = 0
        cdef int32_t* nodes = self.short_index_scratch(count * BLOCK_LANES)  # one more than each
        cdef int32_t* ends = self.short_index_scratch(count)  # of the band's columns
        cdef int32_t* marks = self.short_index_scratch(count)
        cdef int32_t* rows = self.short_index_scratch(<Py_ssize_t>most_tiles + count + HEAD_TILES)
        cdef double products = 0
        cdef int32_t row
        self.band.starts, self.band.rows = self.short_index_scratch(count + 1), rows
        for i in range(self.size):
            nodes[self.ranks[i]] = i + 1
        for j in range(count):
            first, ends[j] = listed, max(ends[j], j, ends[j - 1] if j > self.band.leading else 0)
            for i in range(j * BLOCK_LANES, (j + 1) * BLOCK_LANES):
                if not nodes[i]:
                    continue
                for p in range(search.starts[nodes[i] - 1], search.starts[nodes[i]]):
                    row = self.ranks[search.neighbours[p]] // BLOCK_LANES
                    ends[j] = max(ends[j], row)
                    if j < self.band.leading and marks[row] != j + 1:
                        marks[row], listed = j + 1, inserted(rows, first, listed, row)
            if j >= self.band.leading:
                for i in range(j + 1 - HEAD_TILES, ends[j] + 1):
                    rows[listed], listed = i, listed + 1
            elif listed > first:
                ends[rows[first]] = max(ends[rows[first]], ends[j])
            if listed > most_tiles:
                return False
            height = listed - first - HEAD_TILES * (j >= self.band.leading)
            products += TRIANGLE(height) + 0.5 * height
            self.band.starts[j + 1] = listed
        self.entries = <double>listed * TILE_ENTRIES
        self.work = (TILE_PRODUCT_WORK * (products + 0.5 * listed)
                     + TILE_COLUMN_WORK * (count - self.band.leading))
        self.solve_work = TILE_SOLVE_WORK * listed + TILE_ROW_WORK * self.size
        self.stride = 1 + <Py_ssize_t>(count * PRODUCTS_BETWEEN_CHECKPOINTS / (products + 1))
        return True

    cdef int lay_out(self) except -1:
        cdef Py_ssize_t k, row, column, tile, count = self.band.count
        cdef const int32_t* starts = self.band.starts
        self.band.tiles = <Tile*>aligned_lanes(self, <Py_ssize_t>starts[count] * BLOCK_LANES)
        self.band.inverse_pivots = <lanes*>aligned_lanes(self, count)
        self.vector, self.places = aligned_lanes(self, count), self.index_scratch(self.graph.count)
        self.diagonal = aligned_lanes(self, count)
        for k in range(self.graph.count):
            row, column = self.ranks[self.graph.rows[k]], self.ranks[self.graph.columns[k]]
            row, column = max(row, column), min(row, column)
            tile = starts[column // BLOCK_LANES]
            while self.band.rows[tile] != row // BLOCK_LANES:
                tile += 1
            self.places[k] = (tile * TILE_ENTRIES + column % BLOCK_LANES * BLOCK_LANES
                              + row % BLOCK_LANES)
            self.band_count += tile >= starts[self.band.leading]
        self.band_places = self.index_scratch(self.band_count)
        self.band_values = self.scratch(self.band_count)
        return 0

    cdef Py_ssize_t band_start(self) noexcept nogil:
        return <Py_ssize_t>self.band.starts[self.band.leading] * TILE_ENTRIES

    cdef void take_values(self, const double* source, const Py_ssize_t* picks) noexcept nogil:
        cdef double* tiles = <double*>self.band.tiles
        cdef Py_ssize_t k, listed = 0, start = self.band_start()
        cdef double value
        clear(tiles, start)
        self.is_stale = True
        for k in range(self.graph.count):
            value = source[k if picks == NULL else picks[k]]
            if self.places[k] < start:
                tiles[self.places[k]] += value
            else:
                self.band_places[listed], self.band_values[listed] = self.places[k], value
                listed += 1

    cdef void permute(self, const double* values, double padding) noexcept nogil:
        cdef Py_ssize_t i
        fill(self.vector + max(self.band.leading - 1, 0) * BLOCK_LANES, padding, BLOCK_LANES)
        fill(self.vector + (self.band.count - 1) * BLOCK_LANES, padding, BLOCK_LANES)
        for i in range(self.size):
            self.vector[self.ranks[i]] = values[i]

    cdef Py_ssize_t first_changed(self) noexcept nogil:
        """The first column of the band that the new diagonal, which is in `vector`, changes."""
        cdef Py_ssize_t j, start, first = self.band.count
        for j in range(self.band.count):
            start = j * BLOCK_LANES
            if memcmp(self.vector + start, self.diagonal + start, BLOCK_LANES * sizeof(double)):
                if j >= self.band.leading:
                    return min(first, j)
                if self.band.starts[j] < self.band.starts[j + 1]:
                    first = min(first, self.band.rows[self.band.starts[j]])
        return first

    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil:
        """It keeps what is unchanged. A controller's active bounds mostly come early."""
        cdef double* tiles = <double*>self.band.tiles
        cdef Py_ssize_t k, first = 0, repaired = 0
        self.permute(diagonal, 1)
        cdef Py_ssize_t kept = self.band.leading if self.is_stale else self.first_changed()
        cdef Py_ssize_t start = <Py_ssize_t>self.band.starts[kept] * TILE_ENTRIES
        self.vector, self.diagonal, self.is_stale = self.diagonal, self.vector, True
        clear(tiles + start, <Py_ssize_t>self.entries - start)
        for k in range(self.band_count):
            if self.band_places[k] >= start:
                tiles[self.band_places[k]] += self.band_values[k]
        while first < self.band.count:
            repaired += factor_band(&self.band, <lanes*>self.diagonal, kept, first,
                                    min(first + self.stride, self.band.count))
            first += self.stride
            checkpoint()
        self.is_stale = repaired > 0  # so that they are counted again
        return repaired

    cdef int solve_into(self, const double* b, double* solution) except -1 nogil:
        cdef Py_ssize_t i
        self.permute(b, 0)
        solve_band(&self.band, <lanes*>self.vector)
        for i in range(self.size):
            solution[i] = self.vector[self.ranks[i]]
        return 0


cdef inline Py_ssize_t tiles_for(Py_ssize_t count) noexcept nogil:
    return (count + BLOCK_LANES - 1) // BLOCK_LANES


cdef inline Py_ssize_t inserted(int32_t* ascending, Py_ssize_t first, Py_ssize_t end,
                                int32_t value) noexcept nogil:
    """Insert into a short list, and give its new end."""
    cdef Py_ssize_t p = end
    while p > first and ascending[p - 1] > value:
        ascending[p] = ascending[p - 1]
        p -= 1
    ascending[p] = value
    return end + 1
