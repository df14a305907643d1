"""The lifted form: minimise quadratic(x) + Σ h(z) subject to z = (x, Gx − offset)."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from fastadmm_kernels.linalg cimport Matrix, Rows
from fastadmm_kernels.prox cimport Term
from fastadmm_kernels.runtime cimport (
    STREAM_WORK, Kernel, RangeTask, Totals, Values, add_multiple, address, after, at, clear, clip,
    copied, copy, each_of, filled, reading, shared_clear, shared_copy, uniform, writing,
)

cdef Py_ssize_t KEPT_ENTRIES = 100_000  # about a megabyte


cdef struct Mapping:
    # The arguments of a pass that makes one vector of another.
    void* form
    const double* values
    double* out


cdef class Form(Kernel):
    """`terms` pairs the rows of z with their h, and begins with those of the variables.

    `entries` answers what G's kernel cannot. The constraint has the first `constraint_rows` rows of
    G. Entries with the same label in `ties` share a penalty.
    """

    def __init__(self, Quadratic quadratic not None, Matrix G not None, entries, offset, list terms,
                 block_starts, Py_ssize_t constraint_rows, ties, double product_work):
        cdef Py_ssize_t k, last = 0
        cdef Slot* slot
        if G.columns != quadratic.size or not 0 <= constraint_rows <= G.rows:
            raise ValueError("the matrix does not fit the quadratic or the constraint")
        self.allocate_slots(quadratic, G, len(terms))
        self.entries, self.product_work = entries, product_work
        self.offset = after(self.hold_values(offset, G.rows), -self.variables)
        self.blocks, self.constraint_end = len(block_starts) - 1, self.variables + constraint_rows
        self.block_starts = self.hold_indices(block_starts, self.blocks + 1)
        for k, (rows, term) in enumerate(terms):
            slot = &self.slots[k]
            slot.first, slot.last, last = last, rows.stop, rows.stop
            describe(self, slot, term)
            self.is_piecewise_linear &= slot.kind <= PIECEWISE_LINEAR
        if last != self.size:
            raise ValueError("the terms do not cover z")
        if ties is not None:
            self.ties, self.tie_sums = self.hold_indices(ties, last), self.scratch(2 * last)
        self.classify()

    cdef int allocate_slots(self, Quadratic quadratic, Matrix G, Py_ssize_t count) except -1:
        self.quadratic, self.G, self.team = quadratic, G, quadratic.team
        self.variables, self.size = G.columns, G.columns + G.rows
        self.slots, self.slot_count = <Slot*>self.allocate(count * sizeof(Slot)), count
        self.free = <char*>self.allocate(2 * self.size)
        self.fixed, self.is_piecewise_linear = self.free + self.size, True
        return 0

    def set_start_slope(self, Py_ssize_t k, slopes):
        """Term k reads these from now on."""
        cdef Slot* slot = &self.slots[range(self.slot_count)[k]]
        slot.start_slope = slot_values(self, slot, slopes)

    def set_copies(self, places, columns):
        """Where z is zero at one of the `places`, the answer is zero in its column."""
        self.copies, self.copy_places = len(places), self.hold_indices(places, len(places))
        self.copy_columns = self.hold_indices(columns, len(places))

    def answer(self, z):
        x = filled(0, self.variables)
        self.answer_at(reading(z, self.size), writing(x, self.variables))
        return x

    def tied_mean(self, values):
        """Replace the value of each variable by the mean over its tie."""
        means = copied(reading(values, self.variables), self.variables)
        self.average_ties(writing(means, self.variables), 0, self.variables)
        return means

    cdef Totals cover(self, RangeTask task, void* context, double entry_work) noexcept nogil:
        """A pass over z, in ranges that hold only variables or only rows."""
        return self.team.cover(task, context, self.variables, self.size, entry_work)

    cdef bint classify(self) noexcept nogil:
        """Read the bounds again, and say whether the free or the fixed entries have changed."""
        return self.cover(classify_range, <void*>self, 2 * STREAM_WORK).sums[0] != 0

    cdef const Rows* stored_rows(self) except? NULL nogil:
        """The entries of G, or NULL if it is known only by its products."""
        if not self.has_rows:
            with gil:
                if (compressed := self.entries.compressed_rows()) is None:
                    return NULL
                starts, places, entries = self.gathered = compressed
                self.rows = Rows(self.G.rows, self.variables,
                                 <int32_t*>address(starts, "il", 4, self.G.rows + 1, False),
                                 <int32_t*>address(places, "il", 4, len(entries), False),
                                 <double*>reading(entries, len(entries)))
                self.has_rows = True
        return &self.rows

    cdef void release_rows(self) noexcept nogil:
        """A copy of a large matrix must not outlive its use."""
        if not self.has_rows:
            return
        if self.entries is not None and self.rows.starts[self.rows.count] > KEPT_ENTRIES:
            with gil:
                self.gathered, self.has_rows = None, False

    cdef int image_of(self, const double* x, double* image) except -1 nogil:
        shared_copy(self.team, image, x, self.variables)
        self.G.product(False, x, image + self.variables, False)
        if self.offset.each != NULL:
            add_multiple(image + self.variables, -1.0, self.offset.each + self.variables,
                         self.G.rows)
        return 0

    cdef int squared_product(self, bint adjoint, const double* x, double* out) except -1 nogil:
        """With the matrix of G's squared entries."""
        cdef Py_ssize_t size = self.variables if adjoint else self.G.rows
        if self.G.has_squares:
            shared_clear(self.team, out, size)
            return self.G.add_squared(adjoint, x, out)
        with gil:
            copy_from(out, self.entries.squared_product(copied(x, self.size - size), adjoint), size)
        return 0

    cdef void average_ties(self, double* values, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """For the entries of z from `first`, which must not cut through a tie."""
        cdef Py_ssize_t i
        cdef double* sums = self.tie_sums
        if self.ties == NULL:
            return
        cdef const Py_ssize_t* labels = self.ties + first
        clear(sums, 2 * self.size)
        for i in range(count):
            sums[2 * labels[i]] += values[i]
            sums[2 * labels[i] + 1] += 1
        for i in range(count):
            values[i] = sums[2 * labels[i]] / sums[2 * labels[i] + 1]

    cdef void clip_to_bounds(self, const double* values, double* out) noexcept nogil:
        cdef Mapping job = Mapping(<void*>self, values, out)
        self.cover(clip_range, &job, STREAM_WORK)

    cdef void answer_at(self, const double* z, double* x) noexcept nogil:
        """The x that goes with z: its own entries, with the zeros that norms of its copies have."""
        cdef Py_ssize_t k
        shared_copy(self.team, x, z, self.variables)
        for k in range(self.copies):
            if z[self.copy_places[k]] == 0:
                x[self.copy_columns[k]] = 0

    cdef int evaluate(self, Point point) except -1 nogil:
        """Write the image and the stationarity of the point's x and y."""
        self.image_of(point.x, point.image)
        self.quadratic.write_gradient(point.x, each_of(point.y), point.stationarity, NULL)
        return self.G.product(True, point.y + self.variables, point.stationarity, True)


cdef void classify_range(void* form, Py_ssize_t first, Py_ssize_t last,
                         Totals* found) noexcept nogil:
    """The sum is not zero if an entry has changed."""
    cdef char* free = (<Form>form).free
    cdef char* fixed = (<Form>form).fixed
    cdef Py_ssize_t i, k
    cdef bint is_free, is_fixed, has_changed = False
    cdef Slot slot
    for k in range((<Form>form).slot_count):
        slot = slot_within((<Form>form).slots + k, first, last)
        for i in range(slot.first, slot.last):
            is_free = (at(slot.lower, i) == -INFINITY) & (at(slot.upper, i) == INFINITY)
            is_free &= slot.kind <= PIECEWISE_LINEAR and at(slot.left, i) == 0 == at(slot.right, i)
            is_fixed = at(slot.lower, i) == at(slot.upper, i) and not slot.is_tied
            has_changed |= (is_free != free[i]) | (is_fixed != fixed[i])
            free[i], fixed[i] = is_free, is_fixed
    found.sums[0] += has_changed


cdef void clip_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    cdef Mapping job = (<Mapping*>context)[0]
    cdef Py_ssize_t i, k
    cdef Slot slot
    for k in range((<Form>job.form).slot_count):
        slot = slot_within((<Form>job.form).slots + k, first, last)
        for i in range(slot.first, slot.last):
            job.out[i] = clip(job.values[i], at(slot.lower, i), at(slot.upper, i))


cdef int describe(Form form, Slot* slot, term) except -1:
    slot.has_bounds = term.bounds is not None
    slot.lower, slot.upper = uniform(-INFINITY), uniform(INFINITY)
    if slot.has_bounds:
        slot.lower = slot_values(form, slot, term.bounds[0])
        slot.upper = slot_values(form, slot, term.bounds[1])
    if term.is_box:
        return 0
    breakpoints = term.breakpoints()
    slot.kind = SET if term.atom.is_set else FINITE if breakpoints is None else PIECEWISE_LINEAR
    slot.is_smooth, slot.is_tied = term.is_smooth, term.ties is not None
    slot.is_cone = term.atom.is_cone and term.shift is None
    slot.centre = slot_values(form, slot, term.centre())
    slot.slope = slot_values(form, slot, term.slope())
    slot.extent = slot_values(form, slot, term.atom.extent(term.shape))
    if slot.kind == PIECEWISE_LINEAR:
        slot.breakpoint = slot_values(form, slot, breakpoints[0])
        slot.left = slot_values(form, slot, breakpoints[1])
        slot.right = slot_values(form, slot, breakpoints[2])
        if not slot.is_smooth:
            return 0
    cdef Term kernel = <Term?>term.compiled()
    form.held.append(kernel)
    slot.term, slot.is_conic = <void*>kernel, term.atom.is_conic
    if slot.kind != PIECEWISE_LINEAR and term.l1 is not None:
        slot.left, slot.right = slot_values(form, slot, -term.l1), slot_values(form, slot, term.l1)
    return 0


cdef Values slot_values(Form form, const Slot* slot, given) except *:
    return after(form.hold_values(given, slot.last - slot.first), -slot.first)


cdef Form bounded_form(Quadratic quadratic, Matrix G, Rows rows, const double* lower,
                       const double* upper, Term cones, double product_work):
    """The form of a program, on memory that outlives it and may change in place.

    The last rows of G belong to the `cones`, unless that is `None`.
    """
    cdef Form form = Form.__new__(Form)
    cdef Py_ssize_t k, linear_rows = G.rows - (0 if cones is None else cones.size)
    cdef Py_ssize_t* starts = form.index_scratch(3)
    form.allocate_slots(quadratic, G, 1 + (linear_rows > 0) + (cones is not None))
    starts[1], starts[2] = form.variables, form.variables + linear_rows
    form.block_starts, form.blocks, form.rows, form.has_rows = starts, 1, rows, True
    form.constraint_end, form.product_work = form.size, product_work
    for k in range(1 + (linear_rows > 0)):
        form.slots[k].first, form.slots[k].last = starts[k], starts[k + 1]
        form.slots[k].lower, form.slots[k].upper = each_of(lower), each_of(upper)
        form.slots[k].has_bounds = True
    if cones is not None:
        form.held.append(cones)
        form.is_piecewise_linear = False
        describe_cones(&form.slots[form.slot_count - 1], starts[2], cones)
    return form


cdef void describe_cones(Slot* slot, Py_ssize_t first, Term cones) noexcept:
    slot.first, slot.last, slot.kind, slot.term = first, first + cones.size, SET, <void*>cones
    slot.lower, slot.upper = uniform(-INFINITY), uniform(INFINITY)
    slot.is_cone = slot.is_conic = slot.is_tied = True


cdef Point new_point(Kernel owner, Form form) except *:
    cdef Py_ssize_t size = form.size
    cdef double* z = owner.scratch(3 * size + 2 * form.variables)
    return Point(z + 3 * size, z, z + size, z + 2 * size, z + 3 * size + form.variables)


cdef Point point_of(Form form, iterate, image, stationarity) except *:
    """On the memory of these arrays. The last two may be `None`."""
    x, z, y = iterate
    cdef Point point = Point(<double*>reading(x, form.variables), writing(z, form.size),
                             writing(y, form.size), NULL, NULL)
    if image is not None:
        point.image = writing(image, form.size)
    if stationarity is not None:
        point.stationarity = writing(stationarity, form.variables)
    return point


cdef void copy_point(Form form, Point out, Point point) noexcept nogil:
    shared_copy(form.team, out.x, point.x, form.variables)
    shared_copy(form.team, out.z, point.z, form.size)
    shared_copy(form.team, out.y, point.y, form.size)
    shared_copy(form.team, out.image, point.image, form.size)
    shared_copy(form.team, out.stationarity, point.stationarity, form.variables)


cdef int copy_from(double* out, array, Py_ssize_t size) except -1:
    copy(out, reading(array, size), size)
    return 0
