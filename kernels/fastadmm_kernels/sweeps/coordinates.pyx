"""The sweep over one-column blocks of a sparse matrix, with its calls unrolled."""

from libc.stdint cimport int32_t, int64_t

from fastadmm_kernels.runtime cimport (
    Values, after, at, checkpoint, each_of, prefetch, uniform, weighted_squares,
)
from fastadmm_kernels.linalg cimport AHEAD, FAR_AHEAD, Matrix, Sparse, index

cdef enum:
    CACHED_ROWS = 60000  # fill a core's own cache. A sweep waits on each read beyond that.
    COLUMNS_AHEAD = 8
    BATCH = 256  # columns, whose entries are still in the cache for their second pass


cdef class SparseCoordinates(BlockUpdate):
    """`lines` holds the transpose of the only matrix: its columns, or else its squares."""

    cdef Sparse lines
    cdef const double* row_weights

    def __init__(self, offsets, Matrix columns, prox, *, Sparse lines not None, **others):
        super().__init__(offsets, columns, prox, **others)
        alone = self.squares is None or columns.rows == 0
        if not (alone and self.widest <= 1 and self.gradient is None
                and (lines.rows, lines.columns) == (self.size, self.rows)):
            raise ValueError("these blocks are not single columns of one sparse matrix")
        self.lines = lines

    def weigh_rows(self, weights):
        """Give each row the penalty ρ·weight."""
        self.row_weights = self.hold(weights, self.rows)

    cdef int sweep(self, Point* point) except -1 nogil:
        if self.perturbation != 0:
            return BlockUpdate.sweep(self, point)
        cdef void* starts = self.lines.starts
        if self.lines.wide:
            return visit_columns(self, <int64_t*>starts, <int64_t*>self.lines.places, point)
        return visit_columns(self, <int32_t*>starts, <int32_t*>self.lines.places, point)

    cdef int propose_range(self, Point* point, Py_ssize_t low, Py_ssize_t high, double* proposal,
                           double* image) except -1 nogil:
        if self.perturbation != 0 or self.squares is not None:
            return BlockUpdate.propose_range(self, point, low, high, proposal, image)
        while low < high:
            self.propose_batch(point, low, min(high - low, <Py_ssize_t>BATCH), proposal, image)
            low += BATCH
        return 0

    cdef int propose_batch(self, Point* point, Py_ssize_t first, Py_ssize_t count, double* proposal,
                           double* image) except -1 nogil:
        """No column waits for another, so each part of the step is one loop over all of them."""
        cdef double[BATCH] v, betas, steps
        cdef Values slope = after(self.slope, first), curvature = after(self.curvature, first)
        cdef Values centre = after(self.centre, first), row_bound = after(self.row_bound, first)
        cdef Values other_bound = after(self.other_bound, first)
        cdef const double* x = point.x + first
        cdef double rho = point.rho
        cdef Py_ssize_t i
        self.lines.gather(first, first + count, point.augmented_y, &v[0] - first, False)
        for i in range(count):
            betas[i] = rho * at(row_bound, i) + at(other_bound, i) + 1e-150
            steps[i] = 1 / betas[i]
        for i in range(count):
            v[i] = x[i] - steps[i] * (v[i] + at(slope, i)
                                      + at(curvature, i) * (x[i] - at(centre, i)))
        self.prox.apply(v, each_of(steps), proposal + first, first, count)
        for i in range(count if point.subgradient != NULL else 0):
            point.subgradient[first + i] = (v[i] - proposal[first + i]) * betas[i]
        for i in range(count):
            v[i] = proposal[first + i] - x[i]
        point.moved += weighted_squares(betas, v, count)
        self.lines.scatter(first, first + count, &v[0] - first, image)
        return 0


cdef int visit_columns(SparseCoordinates update, const index* starts, const index* places,
                       Point* point) except -1 nogil:
    cdef const double* entries = update.lines.entries
    cdef const Py_ssize_t* chosen = update.active if point.visit == ACTIVE else NULL
    cdef const double* weights = update.row_weights
    cdef double* augmented_y = point.augmented_y
    cdef double* x = point.x
    cdef double rho = point.rho, slope, other, beta, step, v, new, change, moved = 0
    cdef double weight = rho if update.squares is None else 1.0
    cdef Py_ssize_t j, p, stop, visit, coming
    cdef Py_ssize_t count = update.size if chosen == NULL else update.active_count
    cdef bint lists = point.visit == ALL_AND_LIST and update.active != NULL
    cdef bint far = update.rows > CACHED_ROWS
    cdef Py_ssize_t fetched = starts[update.size] - FAR_AHEAD if far and chosen == NULL else 0
    if lists:
        update.active_count = 0
    for visit in range(count):
        if visit & 0xffff == 0xffff:
            checkpoint()
        j = visit if chosen == NULL else chosen[visit]
        if chosen != NULL and visit + 2 * COLUMNS_AHEAD < count:
            coming = chosen[visit + 2 * COLUMNS_AHEAD]
            prefetch(starts + coming)
            prefetch(x + coming)
            coming = starts[chosen[visit + COLUMNS_AHEAD]]
            prefetch(entries + coming)
            prefetch(places + coming)
            coming = chosen[visit + COLUMNS_AHEAD // 2]
            for p in range(starts[coming], starts[coming + 1] if far else 0):
                prefetch(augmented_y + places[p])
        p, stop, other = starts[j], starts[j + 1], 0.0
        slope = at(update.slope, j) + at(update.curvature, j) * (x[j] - at(update.centre, j))
        while p + 2 <= stop:
            prefetch(entries + p + AHEAD)
            prefetch(places + p + AHEAD)
            if stop <= fetched:
                prefetch(augmented_y + places[p + FAR_AHEAD])
                prefetch(augmented_y + places[p + FAR_AHEAD + 1])
            slope += entries[p] * augmented_y[places[p]]
            other += entries[p + 1] * augmented_y[places[p + 1]]
            p += 2
        if p < stop:
            if stop <= fetched:
                prefetch(augmented_y + places[p + FAR_AHEAD])
            slope += entries[p] * augmented_y[places[p]]
        beta = rho * at(update.row_bound, j) + at(update.other_bound, j) + 1e-150
        step = 1 / beta
        v = x[j] - step * (slope + other)
        update.prox.apply(&v, uniform(step), &new, j, 1)
        if point.subgradient != NULL:
            point.subgradient[j] = (v - new) * beta
        if lists:
            v = x[j] + point.listing_margin * (v - x[j])
            update.prox.apply(&v, uniform(step), &v, j, 1)
            update.active[update.active_count] = j
            update.active_count += (new != x[j]) | (v != x[j])
        change, x[j] = new - x[j], new
        if change != 0:
            moved += beta * change**2
            change *= weight
            if weights == NULL:
                for p in range(starts[j], stop):
                    augmented_y[places[p]] += change * entries[p]
            else:
                for p in range(starts[j], stop):
                    augmented_y[places[p]] += change * entries[p] * weights[places[p]]
    point.moved += moved
    return 0
