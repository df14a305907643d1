"""The grammar of CPLEX's LP format: an objective, constraints, bounds and lists of variables."""

import re

from libc.math cimport INFINITY, isfinite, isinf


# A header is a whole word, and is not followed by what follows a name.
HEADER = re.compile(
    rb"""(?: (?P<minimize>min(?:imi[sz]e|imum)?) | (?P<maximize>max(?:imi[sz]e|imum)?)
    | (?P<constraints>subject[ \t]+to:?|such[ \t]+that:?|s\.t\.:?|st\.?) | (?P<bounds>bounds?)
    | (?P<unsupported>sos[12]?|lazy[ \t]+constraints|user[ \t]+cuts|general[ \t]+constraints
        |gencons|pwl(?:obj)?|scenario)
    | (?P<integers>gen(?:erals?)?|integers?) | (?P<binaries>bin(?:ary|aries)?)
    | (?P<semicontinuous>semi(?:s|-continuous)?) | (?P<end>end)
    ) (?=[\s\\\x1a]|\xc2\xa0|$) (?![ \t]*(?:[:<>=]|free\b)) (?P<sum>(?=[ \t]*[-+]))?""",
    re.I | re.X,
)
COMPARISON = re.compile(rb"\w\s*[<>=]=?\s*[-+]?\s*[\d.]")
LAST_NUMBER = re.compile(rb"[-+\s]*(?:[\d.]+(?:e[-+]?\d+)?|inf|infinity)\s*(?:\\.*)?", re.I)
cdef Py_ssize_t HEADER_LOOKAHEAD = 80  # bytes: the longest header, padding, and the next token
cdef int OBJECTIVE = -1  # in place of a row's number


cdef inline bint is_comparison(Kind kind) noexcept:
    return kind == AT_MOST or kind == AT_LEAST or kind == EQUAL


cdef void narrow(Kind comparison, double value, double* lower, double* upper) noexcept:
    """Apply `comparison value` to an interval."""
    if comparison != AT_MOST:
        lower[0] = value
    if comparison != AT_LEAST:
        upper[0] = value


cdef inline Kind mirrored(Kind comparison) noexcept:
    return AT_MOST if comparison == AT_LEAST else AT_LEAST if comparison == AT_MOST else EQUAL


cdef class LpReader:
    """Fills `builder` from a file's text.

    A row without a name gets a NUL and its number. One whose name is taken gets a second NUL and
    that name too.
    """

    cdef Builder builder
    cdef Tokens tokens
    cdef str section, heading
    cdef double constant  # the constant of the last expression
    cdef bint has_variable

    def __init__(self, Builder builder not None):
        self.builder = builder

    def read(self, const unsigned char[::1] text not None):
        """The text must be valid UTF-8."""
        self.tokens, self.section = Tokens(self.builder, text), ""
        while True:
            header = self.header()
            if header is not None:
                if self.begin(header) == "end":
                    break
            elif (self.tokens.kind == END_OF_TEXT
                  and self.section not in ("", "minimize", "maximize")):
                self.builder.warnings.append("the file has no End, so it may have been cut short")
                break
            else:
                self.read_statement()
        if header is not None:
            self.refuse_trailer(text, self.tokens.field.start - &text[0] + header.end())
        return self.builder.finish("{} in no constraint and not in the objective")

    cdef int refuse_trailer(self, const unsigned char[::1] text, Py_ssize_t start) except -1:
        """Readers differ on what follows End, so only text that is no model may."""
        for line in bytes(text[start:]).splitlines():
            statement = line.partition(b"\\")[0].strip()
            header = HEADER.fullmatch(statement)
            if header and not header["end"] or COMPARISON.search(statement):
                raise ParseError("the model goes on after End; move End below this, or delete this")
            self.builder.next_line()
        return 0

    cdef header(self):
        """The match of the header that begins here, if one does."""
        cdef Tokens tokens = self.tokens
        if (tokens.kind != WORD or not tokens.begins_line
                or tokens.field.start[0] | 32 not in b"begilmpsu"):
            return None
        cdef Field line = tokens.rest_of_line(HEADER_LOOKAHEAD)
        match = HEADER.match((<const char*> line.start)[:line.size])
        if match is None:
            return None
        # A variable may have a header's name.
        if tokens.is_indented and self.builder.columns.find(tokens.field) >= 0:
            return None
        if match["minimize"] or match["maximize"]:
            return None if self.section else match
        if match["constraints"]:
            return match if self.section in ("", "minimize", "maximize") else None
        return match if match["sum"] is None else None

    cdef str begin(self, header):
        self.section = [name for name, word in header.groupdict().items() if word][0]
        self.heading = header[0].decode()
        if self.section != "end":
            self.tokens.resume(self.tokens.field.start + <Py_ssize_t> header.end())
        if self.section in ("minimize", "maximize"):
            self.builder.maximize = self.section == "maximize"
            self.read_objective()
        return self.section

    cdef int read_statement(self) except -1:
        if self.section == "unsupported":  # an empty one does no harm
            raise ParseError(f"the section {self.heading} is not supported: only LPs and QPs are")
        if self.section == "constraints":
            return self.read_constraint()
        if self.section == "bounds":
            return self.read_bound()
        if self.section in ("integers", "binaries", "semicontinuous"):
            return self.read_listed()
        return self.tokens.refuse("+, - or Subject To" if self.section else "Minimize or Maximize")

    cdef Field read_label(self) except *:
        cdef Field label = self.tokens.label()
        if label.size:
            self.tokens.resume(label.start + label.size)
            self.tokens.accept(c':')
        return label

    cdef int read_objective(self) except -1:
        if spells(self.tokens.rest_of_line(len("multi-objectives")), b"multi-objectives"):
            raise ParseError("several objectives, with priorities and weights, are not supported")
        if self.header() is None:
            self.read_label()
        self.read_expression(OBJECTIVE)
        self.builder.constant = self.constant
        return 0

    cdef double read_sign(self) except 0:
        cdef double sign = 1.0
        while self.tokens.kind == SIGN:
            sign *= self.tokens.value
            self.tokens.advance()
        return sign

    cdef double read_finite(self) except? -1:
        cdef double value = self.tokens.value
        if self.tokens.kind != NUMBER:
            self.tokens.refuse("a number")
        if isinf(value):
            raise ParseError(f"{quoted(self.tokens.field)} is not finite")
        self.tokens.advance()
        return value

    cdef bint is_at_infinity(self) noexcept:
        return self.tokens.kind == WORD and is_infinity(self.tokens.field)

    cdef double read_limit(self) except? -1:
        """A signed number, which may be infinite."""
        cdef double value = self.read_sign()
        if self.tokens.kind != NUMBER and not self.is_at_infinity():
            self.tokens.refuse("a number")
        value *= self.tokens.value if self.tokens.kind == NUMBER else INFINITY
        self.tokens.advance()
        return value

    cdef Kind read_comparison(self, str wanted) except *:
        cdef Kind kind = self.tokens.kind
        if not is_comparison(kind):
            self.tokens.refuse(wanted)
        self.tokens.advance()
        return kind

    cdef int read_variable(self, bint is_declared=True) except -1:
        cdef Field name = self.tokens.field
        if self.tokens.kind != WORD:
            self.tokens.refuse("a variable")
        j = self.builder.column(name) if is_declared else self.builder.mentioned_column(name)
        self.tokens.advance()
        return j

    cdef int read_expression(self, int row) except -1:
        """A sum of terms, which may be empty."""
        self.constant, self.has_variable = 0.0, False
        if is_comparison(self.tokens.kind) or (row == OBJECTIVE and self.header() is not None):
            return 0
        self.read_term(row)
        while self.tokens.kind == SIGN:
            self.read_term(row)
        return 0

    cdef int read_term(self, int row) except -1:
        cdef Tokens tokens = self.tokens
        cdef double value = self.read_sign()
        if tokens.accept(c'['):
            if row != OBJECTIVE:
                raise ParseError("quadratic constraints are not supported")
            return self.read_products(value)
        if self.is_at_infinity():
            if row == OBJECTIVE or self.has_variable or self.constant:
                raise ParseError(f"{quoted(tokens.field)} is not finite")
            self.constant = value * self.read_limit()  # the left end of a range
            return 0
        if tokens.kind == NUMBER:
            value *= self.read_finite()
            if not tokens.accept(c'*') and (
                tokens.kind != WORD or (row == OBJECTIVE and self.header() is not None)
            ):
                self.constant += value
                return 0
        cdef int j = self.read_variable()
        self.has_variable = True
        if row != OBJECTIVE:
            return self.builder.entries.add(row, j, value)
        self.builder.costs.data.as_doubles[j] += value
        return 0

    cdef int read_products(self, double sign) except -1:
        """The rest of [ 2 x ^ 2 + x * y ] / 2."""
        cdef Tokens tokens = self.tokens
        cdef Py_ssize_t k, first = len(self.builder.curvature.values)
        cdef double value, divisor
        cdef int i, j
        while (closing_line := self.builder.line) and not tokens.accept(c']'):
            if tokens.kind != SIGN and len(self.builder.curvature.values) > first:
                tokens.refuse("+, - or ]")
            value = sign * self.read_sign()
            if tokens.kind == NUMBER:
                value *= self.read_finite()
                tokens.accept(c'*')
            i = j = self.read_variable()
            if tokens.accept(c'*'):
                j = self.read_variable()
            elif not tokens.accept(c'^') or tokens.kind != NUMBER or tokens.value != 2:
                tokens.refuse("^ 2, or * and a variable")
            else:
                tokens.advance()
            self.builder.curvature.add(i, j, value)
            self.builder.curvature.add(j, i, value)
        if not tokens.accept(c'/'):
            raise ParseError(
                "readers differ on whether [ … ] is halved in an objective; write [ … ] / 2",
                closing_line,
            )
        if tokens.kind == NUMBER and tokens.value == 0:
            raise ParseError("the quadratic terms are divided by zero")
        divisor = self.read_finite()
        for k in range(first, len(self.builder.curvature.values)):
            self.builder.curvature.values.data.as_doubles[k] /= divisor
        return 0

    cdef int read_constraint(self) except -1:
        """It is `sum ≤ number`, `number ≤ sum` or `number ≤ sum ≤ number`, with any comparison."""
        cdef Tokens tokens = self.tokens
        cdef Builder builder = self.builder
        cdef Field name = tokens.label()
        cdef double lower = -INFINITY, upper = INFINITY, left
        if not name.size or builder.rows.find(name) >= 0:
            unnamed = b"\0%d" % (builder.rows.count + 1)
            if name.size:
                unnamed += b"\0" + (<const char*> name.start)[:name.size]
            name = Field(<bytes> unnamed, len(unnamed))
        cdef int i = builder.add_row(name, lower, upper)
        self.read_label()
        self.read_expression(i)
        cdef Kind first = self.read_comparison("+, - or a comparison")
        if self.has_variable:
            narrow(first, self.read_limit(), &lower, &upper)
        else:
            left = self.constant
            if self.is_at_last_number():
                narrow(first, self.read_limit(), &lower, &upper)
            else:
                self.read_expression(i)
                narrow(mirrored(first), left, &lower, &upper)
                self.read_second_limit(first, &lower, &upper)
        if not isfinite(self.constant):
            raise ParseError("the constant of the constraint is not finite")
        builder.row_lower.data.as_doubles[i] = lower - self.constant
        builder.row_upper.data.as_doubles[i] = upper - self.constant
        if not (tokens.begins_line or tokens.kind == END_OF_TEXT or tokens.label().size):
            if spells(tokens.rest_of_line(2), b"->"):
                raise ParseError("indicator constraints are not supported")
            tokens.refuse("the end of the line, as only a number may stand on the right")
        return 0

    cdef bint is_at_last_number(self) except -1:
        """Whether a signed number stands here and ends its line."""
        cdef Field line = self.tokens.rest_of_line(HEADER_LOOKAHEAD)
        return LAST_NUMBER.fullmatch((<const char*> line.start)[:line.size]) is not None

    cdef int read_second_limit(self, Kind first, double* lower, double* upper) except -1:
        if is_comparison(self.tokens.kind):
            if self.tokens.kind != first or first == EQUAL:
                raise ParseError("the two comparisons of a range must both be <=, or both >=")
            self.tokens.advance()
            narrow(first, self.read_limit(), lower, upper)
        return 0

    cdef int read_bound(self) except -1:
        cdef Tokens tokens = self.tokens
        cdef bint has_left_limit = tokens.kind != WORD or self.is_at_infinity()
        cdef double left = self.read_limit() if has_left_limit else 0.0
        cdef Kind first = self.read_comparison("a comparison") if has_left_limit else EQUAL
        cdef int j = self.read_variable(False)
        cdef double* lower = self.builder.lower.data.as_doubles + j
        cdef double* upper = self.builder.upper.data.as_doubles + j
        if has_left_limit:
            narrow(mirrored(first), left, lower, upper)
            self.read_second_limit(first, lower, upper)
        elif tokens.kind == WORD and spells(tokens.field, b"free"):
            lower[0], upper[0] = -INFINITY, INFINITY
            tokens.advance()
        else:
            first = self.read_comparison("a comparison or free")
            narrow(first, self.read_limit(), lower, upper)
        if not (tokens.begins_line or tokens.kind == END_OF_TEXT):
            tokens.refuse("the end of the line after a bound")
        return 0

    cdef int read_listed(self) except -1:
        if self.tokens.kind == WORD:
            self.builder.refuse_integers()
        cdef int j = self.read_variable(False)
        if self.section == "semicontinuous":
            self.builder.semicontinuous.add(j)
        elif self.section == "binaries":
            self.builder.lower[j] = max(self.builder.lower[j], 0.0)
            self.builder.upper[j] = min(self.builder.upper[j], 1.0)
        return 0
