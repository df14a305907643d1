"""The sweep over one-column blocks of a sparse matrix, with its calls unrolled."""

from libc.stdint cimport int32_t, int64_t

from fastadmm_kernels.runtime.base cimport at, uniform
from fastadmm_kernels.linalg.matrices cimport Matrix
from fastadmm_kernels.sweeps.runs cimport ALL_AND_WATCH, WATCHED, Point, Run
from fastadmm_kernels.linalg.stored cimport AHEAD, FAR_AHEAD, Sparse, index
from fastadmm_kernels.runtime.vectors cimport prefetch
from fastadmm_kernels.runtime.watch cimport checkpoint

cdef enum:
    CACHED_FORCE = 100000  # entries; a sweep waits on each read, so it fetches ahead sooner
    COLUMNS_AHEAD = 8


cdef struct Visits:
    # Each writes its new value to `x`, and adds weight·column·change to `image`.
    Py_ssize_t first
    Py_ssize_t last
    double* x
    double* image
    double weight


cdef class SparseCoordinates(Run):
    """`lines` holds the transpose of the run's only matrix: its columns, or else its squares."""

    cdef Sparse lines
    cdef const double* row_weights

    def __init__(self, cuts, Matrix columns, prox, *, Sparse lines not None, **others):
        super().__init__(cuts, columns, prox, **others)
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
            return Run.sweep(self, point)
        cdef bint few = point.visit == WATCHED and self.watched != NULL
        return self.visit(point, Visits(0, self.watched_count if few else self.size, point.x,
                                        point.force, point.rho if self.squares is None else 1.0))

    cdef int propose_range(self, Point* point, Py_ssize_t low, Py_ssize_t high, double* proposal,
                           double* image) except -1 nogil:
        if self.perturbation != 0 or self.squares is not None:
            return Run.propose_range(self, point, low, high, proposal, image)
        return self.visit(point, Visits(low, high, proposal, image, 1.0))

    cdef int visit(self, Point* point, Visits visits) except -1 nogil:
        cdef void* starts = self.lines.starts
        if self.lines.wide:
            return visit_columns(self, <int64_t*>starts, <int64_t*>self.lines.places, point, visits)
        return visit_columns(self, <int32_t*>starts, <int32_t*>self.lines.places, point, visits)


cdef int visit_columns(SparseCoordinates run, const index* starts, const index* places,
                       Point* point, Visits visits) except -1 nogil:
    cdef const double* entries = run.lines.entries
    cdef const Py_ssize_t* chosen = run.watched if point.visit == WATCHED else NULL
    cdef const double* weights = run.row_weights
    cdef double* force = point.force
    cdef double* x = point.x
    cdef double rho = point.rho, slope, other, beta, step, v, new, change, moved = 0
    cdef Py_ssize_t j, p, stop, visit, coming
    cdef bint watches = point.visit == ALL_AND_WATCH and run.watched != NULL
    cdef bint far = run.rows > CACHED_FORCE
    cdef Py_ssize_t fetched = starts[run.size] - FAR_AHEAD if far and chosen == NULL else 0
    if watches:
        run.watched_count = 0
    for visit in range(visits.first, visits.last):
        if visit & 0xffff == 0xffff:
            checkpoint()
        j = visit if chosen == NULL else chosen[visit]
        if chosen != NULL and visit + 2 * COLUMNS_AHEAD < visits.last:
            coming = chosen[visit + 2 * COLUMNS_AHEAD]
            prefetch(starts + coming)
            prefetch(x + coming)
            coming = starts[chosen[visit + COLUMNS_AHEAD]]
            prefetch(entries + coming)
            prefetch(places + coming)
            coming = chosen[visit + COLUMNS_AHEAD // 2]
            for p in range(starts[coming], starts[coming + 1] if far else 0):
                prefetch(force + places[p])
        p, stop, other = starts[j], starts[j + 1], 0.0
        slope = at(run.slope, j) + at(run.curvature, j) * (x[j] - at(run.centre, j))
        prefetch(entries + p + AHEAD)
        if stop <= fetched:
            for coming in range(p + FAR_AHEAD, stop + FAR_AHEAD):
                prefetch(force + places[coming])
        while p + 2 <= stop:
            slope += entries[p] * force[places[p]]
            other += entries[p + 1] * force[places[p + 1]]
            p += 2
        if p < stop:
            slope += entries[p] * force[places[p]]
        beta = rho * at(run.row_bound, j) + at(run.other_bound, j) + 1e-150
        step = 1 / beta
        v = x[j] - step * (slope + other)
        run.prox.apply(&v, uniform(step), &new, j, 1)
        if point.subgradient != NULL:
            point.subgradient[j] = (v - new) * beta
        if watches:
            v = x[j] + point.alertness * (v - x[j])
            run.prox.apply(&v, uniform(step), &v, j, 1)
            run.watched[run.watched_count] = j
            run.watched_count += (new != x[j]) | (v != x[j])
        change, visits.x[j] = new - x[j], new
        if change != 0:
            moved += beta * change**2
            change *= visits.weight
            if weights == NULL:
                for p in range(starts[j], stop):
                    visits.image[places[p]] += change * entries[p]
            else:
                for p in range(starts[j], stop):
                    visits.image[places[p]] += change * entries[p] * weights[places[p]]
    point.moved += moved
    return 0
