"""Sparse LDLᵀ by dense panels of columns that share their rows, so that BLAS does the work.

Threads first take whole subtrees of the elimination tree, and then share each panel above them.
"""

cimport cython
from libc.stdint cimport int32_t
from scipy.linalg.cython_blas cimport dgemm, dgemv, dtrsm

from fastadmm_kernels.runtime cimport (
    PANEL_COPY_WORK, Team, add_multiple, checkpoint, clear, dot, lower_bound, prefetch,
    repaired_pivot,
)

cdef enum:
    CHUNK = 512  # rows of one update, so that it stays in the cache
    SMALL_UPDATE = 300  # multiply-adds, below which plain loops beat the call into BLAS
    SMALL_PANEL = 1000  # entries; the same for a solve
    SHORT_COLUMN = 12  # rows, up to which vector instructions gain nothing
    SPREAD = 3  # entries that they handle in the time of one with an index
    UPDATES_AHEAD = 6  # updates; their sources lie all over the memory
    MANY_UPDATES = 16  # for each thread, from which they divide the updates and not the rows

cdef double SUPERNODE_SHARE = 5e5  # multiply-adds, for one more thread


cdef struct Workspace:
    # One for each thread.
    int32_t* positions  # the positions of the rows in the panel that is being updated
    double* buffer
    double* panel
    # The work vector of a solve. It holds this thread's subtrees, and its sums for the top.
    double* vector
    double* gathered
    Py_ssize_t first_update, repaired


@cython.final
cdef class SupernodalLDL(SparseFactor):
    """Takes the strict lower triangle in compressed columns, already permuted by `order`.

    `parents` is the elimination tree, in postorder, and `counts` the entries in each column of L.
    """

    cdef readonly double entries
    cdef AssemblyTree tree
    cdef Py_ssize_t current, buffer_size
    cdef Supernode* nodes
    cdef Workspace* spaces
    cdef const Py_ssize_t* order
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* places
    cdef const double* values
    cdef const double* diagonal
    cdef double* pivots
    cdef double* rhs
    cdef Team team
    cdef int parts
    cdef bint factored

    def __init__(self, starts, places, values, order, parents, counts, Team team not None):
        super().__init__(len(order))
        cdef Py_ssize_t k, n = self.size
        self.order, self.starts = self.hold_indices(order, n), self.hold_indices(starts, n + 1)
        self.places = self.hold_indices(places, self.starts[n])
        self.values, self.team = self.hold(values, self.starts[n]), team
        self.tree = AssemblyTree(starts, places, parents, counts, team.threads)
        self.nodes, self.entries, self.pivots = self.tree.nodes, self.tree.entries, self.scratch(n)
        cdef Py_ssize_t widest = self.tree.widest, tallest = self.tree.tallest
        self.buffer_size = widest * (widest + min(tallest, <Py_ssize_t>CHUNK))
        self.spaces = <Workspace*>self.allocate((team.threads + 1) * sizeof(Workspace))
        for k in range(team.threads):
            self.spaces[k] = Workspace(
                self.short_index_scratch(n), self.scratch(self.buffer_size),
                self.scratch(widest * tallest if k else 0),
                self.scratch(n if k < self.tree.solve_parts else 0), self.scratch(tallest), 0, 0,
            )

    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t k, repaired = 0
        self.diagonal, self.current, self.factored = diagonal, 0, False
        for k in range(self.team.threads):
            self.spaces[k].repaired = 0
        while self.current < self.tree.chunks:
            self.parts = min(self.tree.chunks - self.current, <Py_ssize_t>self.team.threads)
            self.team.run(factor_subtrees, <void*>self, self.parts)
            self.current += self.parts
            checkpoint()
        for k in range(self.tree.top_count):
            self.factor_together(self.tree.top[k])
            checkpoint()
        for k in range(self.team.threads):
            repaired += self.spaces[k].repaired
        self.factored = True
        return repaired

    cdef void factor_subtrees(self, int part) noexcept nogil:
        cdef const Py_ssize_t* cuts = self.tree.factor_cuts + self.current + part
        cdef const Py_ssize_t* updates = self.tree.update_starts
        cdef Workspace space = self.spaces[part]
        cdef Supernode* node
        cdef Py_ssize_t s
        for s in range(cuts[0], cuts[1]):
            node = &self.nodes[s]
            if not node.is_top:
                self.load(node, space.positions)
                self.apply_updates(node, updates[s], updates[s + 1], 0, node.height, &space)
                if not self.eliminate(node, &space):
                    self.divide(node, node.width, node.height)
        self.spaces[part].repaired = space.repaired

    cdef void factor_together(self, Py_ssize_t s) noexcept nogil:
        cdef Supernode* node = &self.nodes[s]
        cdef const Update* updates = self.tree.updates
        cdef Py_ssize_t first = self.tree.update_starts[s], last = self.tree.update_starts[s + 1]
        cdef Py_ssize_t k, p, size = <Py_ssize_t>node.height * node.width
        cdef double work = 0, so_far = 0
        self.current = s
        self.load(node, self.spaces[0].positions)
        for p in range(first, last if self.team.threads > 1 else first):
            work += update_work(&self.nodes[updates[p].source], &updates[p])
        self.parts = self.parts_for(work)
        if last - first < MANY_UPDATES * self.parts or work < PANEL_COPY_WORK * size * self.parts:
            self.team.run(update_rows_part, <void*>self, self.parts)
        else:
            for k in range(self.parts):
                while first < last and so_far < work * k / self.parts:
                    so_far += update_work(&self.nodes[updates[first].source], &updates[first])
                    first += 1
                self.spaces[k].first_update = first
            self.spaces[self.parts].first_update = last
            self.team.run(update_copy_part, <void*>self, self.parts)
            for k in range(1, self.parts):
                add_multiple(node.entries, 1.0, self.spaces[k].panel, size)
        if not self.eliminate(node, &self.spaces[0]):
            self.parts = self.parts_for(0.5 * size * node.width)
            self.team.run(divide_supernode, <void*>self, self.parts)

    cdef int parts_for(self, double work) noexcept nogil:
        return <int>max(1.0, min(<double>self.team.threads, work / SUPERNODE_SHARE))

    cdef void update_rows(self, int part) noexcept nogil:
        """Each thread takes a range of the current panel's rows, through every update."""
        cdef Supernode* node = &self.nodes[self.current]
        cdef const Py_ssize_t* updates = self.tree.update_starts + self.current
        cdef Workspace space = self.spaces[part]
        space.positions = self.spaces[0].positions
        self.apply_updates(node, updates[0], updates[1],
                           <Py_ssize_t>node.height * part // self.parts,
                           <Py_ssize_t>node.height * (part + 1) // self.parts, &space)

    cdef void update_copy(self, int part) noexcept nogil:
        """Each thread takes a range of the updates. All but the first add them up apart."""
        cdef Supernode node = self.nodes[self.current]
        cdef Workspace space = self.spaces[part]
        if part:
            node.entries, space.positions = space.panel, self.spaces[0].positions
            clear(node.entries, <Py_ssize_t>node.height * node.width)
        self.apply_updates(&node, space.first_update, self.spaces[part + 1].first_update, 0,
                           node.height, &space)

    cdef void load(self, Supernode* node, int32_t* positions) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* column
        for i in range(node.height):
            positions[node.rows[i]], node.entries[i] = i, 0
        if node.width > 1:
            clear(node.entries, <Py_ssize_t>node.height * node.width)
        for j in range(node.width):
            column = node.entries + j * node.height
            column[j] = self.diagonal[self.order[node.first + j]]
            for i in range(self.starts[node.first + j], self.starts[node.first + j + 1]):
                column[positions[self.places[i]]] += self.values[i]

    cdef void apply_updates(self, Supernode* node, Py_ssize_t first, Py_ssize_t last,
                            Py_ssize_t top,
                            Py_ssize_t end, Workspace* space) noexcept nogil:
        """To the panel's rows from `top` to `end`."""
        cdef const Update* update
        cdef const Supernode* other
        cdef Py_ssize_t p
        cdef int low, high
        for p in range(first, last if top < end else first):
            update = &self.tree.updates[p]
            if p + 2 * UPDATES_AHEAD < last:
                prefetch(&self.nodes[update[2 * UPDATES_AHEAD].source])
                other = &self.nodes[update[UPDATES_AHEAD].source]
                prefetch(other.rows + update[UPDATES_AHEAD].first)
                prefetch(other.entries + update[UPDATES_AHEAD].first)
                prefetch(self.pivots + other.first)
            other = &self.nodes[update.source]
            low = first_row_from(other, update.first, node.rows[top]) if top else update.first
            high = first_row_from(other, low, node.rows[end]) if end < node.height else other.height
            if other.width > 1:
                self.update_by_panel(node, other, update, low, high, space)
            elif SHORT_COLUMN < high - low and self.is_close(other.rows, low, high, space):
                self.update_by_spread_column(node, other, update, low, high, space)
            else:
                self.update_by_column(node, other, update, low, high, space.positions)

    cdef void update_by_panel(self, Supernode* node, const Supernode* other, const Update* update,
                              int low, int high, Workspace* space) noexcept nogil:
        cdef int across = update.across, width = other.width, height = other.height, down
        cdef int stride = node.height
        cdef const int32_t* columns = other.rows + update.first
        cdef double* scaled = space.buffer
        cdef double* block = scaled + self.tree.widest * self.tree.widest
        cdef double one = 1, zero = 0
        cdef double* column
        cdef int32_t[CHUNK] targets
        cdef Py_ssize_t i, j, k
        cdef bint is_run
        for k in range(width if low < high else 0):
            column = other.entries + k * height + update.first
            for j in range(across):
                scaled[k * across + j] = -column[j] * self.pivots[other.first + k]
        while low < high:
            down = min(high - low, <int>CHUNK)
            for i in range(down):
                targets[i] = space.positions[other.rows[low + i]]
            is_run = targets[down - 1] - targets[0] == down - 1
            if down * across * width <= SMALL_UPDATE:
                clear(block, down * across)
                for j in range(across):
                    for k in range(width):
                        add_multiple(block + j * down, scaled[k * across + j],
                                     other.entries + k * height + low, down)
            elif is_run and columns[across - 1] - columns[0] == across - 1:
                column = node.entries + <Py_ssize_t>(columns[0] - node.first) * stride + targets[0]
                dgemm("N", "T", &down, &across, &width, &one, other.entries + low, &height, scaled,
                      &across, &one, column, &stride)
                low += down
                continue
            else:
                dgemm("N", "T", &down, &across, &width, &one, other.entries + low, &height, scaled,
                      &across, &zero, block, &down)
            for j in range(across):
                column = node.entries + <Py_ssize_t>(columns[j] - node.first) * stride
                if is_run:
                    add_multiple(column + targets[0], 1.0, block + j * down, down)
                    continue
                for i in range(down):
                    column[targets[i]] += block[j * down + i]
            low += down

    cdef inline void update_by_column(self, Supernode* node, const Supernode* other,
                                      const Update* update, int low, int high,
                                      const int32_t* positions) noexcept nogil:
        """Most supernodes are single columns, too short to repay a dense block."""
        cdef const int32_t* rows = other.rows
        cdef const double* entries = other.entries
        cdef double* column
        cdef double scale
        cdef Py_ssize_t i, j
        for j in range(update.first, update.first + update.across):
            column = node.entries + <Py_ssize_t>(rows[j] - node.first) * node.height
            scale = entries[j] * self.pivots[other.first]
            for i in range(max(low, j), high):
                column[positions[rows[i]]] -= scale * entries[i]

    cdef inline bint is_close(self, const int32_t* rows, int low, int high,
                              const Workspace* space) noexcept nogil:
        """Whether the rows fill so much of their span that zeros cost less than indices."""
        cdef Py_ssize_t span = space.positions[rows[high - 1]] - space.positions[rows[low]] + 1
        return span <= min(SPREAD * (high - low), self.buffer_size)

    cdef void update_by_spread_column(self, Supernode* node, const Supernode* other,
                                      const Update* update, int low, int high,
                                      Workspace* space) noexcept nogil:
        cdef Py_ssize_t i, j, top = space.positions[other.rows[low]]
        cdef Py_ssize_t end = space.positions[other.rows[high - 1]] + 1
        cdef double* spread = space.buffer
        clear(spread, end - top)
        for i in range(low, high):
            spread[space.positions[other.rows[i]] - top] = other.entries[i]
        for i in range(update.first, update.first + update.across):
            j = other.rows[i] - node.first
            add_multiple(node.entries + j * node.height + max(j, top),
                         -other.entries[i] * self.pivots[other.first], spread + max(j - top, 0),
                         end - max(j, top))

    cdef bint eliminate(self, Supernode* node, Workspace* space) noexcept nogil:
        """Factor the diagonal block. True if the panel is so narrow that all of it was done."""
        cdef Py_ssize_t i, j, height = node.height
        cdef Py_ssize_t reach = height if node.width <= 4 else node.width
        cdef double* pivots = self.pivots + node.first
        cdef double* column
        cdef double inverse
        for j in range(node.width):
            column = node.entries + j * height
            for i in range(j):
                add_multiple(column + j, -node.entries[i * height + j] * pivots[i],
                             node.entries + i * height + j, reach - j)
            pivots[j] = repaired_pivot(column[j], self.diagonal[self.order[node.first + j]])
            space.repaired += pivots[j] != column[j]
            inverse = 1 / pivots[j]
            for i in range(j + 1, reach):
                column[i] *= inverse
        return reach == height

    cdef void divide(self, Supernode* node, Py_ssize_t top, Py_ssize_t end) noexcept nogil:
        """These rows, by the factored diagonal block."""
        cdef Py_ssize_t i, j
        cdef int down = end - top, width = node.width, height = node.height
        cdef double* block = node.entries + top
        cdef double scale = 1
        dtrsm("R", "L", "T", "U", &down, &width, &scale, node.entries, &height, block, &height)
        for j in range(width):
            scale = 1 / self.pivots[node.first + j]
            for i in range(down):
                block[j * height + i] *= scale

    cdef int solve(self, double* b) except -1 nogil:
        cdef Py_ssize_t k, parts = self.tree.solve_parts
        cdef Py_ssize_t j, part
        cdef Supernode* node
        cdef double* vector = self.spaces[0].vector
        if not self.factored:
            raise RuntimeError("solve comes after factor")
        self.rhs = b
        self.team.run(forward_subtrees, <void*>self, parts)
        for k in range(self.tree.top_count):
            node = &self.nodes[self.tree.top[k]]
            for part in range(1, parts):
                add_multiple(vector + node.first, 1.0, self.spaces[part].vector + node.first,
                             node.width)
            forward(node, vector, self.spaces[0].gathered)
        for k in range(self.tree.top_count - 1, -1, -1):
            node = &self.nodes[self.tree.top[k]]
            self.backward(node, vector, self.spaces[0].gathered)
            for part in range(1, parts):
                for j in range(node.first, node.first + node.width):
                    self.spaces[part].vector[j] = vector[j]
        self.team.run(backward_part, <void*>self, parts)
        return 0

    cdef void forward_subtrees(self, int part) noexcept nogil:
        cdef Py_ssize_t first = self.tree.solve_cuts[part], last = self.tree.solve_cuts[part + 1]
        cdef double* vector = self.spaces[part].vector
        cdef Py_ssize_t j, s
        for s in range(self.tree.top_count):
            clear(vector + self.nodes[self.tree.top[s]].first, self.nodes[self.tree.top[s]].width)
        if first == last:
            return
        for j in range(self.nodes[first].first,
                       self.nodes[last - 1].first + self.nodes[last - 1].width):
            vector[j] = self.rhs[self.order[j]]
        for s in range(first, last):
            if not self.nodes[s].is_top:
                forward(&self.nodes[s], vector, self.spaces[part].gathered)

    cdef void backward_subtrees(self, int part) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(self.tree.solve_cuts[part + 1] - 1, self.tree.solve_cuts[part] - 1, -1):
            if not self.nodes[s].is_top:
                self.backward(&self.nodes[s], self.spaces[part].vector, self.spaces[part].gathered)

    cdef inline void backward(self, const Supernode* node, double* vector,
                              double* near) noexcept nogil:
        cdef int width = node.width, height = node.height, below = height - width, step = 1
        cdef Py_ssize_t i, j, end = height
        cdef double value, one = 1, minus = -1
        if width == 1:
            value = vector[node.first] / self.pivots[node.first]
            for i in range(1, height):
                value -= node.entries[i] * vector[node.rows[i]]
            vector[node.first] = self.rhs[self.order[node.first]] = value
            return
        for i in range(height):
            near[i] = vector[node.rows[i]]
        for j in range(width):
            near[j] /= self.pivots[node.first + j]
        if <double>below * width > SMALL_PANEL:
            end = width
            dgemv("T", &below, &width, &minus, node.entries + width, &height, near + width, &step,
                  &one, near, &step)
        for j in range(width - 1, -1, -1):
            near[j] -= dot(node.entries + j * height + j + 1, near + j + 1, end - j - 1)
            vector[node.first + j] = self.rhs[self.order[node.first + j]] = near[j]


cdef inline void forward(const Supernode* node, double* vector, double* near) noexcept nogil:
    cdef int width = node.width, height = node.height, below = height - width, step = 1
    cdef Py_ssize_t i, j, end = width if <double>below * width > SMALL_PANEL else height
    cdef double value = vector[node.first], one = 1, minus = -1
    if width == 1:
        for i in range(1, height):
            vector[node.rows[i]] -= node.entries[i] * value
        return
    for i in range(height):
        near[i] = vector[node.rows[i]]
    for j in range(width):
        add_multiple(near + j + 1, -near[j], node.entries + j * height + j + 1, end - j - 1)
    if end < height:
        dgemv("N", &below, &width, &minus, node.entries + width, &height, near, &step, &one,
              near + width, &step)
    for i in range(height):
        vector[node.rows[i]] = near[i]


cdef inline int first_row_from(const Supernode* node, Py_ssize_t low,
                               Py_ssize_t row) noexcept nogil:
    return lower_bound(node.rows, low, node.height, row)


cdef void factor_subtrees(void* factor, int part) noexcept nogil:
    (<SupernodalLDL>factor).factor_subtrees(part)


cdef void update_rows_part(void* factor, int part) noexcept nogil:
    (<SupernodalLDL>factor).update_rows(part)


cdef void update_copy_part(void* factor, int part) noexcept nogil:
    (<SupernodalLDL>factor).update_copy(part)


cdef void divide_supernode(void* factor, int part) noexcept nogil:
    cdef Supernode* node = &(<SupernodalLDL>factor).nodes[(<SupernodalLDL>factor).current]
    cdef Py_ssize_t below = node.height - node.width, parts = (<SupernodalLDL>factor).parts
    (<SupernodalLDL>factor).divide(node, node.width + below * part // parts,
                                   node.width + below * (part + 1) // parts)


cdef void forward_subtrees(void* factor, int part) noexcept nogil:
    (<SupernodalLDL>factor).forward_subtrees(part)


cdef void backward_part(void* factor, int part) noexcept nogil:
    (<SupernodalLDL>factor).backward_subtrees(part)
