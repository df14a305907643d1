"""The two thresholds and the projection on a box."""

cimport numpy as cnp
from cpython.pystate cimport PyThreadState
from libc.math cimport INFINITY

from fastadmm_kernels.prox cimport clip_entries, shrink_entries, shrink_groups
from fastadmm_kernels.runtime cimport Values, after, are_finite, at, if_integers, uniform


cdef extern from "Python.h":
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState* state)


cdef extern from "checks.h" nogil:
    bint are_ordered(const double* lower, const double* upper, Py_ssize_t count)

cdef Py_ssize_t CHUNK = 1024  # entries, which stay in the fastest cache after their check
cdef double MAP_ENTRY_WORK = 0.25


cdef struct Map:
    # Groups of one `width`, or of these `sizes`. Without groups, each entry is one.
    void (*apply)(Map*, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t) noexcept nogil
    const double* v
    double* out
    Py_ssize_t size, groups, width
    const Py_ssize_t* sizes
    Values first, second
    int parts
    bint needs_check
    int fault


cdef void map_part(void* context, int part) noexcept nogil:
    """Take this part's groups in runs of one width."""
    cdef Map* job = <Map*>context
    cdef Py_ssize_t k, count, width = job.width, group = job.groups * part // job.parts
    cdef Py_ssize_t last = job.groups * (part + 1) // job.parts, entry = group * width
    for k in range(0 if width else group):
        entry += job.sizes[k]
    while group < last:
        if job.width:
            count = min(last - group, CHUNK if width == 1 else CHUNK // width + 1)
        else:
            count, width = 1, job.sizes[group]
            while group + count < last and job.sizes[group + count] == width and count < CHUNK:
                count += 1
        if job.needs_check and not are_finite(job.v + entry, count * width):
            job.fault = NOT_FINITE
            return
        job.apply(job, entry, group, count, width)
        group, entry = group + count, entry + count * width


cdef int run_map(Map* job, Py_ssize_t threads, bint is_new) noexcept nogil:
    """Unless `out` `is_new`, all of v is checked before anything is written."""
    if threads < 1:
        return BAD_THREADS
    if job.out != job.v and overlap(job.out, job.size, job.v, job.size):
        return OVERLAP
    job.needs_check = is_new and job.width != 0
    if not (job.needs_check or are_finite(job.v, job.size)):
        return NOT_FINITE
    job.parts = parts_for(MAP_ENTRY_WORK * job.size, threads)
    run_parts(map_part, job, job.parts)
    return job.fault


cdef int check_thresholds(Given t, Py_ssize_t count, const double* out,
                          Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t k, good = 0
    if t.count != 1 and t.count != count:
        return IRREGULAR
    for k in range(t.count):
        good += (t.values[k] >= 0) & (t.values[k] < INFINITY)
    if good < t.count:
        return BAD_THRESHOLD
    return OVERLAP if overlap(t.values, t.count, out, size) else NO_FAULT


cdef void shrink_run(Map* job, Py_ssize_t entry, Py_ssize_t group, Py_ssize_t count,
                     Py_ssize_t width) noexcept nogil:
    if width == 1:
        shrink_entries(job.v + entry, job.second, after(job.first, group), job.out + entry, count)
    else:
        shrink_groups(job.v + entry, job.second, after(job.first, group), job.out + entry, count,
                      width)


cdef void clip_run(Map* job, Py_ssize_t entry, Py_ssize_t group, Py_ssize_t count,
                   Py_ssize_t width) noexcept nogil:
    cdef Values lower = after(job.first, entry), upper = after(job.second, entry)
    if job.needs_check and not are_bounds(lower, upper, count):
        job.fault = BAD_BOUNDS
    clip_entries(job.v + entry, lower, upper, job.out + entry, count)


cdef bint are_bounds(Values lower, Values upper, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, good = 0
    if lower.each != NULL and upper.each != NULL:
        return are_ordered(lower.each, upper.each, count)
    if lower.each == NULL and upper.each == NULL:
        count = 1
    for i in range(count):
        good += at(upper, i) - at(lower, i) >= 0
    return good == count


cdef int block_threshold_in_c(const double* v, Py_ssize_t size, const double* t, Py_ssize_t t_count,
                              const Py_ssize_t* sizes, Py_ssize_t size_count, double step,
                              double* out, Py_ssize_t threads, bint is_new) noexcept nogil:
    """The thresholds are step·t. A negative `size_count` makes the first size that of all."""
    cdef Map job = Map(shrink_run, v, out, size, size_count, 0, sizes, uniform(0), uniform(step),
                       1, False, NO_FAULT)
    cdef Py_ssize_t k, covered = 0
    if size_count < 0:
        if sizes[0] < 1:
            return BAD_SIZES
        job.width, job.groups = sizes[0], size if sizes[0] == 1 else size // sizes[0]
        covered = job.width * job.groups
    for k in range(size_count):
        if not 0 < sizes[k] <= size - covered:
            return BAD_SIZES
        covered += sizes[k]
    if covered != size:
        return BAD_SIZES
    cdef int fault = check_thresholds(Given(t, t_count), job.groups, out, size)
    job.first = values_of(Given(t, t_count))
    return fault or run_map(&job, threads, is_new)


cdef int soft_threshold_in_c(const double* v, Py_ssize_t size, const double* t, Py_ssize_t t_count,
                             double* out, Py_ssize_t threads, bint is_new) noexcept nogil:
    cdef Py_ssize_t one = 1
    return block_threshold_in_c(v, size, t, t_count, &one, -1, 1.0, out, threads, is_new)


cdef int project_box_in_c(const double* v, Py_ssize_t size, const double* lower,
                          Py_ssize_t lower_count, const double* upper, Py_ssize_t upper_count,
                          double* out, Py_ssize_t threads, bint is_new) noexcept nogil:
    if lower_count not in (1, size) or upper_count not in (1, size):
        return IRREGULAR
    cdef Values low = values_of(Given(lower, lower_count))
    cdef Values high = values_of(Given(upper, upper_count))
    if not (is_new and size or are_bounds(low, high, size)):
        return BAD_BOUNDS
    if overlap(lower, lower_count, out, size) or overlap(upper, upper_count, out, size):
        return OVERLAP
    cdef Map job = Map(clip_run, v, out, size, size, 1, NULL, low, high, 1, False, NO_FAULT)
    return run_map(&job, threads, is_new)


cdef inline PyThreadState* released(Py_ssize_t size) noexcept:
    """Give the GIL up for a long call. A short one would spend a tenth of its time on that."""
    return PyEval_SaveThread() if size > LONG_CALL else NULL


cdef inline void regained(PyThreadState* state) noexcept:
    if state != NULL:
        PyEval_RestoreThread(state)


cpdef thresholded(v, t, sizes, step, out, threads):
    """With `sizes` of `None` each entry is a group, and an array t must have the shape of v."""
    cdef double number
    cdef Given given = given_as(t, &number)
    cdef Py_ssize_t width = 1 if sizes is None else small_integer(sizes), count = -1
    cdef const Py_ssize_t* widths = &width
    cdef int itemsize = 0
    if not (is_plain(v) and given.values != NULL and (sizes is not None or fits(t, v))):
        return IRREGULAR
    if not ((type(step) is float or small_integer(step)) and 0 < <double>step < INFINITY):
        return IRREGULAR
    if width == 0:
        if not (cnp.PyArray_CheckExact(sizes) and cnp.PyArray_NDIM(sizes) == 1):
            return IRREGULAR
        count = cnp.PyArray_SIZE(sizes)
        widths = <const Py_ssize_t*>if_integers(sizes, count, &itemsize)
        if widths == NULL or itemsize != sizeof(Py_ssize_t):
            return IRREGULAR
    if (result := output(out, cnp.PyArray_NDIM(v), cnp.PyArray_DIMS(v))) is None:
        return IRREGULAR
    cdef Py_ssize_t size = cnp.PyArray_SIZE(v), most = small_integer(threads)
    cdef double length = step
    cdef PyThreadState* state = released(size)
    cdef int fault = block_threshold_in_c(data_of(v), size, given.values, given.count, widths,
                                          count, length, data_of(result), most, out is None)
    regained(state)
    return outcome(fault, result)


cpdef projected(v, lower, upper, out, threads):
    cdef double[2] numbers
    cdef Given low = given_as(lower, numbers), high = given_as(upper, numbers + 1)
    if not (is_plain(v) and low.values != NULL and high.values != NULL and fits(lower, v)
            and fits(upper, v)):
        return IRREGULAR
    if (result := output(out, cnp.PyArray_NDIM(v), cnp.PyArray_DIMS(v))) is None:
        return IRREGULAR
    cdef Py_ssize_t size = cnp.PyArray_SIZE(v), most = small_integer(threads)
    cdef PyThreadState* state = released(size)
    cdef int fault = project_box_in_c(data_of(v), size, low.values, low.count, high.values,
                                      high.count, data_of(result), most, out is None)
    regained(state)
    return outcome(fault, result)
