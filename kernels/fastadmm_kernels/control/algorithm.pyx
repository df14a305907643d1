"""The interface of an iteration, whether it is written in Python or compiled.

A run calls the `cdef` methods. Those of `Algorithm` take the GIL and call the Python methods, which
a Python subclass overrides. `CompiledAlgorithm` turns that around.
"""

cimport cython
from libc.math cimport INFINITY

from fastadmm_kernels.form cimport Form, Point, point_of
from fastadmm_kernels.runtime cimport Kernel, copy, filled, reading, view, writing

from fastadmm_kernels.stopping import FIRST_BURST, SHORTEST_BURST


@cython.final
cdef class Check:
    """What an algorithm learns between two bursts. The run fills the same one at every check.

    `latest` and `best` are the `Residuals` that a criterion in Python has found. A compiled
    criterion gives the points by address. `iterations` counts from the last hand-over.
    """

    @property
    def shortfall(self):
        """The factor by which the error has still to fall."""
        return self.tol / self.measures.error if self.measures.error > 0 else 0.0

    def latest_iterate(self):
        """The x, z and y that a compiled criterion has measured, on that criterion's memory."""
        cdef Point point = self.latest_point
        if self.form is None:
            raise TypeError("the criterion keeps its points in Python")
        return (view(point.x, self.form.variables), view(point.z, self.form.size),
                view(point.y, self.form.size))

    cdef int locate_points(self, Form form) except -1:
        """Give a compiled algorithm the addresses of the points that Python holds."""
        if self.form is None:
            self.latest_point = point_of(form, self.latest.point[0], self.latest.point[1],
                                         self.latest.point[2])
            self.best_point = point_of(form, self.best.point[0], self.best.point[1], None)
        return 0


cdef class Algorithm(Kernel):
    """Owns an iterate and advances it. A `Criterion` measures its points.

    It sets `has_given_up` to ask for the method's fallback.
    """

    stage = "iteration"  # its name in `Result.stages`
    success = "solved"  # what the iteration table calls a point that passes
    copies_data = False  # if so, it must be refreshed after an update, even before a cold start
    is_global = True  # whether every start leads to the least objective

    def __cinit__(self):
        self.shortest_burst, self.first_burst = SHORTEST_BURST, FIRST_BURST
        self.longest_burst, self.threads = INFINITY, 1

    def start(self, x, y, warm):
        """Put the iterate at this point. `y` is the multiplier of the constraint."""

    def resume(self):
        """Begin a run from the iterate as it stands."""

    def refresh(self):
        """Take note that the data have changed."""

    def advance(self, count, shortfall):
        """Take `count` iterations, or fewer if the error seems to have fallen by `shortfall`."""
        raise TypeError(f"{type(self).__name__} has no iteration")

    def point(self):
        """The current point, in the form that its criterion takes: by default (x, z, y)."""
        raise TypeError(f"{type(self).__name__} has no iterate")

    def adapt(self, check):
        """Tune the parameters between two bursts."""

    def drift(self):
        """The last changes in x and y, which become certificates when there is no answer."""

    def successor(self, check):
        """The algorithm that should go on from here, ready to advance; or `None` for this one."""

    def retire(self, check):
        """The algorithm that the next run should begin with."""
        return self

    def is_diverging(self):
        return False

    def work(self):
        """The cost of one iteration, in sparse multiply-adds."""
        raise TypeError(f"{type(self).__name__} has no cost")

    def pace(self):
        """The cost of one iteration, the shortest, first and longest bursts, and the threads."""
        own = <object>self  # so that a subclass's own attributes are found
        return own.work(), own.shortest_burst, own.first_burst, own.longest_burst, own.threads

    def weight(self, iteration):
        """The weight of an iterate in the weighted average."""
        return float(iteration)

    def saved_state(self):
        """A name for this kind of algorithm, and what a warm start of that kind should get."""
        return "", None

    def describe(self):
        return type(self).__name__

    cdef int write_pace(self, Pace* pace) except -1 nogil:
        with gil:
            work, shortest, first, longest, threads = self.pace()
            pace[0] = Pace(work, shortest, first, longest, threads)
        return 0

    cdef double current_rho(self) except? -1 nogil:
        with gil:
            return (<object>self).rho

    cdef Py_ssize_t burst(self, Py_ssize_t count, double shortfall) except -1 nogil:
        with gil:
            return self.advance(count, shortfall)

    cdef int write_point(self, Form form, Point point) except -1 nogil:
        """Write the x, z and y of the point."""
        with gil:
            x, z, y = self.point()
            copy(point.x, reading(x, form.variables), form.variables)
            copy(point.z, reading(z, form.size), form.size)
            copy(point.y, reading(y, form.size), form.size)
        return 0

    cdef int write_drift(self, Form form, double* dx, double* dy) except -1 nogil:
        with gil:
            x, y = self.drift()
            copy(dx, reading(x, form.variables), form.variables)
            copy(dy, reading(y, form.size), form.size)
        return 0

    cdef int seems_to_diverge(self) except -1 nogil:
        with gil:
            return bool(self.is_diverging())

    cdef int tune(self, Check check) except -1 nogil:
        with gil:
            self.adapt(check)
        return 0

    cdef bint may_hand_over(self) noexcept nogil:
        """False if `successor` is known to be `None`, which saves taking the GIL to ask."""
        return True


cdef class CompiledAlgorithm(Algorithm):
    """An iteration on the lifted form that runs without the GIL."""

    cdef double iteration_work(self) noexcept nogil:
        return 0

    cdef int write_pace(self, Pace* pace) except -1 nogil:
        pace[0] = Pace(self.iteration_work(), self.shortest_burst, self.first_burst,
                       self.longest_burst, 1)
        return 0

    cdef double current_rho(self) except? -1 nogil:
        return self.rho

    cdef int seems_to_diverge(self) except -1 nogil:
        return False

    def advance(self, Py_ssize_t count, double shortfall):
        with nogil:
            count = self.burst(count, shortfall)
        return count

    def point(self):
        cdef Form form = self.form
        arrays = filled(0, form.variables), filled(0, form.size), filled(0, form.size)
        self.write_point(form, point_of(form, arrays, None, None))
        return arrays

    def adapt(self, Check check not None):
        check.locate_points(self.form)
        with nogil:
            self.tune(check)

    def drift(self):
        dx, dy = filled(0, self.form.variables), filled(0, self.form.size)
        self.write_drift(self.form, writing(dx, len(dx)), writing(dy, len(dy)))
        return dx, dy

    def work(self):
        return self.iteration_work()
