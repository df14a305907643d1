"""A Newton step's passes over z. Each does all that it can while one span is in the cache."""

from libc.math cimport fabs

from fastadmm_kernels.runtime cimport (
    add_multiple, at, clip, dot, finite_marker, scaled_peak, steepness, weighted_squares,
)

cdef double LEAST_WEIGHT = 1e-30  # the weight of a free row, so that its inverse is finite
cdef double LEAST_PRODUCT = 0.1  # a fraction of the target; Gondzio's limits on each sλ
cdef double MOST_PRODUCT = 10  # likewise


cdef void run_spans(void* newton, Py_ssize_t first, Py_ssize_t last, Totals* found) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(first, last):
        (<Newton>newton).running(<Newton>newton, (<Newton>newton).pairs.spans + k, found)


cdef void linearise_span(Newton newton, const Span* span, Totals* found) noexcept nogil:
    """Write H, and the variables' diagonal to `residual`. Find the squared misfits' sum, and the
    peak of the stationarity.
    """
    cdef const double* units = newton.pairs.units
    cdef const double* slacks = newton.pairs.slacks
    cdef const double* duals = newton.pairs.duals
    cdef double* hessian = newton.hessian
    cdef double* diagonal = newton.residual
    cdef double* excess = newton.excess
    cdef double damping = newton.proximal * newton.balance
    cdef double softness = newton.proximal / newton.balance
    cdef Py_ssize_t i, first = span.first
    found.sums[0] += newton.pairs.linearise(span, newton.here.image, softness, hessian)
    if span.is_rows:
        for i in range(first, span.last):
            hessian[i] = max(hessian[i], LEAST_WEIGHT * units[i])
    else:
        for i in range(first, span.last):
            hessian[i] += damping * units[i]
            diagonal[i] = hessian[i] + at(newton.form.quadratic.curvature, i)
        found.peaks[0] = max(found.peaks[0], scaled_peak(
            newton.here.stationarity + first, newton.inverse_roots + first, span.last - first
        ))
    for i in range(span.lowers, span.end):
        excess[i] = slacks[i] * duals[i]
    write_rhs(newton, span)


cdef void write_rhs(Newton newton, const Span* span) noexcept nogil:
    """For the step that would take `excess` from each sλ, and remove every other residual."""
    cdef const double* stationarity = newton.here.stationarity
    cdef const double* hessian = newton.hessian
    cdef double* rhs = newton.rhs
    cdef Py_ssize_t i
    newton.pairs.offset(span, newton.excess, rhs, newton.direction.duals)
    if not span.is_rows:
        for i in range(span.first, span.last):
            rhs[i] = -stationarity[i] - rhs[i]
    else:
        for i in range(span.first, span.last):
            rhs[i] = -rhs[i] / hessian[i]


cdef void correct_span(Newton newton, const Span* span, Totals* _) noexcept nogil:
    cdef const double* slacks = newton.chosen.slacks
    cdef const double* duals = newton.chosen.duals
    cdef double* excess = newton.excess
    cdef double trust = newton.trust, target = newton.target
    cdef const double* weights = newton.pairs.barrier_weights
    cdef bint has_shared = span.has_shared
    cdef Py_ssize_t k
    for k in range(span.lowers, span.end):
        excess[k] += trust * slacks[k] * duals[k] - (target * weights[k] if has_shared else target)
    write_rhs(newton, span)


cdef void centre_span(Newton newton, const Span* span, Totals* _) noexcept nogil:
    cdef Direction step = newton.chosen
    cdef const double* slacks = newton.pairs.slacks
    cdef const double* duals = newton.pairs.duals
    cdef double* excess = newton.excess
    cdef double primal = newton.primal_length, dual = newton.dual_length, product
    cdef double least, most, target = newton.target
    cdef const double* weights = newton.pairs.barrier_weights
    cdef bint has_shared = span.has_shared
    cdef Py_ssize_t k
    for k in range(span.lowers, span.end):
        least = LEAST_PRODUCT * (target * weights[k] if has_shared else target)
        most = MOST_PRODUCT / LEAST_PRODUCT * least
        product = (slacks[k] + primal * step.slacks[k]) * (duals[k] + dual * step.duals[k])
        excess[k] -= max(clip(product, least, most) - product, -most)
    write_rhs(newton, span)


cdef void price_span(Newton newton, const Span* span, Totals* _) noexcept nogil:
    """Write the change in the rows' multipliers."""
    cdef Direction step = newton.direction[0]
    cdef const double* hessian = newton.hessian
    cdef const double* rhs = newton.rhs
    cdef Py_ssize_t i
    if span.is_rows:
        for i in range(span.first, span.last):
            step.y[i] = hessian[i] * (step.z[i] - rhs[i])


cdef void measure_span(Newton newton, const Span* span, Totals* found) noexcept nogil:
    """Turn the products in `residual` into the residual. Find its peak, and that of `rhs`."""
    cdef const double* z = newton.direction.z
    cdef const double* inverse_roots = newton.inverse_roots
    cdef const double* hessian = newton.hessian
    cdef const double* rhs = newton.rhs
    cdef double* residual = newton.residual
    cdef double worst = found.peaks[0]
    cdef Py_ssize_t i, first = span.first, count = span.last - span.first
    if not span.is_rows:
        for i in range(first, span.last):
            residual[i] = rhs[i] - residual[i] - hessian[i] * z[i]
        worst = max(worst, scaled_peak(residual + first, inverse_roots + first, count))
        found.peaks[1] = max(found.peaks[1], scaled_peak(rhs + first, inverse_roots + first, count))
    else:
        for i in range(first, span.last):
            residual[i] = z[i] - residual[i]
            worst = max(worst, fabs(residual[i]) / inverse_roots[i])
    found.peaks[0] = worst


cdef void complete_span(Newton newton, const Span* span, Totals* found) noexcept nogil:
    """Find how steeply the slacks and the duals fall; and the sums of ds·λ, s·dλ and ds·dλ.

    The last sum is NaN if the step is not finite.
    """
    cdef Direction step = newton.direction[0]
    cdef Py_ssize_t first = span.lowers, count = span.end - span.lowers
    cdef const double* slacks = newton.pairs.slacks + first
    cdef const double* duals = newton.pairs.duals + first
    newton.pairs.changes(span, step.z, newton.excess, step.slacks, step.duals)
    found.peaks[0] = steepness(slacks, step.slacks + first, count, found.peaks[0])
    found.peaks[1] = steepness(duals, step.duals + first, count, found.peaks[1])
    found.sums[0] += dot(step.slacks + first, duals, count)
    found.sums[1] += dot(step.duals + first, slacks, count)
    found.sums[2] += dot(step.slacks + first, step.duals + first, count)
    found.sums[2] += finite_marker(step.z + span.first, span.last - span.first)


cdef void move_span(Newton newton, const Span* span, Totals* found) noexcept nogil:
    """Find the new sums of sλ, of x² and of the rows' y², the last two in equilibrated units."""
    cdef Direction step = newton.chosen
    cdef Py_ssize_t i, k, first = span.first, count = span.last - span.first
    if not span.is_rows:
        add_multiple(newton.here.x + first, newton.primal_length, step.z + first, count)
        for k in range(span.equalities, span.equalities_end):
            i = first + newton.pairs.places[k]
            step.y[i] = newton.pairs.weights[k] * (newton.pairs.misfits[k] + step.z[i])
    newton.pairs.move(span, newton.primal_length, step.slacks, newton.dual_length, step.duals,
                      step.y)
    newton.pairs.write_multiplier(span, newton.here.y)
    if not span.is_rows:
        found.sums[1] += weighted_squares(newton.pairs.units + first, newton.here.x + first, count)
    else:
        for i in range(first, span.last):
            found.sums[2] += (newton.here.y[i] * newton.inverse_roots[i]) ** 2
    found.sums[0] += dot(newton.pairs.slacks + span.lowers, newton.pairs.duals + span.lowers,
                         span.end - span.lowers)
