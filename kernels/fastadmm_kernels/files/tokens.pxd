cdef enum Kind:
    END_OF_TEXT
    WORD
    NUMBER
    SIGN
    AT_MOST
    AT_LEAST
    EQUAL
    SYMBOL  # one of * ^ : [ ] /


cdef class Tokens:
    cdef Builder builder
    cdef const unsigned char[::1] text
    cdef Cursor at, end
    cdef Kind kind
    cdef Field field
    cdef double value  # the value of a number, or ±1 for a sign
    cdef bint begins_line, is_indented

    cdef int skip_blanks(self) except -1
    cdef int advance(self) except -1
    cdef bint accept(self, unsigned char symbol) except -1
    cdef Field label(self) noexcept
    cdef Field rest_of_line(self, Py_ssize_t most) noexcept
    cdef int resume(self, Cursor at) except -1
    cdef int refuse(self, str wanted) except -1
