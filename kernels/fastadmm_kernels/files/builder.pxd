from cpython.array cimport array


cdef class Triplets:
    cdef readonly array rows, columns, values

    cdef int add(self, int row, int column, double value) except -1


cdef class Builder:
    cdef bint relax
    cdef readonly Py_ssize_t line
    cdef readonly str name
    cdef readonly bint maximize
    cdef readonly double constant
    cdef readonly Names rows, columns
    cdef readonly array row_lower, row_upper, costs, lower, upper
    cdef readonly Triplets entries, curvature
    cdef readonly list warnings
    cdef list undeclared
    cdef set semicontinuous

    cdef int next_line(self) except -1
    cdef int add_row(self, Field name, double lower, double upper) except -1
    cdef int column(self, Field name) except -1
    cdef int mentioned_column(self, Field name) except -1
    cdef int refuse_integers(self) except -1
    cdef int warn_of(self, list columns, str message) except -1
    cdef int finish(self, str undeclared) except -1
