"""What a run asks of a compiled iteration on the lifted form, whether Python steers it or not."""

from fastadmm_kernels.form.lifted cimport Point, point_of
from fastadmm_kernels.runtime.base cimport Kernel, filled, writing


cdef class Algorithm(Kernel):
    cdef Py_ssize_t burst(self, Py_ssize_t count, double shortfall) except -1 nogil:
        """Take `count` iterations, or fewer if the error seems to have fallen by `shortfall`."""
        return 0

    cdef int write_point(self, Point point) except -1 nogil:
        """Its x, z and y."""
        return 0

    cdef int write_drift(self, double* dx, double* dy) except -1 nogil:
        """The last changes, which become certificates when there is no answer."""
        return 0

    cdef double iteration_work(self) noexcept nogil:
        return 0

    def advance(self, Py_ssize_t count, double shortfall):
        with nogil:
            count = self.burst(count, shortfall)
        return count

    def point(self):
        arrays = (
            filled(0, self.form.variables), filled(0, self.form.size), filled(0, self.form.size)
        )
        self.write_point(point_of(self.form, arrays, None, None))
        return arrays

    def drift(self):
        dx, dy = filled(0, self.form.variables), filled(0, self.form.size)
        self.write_drift(writing(dx, len(dx)), writing(dy, len(dy)))
        return dx, dy

    def work(self):
        return self.iteration_work()
