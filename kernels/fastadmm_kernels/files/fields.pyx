"""Splits a line of an MPS file into fields, and reads those that are numbers."""

from libc.math cimport INFINITY, isinf
from libc.string cimport memchr

cdef enum:
    FIXED_COUNT = 6
    FIXED_WIDTH = 61

cdef int FIXED_STARTS[FIXED_COUNT]
cdef int FIXED_ENDS[FIXED_COUNT]
FIXED_STARTS[:] = [1, 4, 14, 24, 39, 49]
FIXED_ENDS[:] = [3, 12, 22, 36, 47, FIXED_WIDTH]


cdef inline bint begins_character(unsigned char c) noexcept:
    return c & 0xc0 != 0x80


cdef int split(Field line, Layout layout, Field* fields) except -1:
    """Their count, which is at most half of `LONGEST_LINE`."""
    cdef Py_ssize_t k, characters = 0
    cdef int count
    if line.size >= LONGEST_LINE:
        for k in range(line.size):
            characters += begins_character(line.start[k])
        if characters >= LONGEST_LINE:
            raise ParseError(f"it is longer than {<int> LONGEST_LINE} characters")
    count = split_by_column(line, fields) if layout == FIXED else -1
    return count if count >= 0 else split_at_blanks(line, layout == UNICODE, fields)


cdef int split_at_blanks(Field line, bint is_unicode, Field* fields) noexcept:
    cdef Cursor at = line.start, end = at + line.size, start
    cdef int count = 0, blank
    while at < end:
        blank = blank_size(at, is_unicode)
        if blank:
            at += blank
            continue
        start = at
        while at < end and not blank_size(at, is_unicode):
            at += 1
        fields[count] = Field(start, at - start)
        count += 1
    return count


cdef Field stripped(Cursor start, Cursor end) noexcept:
    while start < end and start[0] == c' ':
        start += 1
    while start < end and (end - 1)[0] == c' ':
        end -= 1
    return Field(start, end - start)


cdef int split_by_column(Field line, Field* fields) noexcept:
    """It is -1 for a line that does not keep to the columns, as a header does not."""
    cdef Cursor at = line.start, end = at + line.size
    cdef Cursor places[FIXED_WIDTH + 1]
    cdef int k, count = 0
    while at < end and (end - 1)[0] in b" \t":
        end -= 1
    if memchr(at, c'\t', end - at):
        return -1
    for k in range(FIXED_WIDTH + 1):
        places[k] = at
        at += at < end
        while at < end and not begins_character(at[0]):
            at += 1
    for k in range(FIXED_COUNT):
        if stripped(places[FIXED_ENDS[k - 1] if k else 0], places[FIXED_STARTS[k]]).size:
            return -1
        fields[count] = stripped(places[FIXED_STARTS[k]], places[FIXED_ENDS[k]])
        count += fields[count].size > 0
    return count


cdef bint is_number(Field field, double* value) except -1:
    cdef bint is_negative = field.start[0] == c'-'
    if is_negative or field.start[0] == c'+':
        field = Field(field.start + 1, field.size - 1)
    if not field.size or scan_number(field, True, value) < field.size:
        if not is_infinity(field):
            return False
        value[0] = INFINITY
    if is_negative:
        value[0] = -value[0]
    return True


cdef double number(Field field, bint may_be_infinite) except? -1:
    cdef double value
    if not is_number(field, &value):
        raise ParseError(f"{quoted(field)} is not a number")
    if isinf(value) and not may_be_infinite:
        raise ParseError(f"{quoted(field)} is not finite")
    return value
