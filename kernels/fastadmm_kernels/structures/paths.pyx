"""Paths of the elastic net on one Gram matrix, whole or made row by row as features enter.

A point counts as solved under conditions that imply the general criterion: each feature's
violation is within `tol` of its own weight, and the duality gap within `tol` of the objective and
of what the fit explains. Where the rounding of a Gram matrix could hide either, it does not.
"""

from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.runtime cimport (
    Kernel, Team, add_multiple, checkpoint, copy, count_nonzero, dot, median, reading, writing,
)
from fastadmm_kernels.stopping cimport C_ROUNDING

cdef enum:
    POINT_FIGURES = 4  # for each point: the sweeps, the objective, the gap and the worst violation

cdef Py_ssize_t FEWEST_NEW = 16  # violators that a round may take in; the support may also double
cdef double LOOSE = 0.05  # the inner goal while violators are still left out
cdef double INNER_SHARE = 0.3  # a fraction of `tol`, so that one round is enough
cdef int MOST_ROUNDS = 60  # for one point; the working set can double in each


cdef class GramPath(Kernel):
    """`gram` is XᵀX, or `None` to make its rows from the `design`, at `credit` for each point.

    `weights` are the features' positive factors on the L1 term, and `ridges` those on the ridge.
    """

    cdef Py_ssize_t features, tasks
    cdef Matrix design
    cdef Descent descent
    cdef double credit, allowance, row_work, energy
    cdef const double** rows
    cdef const double* weights
    cdef const double* ridges
    cdef const double* correlations
    cdef double* gradient
    cdef double* by_task  # the gradient, with a row for each task
    cdef double* violations
    cdef double* spare
    cdef Py_ssize_t* chosen

    def __init__(self, gram, Matrix design, weights, ridges, Py_ssize_t tasks, bint is_positive,
                 double credit, double row_work, Team team not None):
        cdef Py_ssize_t j, p = len(weights)
        self.features, self.tasks, self.design = p, tasks, design
        self.credit, self.allowance, self.row_work = credit, credit, row_work
        self.weights, self.ridges = self.hold(weights, p), self.hold(ridges, p)
        self.rows, self.chosen = <const double**>self.index_scratch(p), self.index_scratch(p)
        self.gradient, self.violations = self.scratch(p * tasks), self.scratch(p)
        self.by_task = self.scratch(p * tasks)
        self.descent = Descent(tasks, is_positive, team)
        if gram is None and (design is None or design.columns != p):
            raise ValueError("the design does not fit the weights")
        self.spare = self.scratch(p + (design.rows if gram is None else 0))
        cdef const double* whole
        if gram is not None:
            whole = self.hold(gram, p * p)
            for j in range(p):
                self.rows[j] = whole + j * p

    def follow(self, correlations, const double[::1] energies, const double[::1] l1,
               const double[::1] l2, double tol, Py_ssize_t most, points, figures):
        """For each target, with its Xᵀy and ‖y‖²/2, solve for each pair of levels in turn.

        `points` has the start in its first. A point that is not solved ends its path with zero
        sweeps in `figures`.
        """
        cdef Py_ssize_t k, t, levels = l1.shape[0], size = self.features * self.tasks
        cdef Py_ssize_t targets = energies.shape[0]
        cdef const double* given = reading(correlations, targets * size)
        cdef double* x = writing(points, targets * levels * size)
        cdef double* out = writing(figures, targets * levels * POINT_FIGURES)
        cdef double* point
        if l2.shape[0] != levels:
            raise ValueError("the two lists of levels differ in length")
        with nogil:
            for t in range(targets):
                self.correlations, self.energy = given + t * size, energies[t]
                for k in range(levels):
                    point = x + (t * levels + k) * size
                    if k:
                        copy(point, point - size, size)
                    if k > 1 and self.tasks == 1 and l1[k] < l1[k - 1] < l1[k - 2]:
                        extrapolate(point, point - 2 * size, size,
                                    (l1[k] - l1[k - 1]) / (l1[k - 1] - l1[k - 2]))
                    checkpoint()
                    self.credit += self.allowance
                    if not self.solve(point, l1[k], l2[k], tol, most,
                                      out + (t * levels + k) * POINT_FIGURES):
                        break

    cdef int solve(self, double* x, double l1, double l2, double tol, Py_ssize_t most,
                   double* figures) except -1 nogil:
        cdef Py_ssize_t _, count, violators, sweeps = 0
        cdef double error, noise = 0, goal = INNER_SHARE * tol
        for _ in range(MOST_ROUNDS if l1 > 0 else 0):
            if not self.evaluate(x):
                return False
            error = self.measure(x, l1, l2, figures, &noise)
            if error + noise <= tol:
                figures[0] = max(sweeps, 1)
                return True
            if not noise < 0.5 * tol or sweeps >= most:
                return False
            if figures[3] <= goal:  # only the gap is left
                goal = INNER_SHARE * figures[3]
            count = self.choose(x, &violators)
            if not self.gather(x, count, l1, l2):
                return False
            sweeps += self.descent.solve(max(goal, LOOSE) if violators else goal, most - sweeps)
            for count in range(self.descent.size):
                copy(x + self.chosen[count] * self.tasks, self.descent.x + count * self.tasks,
                     self.tasks)
        return False

    cdef int has_row(self, Py_ssize_t j) except -1 nogil:
        cdef double* row
        if self.rows[j] != NULL or self.credit < self.row_work:
            return self.rows[j] != NULL
        with gil:
            row = self.scratch(self.features)
        row[j], self.credit = 1, self.credit - self.row_work
        self.design.product(False, row, self.spare, False)
        self.design.product(True, self.spare, row, False)
        self.rows[j] = row
        checkpoint()
        return True

    cdef int evaluate(self, const double* x) except -1 nogil:
        """The gradient of the loss, anew so that no rounding gathers in it."""
        cdef Py_ssize_t i, j, t, tasks = self.tasks
        transpose(self.by_task, self.correlations, self.features, tasks)
        for i in range(self.features * tasks):
            self.by_task[i] = -self.by_task[i]
        for j in range(self.features):
            if not is_used(x, j, tasks):
                continue
            if not self.has_row(j):
                return False
            for t in range(tasks):
                add_multiple(self.by_task + t * self.features, x[j * tasks + t], self.rows[j],
                             self.features)
        transpose(self.gradient, self.by_task, tasks, self.features)
        return True

    cdef double measure(self, const double* x, double l1, double l2, double* figures,
                        double* noise) noexcept nogil:
        """The worst relative error, and in `noise` what rounding may add to it."""
        cdef Py_ssize_t j, tasks = self.tasks, size = self.features * tasks
        cdef double worst = 0, norms = 0, ridge = 0, faintest = 0, reach = sqrt(2 * self.energy)
        cdef double squares, weight
        for j in range(self.features):
            weight = l1 * self.weights[j]
            self.violations[j] = violation(x + j * tasks, self.gradient + j * tasks, tasks, weight,
                                           l2 * self.ridges[j], self.descent.is_positive) / weight
            worst = max(worst, self.violations[j])
            squares = dot(x + j * tasks, x + j * tasks, tasks)
            if squares:
                norms = norms + weight * sqrt(squares)
                ridge = ridge + 0.5 * l2 * self.ridges[j] * squares
                reach += sqrt(squares * self.rows[j][j])
                faintest = max(faintest, sqrt(self.rows[j][j]) / weight)
        cdef double pairing = dot(x, self.gradient, size)
        cdef double explained = 0.5 * (dot(x, self.correlations, size) - pairing)
        cdef double loss = max(self.energy - explained, 0.0) + ridge, scale = 1 / (1 + worst)
        # The dual point is the residual times `scale`, with the ridge as further rows.
        cdef double gap = max((1 - scale) * (1 - scale) * loss + norms
                              + scale * (pairing + 2 * ridge), 0.0)
        figures[1], figures[2] = loss + norms, gap
        figures[3], noise[0] = worst, C_ROUNDING * reach * faintest
        if not figures[1] + gap + worst < INFINITY:
            noise[0] = INFINITY
        return max(worst, gap / min(figures[1], max(explained, norms))) if gap else worst

    cdef Py_ssize_t choose(self, const double* x, Py_ssize_t* left_out) noexcept nogil:
        """The support and the worst violators. Gives their number."""
        cdef Py_ssize_t j, count = 0, violators = 0, support = 0
        cdef double least = 0
        for j in range(self.features):
            if is_used(x, j, self.tasks):
                self.violations[j], support = INFINITY, support + 1
            elif self.violations[j] > 0:
                self.spare[violators], violators = self.violations[j], violators + 1
        left_out[0] = False
        while violators > 2 * max(FEWEST_NEW, support):  # each median leaves the worse half
            least, violators, left_out[0] = median(self.spare, violators), violators // 2, True
            copy(self.spare, self.spare + violators, violators)
        for j in range(self.features):
            self.chosen[count] = j
            count += self.violations[j] > 0 and self.violations[j] >= least
        return count

    cdef int gather(self, const double* x, Py_ssize_t count, double l1, double l2) except -1 nogil:
        cdef Py_ssize_t a, b, j, tasks = self.tasks
        for a in range(count):
            if not self.has_row(self.chosen[a]):
                return False
        self.descent.resize(count)
        for a in range(count):
            j = self.chosen[a]
            for b in range(count):
                self.descent.gram[a * count + b] = self.rows[j][self.chosen[b]]
            copy(self.descent.x + a * tasks, x + j * tasks, tasks)
            copy(self.descent.gradient + a * tasks, self.gradient + j * tasks, tasks)
            self.descent.l1[a], self.descent.l2[a] = l1 * self.weights[j], l2 * self.ridges[j]
        return True


cdef inline bint is_used(const double* x, Py_ssize_t j, Py_ssize_t tasks) noexcept nogil:
    return x[j * tasks] != 0 or tasks > 1 and count_nonzero(x + j * tasks, tasks) > 0


cdef void extrapolate(double* x, const double* earlier, Py_ssize_t size,
                      double ratio) noexcept nogil:
    """A lasso's path is straight while its support stays the same."""
    cdef Py_ssize_t j
    cdef double new
    for j in range(size):
        new = x[j] + min(ratio, 1.0) * (x[j] - earlier[j])
        x[j] = new if new * x[j] > 0 else 0.0
