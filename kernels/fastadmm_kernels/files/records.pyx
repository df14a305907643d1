"""What the records of an MPS file mean."""

from cpython.array cimport array
from libc.math cimport INFINITY, NAN, fabs, isinf, isnan
from libc.string cimport memcmp

REPEATED_ENTRY = "some readers add them and others keep the first, so give one"


cdef enum Mark:
    HAS_COST = 1
    HAS_LOWER = 2
    HAS_BOUND = 4
    IS_INTEGER = 8


cdef class Records(Builder):
    """`row_names` has the N rows too, and `constraints` maps it to `rows`."""

    def __init__(self, bint relax):
        Builder.__init__(self, relax)
        self.row_names, self.objective, self.last_column = Names(), -1, -1
        self.kinds, self.constraints, self.last_columns = array("i"), array("i"), array("i")
        self.rhs, self.ranges = array("d"), array("d")  # NaN until they are given
        self.marks = bytearray()
        self.curvature_lines = array("d")  # negative for the mirror image of an entry

    cdef bint knows(self, Field name) noexcept:
        return self.row_names.find(name) >= 0 or self.columns.find(name) >= 0

    cdef int row(self, Field name) except -1:
        cdef int i = self.row_names.find(name)
        if i < 0:
            raise ParseError(f"there is no row {quoted(name)}")
        return i

    cdef int declare_row(self, Field kind, Field name) except -1:
        cdef unsigned char letter = kind.start[0] | 32  # in lower case
        if kind.size != 1 or letter not in b"nelg":
            raise ParseError(f"the type of a row must be N, E, L or G, not {quoted(kind).upper()}")
        cdef int i = self.row_names.number(name)
        if i < len(self.kinds):
            raise ParseError(f"there are two rows named {quoted(name)}")
        if letter == c'n':
            self.objective_name = self.objective_name or decoded(name)
            if self.objective_name == decoded(name):
                self.objective = i
        append_int(self.constraints, -1 if letter == c'n' else self.add_row(name, 0.0, 0.0))
        append_int(self.kinds, letter)
        append_int(self.last_columns, -1)
        append_double(self.rhs, NAN)
        return append_double(self.ranges, NAN)

    cdef int mark(self, int j, unsigned char mark) except -1:
        """The column's marks before this one was added."""
        while len(self.marks) <= j:
            self.marks.append(0)
        cdef unsigned char before = self.marks[j]
        self.marks[j] = before | mark
        return before

    cdef int add_entry(self, Field column, Field row, double value) except -1:
        """A repeat in a column that is taken up again shows when the matrix is compressed."""
        cdef int i = self.row(row), j = self.last_column
        cdef Field last = self.columns.name(j) if j >= 0 else Field(NULL, 0)
        if last.size != column.size or memcmp(last.start, column.start, last.size):
            j = self.last_column = self.column(column)
            if self.is_between_markers:
                self.mark(j, IS_INTEGER)
        if self.last_columns.data.as_ints[i] == j or (
            i == self.objective and self.mark(j, HAS_COST) & HAS_COST
        ):
            raise ParseError(
                f"column {quoted(column)} has two entries in row {quoted(row)}; {REPEATED_ENTRY}"
            )
        self.last_columns.data.as_ints[i] = j
        if i == self.objective:
            self.costs.data.as_doubles[j] = value
        elif self.constraints.data.as_ints[i] >= 0:
            self.entries.add(self.constraints.data.as_ints[i], j, value)
        return 0

    cdef int set_side(self, Field row, double value, bint is_range) except -1:
        cdef int i = self.row(row)
        cdef double* given = (self.ranges if is_range else self.rhs).data.as_doubles + i
        if i == self.objective and isinf(value) and not is_range:
            raise ParseError("the constant of the objective is not finite")
        if i != self.objective and self.constraints.data.as_ints[i] < 0:
            return 0
        if not isnan(given[0]) and given[0] != value:
            what = "ranges" if is_range else "right-hand sides"
            raise ParseError(f"row {quoted(row)} has two {what}")
        given[0] = value
        return 0

    cdef int set_bound(self, Field kind, Field column, double value) except -1:
        cdef double lower = NAN, upper = NAN
        if spells(kind, b"up") or spells(kind, b"ui"):
            upper = value
        elif spells(kind, b"lo") or spells(kind, b"li"):
            lower = value
        elif spells(kind, b"fx"):
            lower = upper = value
        elif spells(kind, b"fr"):
            lower, upper = -INFINITY, INFINITY
        elif spells(kind, b"mi"):
            lower = -INFINITY
        elif spells(kind, b"pl"):
            upper = INFINITY
        elif spells(kind, b"bv"):
            lower, upper = 0.0, 1.0
        elif spells(kind, b"sc"):
            upper = value if value else INFINITY
        else:
            raise ParseError(f"{quoted(kind).upper()} is not a type of bound")
        cdef int j = self.mentioned_column(column)
        self.mark(j, HAS_BOUND)
        if spells(kind, b"ui") or spells(kind, b"li") or spells(kind, b"bv") or spells(kind, b"sc"):
            self.refuse_integers()
        if spells(kind, b"sc"):
            self.semicontinuous.add(j)
            self.mark(j, HAS_LOWER)
        if not isnan(lower):
            self.lower.data.as_doubles[j] = lower
            self.mark(j, HAS_LOWER)
        if not isnan(upper):
            self.upper.data.as_doubles[j] = upper
        return 0

    cdef int add_curvature(self, Field first, Field second, double value, bint mirror) except -1:
        cdef int i = self.mentioned_column(first), j = self.mentioned_column(second)
        self.curvature.add(i, j, value)
        append_double(self.curvature_lines, self.line)
        if mirror and i != j:
            self.curvature.add(j, i, value)
            append_double(self.curvature_lines, -self.line)
        return 0

    cdef int complete(self) except -1:
        cdef int i, j, k, kind
        cdef double rhs, span
        cdef list freed = []
        for k in range(self.row_names.count):
            i, kind = self.constraints.data.as_ints[k], self.kinds.data.as_ints[k]
            rhs, span = self.rhs.data.as_doubles[k], self.ranges.data.as_doubles[k]
            rhs = 0.0 if isnan(rhs) else rhs
            if k == self.objective:
                self.constant = -rhs
            if i < 0:
                continue
            if isnan(span):
                span = 0.0 if kind == c'e' else INFINITY
            self.row_lower.data.as_doubles[i] = self.row_upper.data.as_doubles[i] = rhs
            if kind == c'g' or (kind == c'e' and span >= 0):
                self.row_upper.data.as_doubles[i] = INFINITY if isinf(span) else rhs + fabs(span)
            else:
                self.row_lower.data.as_doubles[i] = -INFINITY if isinf(span) else rhs - fabs(span)
        for j in range(self.columns.count):
            # As in CPLEX and HiGHS, an integer column with no bound at all is binary.
            if self.mark(j, 0) & (IS_INTEGER | HAS_BOUND) == IS_INTEGER:
                self.upper.data.as_doubles[j] = 1
            if self.upper.data.as_doubles[j] < 0 and not self.mark(j, 0) & HAS_LOWER:
                self.lower.data.as_doubles[j] = -INFINITY
                freed.append(j)
        self.finish("{} not listed under COLUMNS, so in no row and at no cost")
        found = None if self.objective < 0 else decoded(self.row_names.name(self.objective))
        if self.objective_name != found:
            raise ParseError(f"OBJNAME names {self.objective_name[:40]!r}, which is not an N row")
        return self.warn_of(
            freed, "a negative upper bound with no lower one: {} read as unbounded below"
        )
