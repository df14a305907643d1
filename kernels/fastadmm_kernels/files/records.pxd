from cpython.array cimport array


cdef class Records(Builder):
    cdef str objective_name
    cdef Names row_names
    cdef array kinds, constraints, last_columns, rhs, ranges
    cdef int objective, last_column
    cdef bytearray marks
    cdef bint is_between_markers
    cdef readonly array curvature_lines

    cdef bint knows(self, Field name) noexcept
    cdef int row(self, Field name) except -1
    cdef int declare_row(self, Field kind, Field name) except -1
    cdef int mark(self, int j, unsigned char mark) except -1
    cdef int add_entry(self, Field column, Field row, double value) except -1
    cdef int set_side(self, Field row, double value, bint is_range) except -1
    cdef int set_bound(self, Field kind, Field column, double value) except -1
    cdef int add_curvature(self, Field first, Field second, double value, bint mirror) except -1
    cdef int complete(self) except -1
