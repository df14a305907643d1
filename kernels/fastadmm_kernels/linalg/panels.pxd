from fastadmm_kernels.runtime cimport Team


cdef struct Panel:
    # A column-major matrix inside a larger array.
    double* data
    int rows, columns, stride


cdef inline Panel part_of(Panel whole, int top, int left, int rows, int columns) noexcept nogil:
    return Panel(whole.data + top + <Py_ssize_t>left * whole.stride, rows, columns, whole.stride)


cdef void add_square(Team team, Panel out, double scale, Panel a, bint transposed) noexcept nogil
cdef bint eliminate(Team team, Panel matrix, int first, int count) noexcept nogil
