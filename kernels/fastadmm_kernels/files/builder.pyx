"""The rows, columns and entries of a program, as a parser meets them."""

from cpython.array cimport array
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

cdef Py_ssize_t LINES_BETWEEN_SIGNALS = 4096  # about a millisecond


cdef class Triplets:
    """The entries of a sparse matrix, in any order."""

    def __init__(self):
        self.rows, self.columns, self.values = array("i"), array("i"), array("d")

    cdef int add(self, int row, int column, double value) except -1:
        append_int(self.rows, row)
        append_int(self.columns, column)
        return append_double(self.values, value)


cdef class Builder:
    """The objective is ½xᵀPx + costsᵀx + constant, and `curvature` sums to the whole of P."""

    def __init__(self, bint relax):
        self.relax, self.name = relax, ""
        self.rows, self.columns = Names(), Names()
        self.row_lower, self.row_upper = array("d"), array("d")
        self.costs, self.lower, self.upper = array("d"), array("d"), array("d")
        self.entries, self.curvature = Triplets(), Triplets()
        self.warnings, self.undeclared, self.semicontinuous = [], [], set()

    cdef int next_line(self) except -1:
        self.line += 1
        return 0 if self.line % LINES_BETWEEN_SIGNALS else PyErr_CheckSignals()

    cdef int add_row(self, Field name, double lower, double upper) except -1:
        cdef int i = self.rows.number(name)
        if i < len(self.row_lower):
            raise ParseError(f"there are two rows named {quoted(name)}")
        append_double(self.row_lower, lower)
        append_double(self.row_upper, upper)
        return i

    cdef int column(self, Field name) except -1:
        cdef int j = self.columns.number(name)
        if j == len(self.costs):
            append_double(self.costs, 0.0)
            append_double(self.lower, 0.0)
            append_double(self.upper, INFINITY)
        return j

    cdef int mentioned_column(self, Field name) except -1:
        """Some writers list a variable with no entries only where it has a bound."""
        cdef int count = self.columns.count, j = self.column(name)
        if j == count:
            self.undeclared.append(j)
        return j

    cdef int refuse_integers(self) except -1:
        if not self.relax:
            raise ParseError(
                "the model has integer variables; ask to relax them to solve it without"
            )
        return 0

    cdef int warn_of(self, list columns, str message) except -1:
        """The message has {} for their names."""
        if columns:
            more = f" and {len(columns) - 1} more" if len(columns) > 1 else ""
            self.warnings.append(message.format(quoted(self.columns.name(columns[0])) + more))
        return 0

    cdef int finish(self, str undeclared) except -1:
        """Append a row for each variable's bounds."""
        cdef int j
        if not self.columns.count:
            raise ParseError("the model has no columns")
        self.warn_of(self.undeclared, undeclared)
        for j in self.semicontinuous:  # zero, or between its bounds: relaxed, the hull of both
            self.lower[j] = min(self.lower[j], 0.0)
        for j in range(self.columns.count):
            self.entries.add(self.rows.count + j, j, 1.0)
        return 0
