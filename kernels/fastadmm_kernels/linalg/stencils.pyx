"""Differences and Haar steps along one axis of a flat array, seen as (outer, length, inner)."""

from libc.math cimport M_SQRT1_2

from fastadmm_kernels.runtime cimport copy, reading, writing


cdef struct Sweep:
    const double* x
    double* out
    Py_ssize_t first, last
    bint add


cdef Py_ssize_t block_size(Py_ssize_t size, Py_ssize_t length, Py_ssize_t inner) except -1:
    if length < 1 or inner < 1 or size % (length * inner):
        raise ValueError("the sides do not fit the array")
    return length * inner


def difference(x, out, Py_ssize_t length, Py_ssize_t inner, bint periodic, bint adjoint, bint add,
               Py_ssize_t first, Py_ssize_t last):
    """Entries `first` to `last` of the forward difference or of its adjoint."""
    cdef Py_ssize_t size = len(x), block = block_size(size, length, inner)
    cdef Py_ssize_t k, top, edge, span = block - inner
    cdef Sweep sweep = Sweep(reading(x, size), writing(out, size), first, last, add)
    cdef double wrap = periodic
    if not 0 <= first <= last <= size:
        raise ValueError("the range lies outside the array")
    with nogil:
        for k in range(first // block, (last + block - 1) // block):
            top, edge = k * block, k * block + span  # where the first and the last line begin
            if length == 1:
                subtract(sweep, top, top + block, 0, 0, 0)
            elif adjoint:
                subtract(sweep, top, top + inner, span, wrap, 1)
                subtract(sweep, top + inner, edge, -inner, 1, 1)
                subtract(sweep, edge, top + block, -inner, 1, wrap)
            else:
                subtract(sweep, top, edge, inner, 1, 1)
                subtract(sweep, edge, top + block, -span, wrap, wrap)


cdef inline void subtract(Sweep sweep, Py_ssize_t low, Py_ssize_t high, Py_ssize_t offset,
                          double far, double near) noexcept nogil:
    cdef Py_ssize_t i
    cdef double change
    for i in range(max(low, sweep.first), min(high, sweep.last)):
        change = far * sweep.x[i + offset] - near * sweep.x[i]
        sweep.out[i] = sweep.out[i] + change if sweep.add else change


def haar_step(x, out, Py_ssize_t length, Py_ssize_t inner, bint inverse):
    """Pairs become their sums and then their differences, over √2. An odd last line stays."""
    cdef Py_ssize_t size = len(x), block = block_size(size, length, inner)
    cdef Py_ssize_t _, pairs = length // 2, paired = 2 * pairs * inner
    cdef const double* given = reading(x, size)
    cdef double* made = writing(out, size)
    with nogil:
        for _ in range(size // block):
            if inner == 1:  # as a constant, it lets the loop over the pairs vectorise
                turn_pairs(given, made, pairs, 1, inverse)
            else:
                turn_pairs(given, made, pairs, inner, inverse)
            copy(made + paired, given + paired, block - paired)
            given, made = given + block, made + block


cdef inline void turn_pairs(const double* given, double* made, Py_ssize_t pairs, Py_ssize_t inner,
                            bint inverse) noexcept nogil:
    cdef Py_ssize_t k, half = pairs * inner
    if inverse:
        for k in range(pairs):
            turn(given + k * inner, half, made + 2 * k * inner, inner, inner)
    else:
        for k in range(pairs):
            turn(given + 2 * k * inner, inner, made + k * inner, half, inner)


cdef inline void turn(const double* given, Py_ssize_t given_apart, double* made,
                      Py_ssize_t made_apart, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef double a, b
    for i in range(count):
        a, b = given[i], given[i + given_apart]
        made[i], made[i + made_apart] = M_SQRT1_2 * (a + b), M_SQRT1_2 * (a - b)
