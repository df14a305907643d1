"""The fused iteration of two-block ADMM on: minimise quadratic(x) + h(z) with z = (x, Gx)."""

from fastadmm_kernels.runtime cimport (
    ALONE, STREAM_WORK, Kernel, Totals, Values, as_values, at, checkpoint, copy, each_of,
    owned_view, reading, shared_copy,
)
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.linalg cimport System

# Iterations; reading the clock in each would slow small problems.
cdef Py_ssize_t CHECKPOINT_PERIOD = 16


cdef class Splitting(Kernel):
    """Owns the iterate. Python may read and write `v` and `z` between bursts.

    The state is v = z + y/rho. The linear step is solved for its difference from an anchor
    (x̄, ȳ), so its rounding error shrinks as the anchor nears the answer:

        image = (x̄, Gx̄)    target = image − ȳ/rho    gradient = ∇quadratic(x̄) + (I, Gᵀ)ȳ

    `move` is that difference, with its image. `step` is the last change that the map asked of
    v, and `last_z` is z before it.
    """

    def __init__(self, System system not None, Prox prox not None, Anderson accelerator not None,
                 double relaxation):
        cdef Py_ssize_t n = system.variables, size = prox.size
        if accelerator.size != size:
            raise ValueError("the accelerator does not fit the proximal map")
        self.system, self.prox, self.accelerator = system, prox, accelerator
        self.team = accelerator.team or ALONE
        self.size, self.variables, self.relaxation = size, n, relaxation
        self.v_data, self.gradient_data = self.scratch(9 * size), self.scratch(2 * n)
        self.z_data, self.last_z_data = self.v_data + size, self.v_data + 2 * size
        self.step_data, self.move_data = self.v_data + 3 * size, self.v_data + 4 * size
        self.rho_data, self.prox_step = self.v_data + 5 * size, each_of(self.v_data + 6 * size)
        self.image_data, self.target_data = self.v_data + 7 * size, self.v_data + 8 * size
        self.rhs = self.gradient_data + n

    @property
    def v(self):
        return owned_view(self, self.v_data, self.size)

    @property
    def z(self):
        return owned_view(self, self.z_data, self.size)

    def start_at(self, x, y, stationarity, rho):
        """For a form with no rows: anchor at this point, and begin there with this penalty."""
        cdef Py_ssize_t i, n = self.variables
        cdef const double* multipliers = reading(y, self.size)
        cdef Values penalty = as_values(rho, self.size)
        copy(self.z_data, reading(x, self.size), self.size)
        copy(self.image_data, self.z_data, self.size)
        copy(self.gradient_data, reading(stationarity, n), n)
        for i in range(self.size):
            self.rho_data[i] = at(penalty, i)
            (<double*>self.prox_step.each)[i] = 1 / self.rho_data[i]
            self.v_data[i] = self.z_data[i] + multipliers[i] / self.rho_data[i]
            self.target_data[i] = self.z_data[i] - multipliers[i] / self.rho_data[i]

    def advance(self, Py_ssize_t count, double goal=-1):
        if self.system is None or (self.system.variables, self.system.rows) != (
            self.variables, self.size - self.variables
        ):
            raise ValueError("the linear system does not fit the proximal map")
        with nogil:
            count = self.run(count, goal)
        return count

    cdef Py_ssize_t run(self, Py_ssize_t count, double goal) except -1 nogil:
        """Take `count` iterations, or fewer once the residual is below `goal`; say how many."""
        cdef Py_ssize_t taken = 0
        cdef bint last = count < 1
        while not last:
            taken += 1
            if taken % CHECKPOINT_PERIOD == 0:
                checkpoint()
            last = taken == count or self.accelerator.residual <= goal
            self.iterate(last)
        return taken

    cdef int iterate(self, bint last) except -1 nogil:
        cdef Py_ssize_t n = self.variables
        self.team.cover(aim_range, <void*>self, n, self.size, 2 * STREAM_WORK)
        self.system.solve(self.rhs, self.step_data + n, self.move_data, self.move_data + n)
        self.team.cover(relax_range, <void*>self, n, self.size, 2 * STREAM_WORK)
        if last:
            shared_copy(self.team, self.last_z_data, self.z_data, self.size)
        self.accelerator.advance(self.v_data, self.step_data, not last)
        return self.prox.apply(self.v_data, self.prox_step, self.z_data, 0, self.size)

    cdef void aim(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Write the linear step's right-hand side, and its target in the rows of `step`."""
        cdef const double* v = self.v_data
        cdef const double* z = self.z_data
        cdef double* step = self.step_data
        cdef Py_ssize_t i
        for i in range(first, last):
            step[i] = (z[i] - self.target_data[i]) - (v[i] - z[i])
        for i in range(first, min(last, self.variables)):
            self.rhs[i] = self.rho_data[i] * step[i] - self.gradient_data[i]

    cdef void relax(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef const double* z = self.z_data
        cdef const double* move = self.move_data
        cdef double* step = self.step_data
        cdef double relaxation = self.relaxation
        cdef Py_ssize_t i
        for i in range(first, last):
            step[i] = relaxation * ((self.image_data[i] - z[i]) + move[i])


cdef void aim_range(void* splitting, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    (<Splitting>splitting).aim(first, last)


cdef void relax_range(void* splitting, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    (<Splitting>splitting).relax(first, last)
