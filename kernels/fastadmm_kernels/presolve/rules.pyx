"""The reductions that one row or one column shows, after Andersen and Andersen (1995).

A rule that meets a contradiction does nothing, and leaves the proof to the solver.
"""

from libc.math cimport INFINITY, fabs, isfinite

from fastadmm_kernels.linalg cimport column_of
from fastadmm_kernels.runtime cimport clip


cdef int reduce_row(Draft draft, Postsolve stack, Py_ssize_t row) except -1 nogil:
    cdef Line* line = &draft.line
    draft.gather(row, line)
    if line.count == 1:
        return merge_row(draft, stack, row, line.values[0], line.places[0])
    if compare_activity(draft, stack, row):
        return True
    if draft.low[row] != draft.high[row] or line.count == 0:
        return False
    return solve_doubleton(draft, stack, row) if line.count == 2 else solve_free(draft, stack, row)


cdef int reduce_column(Draft draft, Postsolve stack, Py_ssize_t j) except -1 nogil:
    cdef double low = draft.low[j], high = draft.high[j], cost = draft.costs[j]
    if low == high:
        return fix(draft, stack, j, low)
    if draft.counts[j] == 0 and draft.diagonal[j] > 0 and draft.is_separable(j):
        return fix(draft, stack, j, clip(-cost / draft.diagonal[j], low, high))
    if not draft.is_linear(j):
        return False
    if draft.counts[j] == 0 and cost == 0:
        return fix(draft, stack, j, clip(0.0, low, high))
    cdef bint may_fall = cost >= 0, may_rise = cost <= 0, has_low, has_high
    cdef Line* line = &draft.line
    cdef Py_ssize_t k
    draft.gather(j, line)
    for k in range(line.count):
        has_low = isfinite(draft.low[line.places[k]])
        has_high = isfinite(draft.high[line.places[k]])
        may_fall &= not (has_low if line.values[k] > 0 else has_high)
        may_rise &= not (has_high if line.values[k] > 0 else has_low)
    if may_fall and isfinite(low) or may_rise and isfinite(high):  # dual fixing
        return fix(draft, stack, j, low if may_fall and isfinite(low) else high)
    return line.count == 1 and absorb_slack(draft, stack, j, line.places[0], line.values[0])


cdef int fix(Draft draft, Postsolve stack, Py_ssize_t j, double value) except -1 nogil:
    cdef Line* line = &draft.other
    cdef Py_ssize_t k, p
    if not isfinite(value):
        return False
    stack.push_variable(FIXED, draft, j).constant = value
    draft.gather(j, line)
    stack.save_line(line)
    for k in range(line.count):
        draft.shift(line.places[k], line.values[k] * value)
    draft.remove(j)
    if draft.diagonal[j] != 0:
        stack.save(j, draft.diagonal[j])
    if draft.hessian != NULL:
        for p in range(draft.hessian.starts[j], draft.hessian.starts[j + 1]):
            k = column_of(draft.hessian, j, p)
            if not draft.is_removed[k] and draft.hessian.entries[p] != 0:
                stack.save(k, draft.hessian.entries[p])
                draft.add_cost(k, draft.hessian.entries[p] * value)
    return True


cdef bint merge_row(Draft draft, Postsolve stack, Py_ssize_t row, double ratio,
                    Py_ssize_t other) noexcept nogil:
    """The row is `ratio` times a variable or another row, which takes its bounds."""
    cdef double[2] bounds = [draft.low[row] / ratio, draft.high[row] / ratio]
    scale_interval(bounds, bounds[0], bounds[1], 1.0)
    if not draft.tighten(other, bounds, draft.shifts[row] / fabs(ratio)):
        return False
    cdef Step* step = stack.push(MERGED_ROW, row)
    step.other, step.ratio, step.other_bounds = other, ratio, bounds
    draft.remove(row)
    return True


cdef int compare_activity(Draft draft, Postsolve stack, Py_ssize_t row) except -1 nogil:
    """Propagate the variables' bounds to the row in `draft.line`. True if that removes it."""
    cdef Line* line = &draft.line
    cdef double least = 0, most = 0, below = draft.shifts[row], above = below
    cdef double low = draft.low[row], high = draft.high[row]
    cdef double[2] term
    cdef Py_ssize_t k
    for k in range(line.count):
        scale_interval(term, draft.low[line.places[k]], draft.high[line.places[k]], line.values[k])
        least, most = least + term[0], most + term[1]
        below, above = below + fabs(term[0]), above + fabs(term[1])
    below = rounding(below) if isfinite(least) else 0.0
    above = rounding(above) if isfinite(most) else 0.0
    if not (least - below <= high and low <= most + above):
        return False
    cdef bint needs_low = least + below < low, needs_high = most - above > high
    if not (needs_low or needs_high):
        draft.remove(row)
        return True
    if least + below >= high or most - above <= low:
        return force(draft, stack, row, 1.0 if least + below >= high else -1.0)
    if isfinite(low) and not needs_low or isfinite(high) and not needs_high:
        draft.low[row] = low if needs_low else -INFINITY
        draft.high[row] = high if needs_high else INFINITY
        draft.note_change(row)
    return False


cdef int force(Draft draft, Postsolve stack, Py_ssize_t row, double side) except -1 nogil:
    """The row in `draft.line` meets its upper bound (1) or lower bound (−1) at one corner only."""
    cdef Line* line = &draft.line
    cdef Py_ssize_t j, k
    stack.push(FORCING, row).ratio = side
    stack.save_line(line)
    draft.remove(row)
    for k in range(line.count):
        j = line.places[k]
        fix(draft, stack, j, draft.low[j] if side * line.values[k] > 0 else draft.high[j])
    return True
