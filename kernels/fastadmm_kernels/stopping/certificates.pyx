"""Proofs that a problem has no feasible point, or no lowest one, from how the iterates drift."""

from libc.math cimport INFINITY, fabs, isinf, sqrt

from fastadmm_kernels.form.lifted cimport PIECEWISE_LINEAR, Point, Slot, point_of
from fastadmm_kernels.form.scaling cimport Scaling
from fastadmm_kernels.runtime.base cimport Kernel, at, copied, reading
from fastadmm_kernels.runtime.magnitudes cimport median
from fastadmm_kernels.runtime.vectors cimport (
    clear, copy, count_nonzero, dot, fill, largest, scaled_peak, scattered_sign,
)

# Iterations of the search for a feasible point that decides between unbounded and infeasible. It
# runs at most once, inside the caller's solve.
SEARCH_BUDGET = 5000
cdef double EXACTNESS = 3e-8  # the largest error in a direction, relative to the direction
cdef double REACH = 1e4  # a proof must hold for points this many times larger than any seen
cdef double MARGIN = 1e-10  # of the terms of a sum, so that its sign is not rounding
cdef double FLATNESS = 1e-4  # of a typical product with P; less puts a direction in its null space
cdef double UNBOUNDED_SLACK = 1e-4  # of the size of the data, in an unbounded problem's residual
cdef double FAR = 1e4  # times the size of the data: such a point may never look feasible


cdef class Certificates(Kernel):
    def __init__(self, Scaling scaling not None):
        cdef Py_ssize_t size = scaling.form.size
        self.scaling, self.form, self.ray = scaling, scaling.form, self.scratch(3 * size)
        self.wanted, self.work = self.ray + size, self.ray + 2 * size

    def search(self, iterate, image, dx, dy, bint is_infeasible, double size):
        """The kind of proof that the last changes in x and y hold, and its direction.

        `size` is that of the data if the point counts as feasible, and otherwise negative.
        """
        cdef Py_ssize_t n = self.form.variables, count = self.form.size
        kind = self.find(point_of(self.form, iterate, image, None), reading(dx, n),
                         reading(dy, count), is_infeasible, size)
        return kind, copied(self.ray, count if kind == INFEASIBLE else n) if kind else None

    def far_ray(self, iterate, dx):
        cdef Py_ssize_t n = self.form.variables
        found = self.finds_far_ray(point_of(self.form, iterate, None, None), reading(dx, n))
        return copied(self.ray, n) if found else None

    def infeasibility(self, drift, x):
        cdef Py_ssize_t size = self.form.size
        found = self.proves_infeasible(reading(drift, size), reading(x, self.form.variables))
        return copied(self.ray, size) if found else None

    cdef int find(self, Point point, const double* dx, const double* dy, bint is_infeasible,
                  double size) except -1 nogil:
        cdef Py_ssize_t i
        if is_infeasible and self.proves_infeasible(dy, point.x):
            return INFEASIBLE
        # A point that runs away makes any residual look small beside its own terms.
        for i in range(self.form.size):
            if not fabs(point.image[i]
                        - point.z[i]) * self.scaling.root_data[i] <= UNBOUNDED_SLACK * size:
                return NO_PROOF
        return UNBOUNDED if self.proves_unbounded(dx, point.y) else NO_PROOF

    cdef int finds_far_ray(self, Point point, const double* dx) except -1 nogil:
        """Of unbounded descent, if the point has run far away along one."""
        if not scaled_peak(point.z, self.scaling.root_data,
                           self.form.size) > FAR * self.scaling.primal:
            return False
        # Far out, the last step is noisy, and the point itself is the better direction.
        return self.proves_unbounded(dx, point.y) or self.proves_unbounded(point.x, point.y)

    cdef int proves_infeasible(self, const double* drift, const double* x) except -1 nogil:
        """By a y with (I, Gᵀ)y = 0 and yᵀ(z + offset) < 0 for every z in the domain."""
        cdef Py_ssize_t i, n = self.form.variables, size = self.form.size
        cdef const double* root = self.scaling.root_data
        cdef double* y = self.ray
        cdef double[2] bound = [0, 0]  # and the sum of its terms' magnitudes
        cdef double peak = 0, worst = 0, plain = 0, hidden = 0, error
        for i in range(n, size):
            peak = max(fabs(drift[i]) / root[i], peak)
        if not 0 < peak < INFINITY:
            return False
        for i in range(n, size):
            y[i] = drift[i] / peak
        self.project(True, True, y, bound)
        self.form.G.product(True, y + n, self.wanted, False)
        for i in range(n):
            y[i] = -self.wanted[i]
        self.project(False, True, y, bound)
        for i in range(n, size):
            bound[0] += y[i] * at(self.form.offset, i)
            bound[1] += fabs(y[i]) * (fabs(at(self.form.offset, i))
                                      + self.scaling.largest_primal / root[i])
        if not bound[0] < 0:
            return False
        peak = 0
        for i in range(size):
            peak = max(peak, fabs(y[i]) / root[i])
        for i in range(n):
            error = fabs(self.wanted[i] + y[i])
            plain, worst = max(plain, error), max(worst, error / root[i])
            hidden += error * max(fabs(x[i]), self.scaling.largest_primal / root[i])
        if worst > EXACTNESS * peak or not bound[0] < -(MARGIN * bound[1] + REACH * hidden):
            return False
        return plain <= EXACTNESS * largest(y + n, size - n) * self.gain()

    cdef double gain(self) except -1 nogil:
        """The typical norm of a column of G, for the same criterion in the caller's units."""
        cdef Py_ssize_t j, count = 0
        cdef double* norms = self.wanted
        fill(self.work, 1.0, self.form.G.rows)
        self.form.squared_product(True, self.work, norms)
        for j in range(self.form.variables):
            norms[count] = norms[j]
            count += norms[j] > 0
        return sqrt(median(norms, count))

    cdef int proves_unbounded(self, const double* drift, const double* y) except -1 nogil:
        """By a direction that stays feasible and lowers the objective for ever."""
        cdef Py_ssize_t i, n = self.form.variables, size = self.form.size
        cdef const double* root = self.scaling.root_data
        cdef double* x = self.ray
        cdef double[2] descent = [0, 0]  # and the sum of its terms' magnitudes
        cdef double peak = scaled_peak(drift, root, n), worst = 0, hidden = 0, error
        if not 0 < peak < INFINITY:
            return False
        for i in range(n):
            x[i] = drift[i] / peak
            # A curved variable settles only to within rounding, and must not move at all.
            if at(self.scaling.curvatures, i) > 0 and fabs(x[i]) * root[i] < EXACTNESS:
                x[i] = 0
        self.project(False, False, x, descent)
        self.form.G.product(False, x, self.wanted + n, False)
        copy(x + n, self.wanted + n, size - n)
        self.project(True, False, x, descent)
        for i in range(n):
            descent[0] += at(self.form.quadratic.slope, i) * x[i]
            descent[1] += fabs(at(self.form.quadratic.slope, i) * x[i])
        for i in range(n, size):
            error = fabs(self.wanted[i] - x[i]) * root[i]
            worst = max(worst, error)
            hidden += error * max(fabs(y[i]) / root[i], self.scaling.largest_dual)
        if worst > EXACTNESS * scaled_peak(x, root, n):
            return False
        return descent[0] < -(MARGIN * descent[1] + REACH * hidden) and self.is_flat()

    cdef int is_flat(self) except -1 nogil:
        """Whether the quadratic does not curve upward along the ray."""
        cdef Py_ssize_t i, n = self.form.variables
        cdef double* product = self.wanted
        cdef double scale = 0
        clear(product, n)
        self.form.quadratic.add_hessian_product(self.ray, product)
        for i in range(n):
            scale += at(self.scaling.curvatures, i) * self.ray[i] * self.ray[i]
        cdef double form = dot(self.ray, product, n), peak = largest(product, n)
        if form > EXACTNESS * EXACTNESS * scale:
            return False
        if form < -EXACTNESS * scale or count_nonzero(product, n) == 0:
            return True
        for i in range(n):  # an indefinite P may be flat by cancelling
            self.work[i], product[i] = scattered_sign(i) / self.scaling.root_data[i], 0
        self.form.quadratic.add_hessian_product(self.work, product)
        return peak <= FLATNESS * largest(product, n)

    cdef int project(self, bint on_rows, bint is_dual, double* values,
                     double* sums) except -1 nogil:
        """Move to the nearest direction with a finite support function, or else a finite slope.

        Add that number to sums[0], and its magnitude to sums[1].
        """
        cdef Py_ssize_t k, count
        cdef double found
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            if (slot.first >= self.form.variables) != on_rows:
                continue
            if slot.kind <= PIECEWISE_LINEAR:
                found = box_support(slot, values) if is_dual else final_slope(slot, values)
            else:
                with gil:
                    term, count = <object>slot.term, slot.last - slot.first
                    ask = term.support_function if is_dual else term.recession
                    direction, found = ask(copied(values + slot.first, count))
                    copy(values + slot.first, reading(direction, count), count)
            sums[0], sums[1] = sums[0] + found, sums[1] + fabs(found)
        return 0


cdef double box_support(const Slot* slot, double* y) noexcept nogil:
    cdef double support = 0, bound
    cdef Py_ssize_t i
    for i in range(slot.first, slot.last):
        bound = at(slot.upper if y[i] > 0 else slot.lower, i)
        if isinf(bound):
            y[i] = 0
        else:
            support += y[i] * bound
    return support


cdef double final_slope(const Slot* slot, double* x) noexcept nogil:
    cdef double slope = 0
    cdef Py_ssize_t i
    for i in range(slot.first, slot.last):
        if not isinf(at(slot.upper if x[i] > 0 else slot.lower, i)):
            x[i] = 0
        slope += max(at(slot.left, i) * x[i], at(slot.right, i) * x[i])
    return slope
