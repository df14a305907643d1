"""What the plain functions share: their faults, their arguments and their threads.

Each has a C form, which gives a `Fault`, and a Python form. That gives the result or the fault's
number, and leaves it to its caller to convert arguments and to raise.
"""

cimport numpy as cnp
from cpython.pythread cimport (
    NOWAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock,
    PyThread_type_lock,
)

from fastadmm_kernels.runtime cimport Task, Team, Values, each_of, if_plain, uniform

from fastadmm_kernels import runtime

cnp.import_array()


cdef enum Fault:
    NO_FAULT
    IRREGULAR
    NOT_FINITE
    BAD_THRESHOLD
    BAD_BOUNDS
    BAD_SIZES
    OVERLAP
    BAD_THREADS
    BAD_INDICES
    BAD_ENTRIES
    NOT_TRIANGULAR
    SINGULAR
    NO_MEMORY


FAULTS = (
    "",
    "the arguments do not fit each other in size",
    "the vector contains NaN or an infinite value",
    "t must be finite and not negative",
    "lower is above upper, or a bound is NaN or leaves no finite point",
    "sizes must be positive, and cover the vector exactly",
    "out overlaps an argument",
    "threads must be at least 1",
    "the matrix has corrupt sparse indices",
    "the matrix contains NaN or an infinite value, or the result overflows",
    "U is not upper triangular: it has an entry below its diagonal",
    "U is singular: it has a zero on its diagonal",
    "there is no memory for the threads' partial sums",
)

cdef enum:
    MOST_PARTS = 256

cdef double LEAST_SHARE = runtime.SMALLEST_SHARE
cdef Py_ssize_t LONG_CALL = 20_000  # entries, from which other threads may have the GIL meanwhile
cdef Team TEAM = Team(MOST_PARTS)
cdef PyThread_type_lock team_lock = PyThread_allocate_lock()


cdef inline int parts_for(double work, Py_ssize_t threads) noexcept nogil:
    return <int>max(1.0, min(<double>min(threads, <Py_ssize_t>MOST_PARTS), work / LEAST_SHARE))


cdef void run_parts(Task task, void* job, int parts) noexcept nogil:
    """While another caller has the team, this one takes all its parts, and gets the same bits."""
    cdef int part
    if parts > 1 and PyThread_acquire_lock(team_lock, NOWAIT_LOCK):
        TEAM.run(task, job, parts)
        PyThread_release_lock(team_lock)
    else:
        for part in range(parts):
            task(job, part)


cdef inline bint overlap(const double* a, Py_ssize_t a_count, const double* b,
                         Py_ssize_t b_count) noexcept nogil:
    return <size_t>a < <size_t>(b + b_count) and <size_t>b < <size_t>(a + a_count)


cdef struct Given:
    # One number, or one for each entry.
    const double* values
    Py_ssize_t count


cdef inline Values values_of(Given given) noexcept nogil:
    return uniform(given.values[0]) if given.count == 1 else each_of(given.values)


cdef inline bint is_number(value) noexcept:
    return isinstance(value, float) or type(value) is int and -(1 << 53) < value < 1 << 53


cdef inline Given given_as(value, double* number) noexcept:
    """A number is kept in `number`. The values are NULL if they need converting."""
    if is_number(value):
        number[0] = value
        return Given(number, 1)
    if not cnp.PyArray_CheckExact(value):
        return Given(NULL, 0)
    return Given(if_plain(value, cnp.PyArray_SIZE(value)), cnp.PyArray_SIZE(value))


cdef inline bint fits(value, like) noexcept:
    """Whether a plain value is one number, or has the other's shape."""
    return (is_number(value) or cnp.PyArray_NDIM(value) == 0
            or cnp.PyArray_SAMESHAPE(value, like))


cdef inline bint is_plain(array) noexcept:
    return cnp.PyArray_CheckExact(array) and if_plain(array, cnp.PyArray_SIZE(array)) != NULL


cdef inline double* data_of(array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef object output(out, int axes, cnp.npy_intp* sides):
    """The caller's array or a new one; or `None` if the caller's cannot be written as it is."""
    cdef int k
    if out is None:
        return cnp.PyArray_EMPTY(axes, sides, cnp.NPY_DOUBLE, 0)
    if not (is_plain(out) and cnp.PyArray_ISWRITEABLE(out) and cnp.PyArray_NDIM(out) == axes):
        return None
    for k in range(axes):
        if cnp.PyArray_DIM(out, k) != sides[k]:
            return None
    return out


cdef inline Py_ssize_t small_integer(value) noexcept:
    """Zero for anything but a positive int."""
    return value if type(value) is int and 0 < value < 1 << 40 else 0


cdef inline outcome(int fault, result):
    return fault if fault else result


def addresses():
    """The C form of each function, by name."""
    return {
        "soft_threshold": <size_t>&soft_threshold_in_c,
        "block_threshold": <size_t>&block_threshold_in_c,
        "project_box": <size_t>&project_box_in_c,
        "product": <size_t>&product_in_c,
        "dense_substitution": <size_t>&dense_substitution_in_c,
        "sparse_substitution": <size_t>&sparse_substitution_in_c,
    }
