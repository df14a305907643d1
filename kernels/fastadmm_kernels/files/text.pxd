from cpython.array cimport array, resize_smart
from cpython.unicode cimport Py_UNICODE_ISSPACE
from libc.stdint cimport uint64_t

ctypedef const unsigned char* Cursor


cdef struct Field:
    # A stretch of valid UTF-8.
    Cursor start
    Py_ssize_t size


cdef inline int append_double(array values, double value) except -1:
    cdef Py_ssize_t size = len(values)
    resize_smart(values, size + 1)
    values.data.as_doubles[size] = value
    return 0


cdef inline int append_int(array values, int value) except -1:
    cdef Py_ssize_t size = len(values)
    resize_smart(values, size + 1)
    values.data.as_ints[size] = value
    return 0


cdef inline bint is_digit(unsigned char c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint is_line_end(unsigned char c) noexcept:
    return c == c'\n' or c == c'\r'


cdef inline int blank_size(Cursor at, bint is_unicode) noexcept:
    """The bytes in the blank character here, or 0 for any other."""
    cdef unsigned char c = at[0]
    if c <= c' ':
        return c == c' ' or c'\t' <= c <= c'\r' or (is_unicode and c >= 0x1c)
    if not is_unicode or c < 0xc0 or c >= 0xf0:
        return 0
    if c < 0xe0:
        return 2 * Py_UNICODE_ISSPACE((c & 0x1f) << 6 | at[1] & 0x3f)
    return 3 * Py_UNICODE_ISSPACE((c & 0xf) << 12 | (at[1] & 0x3f) << 6 | at[2] & 0x3f)


cdef str decoded(Field field)
cdef str quoted(Field field)
cdef bint spells(Field field, const char* lowercase) noexcept
cdef bint is_infinity(Field field) noexcept
cdef Py_ssize_t scan_number(Field field, bint is_fortran, double* value) except -1


cdef class Names:
    cdef array letters, ends, slots
    cdef uint64_t seed
    cdef readonly int count

    cdef Field name(self, int number) noexcept
    cdef int* slot(self, Field field) noexcept
    cdef int find(self, Field field) noexcept
    cdef int number(self, Field field) except -1
