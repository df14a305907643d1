"""Orders one pattern of blocks, cuts its factor into panels, and lists where each update goes."""

cimport cython
from libc.stdint cimport int32_t

from fastadmm_kernels.runtime cimport (
    LANE_ENTRY_WORK, LANE_FLOP_WORK, Kernel, checkpoint, indices_of, lower_bound, zero_indices,
)

from fastadmm_kernels.linalg import factor_pattern


cdef extern from "lanes.h" nogil:
    enum:
        BLOCK_LANES
        WIDEST_PANEL

    ctypedef struct lanes:
        pass

    ctypedef struct LanePanel:
        int32_t first, width, height, own, rows, start

    ctypedef struct LanePlan:
        Py_ssize_t size, border, entries, edges, panel_count
        LanePanel* panels
        int32_t* rows
        int32_t* edge_places
        int32_t* pivot_places
        int32_t* targets

    Py_ssize_t TRIANGLE(Py_ssize_t i)
    Py_ssize_t factor_lanes(const LanePlan* plan, const lanes* values, const double* diagonal,
                            const int32_t* nodes, lanes* factor, lanes* schur, lanes* work)
    void forward_lanes(const LanePlan* plan, const lanes* factor, const double* b,
                       const int32_t* nodes, lanes* x, lanes* halfway)
    void back_lanes(const LanePlan* plan, const lanes* factor, const lanes* halfway, lanes* x,
                    const int32_t* nodes, double* solution)

# The zeros that a column may take on to join its parent's panel, as a fraction of its length.
cdef double MOST_PADDING = 0.15
# In the factor of one block and its border. Eight larger ones would not stay in any cache, and
# have dense parts that BLAS does better.
cdef double MOST_PLAN_ENTRIES = 3e5
cdef double MOST_PLAN_OPERATIONS = 2e7


@cython.final
cdef class Plan(Kernel):
    """`order` lists a block's own nodes as they are eliminated. `work` is for one block."""

    cdef LanePlan plan
    cdef Pattern pattern
    cdef const Py_ssize_t* order
    cdef int32_t* panel_of  # for each column
    cdef double work

    cdef bint count(self, Pattern pattern) except -1:
        """False if the factor is too large for lanes."""
        cdef Py_ssize_t k, size = pattern.size
        ends = zero_indices(pattern.count), zero_indices(pattern.count)
        cdef Py_ssize_t* rows = indices_of(ends[0], pattern.count)
        cdef Py_ssize_t* columns = indices_of(ends[1], pattern.count)
        for k in range(pattern.count):
            rows[k], columns[k] = pattern.edges[k] >> 32, <int32_t>pattern.edges[k]
        if TRIANGLE(pattern.border) + pattern.count > MOST_PLAN_ENTRIES:
            return False
        found = factor_pattern(size + pattern.border, ends[0], ends[1], pattern.border,
                               MOST_PLAN_ENTRIES, MOST_PLAN_OPERATIONS)
        if found is None:
            return False
        self.pattern, self.order = pattern, self.hold_indices(found[0], size)
        self.plan.size, self.plan.border, self.plan.edges = size, pattern.border, pattern.count
        cdef const Py_ssize_t* starts = indices_of(found[1], size + 1)
        self.cut_into_panels(starts, indices_of(found[2], starts[size]))
        return True

    cdef int cut_into_panels(self, const Py_ssize_t* starts, const Py_ssize_t* rows) except -1:
        cdef Py_ssize_t i, k, width, height, last = self.plan.size - 1, listed = 0
        cdef LanePanel* panel = <LanePanel*>self.allocate(self.plan.size * sizeof(LanePanel))
        panel += self.plan.size
        while last >= 0:
            width, height = 1, starts[last + 1] - starts[last]
            while width < WIDEST_PANEL and width <= last:
                i = last - width
                k = starts[i + 1] - starts[i]
                if k < (1 - MOST_PADDING) * (height + width) or rows[starts[i]] > last:
                    break
                width += 1
            panel, self.plan.panel_count = panel - 1, self.plan.panel_count + 1
            panel.first, panel.width, panel.height = last - width + 1, width, height
            last -= width
        self.plan.panels, self.panel_of = panel, self.short_index_scratch(self.plan.size)
        self.plan.rows = self.short_index_scratch(starts[self.plan.size])
        for k in range(self.plan.panel_count):
            panel = &self.plan.panels[k]
            panel.rows, panel.start = listed, self.plan.entries
            for i in range(panel.height):
                self.plan.rows[listed] = rows[starts[panel.first + panel.width - 1] + i]
                panel.own += self.plan.rows[listed] < self.plan.size
                listed += 1
            for i in range(panel.first, panel.first + panel.width):
                self.panel_of[i] = k
            self.plan.entries += TRIANGLE(panel.width) + panel.width * panel.height
            self.work += LANE_FLOP_WORK * (panel.width + 2) * TRIANGLE(panel.height)
        self.work += LANE_ENTRY_WORK * self.plan.entries
        return 0

    cdef Py_ssize_t place_of(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """In the factor, for an entry on or below the diagonal."""
        cdef const LanePanel* panel = &self.plan.panels[self.panel_of[column]]
        cdef Py_ssize_t start = panel.start + column - panel.first
        if row < panel.first + panel.width:
            return start + TRIANGLE(row - panel.first)
        return start + TRIANGLE(panel.width) + panel.width * lower_bound(
            self.plan.rows + panel.rows, 0, panel.height, row
        )

    cdef int lay_out(self) except -1:
        cdef Py_ssize_t i, j, k, size = self.plan.size, count = 0
        cdef int32_t* ranks = self.short_index_scratch(size + self.plan.border)
        cdef const LanePanel* panel
        self.plan.pivot_places = self.short_index_scratch(size)
        self.plan.edge_places = self.short_index_scratch(self.plan.edges)
        for j in range(size + self.plan.border):
            ranks[self.order[j] if j < size else j] = j
        for j in range(size):
            self.plan.pivot_places[j] = self.place_of(j, j)
        for k in range(self.plan.edges):
            i, j = ranks[self.pattern.edges[k] >> 32], ranks[<int32_t>self.pattern.edges[k]]
            self.plan.edge_places[k] = self.place_of(max(i, j), min(i, j))
        for k in range(self.plan.panel_count):
            panel = &self.plan.panels[k]
            count += TRIANGLE(panel.own) + (panel.height - panel.own) * panel.own
        cdef int32_t* target = self.short_index_scratch(count)
        cdef const int32_t* rows
        self.plan.targets = target
        for k in range(self.plan.panel_count):
            panel = &self.plan.panels[k]
            rows = self.plan.rows + panel.rows
            checkpoint()
            for i in range(panel.height):
                for j in range(min(i + 1, panel.own)):
                    target[0] = self.place_of(rows[i], rows[j])
                    target += 1
        return 0
