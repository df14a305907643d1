"""The reductions that solve an equation for one of its variables, which P joins to no other."""

from libc.math cimport fabs, isfinite, isinf

from fastadmm_kernels.runtime cimport largest

# Relative to the largest entry in its row. A smaller pivot would magnify the errors of the answer
# too much.
cdef double LEAST_PIVOT = 1e-3
cdef double LEAST_FREE_PIVOT = 0.1  # stricter, since each such step can feed the next
cdef Py_ssize_t MOST_GROWTH = 3  # in the entries; the row and the variable that go are worth more
cdef Py_ssize_t LONG_ROW = 100  # entries; such a row seldom implies a bound, and is slow to ask

cdef enum:
    BOTH_SIDES = 3


cdef struct Activity:
    # The two ends of a row's range: the sum of the finite terms, and the number of the others.
    double totals[2]
    Py_ssize_t infinite[2]


cdef int solve_doubleton(Draft draft, Postsolve stack, Py_ssize_t row) except -1 nogil:
    """Among the two variables in `draft.line`, the one with the longer column takes all bounds."""
    cdef Line* line = &draft.line
    cdef Py_ssize_t side = draft.counts[line.places[1]] < draft.counts[line.places[0]]
    side = side if may_merge(draft, line.places[side], line.places[1 - side]) else 1 - side
    cdef Py_ssize_t j = line.places[side], k = line.places[1 - side]
    cdef double pivot = line.values[side], ratio = -line.values[1 - side] / pivot
    cdef double constant = draft.low[row] / pivot
    cdef double[2] bounds
    if not (may_merge(draft, j, k) and LEAST_PIVOT <= fabs(ratio) <= 1 / LEAST_PIVOT
            and has_room(draft, row, j)):
        return False
    scale_interval(bounds, draft.low[j] - constant, draft.high[j] - constant, 1 / ratio)
    if not draft.tighten(k, bounds,
                         fabs(constant / ratio) + draft.shifts[row] / fabs(pivot * ratio)):
        return False
    cdef Step* step = stack.push_variable(SUBSTITUTED, draft, j)
    step.other, step.other_bounds, step.ratio = k, bounds, ratio
    step.curvature = draft.diagonal[j]
    draft.diagonal[k] += step.curvature * ratio * ratio
    draft.add_cost(k, step.curvature * ratio * constant)
    return substitute(draft, stack, step, row, pivot)


cdef inline bint may_merge(Draft draft, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    """Whether variable k can take the cost of variable j."""
    return draft.is_separable(j) and (draft.diagonal[j] == 0 or draft.is_separable(k))


cdef int solve_free(Draft draft, Postsolve stack, Py_ssize_t row) except -1 nogil:
    """For a variable in `draft.line` whose bounds follow from its rows and the others' bounds."""
    cdef Line* line = &draft.line
    cdef Activity activity = activity_of(draft, line)
    cdef Py_ssize_t j, k, best = -1, others = line.count - 1
    cdef double peak = largest(line.values, line.count)
    cdef int sides
    for k in range(line.count):
        j = line.places[k]
        if (fabs(line.values[k]) < LEAST_FREE_PIVOT * peak
                or others * (draft.counts[j] - 2) - draft.counts[j] > MOST_GROWTH
                or best >= 0 and draft.counts[j] >= draft.counts[line.places[best]]):
            continue
        sides = implied_sides(draft, &activity, row, j, line.values[k])
        if sides == BOTH_SIDES or (sides and others < LONG_ROW
                                   and is_implied_elsewhere(draft, row, j, sides)):
            best = k if draft.is_linear(j) and has_room(draft, row, j) else best
    return best >= 0 and substitute(
        draft, stack, stack.push_variable(SUBSTITUTED, draft, line.places[best]), row,
        line.values[best],
    )


cdef Activity activity_of(Draft draft, const Line* line) noexcept nogil:
    cdef Activity activity
    cdef Py_ssize_t k, end
    cdef double[2] term
    activity.totals[0] = activity.totals[1] = activity.infinite[0] = activity.infinite[1] = 0
    for k in range(line.count):
        scale_interval(term, draft.low[line.places[k]], draft.high[line.places[k]], line.values[k])
        for end in range(2):
            activity.infinite[end] += isinf(term[end]) != 0
            activity.totals[end] += 0.0 if isinf(term[end]) else term[end]
    return activity


cdef int implied_sides(Draft draft, const Activity* activity, Py_ssize_t row, Py_ssize_t j,
                       double entry) noexcept nogil:
    """Which bounds of the variable the row makes needless: 1 for the lower, and 2 for the upper."""
    cdef Py_ssize_t end, far
    cdef int sides = 0
    cdef double rest, room
    cdef double[2] term
    scale_interval(term, draft.low[j], draft.high[j], entry)
    for end in range(2):  # the term reaches this end only when the others are at the far one
        far = 1 - end
        rest = activity.totals[far] - (0.0 if isinf(term[far]) else term[far])
        room = term[1] + rest - draft.high[row] if end else draft.low[row] - rest - term[0]
        if isinf(term[end]) or room >= 0 and activity.infinite[far] == (isinf(term[far]) != 0):
            sides |= 1 << (end if entry > 0 else far)
    return sides


cdef bint is_implied_elsewhere(Draft draft, Py_ssize_t row, Py_ssize_t j, int sides) noexcept nogil:
    """Whether the variable's other rows imply what those `sides` lack."""
    cdef Line* column = &draft.other
    cdef Activity activity
    cdef Py_ssize_t k, other
    draft.gather(j, column)
    for k in range(column.count):
        other = column.places[k]
        if sides != BOTH_SIDES and other != row and draft.counts[other] < LONG_ROW:
            draft.gather(other, &draft.third)
            activity = activity_of(draft, &draft.third)
            sides |= implied_sides(draft, &activity, other, j, column.values[k])
    return sides == BOTH_SIDES


cdef inline bint has_room(Draft draft, Py_ssize_t row, Py_ssize_t j) noexcept nogil:
    return draft.entry_count + <Py_ssize_t>draft.counts[row] * draft.counts[j] <= draft.capacity


cdef int substitute(Draft draft, Postsolve stack, Step* step, Py_ssize_t row,
                    double pivot) except -1 nogil:
    """Use the equation in `draft.line` to take the step's variable out of all else."""
    cdef Line* line = &draft.line
    cdef Line* column = &draft.other
    cdef Py_ssize_t i, k
    cdef double factor
    take_equation(draft, stack, step, row, pivot, draft.low[row])
    draft.remove(row)
    draft.gather(step.line, column)
    stack.save_line(column)
    draft.remove(step.line)
    for i in range(column.count):
        factor = column.values[i] / pivot
        draft.shift(column.places[i], factor * step.constant)
        draft.shifts[column.places[i]] += fabs(factor) * draft.shifts[row]
        for k in range(line.count):
            if line.places[k] != step.line:
                draft.add(column.places[i], line.places[k], -factor * line.values[k])
    return True


cdef int take_equation(Draft draft, Postsolve stack, Step* step, Py_ssize_t row, double pivot,
                       double level) except -1 nogil:
    """Save the rest of `draft.line`, and pass the cost of the step's variable on to it."""
    cdef Line* line = &draft.line
    cdef Py_ssize_t k
    step.row, step.pivot, step.constant = row, pivot, level
    for k in range(line.count):
        if line.places[k] != step.line:
            stack.save(line.places[k], line.values[k])
            draft.add_cost(line.places[k], -step.cost * line.values[k] / pivot)
    return 0


cdef int absorb_slack(Draft draft, Postsolve stack, Py_ssize_t j, Py_ssize_t row,
                      double pivot) except -1 nogil:
    """A variable in one row only is that row's slack, if the row holds with equality."""
    cdef double cost = draft.costs[j], level = draft.low[row]
    cdef Line* line = &draft.line
    cdef double[2] span
    if level != draft.high[row]:
        # It does if the cost drives the variable where it has no bound of its own.
        level = level if cost * pivot > 0 else draft.high[row]
        if (
            cost == 0 or isfinite(draft.low[j] if cost > 0 else draft.high[j])
            or not isfinite(level)
        ):
            return False
    draft.gather(row, line)
    if fabs(pivot) < LEAST_PIVOT * largest(line.values, line.count):
        return False
    # A penalty that is passed to free variables cancels in their equations, and costs them digits.
    if cost != 0 and has_free_variable(draft, line, j):
        return False
    take_equation(draft, stack, stack.push_variable(SLACK, draft, j), row, pivot, level)
    scale_interval(span, draft.low[j], draft.high[j], -pivot)
    draft.low[row], draft.high[row] = level + span[0], level + span[1]
    draft.shifts[row] += fabs(level)
    draft.remove(j)
    return True


cdef bint has_free_variable(Draft draft, const Line* line, Py_ssize_t slack) noexcept nogil:
    """Beside a slack that has a bound. One without is substituted, and takes its row with it."""
    cdef Py_ssize_t j, k
    if isinf(draft.low[slack]) and isinf(draft.high[slack]):
        return False
    for k in range(line.count):
        j = line.places[k]
        if isinf(draft.low[j]) and isinf(draft.high[j]):
            return True
    return False
