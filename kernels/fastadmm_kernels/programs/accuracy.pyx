"""The stopping criterion of OSQP and of SCS, for the interfaces that stand in for them."""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from fastadmm_kernels.form cimport Point
from fastadmm_kernels.runtime cimport clip


cdef int measure_residuals(Data data, Point point, Residuals* found) except -1 nogil:
    """Measure the point's x and y, and its z in the cones. Write its image and stationarity."""
    cdef const double* x = point.x
    cdef const double* y = point.y
    cdef const double* low = data.folding.low
    cdef const double* high = data.folding.high
    cdef double* coupling = data.hessian.work
    cdef double primal = 0, sizes = 0, dual = 0, gradients = 0
    cdef double quadratic = 0, linear = 0, support = 0, check = 0, near, curved
    cdef Py_ssize_t i, n = data.variables, size = data.form.size
    data.form.image_of(x, point.image)
    data.form.G.product(True, y + n, coupling, False)
    if not data.hessian.is_diagonal:
        data.form.quadratic.P.product(False, x, point.stationarity, False)
    for i in range(data.linear_end):
        if y[i] != 0:
            support += y[i] * (high[i] if y[i] > 0 else low[i])
    for i in range(data.linear_end, size):
        primal = max(primal, fabs(point.image[i] - point.z[i]))
        sizes = max(sizes, fabs(point.image[i] + data.offset[i]), fabs(data.offset[i]),
                    fabs(point.z[i]))
        support, check = support + y[i] * data.offset[i], check + point.image[i]
    for i in range(n, data.linear_end):
        primal = max(primal, fabs(point.image[i] - clip(point.image[i], low[i], high[i])))
        sizes, check = max(sizes, fabs(point.image[i])), check + point.image[i]
    for i in range(data.folding.singles):
        sizes = max(sizes, fabs(data.folding.single_entries[i] * x[data.folding.single_columns[i]]))
    for i in range(n):
        curved = (
            data.hessian.diagonal[i] * x[i] if data.hessian.is_diagonal else point.stationarity[i]
        )
        near = coupling[i] + y[i]
        point.stationarity[i] = curved + data.slope[i] + near
        quadratic, linear = quadratic + curved * x[i], linear + data.slope[i] * x[i]
        dual, check = max(dual, fabs(point.stationarity[i])), check + point.stationarity[i]
        gradients = max(gradients, fabs(curved), fabs(near), fabs(data.slope[i]))
    found[0] = Residuals(
        0.5 * quadratic + linear if isfinite(check + quadratic + linear) else NAN, primal, sizes,
        dual,
        gradients, quadratic + linear + support, max(fabs(quadratic), fabs(linear), fabs(support)),
    )
    return 0


cdef double excess(const Residuals* found, Accuracy accuracy) noexcept nogil:
    """The worst residual as a multiple of what it may be."""
    cdef double absolute = accuracy.absolute + 1e-300, relative = accuracy.relative
    cdef double gap = fabs(found.gap) / (absolute + relative * found.gap_terms)
    if not isfinite(found.objective) or accuracy.with_gap and not isfinite(found.gap):
        return INFINITY
    return max(found.primal / (absolute + relative * found.primal_terms),
               found.dual / (absolute + relative * found.dual_terms),
               gap if accuracy.with_gap else 0.0)
