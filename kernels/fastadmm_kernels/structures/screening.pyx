"""Single passes that compare the gradient of a loss with a sparse penalty, shared among threads."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from fastadmm_kernels.runtime cimport Kernel, Team, pick, reading, writing

import numpy as np

cdef enum:
    CHUNK = 1024  # groups, whose entries stay in the fastest cache between two loops
    FIGURES = 3  # that a pass finds at the most
    LINE = 8  # numbers in a cache line, so that threads do not write to the same one

# A pass over a range of groups, which updates the figures of its thread.
ctypedef void (*Pass)(Thresholds, Job*, Py_ssize_t, Py_ssize_t, double*) noexcept nogil


cdef struct Job:
    const double* x
    const double* gradient
    const double* norms
    double* out
    double* other_out
    double scale, radius
    void* thresholds
    void* take


cdef class Thresholds(Kernel):
    """Σ l1·|x| + Σ weights·‖x_J‖ + ½ Σ l2·x², perhaps with x ≥ 0.

    Group J is the entries `order[offsets[J]:offsets[J + 1]]`, or with no `weights` entry J.
    Every gradient is of the loss and the squares together.
    """

    cdef Py_ssize_t size, groups
    cdef bint positive
    cdef const double* l1
    cdef const double* l2
    cdef const double* weights
    cdef const Py_ssize_t* order
    cdef const Py_ssize_t* offsets
    cdef Team team
    cdef int parts
    cdef double* figures

    def __init__(self, l1, l2, bint positive, Team team not None, weights=None, order=None,
                 offsets=None):
        self.size = self.groups = len(l1)
        self.l1, self.l2 = self.hold(l1, self.size), self.hold(l2, self.size)
        self.positive = positive
        if weights is not None:
            self.groups, self.weights = len(weights), self.hold(weights, len(weights))
            self.order = self.hold_indices(order, self.size)
            self.offsets = self.hold_indices(offsets, self.groups + 1)
        self.team, self.parts = team, team.pieces_for(self.size)
        self.figures = self.scratch(self.parts * LINE)

    def terms(self, x, gradient=None):
        """The norms, the squares, and the inner product of x with the gradient if there is one."""
        cdef Job job = self.job_on(x, gradient)
        self.run(Thresholds.add_terms, &job)
        return self.total(0), self.total(1), self.total(2)

    def stationarity(self, x, gradient):
        """The gradient plus the subgradient at x that is nearest to cancelling it."""
        stationarity = np.empty(self.size)
        cdef Job job = self.job_on(x, gradient)
        job.out = writing(stationarity, self.size)
        self.run(Thresholds.find_stationarity, &job)
        return stationarity

    def residuals(self, x, gradient):
        """The stationarity, its subgradient, and the ∞-norms of the two."""
        stationarity, subgradient = np.empty(self.size), np.empty(self.size)
        cdef Job job = self.job_on(x, gradient)
        job.out, job.other_out = writing(stationarity, self.size), writing(subgradient, self.size)
        self.run(Thresholds.find_residuals, &job)
        return stationarity, subgradient, self.peak(0), self.peak(1)

    def dual_scale(self, gradient):
        """A factor up to 1 that makes −gradient a subgradient at zero, in the penalised entries."""
        cdef Job job = self.job_on(None, gradient)
        self.run(Thresholds.find_excess, &job)
        return 1 / max(self.peak(0), 1.0)

    def rule_out(self, norms, gradient, double scale, double radius):
        """Zero the `norms` of the groups whose slack at scale·gradient exceeds radius·norm."""
        cdef Job job = self.job_on(None, gradient)
        job.out, job.scale, job.radius = writing(norms, self.groups), scale, radius
        self.run(Thresholds.zero_far_norms, &job)

    def distances(self, norms, x, gradient):
        """Each group's slack over its norm: −∞ in the support, and +∞ where the norm is zero.

        With them come the numbers of groups in the support, violating, and at a finite distance.
        """
        distances = np.empty(self.groups)
        cdef Job job = self.job_on(x, gradient)
        job.norms, job.out = reading(norms, self.groups), writing(distances, self.groups)
        self.run(Thresholds.find_distances, &job)
        return distances, int(self.total(0)), int(self.total(1)), int(self.total(2))

    cdef Job job_on(self, x, gradient) except *:
        cdef Job job = Job(NULL, NULL, NULL, NULL, NULL, 0, 0, <void*>self, NULL)
        if x is not None:
            job.x = reading(x, self.size)
        if gradient is not None:
            job.gradient = reading(gradient, self.size)
        return job

    cdef void run(self, Pass take, Job* job) noexcept:
        job.take = <void*>take
        if self.parts == 1:  # too short for giving up the GIL
            pass_part(job, 0)
            return
        with nogil:
            self.team.run(pass_part, job, self.parts)

    cdef double total(self, int figure) noexcept:
        cdef double total = 0
        cdef int part
        for part in range(self.parts):
            total += self.figures[part * LINE + figure]
        return total

    cdef double peak(self, int figure) noexcept:
        cdef double peak = 0
        cdef int part
        for part in range(self.parts):
            peak = higher(peak, self.figures[part * LINE + figure])
        return peak

    cdef inline Py_ssize_t start(self, Py_ssize_t group) noexcept nogil:
        return group if self.weights == NULL else self.offsets[group]

    cdef inline Py_ssize_t entry(self, Py_ssize_t position) noexcept nogil:
        return position if self.weights == NULL else self.order[position]

    cdef inline double violation(self, double gradient) noexcept nogil:
        """The part of the gradient that would move an entry off zero."""
        return max(-gradient, 0.0) if self.positive else fabs(gradient)

    cdef inline double slack(self, Py_ssize_t group, const double* gradient,
                             double scale) noexcept nogil:
        """How far scale·gradient is from moving the group off zero. Negative if it does."""
        cdef double excess, peak = -INFINITY, squares = 0
        cdef Py_ssize_t p
        if self.weights == NULL:
            return self.l1[group] - scale * self.violation(gradient[group])
        for p in range(self.offsets[group], self.offsets[group + 1]):
            excess = scale * self.violation(gradient[self.order[p]]) - self.l1[self.order[p]]
            peak, squares = max(peak, excess), squares + max(excess, 0.0) ** 2
        return self.weights[group] - (sqrt(squares) if peak > 0 else peak)

    cdef inline double norm(self, Py_ssize_t group, const double* x) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t p
        if self.weights == NULL:
            return fabs(x[group])
        for p in range(self.offsets[group], self.offsets[group + 1]):
            squares += x[self.order[p]] ** 2
        return sqrt(squares)

    cdef void add_terms(self, Job* job, Py_ssize_t low, Py_ssize_t high,
                        double* sums) noexcept nogil:
        cdef double value, norms = 0, squares = 0, product = 0
        cdef Py_ssize_t p, j, group
        for p in range(self.start(low), self.start(high)):
            j = self.entry(p)
            value = job.x[j]
            norms += pick(value != 0, self.l1[j], 0.0) * fabs(value)  # a weight may be infinite
            squares += self.l2[j] * value * value
            product += 0.0 if job.gradient == NULL else job.gradient[j] * value
        for group in range(low, high if self.weights != NULL else low):
            norms += self.weights[group] * self.norm(group, job.x)
        sums[0], sums[1], sums[2] = sums[0] + norms, sums[1] + 0.5 * squares, sums[2] + product

    cdef void find_stationarity(self, Job* job, Py_ssize_t low, Py_ssize_t high,
                                double* unused) noexcept nogil:
        cdef double* out = job.out
        cdef double slope, excess
        cdef Py_ssize_t p, j, group
        for p in range(self.start(low), self.start(high)):
            j = self.entry(p)
            slope = job.gradient[j]
            excess = self.violation(slope) - self.l1[j]
            out[j] = pick(job.x[j] != 0, slope + copysign(self.l1[j], job.x[j]),
                          copysign(pick(excess < 0, 0.0, excess), slope))
        for group in range(low, high if self.weights != NULL else low):
            self.add_group_subgradient(group, job.x, out)

    cdef void find_residuals(self, Job* job, Py_ssize_t low, Py_ssize_t high,
                             double* peaks) noexcept nogil:
        cdef const double* out = job.out
        cdef double worst = peaks[0], steepest = peaks[1]
        cdef Py_ssize_t p, j
        self.find_stationarity(job, low, high, NULL)
        for p in range(self.start(low), self.start(high)):
            j = self.entry(p)
            job.other_out[j] = out[j] - job.gradient[j]
            worst, steepest = higher(worst, fabs(out[j])), higher(steepest, fabs(job.other_out[j]))
        peaks[0], peaks[1] = worst, steepest

    cdef inline void add_group_subgradient(self, Py_ssize_t group, const double* x,
                                           double* out) noexcept nogil:
        cdef double norm = self.norm(group, x), weight = self.weights[group], factor = 1
        cdef Py_ssize_t p, j
        if not norm > 0:
            factor = max(0.0, 1 - weight / (self.norm(group, out) + 1e-300))
        for p in range(self.offsets[group], self.offsets[group + 1]):
            j = self.order[p]
            out[j] = factor * out[j] + (weight * x[j] / norm if norm else 0.0)

    cdef void find_excess(self, Job* job, Py_ssize_t low, Py_ssize_t high,
                          double* peaks) noexcept nogil:
        """The factor by which the gradient is too large, if that is over 1."""
        cdef double least, worst = max(peaks[0], 1.0)
        cdef Py_ssize_t p, group
        for group in range(low, high):
            if self.weights == NULL:
                worst = self.raised(worst, job.gradient, group)
            elif self.weights[group] == 0:
                for p in range(self.offsets[group], self.offsets[group + 1]):
                    worst = self.raised(worst, job.gradient, self.order[p])
            else:
                # Scaling the gradient down also takes at least that share of l1 from its excess.
                least = INFINITY
                for p in range(self.offsets[group], self.offsets[group + 1]):
                    least = min(least, self.l1[self.order[p]])
                worst = max(worst, 1 - self.slack(group, job.gradient, 1.0)
                            / (self.weights[group] + least))
        peaks[0] = worst

    cdef inline double raised(self, double worst, const double* gradient,
                              Py_ssize_t j) noexcept nogil:
        cdef double violation = self.violation(gradient[j])
        return violation / self.l1[j] if violation > worst * self.l1[j] > 0 else worst

    cdef void zero_far_norms(self, Job* job, Py_ssize_t low, Py_ssize_t high,
                             double* unused) noexcept nogil:
        cdef Py_ssize_t group
        cdef bint is_far
        for group in range(low, high):
            is_far = self.slack(group, job.gradient, job.scale) > job.radius * job.out[group]
            job.out[group] = pick(is_far, 0.0, job.out[group])

    cdef void find_distances(self, Job* job, Py_ssize_t low, Py_ssize_t high,
                             double* counts) noexcept nogil:
        cdef Py_ssize_t group, taken = 0, violators = 0, candidates = 0
        cdef bint is_taken, is_candidate
        cdef double distance
        for group in range(low, high):
            is_taken = self.norm(group, job.x) > 0
            is_candidate = (job.norms[group] > 0) & (not is_taken)
            distance = self.slack(group, job.gradient, 1.0) / job.norms[group]
            job.out[group] = pick(is_candidate, distance, pick(is_taken, -INFINITY, INFINITY))
            taken, candidates = taken + is_taken, candidates + is_candidate
            violators += is_candidate & (distance < 0)
        counts[0], counts[1] = counts[0] + taken, counts[1] + violators
        counts[2] += candidates


cdef inline double higher(double peak, double value) noexcept nogil:
    """NaN passes through, and stays."""
    return value if value > peak or value != value else peak


cdef void pass_part(void* context, int part) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t groups = (<Thresholds>job.thresholds).groups
    cdef int figure, parts = (<Thresholds>job.thresholds).parts
    cdef Py_ssize_t low = groups * part // parts, high = groups * (part + 1) // parts
    cdef double* figures = (<Thresholds>job.thresholds).figures + part * LINE
    for figure in range(FIGURES):
        figures[figure] = 0
    while low < high:
        (<Pass>job.take)(<Thresholds>job.thresholds, job, low, min(low + CHUNK, high), figures)
        low += CHUNK
