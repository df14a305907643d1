"""Reads lines of words, and tables of numbers, as the CBF and SDPA formats have them."""

from cpython.array cimport array
from libc.math cimport isfinite

import numpy as np


cdef class Lines:
    """A field that begins with one of `comments` ends its line. `blanks` count as spaces.

    `line` is the number of the last line that was read.
    """

    cdef readonly Py_ssize_t line
    cdef const unsigned char[::1] text
    cdef Cursor at, end
    cdef bint[256] is_comment, is_blank

    def __init__(self, text, bytes comments, bytes blanks=b""):
        self.text = text or b" "
        self.at = &self.text[0]
        self.end = self.at + len(text)
        for c in comments:
            self.is_comment[c] = True
        for c in blanks:
            self.is_blank[c] = True

    cdef inline int blank(self) noexcept:
        return self.is_blank[self.at[0]] or blank_size(self.at, True)

    cdef bint has_field(self) noexcept:
        """Move to the next one in this line."""
        while self.at < self.end and not is_line_end(self.at[0]) and self.blank():
            self.at += self.blank()
        return self.at < self.end and not (is_line_end(self.at[0]) or self.is_comment[self.at[0]])

    cdef Field field(self) noexcept:
        cdef Cursor start = self.at
        while self.at < self.end and not self.blank():
            self.at += 1
        return Field(start, self.at - start)

    cdef bint next_line(self) noexcept:
        """Move to the next line that has a field."""
        while self.at < self.end:
            if self.line:
                while self.at < self.end and not is_line_end(self.at[0]):
                    self.at += 1
                if self.at + 1 < self.end and self.at[0] == c"\r" and self.at[1] == c"\n":
                    self.at += 1
                self.at += self.at < self.end
            self.line += self.at < self.end
            if self.has_field():
                return True
        return False

    cdef double number(self) except? -1:
        cdef Field field = self.field()
        cdef bint is_negative = field.start[0] == c"-"
        cdef bint is_signed = is_negative or field.start[0] == c"+"
        cdef Field digits = Field(field.start + is_signed, field.size - is_signed)
        cdef double value = 0
        if not 0 < scan_number(digits, True, &value) == digits.size or not isfinite(value):
            raise ParseError(f"{quoted(field)} is not a finite number")
        return -value if is_negative else value

    def first_word(self):
        """The first word of the next line, or the empty string."""
        return decoded(self.field()) if self.next_line() else ""

    def words(self):
        """The words of the next line. There are none at the end of the text."""
        found = []
        if self.next_line():
            while self.has_field():
                found.append(decoded(self.field()))
        return found

    def numbers(self, Py_ssize_t count):
        """From the next line on. What follows them on their last line is skipped."""
        cdef array values = array("d")
        while len(values) < count:
            if not (len(values) and self.has_field() or self.next_line()):
                raise ParseError(f"the file ends after {len(values)} of {count} numbers")
            append_double(values, self.number())
        return np.array(values)

    def table(self, Py_ssize_t count, Py_ssize_t width):
        """The next `count` lines, or all if that is negative, and their numbers in the file."""
        cdef array values = array("d"), lines = array("d")
        cdef Py_ssize_t k
        while len(lines) != count and self.next_line():
            append_double(lines, self.line)
            k = 0
            while self.has_field():
                append_double(values, self.number())
                k += 1
            if k != width:
                raise ParseError(f"{width} numbers are needed here, but there are {k}")
        if len(lines) < count:
            raise ParseError(f"the file ends after {len(lines)} of {count} entries")
        return np.asarray(values).reshape(len(lines), width), np.asarray(lines).astype(np.intp)
