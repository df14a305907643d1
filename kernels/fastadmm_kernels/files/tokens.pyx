"""Splits the text of an LP file into names, numbers and operators."""

from libc.string cimport memcmp

# Past this, a bracket is taken to be unclosed, and a label to be none. It keeps the scan linear.
cdef Py_ssize_t LONGEST_LOOKAHEAD = 1024


cdef inline bint is_separator(Cursor at) noexcept:
    return at[0] < c' ' or at[0] == c'\\' or blank_size(at, True)


cdef Cursor past_subscript(Cursor start, Cursor end) noexcept:
    """A name such as x[i-1] or x(a+b) keeps what its brackets hold. Unclosed, it ends at once."""
    cdef Cursor at = start
    cdef int depth = 0
    while at < end and at - start < LONGEST_LOOKAHEAD and not is_separator(at):
        depth += (at[0] in b"([") - (at[0] in b")]")
        at += 1
        if not depth:
            return at
    return start + (start[0] == c'(')


cdef Cursor past_name(Cursor at, Cursor end) noexcept:
    cdef Cursor after
    while at < end and not is_separator(at) and at[0] not in b"+-*^<>=:]":
        after = past_subscript(at, end) if at[0] in b"([" else at + 1
        if after == at:
            break
        at = after
    return at


cdef bint is_typeset_minus(Field field) noexcept:
    return field.size >= 3 and (memcmp(field.start, b"\xe2\x88\x92", 3) == 0
                                or memcmp(field.start, b"\xe2\x80\x93", 3) == 0)


cdef class Tokens:
    """Holds one token at a time, and keeps the builder's line at that token's."""

    def __init__(self, Builder builder not None, const unsigned char[::1] text not None):
        """The text must be valid UTF-8."""
        self.builder, self.text = builder, text
        self.at = &text[0] if len(text) else NULL
        self.end = self.at + len(text)
        builder.next_line()
        self.advance()
        self.begins_line = True

    cdef int skip_blanks(self) except -1:
        """And comments, which run from a backslash to the end of the line."""
        cdef Cursor at = self.at
        self.begins_line = self.is_indented = False
        while at < self.end:
            if is_line_end(at[0]):
                at += 2 if self.end - at > 1 and at[0] == c'\r' and at[1] == c'\n' else 1
                self.begins_line, self.is_indented = True, False
                if at < self.end:
                    self.builder.next_line()
            elif at[0] == c'\\':
                while at < self.end and not is_line_end(at[0]):
                    at += 1
            elif blank_size(at, True):
                at += blank_size(at, True)
                self.is_indented = True
            else:
                break
        self.at = at
        return 0

    cdef int advance(self) except -1:
        self.skip_blanks()
        cdef Cursor at = self.at
        cdef Py_ssize_t left = self.end - at, size = 1
        cdef unsigned char second = at[1] if left > 1 else 0
        if not left:
            self.kind, size = END_OF_TEXT, 0
        elif at[0] in b"+-":
            self.kind, self.value = SIGN, 1.0 if at[0] == c'+' else -1.0
        elif at[0] in b"<>":
            self.kind, size = AT_MOST if at[0] == c'<' else AT_LEAST, 1 + (second == c'=')
        elif at[0] == c'=':
            self.kind = AT_MOST if second == c'<' else AT_LEAST if second == c'>' else EQUAL
            size += second in b"<>="
        elif at[0] in b"*^:[],/" or at[0] < c' ':  # a comma here would be a decimal one
            self.kind = SYMBOL
        else:
            self.kind, size = NUMBER, scan_number(Field(at, left), False, &self.value)
            if not size:
                self.kind, size = WORD, past_name(at, self.end) - at
        self.field, self.at = Field(at, size), at + size
        if is_typeset_minus(self.field):
            raise ParseError(f"{quoted(self.field)} begins with a dash; write a plain - instead")
        return 0

    cdef bint accept(self, unsigned char symbol) except -1:
        """Pass the token if it is this symbol."""
        if self.kind != SYMBOL or self.field.start[0] != symbol:
            return False
        self.advance()
        return True

    cdef Field label(self) noexcept:
        """The text from this token to a colon, which may look like no name. It may be empty."""
        cdef Cursor start = self.field.start, at = start
        while at < self.end and at - start < LONGEST_LOOKAHEAD:
            if is_separator(at) or at[0] in b":<>=":
                break
            at = max(past_subscript(at, self.end), at + 1) if at[0] in b"([" else at + 1
        cdef Py_ssize_t size = at - start
        while at < self.end and at[0] in b" \t":
            at += 1
        return Field(start, size if at < self.end and at[0] == c':' else 0)

    cdef Field rest_of_line(self, Py_ssize_t most) noexcept:
        """From this token on, in at most so many bytes, which may end inside a character."""
        cdef Cursor start = self.field.start, at = start
        while at < self.end and at - start < most and not is_line_end(at[0]):
            at += 1
        return Field(start, at - start)

    cdef int resume(self, Cursor at) except -1:
        """Go on from a later place in this line."""
        self.at = at
        return self.advance()

    cdef int refuse(self, str wanted) except -1:
        if self.kind == END_OF_TEXT:
            raise ParseError("the file ends without End, so it is truncated")
        raise ParseError(f"expected {wanted}, but found {quoted(self.field)}")
