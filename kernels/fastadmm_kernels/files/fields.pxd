cpdef enum Layout:
    FREE  # fields are split at blanks and tabs
    FIXED  # by column, so that a name may hold blanks
    UNICODE  # at any kind of space, such as the no-break one

cdef enum:
    LONGEST_LINE = 65536  # characters, with the line's end


cdef int split(Field line, Layout layout, Field* fields) except -1
cdef bint is_number(Field field, double* value) except -1
cdef double number(Field field, bint may_be_infinite) except? -1
