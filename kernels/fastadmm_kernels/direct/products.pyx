"""Products with a compressed matrix, whose indices are checked just before they are used."""

cimport numpy as cnp
from cpython.pystate cimport PyThreadState
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

from fastadmm_kernels.linalg cimport CACHED_VECTOR, gather_rows, index, scatter_rows
from fastadmm_kernels.runtime cimport add_multiple, are_finite, clear, if_integers, if_plain


cdef extern from "checks.h" nogil:
    bint are_below_32(const int32_t* places, Py_ssize_t count, Py_ssize_t bound)
    bint are_below_64(const int64_t* places, Py_ssize_t count, Py_ssize_t bound)

cdef Py_ssize_t CHECKED_ENTRIES = 4096  # whose indices stay in the cache for the product


cdef struct Lines:
    # Compressed rows or columns. `stored` is the length of `places` and of `entries`.
    const void* starts
    const void* places
    const double* entries
    Py_ssize_t count, width, stored, itemsize


cdef struct Product:
    Lines lines
    const double* x
    double* out
    double* partial_sums
    int parts
    bint gathers, has_fault


cdef inline bint are_below(const index* places, Py_ssize_t count, Py_ssize_t bound) noexcept nogil:
    if index is int32_t:
        return are_below_32(places, count, bound)
    else:
        return are_below_64(places, count, bound)


cdef bint are_starts(const index* starts, const Lines* lines) noexcept nogil:
    cdef Py_ssize_t i
    cdef index falls = 0
    for i in range(lines.count):
        falls |= starts[i + 1] < starts[i]
    return not falls and starts[0] == 0 and starts[lines.count] <= lines.stored


cdef bint has_sound_starts(const Lines* lines) noexcept nogil:
    if lines.itemsize == 4:
        return are_starts(<const int32_t*>lines.starts, lines)
    return are_starts(<const int64_t*>lines.starts, lines)


cdef inline Py_ssize_t line_at(const index* starts, Py_ssize_t low, Py_ssize_t high,
                               Py_ssize_t entry) noexcept nogil:
    """The first line from `low` that starts at or after this entry, or `high`."""
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if starts[middle] < entry else (low, middle)
    return low


cdef void multiply_share(Product* job, const index* starts, const index* places,
                         int part) noexcept nogil:
    cdef Py_ssize_t stop, count = job.lines.count, width = job.lines.width, total = starts[count]
    cdef Py_ssize_t first = line_at(starts, 0, count, total * part // job.parts), last = count
    cdef double* sums = job.partial_sums + (part - 1) * width if part else job.out
    if part + 1 < job.parts:
        last = line_at(starts, 0, count, total * (part + 1) // job.parts)
    while first < last:
        stop = line_at(starts, first + 1, last, starts[first] + CHECKED_ENTRIES)
        if not are_below(places + starts[first], starts[stop] - starts[first], width):
            job.has_fault = True
            return
        if job.gathers:
            gather_rows(starts, places, job.lines.entries, first, stop, job.x, job.out, False,
                        width > CACHED_VECTOR)
        else:
            scatter_rows(starts, places, job.lines.entries, first, stop, job.x, sums,
                         width > CACHED_VECTOR)
        first = stop


cdef void product_part(void* context, int part) noexcept nogil:
    cdef Product* job = <Product*>context
    if job.lines.itemsize == 4:
        multiply_share(job, <const int32_t*>job.lines.starts, <const int32_t*>job.lines.places,
                       part)
    else:
        multiply_share(job, <const int64_t*>job.lines.starts, <const int64_t*>job.lines.places,
                       part)


cdef int product_in_c(const void* starts, const void* places, const double* entries,
                      Py_ssize_t count, Py_ssize_t width, Py_ssize_t stored, Py_ssize_t itemsize,
                      bint gathers, const double* x, double* out,
                      Py_ssize_t threads) noexcept nogil:
    """If it `gathers`, each line gives one entry of `out`. Otherwise it takes one entry of x."""
    cdef Product job = Product(Lines(starts, places, entries, count, width, stored, itemsize), x,
                               out, NULL, parts_for(stored, threads), gathers, False)
    cdef Py_ssize_t given = width if gathers else count, made = count if gathers else width
    cdef int part
    if threads < 1:
        return BAD_THREADS
    if overlap(x, given, out, made) or overlap(entries, stored, out, made):
        return OVERLAP
    if not are_finite(x, given):
        return NOT_FINITE
    if not has_sound_starts(&job.lines):
        return BAD_INDICES
    if not gathers:
        job.parts = max(min(job.parts, stored // (2 * width + 1)), 1)
        if job.parts > 1:
            job.partial_sums = <double*>calloc((job.parts - 1) * width + 1, sizeof(double))
            if job.partial_sums == NULL:
                return NO_MEMORY
        clear(out, made)
    run_parts(product_part, &job, job.parts)
    for part in range(0 if gathers else job.parts - 1):
        add_multiple(out, 1.0, job.partial_sums + part * width, width)
    free(job.partial_sums)
    return BAD_INDICES if job.has_fault else NO_FAULT if are_finite(out, made) else BAD_ENTRIES


cdef bint read_lines(matrix, bint by_rows, Lines* lines) except -1:
    """False if the arrays of a SciPy matrix need converting."""
    cdef int itemsize = 0, other = 0
    sides, entries = matrix.shape, matrix.data
    if len(sides) != 2 or not is_plain(entries):
        return False
    lines.count, lines.width = sides if by_rows else sides[::-1]
    lines.entries, lines.stored = data_of(entries), cnp.PyArray_SIZE(entries)
    lines.starts = if_integers(matrix.indptr, lines.count + 1, &itemsize)
    lines.places, lines.itemsize = if_integers(matrix.indices, lines.stored, &other), itemsize
    return lines.starts != NULL and lines.places != NULL and itemsize == other


cpdef multiplied(matrix, bint by_rows, x, transposes, out, threads):
    cdef Lines lines
    cdef bint gathers = by_rows != (transposes is True)
    if not (type(transposes) is bool and read_lines(matrix, by_rows, &lines)):
        return IRREGULAR
    cdef const double* given = if_plain(x, lines.width if gathers else lines.count)
    cdef cnp.npy_intp made = lines.count if gathers else lines.width
    if given == NULL or cnp.PyArray_NDIM(x) != 1 or (result := output(out, 1, &made)) is None:
        return IRREGULAR
    cdef Py_ssize_t most = small_integer(threads)
    cdef PyThreadState* state = released(lines.stored)
    cdef int fault = product_in_c(lines.starts, lines.places, lines.entries, lines.count,
                                  lines.width, lines.stored, lines.itemsize, gathers, given,
                                  data_of(result), most)
    regained(state)
    return outcome(fault, result)
