"""The data of a program, checked and copied: minimise ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper.

The last rows of A may have cones instead, and then upper − Ax lies in those.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastadmm_kernels.cones cimport Membership, Projection
from fastadmm_kernels.form cimport Form, Quadratic, bounded_form, refuse_tiny
from fastadmm_kernels.linalg cimport Rows, column_of
from fastadmm_kernels.runtime cimport (
    Kernel, Range, Values, are_finite, at, clear, clip, copy, each_of, fill, has_sides, if_plain,
    largest, range_of, uniform,
)

cdef double INTERCEPT_SHARE = 0.25  # the fraction of rows that make a column worth a closer look


cdef const double* if_vector(given, Py_ssize_t size) noexcept:
    cdef Py_ssize_t length
    return if_plain(given, size) if has_sides(given, 1, &length) else NULL


cdef bint read_bound(given, Py_ssize_t size, Values* bound) noexcept:
    if isinstance(given, float):
        bound[0] = uniform(given)
        return size > 0
    bound[0] = each_of(if_vector(given, size))
    return given is None or bound.each != NULL


cdef int read_arrays(P, q, A, lower, upper, Py_ssize_t variables, Py_ssize_t rows, Arrays* given,
                     list held) except -1:
    """False if one needs converting or has another shape. With negative `rows`, A tells them."""
    given.has_P, given.has_A = P is not None, A is not None
    given.has_lower, given.has_upper = lower is not None, upper is not None
    if (
        given.has_P and not (read_source(P, &given.P, held)
                             and given.P.rows == given.P.columns == variables)
    ):
        return False
    if given.has_A and not (read_source(A, &given.A, held) and given.A.columns == variables):
        return False
    if rows < 0:
        rows = given.A.rows if given.has_A else 0
    given.q = if_vector(q, variables)
    return ((q is None or given.q != NULL) and (not given.has_A or given.A.rows == rows)
            and read_bound(lower, rows, &given.lower) and read_bound(upper, rows, &given.upper))


@cython.final
cdef class Data(Kernel):
    """`form` is the lifted form on this memory. A diagonal P is its separable curvature."""

    cdef int lay_out(self, const Arrays* given, Py_ssize_t variables, bint is_upper, host, team,
                     Membership cones=None) except -1:
        """For the patterns of these matrices. `take` brings the values."""
        cdef Source none = Source(0, variables, 0, True, 0, NULL, NULL, NULL)
        cdef Folding folding = Folding()
        self.hessian, self.A, self.folding = Hessian(), Compressed(), folding
        self.hessian.lay_out(variables, &given.P if given.has_P else NULL, is_upper, host, team)
        self.cones, folding.cone_rows = cones, 0 if cones is None else cones.size
        cdef const Source* A = &given.A if given.has_A else &none
        if A.rows < folding.cone_rows or cones is not None and cones.sign != -1:
            raise ValueError("the cones do not fit the program")
        self.A.lay_out(A, A.rows - folding.cone_rows, False, team)
        folding.allocate_bounds(variables, self.A.rows.count, self.A.singles)
        folding.kept, folding.single_entries = self.A.kept, self.A.rows.entries + self.A.count
        folding.single_rows, folding.single_columns = self.A.single_rows, self.A.single_columns
        folding.held.append(self.A)
        return self.assemble()

    cdef int assemble(self) except -1:
        cdef Quadratic quadratic = Quadratic.__new__(Quadratic)
        cdef Py_ssize_t n = self.folding.variables, m = self.folding.rows
        cdef double work = 2 * self.A.work + n
        self.variables, self.rows, self.q = n, m, self.scratch(2 * (n + m))
        self.slope, self.lower, self.upper = self.q + n, self.q + 2 * n, self.q + 2 * n + m
        fill(self.lower, -INFINITY, m)
        fill(self.upper, INFINITY, m)
        quadratic.size, quadratic.slope, quadratic.team = n, each_of(self.slope), self.hessian.team
        if not self.hessian.is_diagonal:
            quadratic.P, work = self.hessian.stored.matrix, work + self.hessian.stored.work
        elif self.hessian.stored is not None:
            quadratic.curvature = each_of(self.hessian.diagonal)
        self.form = bounded_form(quadratic, self.A.matrix, self.A.rows, self.folding.low,
                                 self.folding.high, self.cones, work)
        self.linear_end = self.form.size - self.folding.cone_rows
        if self.cones is not None:
            self.offset = self.scratch(self.form.size)
            self.form.offset = each_of(self.offset)
            tie_cones(self.form, self.cones.cones)
        self.has_new_matrices = self.has_new_vectors = True
        return 0

    cdef int take(self, const Arrays* given, bint is_first, bint is_trusted) except -1 nogil:
        """All of the arrays or none. A P that `is_trusted` is not tested for convexity."""
        cdef Values lower = given.lower if given.has_lower else each_of(self.lower)
        cdef Values upper = given.upper if given.has_upper else each_of(self.upper)
        cdef bint is_valid = given.q == NULL or are_finite(given.q, self.variables)
        cdef Py_ssize_t i
        cdef int verdict
        for i in range(self.rows):
            is_valid &= (
                (at(lower, i) <= at(upper, i)) & (at(lower, i) < INFINITY)
                & (at(upper, i) > -INFINITY)
            )
        for i in range(self.rows - self.folding.cone_rows, self.rows):
            is_valid &= at(upper, i) < INFINITY
        if (not is_valid or given.has_P and not are_finite(given.P.entries, given.P.count)
                or given.has_A and not are_finite(given.A.entries, given.A.count)):
            return IRREGULAR
        if given.has_A:
            refuse_tiny(given.A.entries, given.A.count)
        if not is_first and (
            given.has_A and not self.A.fits(&given.A)
            or given.has_P
            and (self.hessian.stored is None or not self.hessian.stored.fits(&given.P))
        ):
            return NEW_PATTERN
        if given.has_P:
            self.has_new_matrices = self.has_new_vectors = True  # a refusal spoils the factor too
            verdict = self.hessian.take(&given.P, is_first, is_trusted)
            if verdict != ACCEPTED:
                return verdict
        if given.has_A:
            self.A.take(&given.A)
            self.has_marked_rows = False
        if given.q != NULL:
            copy(self.q, given.q, self.variables)
            copy(self.slope, given.q, self.variables)
        for i in range(self.rows):
            self.lower[i], self.upper[i] = at(lower, i), at(upper, i)
        copy(self.offset + self.linear_end, self.upper + self.rows - self.folding.cone_rows,
             self.folding.cone_rows)
        self.folding.huge = INFINITY if self.is_derived else C_HUGE
        self.fold(self.folding.ignores_noise)
        self.has_new_matrices |= given.has_A
        self.has_new_vectors = True
        return ACCEPTED

    cdef int fold(self, bint ignores_noise) except -1 nogil:
        if ignores_noise and not self.has_marked_rows:
            self.mark_faint_rows()
        self.folding.ignores_noise, self.has_new_vectors = ignores_noise, True
        self.folding.fold(self.lower, self.upper)
        return 0

    cdef int mark_faint_rows(self) except -1 nogil:
        cdef Range entries = range_of(self.A.rows.entries, self.A.count + self.A.singles)
        cdef double level = noise_level(entries.most)
        cdef Py_ssize_t k
        if self.folding.is_faint == NULL and entries.least <= level:
            with gil:
                self.folding.is_faint = <char*>self.folding.allocate(self.rows)
        if self.folding.is_faint != NULL:
            for k in range(self.rows):
                self.folding.is_faint[self.row_of(k)] = 0 < self.row_size(k) <= level
        self.has_marked_rows = True
        return 0

    # The next three count the rows of G first, and then those with one entry.

    cdef Py_ssize_t row_of(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t kept = self.A.rows.count
        return self.folding.kept[k] if k < kept else self.folding.single_rows[k - kept]

    cdef double row_size(self, Py_ssize_t k) noexcept nogil:
        cdef const Rows* rows = &self.A.rows
        if k < rows.count:
            return largest(rows.entries + rows.starts[k], rows.starts[k + 1] - rows.starts[k])
        return fabs(self.folding.single_entries[k - rows.count])

    cdef double row_value(self, Py_ssize_t k, const double* image) noexcept nogil:
        """The row's entry of Ax, read from (x, Gx)."""
        if k < self.A.rows.count:
            return image[self.variables + k]
        k -= self.A.rows.count
        return self.folding.single_entries[k] * image[self.folding.single_columns[k]]

    cdef void write_slacks(self, const double* image, const double* z, bint is_ray,
                           double* out) noexcept nogil:
        """The s that is nearest to upper − Ax in its cones, or to −Ax for a ray."""
        cdef Py_ssize_t i, k, first_cone = self.rows - self.folding.cone_rows
        for k in range(self.rows):
            i = self.row_of(k)
            if i >= first_cone:
                out[i] = 0 - z[self.variables + k]
            elif self.lower[i] == self.upper[i]:
                out[i] = 0
            else:
                out[i] = max((0.0 if is_ray else self.upper[i]) - self.row_value(k, image), 0.0)

    cdef int restores_bounds(self, const double* image, bint is_ray, double slack) except -1 nogil:
        """Enforce the dropped bounds that a point breaks by more than `slack`, or that a ray meets.

        Says whether there are any. A ray passes a bound that only stands for infinity.
        """
        cdef Py_ssize_t i, k
        cdef double value, bound, least, most, huge = self.folding.huge
        cdef bint ignores_noise = self.folding.ignores_noise, is_broken = False
        if not self.folding.has_dropped:
            return False
        for k in range(self.rows):
            i, value = self.row_of(k), self.row_value(k, image)
            least, most = self.folding.enforced(i, self.lower[i], self.upper[i])
            if is_ray:
                bound = self.upper[i] if value > 0 else self.lower[i]
                if value == 0 or not C_HUGE <= fabs(bound) < C_STAND_IN * self.row_size(k):
                    continue
            else:
                bound = clip(value, self.lower[i], self.upper[i])
                if not fabs(value - bound) > slack:
                    continue
            if bound != least and bound != most:
                is_broken, huge = True, max(huge, 2 * fabs(bound))
                ignores_noise &= fabs(bound) >= C_HUGE
        if is_broken:
            self.folding.huge = huge
            self.fold(ignores_noise)
        return is_broken

    cdef Data without_costs(self):
        """A program on the same constraints, which is valid while those stay as they are."""
        cdef Data other = Data()
        other.hessian, other.A, other.folding = Hessian(), self.A, self.folding
        other.hessian.lay_out(self.variables, NULL, False, self.hessian.host, self.hessian.team)
        other.cones = self.cones
        other.assemble()
        copy(other.offset + self.linear_end, self.offset + self.linear_end, self.folding.cone_rows)
        other.is_derived = True
        return other

    cdef Data with_rows(self, pattern):
        """For a linear solver: the same P, and a G on this pattern whose values come later."""
        cdef Data other = Data()
        cdef Source source
        held = []
        read_source(pattern, &source, held)
        other.hessian, other.A, other.folding = self.hessian, Compressed(), self.folding
        other.A.lay_out(&source, 0, False, self.hessian.team)
        other.cones = self.cones
        other.assemble()
        return other

    @property
    def has_hessian(self):
        return self.hessian.stored is not None

    cdef bint may_have_intercept(self) noexcept nogil:
        """Whether a variable with no cost and no bound has entries in many rows, as in a fit."""
        cdef const Rows* rows = &self.A.rows
        cdef double* counts = self.hessian.work
        cdef Py_ssize_t i, j, p
        cdef bint are_counted = False
        if not self.hessian.is_diagonal or rows.count < 2:
            return False
        for j in range(self.variables):
            if (self.q[j] == 0 == self.hessian.diagonal[j]
                    and self.folding.high[j] == INFINITY == -self.folding.low[j]):
                if not are_counted:
                    clear(counts, self.variables)
                    for i in range(rows.count):
                        for p in range(rows.starts[i], rows.starts[i + 1]):
                            counts[column_of(rows, i, p)] += rows.entries[p] != 0
                    are_counted = True
                if counts[j] > INTERCEPT_SHARE * rows.count:
                    return True
        return False


cdef int tie_cones(Form form, Projection cones) except -1:
    """Make the entries of each cone, which are the last of z, share a penalty."""
    cdef Py_ssize_t i, k, top = form.size - cones.size
    cdef Py_ssize_t* ties = form.index_scratch(form.size)
    for i in range(top):
        ties[i] = i
    for k in range(cones.count):
        for i in range(top + cones.starts[k], top + cones.starts[k + 1]):
            ties[i] = top + cones.starts[k]
    form.ties, form.tie_sums = ties, form.scratch(2 * form.size)
    return 0
