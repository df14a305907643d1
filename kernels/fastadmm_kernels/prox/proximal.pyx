"""The interface of a proximal map, and the rules that build one map from others."""

from fastadmm_kernels.runtime cimport (
    Kernel, Team, Values, after, as_values, at, copied, copy, raise_or_defer, reading, uniform,
    writing,
)

import numpy as np


cdef class Prox(Kernel):
    """argmin h(x) + Σ (x − v)²/(2·step). Entries that h couples must share one step."""

    def __init__(self, Py_ssize_t size):
        self.size = size

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        """Map the `count` entries from `start`, which run from one cut to another.

        `v`, `step` and `out` begin at that entry. `out` may be `v`.
        """
        copy(out, v, count)
        return 0

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        """The first place at or after `position` across which h separates."""
        return self.size if position > 0 else 0

    def separates(self, offsets):
        """Whether h is a sum over the ranges between these positions."""
        cdef const Py_ssize_t[::1] places = offsets
        cdef Py_ssize_t k
        for k in range(places.shape[0]):
            if not 0 <= places[k] <= self.size or self.next_boundary(places[k]) != places[k]:
                return False
        return True

    def __call__(self, v, step, out=None):
        if out is None:
            out = np.empty(self.size)
        cdef const double* source = reading(v, self.size)
        cdef double* target = writing(out, self.size)
        cdef Values steps = as_values(step, self.size)
        if self.size:
            with nogil:
                self.apply(source, steps, target, 0, self.size)
        return out


cdef class Elementwise(Prox):
    """The map of h = 0, and the base of maps that separate everywhere."""

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        return position


cdef class Wrapper(Prox):
    cdef Prox inner

    def __init__(self, Prox inner not None):
        super().__init__(inner.size)
        self.inner, self.work = inner, inner.work

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        return self.inner.next_boundary(position)


cdef class Shifted(Wrapper):
    """h(x − shift)."""

    cdef Values shift

    def __init__(self, Prox inner, shift):
        super().__init__(inner)
        self.shift = self.hold_values(shift, self.size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Values shift = after(self.shift, start)
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = v[i] - at(shift, i)
        self.inner.apply(out, step, out, start, count)
        for i in range(count):
            out[i] += at(shift, i)
        return 0


cdef class Reflected(Wrapper):
    """h(−x)."""

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = -v[i]
        self.inner.apply(out, step, out, start, count)
        for i in range(count):
            out[i] = -out[i]
        return 0


cdef class Tilted(Wrapper):
    """scale·h(x) + ½ Σ curvature·x² + slopeᵀx."""

    cdef double scale
    cdef Values curvature, slope
    cdef double* steps

    def __init__(self, Prox inner, double scale, curvature=0.0, slope=0.0):
        super().__init__(inner)
        self.scale = scale
        self.curvature = self.hold_values(curvature, self.size)
        self.slope = self.hold_values(slope, self.size)
        self.steps = self.scratch(self.size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Values curvature = after(self.curvature, start), slope = after(self.slope, start)
        cdef Values inner_step = uniform(0.0)
        cdef double* steps = self.steps + start
        cdef double shrink, scale = self.scale
        cdef Py_ssize_t i
        for i in range(count):
            shrink = 1 / (1 + at(step, i) * at(curvature, i))
            out[i] = (v[i] - at(step, i) * at(slope, i)) * shrink
            steps[i] = scale * at(step, i) * shrink
        inner_step.each = steps
        return self.inner.apply(out, inner_step, out, start, count)


cdef class Chain(Wrapper):
    """Two maps in turn, one of them elementwise: the map of their sum, for pairs that allow it."""

    cdef Prox then

    def __init__(self, Prox first, Prox then not None):
        super().__init__(first)
        if then.size != self.size:
            raise ValueError("chained maps differ in size")
        self.then = then

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        return self.then.next_boundary(self.inner.next_boundary(position))

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        self.inner.apply(v, step, out, start, count)
        return self.then.apply(out, step, out, start, count)


cdef class Threaded(Wrapper):
    """Shares a large separable map among threads. Separable maps raise no errors."""

    cdef Team team
    cdef int parts
    cdef Py_ssize_t* offsets
    cdef const double* v
    cdef Values step
    cdef double* out

    def __init__(self, Prox inner, Team team not None):
        super().__init__(inner)
        separates = inner.next_boundary(self.size // 2) < self.size
        self.team = team
        self.parts = team.parts_for(max(0.5 * self.size, self.work)) if separates else 1
        self.offsets = self.index_scratch(self.parts + 1)
        for part in range(self.parts + 1):
            self.offsets[part] = inner.next_boundary(self.size * part // self.parts)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        if self.parts == 1 or count < self.size:
            return self.inner.apply(v, step, out, start, count)
        self.v, self.step, self.out = v, step, out
        self.team.run(apply_part, <void*>self, self.parts)
        return 0

    cdef void apply_share(self, int part) noexcept nogil:
        cdef Py_ssize_t start = self.offsets[part], count = self.offsets[part + 1] - start
        if count:
            self.inner.apply(self.v + start, after(self.step, start), self.out + start, start,
                             count)


cdef void apply_part(void* prox, int part) noexcept nogil:
    (<Threaded>prox).apply_share(part)


cdef class Stack(Prox):
    """Maps on consecutive ranges of one vector. It is applied whole."""

    cdef Py_ssize_t count
    cdef void** maps

    def __init__(self, list maps):
        self.count = len(maps)
        self.maps = self.hold_kernels(maps, Prox)
        super().__init__(sum([each.size for each in maps]))

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, size, first = 0
        for k in range(self.count):
            size = (<Prox>self.maps[k]).size
            if size:
                (<Prox>self.maps[k]).apply(v + first, after(step, first), out + first, 0, size)
            first += size
        return 0


ctypedef int (*CompiledProx)(const double* v, double step, double* out) noexcept nogil


cdef class Callback(Prox):
    """A map written in Python, which takes the GIL, or also `compiled` as a Numba `cfunc`.

    When the compiled form reports a failure the Python form runs, to raise the real error. The
    step is one number, unless the entries have different ones, which then come as an array.
    """

    cdef object function
    cdef CompiledProx compiled

    def __init__(self, Py_ssize_t size, function, compiled=None):
        super().__init__(size)
        self.held.append(compiled)
        self.function = function
        self.compiled = <CompiledProx><size_t>(compiled.address if compiled else 0)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        if self.compiled != NULL and self.compiled(v, at(step, 0), out) == 0:
            return 0
        with gil:
            try:
                image = self.function(copied(v, count), steps_of(step, count))
                copy(out, reading(image, count), count)
            except BaseException as error:
                raise_or_defer(error, out, count)
        return 0


cdef object steps_of(Values step, Py_ssize_t count):
    cdef Py_ssize_t i
    for i in range(count):
        if at(step, i) != at(step, 0):
            return copied(step.each, count)
    return at(step, 0)
