"""Minimises ½xᵀGx − cᵀx + Σ l1·‖x_j‖ + ½ Σ l2·‖x_j‖² on a few features, with a value for each task.

Coordinate descent finds the signs. With one task, a linear solve for those signs then ends what
the sweeps would only approach. With several, momentum shortens that approach.
"""

from libc.math cimport copysign, fabs, sqrt

from fastadmm_kernels.linalg cimport cholesky
from fastadmm_kernels.runtime cimport (
    Kernel, Team, add_multiple, checkpoint, copy, dot, substitute_back, substitute_forward,
)

cdef double FACTOR_SWEEPS = 0.06  # that a factorisation costs, for each feature in it
cdef Py_ssize_t FEWEST_SWEEPS = 3  # between two factorisations, for the signs to settle
cdef double SHIFT = 1e-13  # relative to the diagonal, so that repeated columns can be factored
# The entries of a Gram matrix, from which a sweep outweighs the clock.
cdef double CHECKPOINT_ENTRIES = 1e4


cdef double violation(const double* x, const double* gradient, Py_ssize_t tasks, double l1,
                      double l2, bint is_positive) noexcept nogil:
    """The distance from zero to one feature's subdifferential. The gradient has no ridge."""
    cdef double size, each, squares = 0
    cdef Py_ssize_t t
    if tasks == 1 and x[0] != 0:
        return fabs(gradient[0] + l2 * x[0] + copysign(l1, x[0]))
    if tasks == 1:
        return max((-gradient[0] if is_positive else fabs(gradient[0])) - l1, 0.0)
    size = sqrt(dot(x, x, tasks))
    if size == 0:
        return max(sqrt(dot(gradient, gradient, tasks)) - l1, 0.0)
    for t in range(tasks):
        each = gradient[t] + (l2 + l1 / size) * x[t]
        squares += each * each
    return sqrt(squares)


cdef void transpose(double* out, const double* given, Py_ssize_t rows,
                    Py_ssize_t columns) noexcept nogil:
    cdef Py_ssize_t i, j
    if rows == 1 or columns == 1:
        copy(out, given, rows * columns)
        return
    for i in range(rows):
        for j in range(columns):
            out[j * rows + i] = given[i * columns + j]


cdef void extrapolate_from(double* last, double* now, Py_ssize_t size,
                           double momentum) noexcept nogil:
    """Move `now` on along its change since `last`, which then holds the unmoved values."""
    cdef Py_ssize_t i
    cdef double change
    for i in range(size):
        change = now[i] - last[i] if momentum else 0.0
        last[i] = now[i]
        now[i] += momentum * change


cdef class Descent(Kernel):
    """Its owner fills the arrays after `resize`. x and the gradient have a row for each feature."""

    def __init__(self, Py_ssize_t tasks, bint is_positive, Team team not None):
        self.tasks, self.is_positive, self.team = tasks, is_positive, team

    cdef int resize(self, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t k = size + size // 2
        self.size = size
        if size > self.capacity:
            with gil:
                self.gram = self.scratch(k * k)
                self.factor = self.scratch(k * k * (self.tasks == 1))
                self.x, self.gradient = self.scratch(k * self.tasks), self.scratch(k * self.tasks)
                self.by_task = self.scratch(k * self.tasks)
                self.last_x = self.scratch(k * self.tasks)
                self.last_gradient = self.scratch(k * self.tasks)
                self.l1, self.l2, self.trial = self.scratch(k), self.scratch(k), self.scratch(k)
                self.step, self.support = self.scratch(k + self.tasks), self.index_scratch(k)
                self.capacity = k
        return 0

    cdef Py_ssize_t solve(self, double goal, Py_ssize_t most) except -1 nogil:
        """Until each violation is at most `goal` of its weight. Gives the sweeps."""
        cdef Py_ssize_t j, sweeps = 0, unfactored = 0, streak = 0, tasks = self.tasks
        cdef double worst
        while sweeps < most:
            if tasks == 1:
                self.sweep()
            else:
                streak = self.sweep_with_momentum(streak)
            sweeps, unfactored, worst = sweeps + 1, unfactored + 1, 0
            for j in range(self.size):
                worst = max(worst, violation(self.x + j * tasks, self.gradient + j * tasks, tasks,
                                             self.l1[j], self.l2[j], self.is_positive) / self.l1[j])
            if not worst > goal:
                break
            if tasks == 1 and unfactored >= FEWEST_SWEEPS + FACTOR_SWEEPS * self.size:
                self.by_signs()
                unfactored = 0
            if self.size * self.size * tasks > CHECKPOINT_ENTRIES or sweeps % 1000 == 0:
                checkpoint()
        return sweeps

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t j, n = self.size
        cdef const double* row
        cdef double target, new
        for j in range(n):
            row = self.gram + j * n
            target = row[j] * self.x[j] - self.gradient[j]
            new = copysign(max((target if self.is_positive else fabs(target)) - self.l1[j], 0.0),
                           target)
            new = new / (row[j] + self.l2[j]) if new else 0.0
            if new != self.x[j]:
                add_multiple(self.gradient, new - self.x[j], row, n)
                self.x[j] = new

    cdef Py_ssize_t sweep_with_momentum(self, Py_ssize_t streak) noexcept nogil:
        """Nesterov's extrapolation after `streak` sweeps that descended. Gives the new streak."""
        cdef Py_ssize_t i, j, tasks = self.tasks, size = self.size * tasks
        cdef double old, new, rise = 0, momentum = streak / (streak + 3.0)
        extrapolate_from(self.last_x, self.x, size, momentum)
        extrapolate_from(self.last_gradient, self.gradient, size, momentum)
        self.sweep_tasks()
        for i in range(size):
            rise += 0.5 * (self.gradient[i] + self.last_gradient[i]) * (self.x[i] - self.last_x[i])
        for j in range(self.size):
            old = dot(self.last_x + j * tasks, self.last_x + j * tasks, tasks)
            new = dot(self.x + j * tasks, self.x + j * tasks, tasks)
            rise += self.l1[j] * (sqrt(new) - sqrt(old)) + 0.5 * self.l2[j] * (new - old)
        if streak == 0 or rise < 0:
            return streak + 1
        copy(self.x, self.last_x, size)
        copy(self.gradient, self.last_gradient, size)
        return 0

    cdef void sweep_tasks(self) noexcept nogil:
        """Meanwhile the gradient has a row for each task, so that its updates are long vectors."""
        cdef Py_ssize_t j, t, n = self.size, tasks = self.tasks
        cdef const double* row
        cdef double* x
        cdef double* target = self.step
        cdef double size, scale, new
        transpose(self.by_task, self.gradient, n, tasks)
        for j in range(n):
            row, x = self.gram + j * n, self.x + j * tasks
            for t in range(tasks):
                target[t] = row[j] * x[t] - self.by_task[t * n + j]
            size = sqrt(dot(target, target, tasks))
            scale = (1 - self.l1[j] / size) / (row[j] + self.l2[j]) if size > self.l1[j] else 0.0
            for t in range(tasks):
                new = scale * target[t] if scale else 0.0
                if new != x[t]:
                    add_multiple(self.by_task + t * n, new - x[t], row, n)
                    x[t] = new
        transpose(self.gradient, self.by_task, tasks, n)

    cdef int by_signs(self) except -1 nogil:
        """Step to the minimiser with the present signs, or as far as the objective falls."""
        cdef Py_ssize_t a, b, j, count = 0, first = -1
        cdef double length = 1, new
        for j in range(self.size):
            self.support[count] = j
            count += self.x[j] != 0
        for a in range(count):
            j = self.support[a]
            for b in range(a, count):
                self.factor[a * count + b] = self.gram[j * self.size + self.support[b]]
            self.factor[a * count + a] = (1 + SHIFT) * self.factor[a * count + a] + self.l2[j]
            self.step[a] = -(self.gradient[j] + self.l2[j] * self.x[j]
                             + copysign(self.l1[j], self.x[j]))
        if not cholesky(self.factor, count, self.team):
            return 0
        for a in range(count):
            self.factor[a * count + a] = 1 / self.factor[a * count + a]
        substitute_forward(self.factor, NULL, count, count, self.step)
        substitute_back(self.factor, NULL, count, count, self.step)
        for a in range(count):
            j, self.trial[a] = self.support[a], self.step[a]
            if (self.x[j] + self.step[a]) * self.x[j] < 0:
                self.trial[a] = -self.x[j]
                if -self.x[j] / self.step[a] < length:
                    length, first = -self.x[j] / self.step[a], a
        if first >= 0 and not self.rise(count) < 0:
            for a in range(count):
                self.trial[a] = -self.x[self.support[a]] if a == first else length * self.step[a]
        if not self.rise(count) < 0:
            return 0
        for a in range(count):
            j = self.support[a]
            new = self.x[j] + self.trial[a]
            new = new if new * self.x[j] > 0 else 0.0
            add_multiple(self.gradient, new - self.x[j], self.gram + j * self.size, self.size)
            self.x[j] = new
        return 0

    cdef double rise(self, Py_ssize_t count) noexcept nogil:
        """The change of the objective, in the move by `trial`, which flips no sign."""
        cdef Py_ssize_t a, b, j
        cdef double rise = 0, slope
        for a in range(count):
            j = self.support[a]
            slope = self.l2[j] * (self.x[j] + 0.5 * self.trial[a]) + copysign(self.l1[j], self.x[j])
            for b in range(count):
                slope += 0.5 * self.gram[j * self.size + self.support[b]] * self.trial[b]
            rise += (self.gradient[j] + slope) * self.trial[a]
        return rise
