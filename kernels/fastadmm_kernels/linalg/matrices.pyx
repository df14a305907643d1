"""The interface of a linear map, and the maps that store no matrix of their own."""

from libc.math cimport fabs
from libc.stdlib cimport calloc, free

from fastadmm_kernels.runtime cimport (
    Kernel, Values, add_multiple, after, at, checkpoint, clear, copied, copy, raise_or_defer,
    reading, view, writing,
)

import numpy as np


cdef class Matrix(Kernel):
    """The zero matrix, and the base of all others."""

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns):
        self.rows, self.columns = rows, columns

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        """Write Ax or Aᵀx to `out`, or add it there. `x` and `out` do not overlap."""
        if not add:
            clear(out, self.columns if adjoint else self.rows)
        return 0

    cdef int add_columns(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                         double* out) except -1 nogil:
        """Add the product with `count` columns from `first`. Few matrices can take less than all.

        The short vector begins at `first`. Threads may take different ranges at once.
        """
        if count != self.columns and self.rows:
            raise TypeError("this matrix cannot multiply a range of its columns")
        return self.product(adjoint, x, out, True) if self.rows else 0

    cdef int add_rows(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                      double* out) except -1 nogil:
        """As `add_columns`, for a range of rows."""
        if count != self.rows:
            raise TypeError("this matrix cannot multiply a range of its rows")
        return self.product(adjoint, x, out, True)

    cdef int add_squared(self, bint adjoint, const double* x, double* out) except -1 nogil:
        """Add the product with the matrix of squared entries, if it `has_squares`."""
        raise TypeError("this matrix does not know its entries")

    cdef int add_to_dense(self, double* out, Py_ssize_t stride) except -1 nogil:
        """Add the entries to an array whose rows are `stride` apart. Here they come by products."""
        cdef double* unit = <double*>calloc(self.rows + self.columns + 1, sizeof(double))
        cdef Py_ssize_t i, j
        if unit == NULL:
            raise MemoryError
        try:
            for j in range(self.columns):
                unit[j] = 1
                self.product(False, unit, unit + self.columns, False)
                unit[j] = 0
                for i in range(self.rows):
                    out[i * stride + j] += unit[self.columns + i]
        finally:
            free(unit)
        return 0

    def multiply(self, x, out=None, bint adjoint=False, bint add=False):
        cdef Py_ssize_t size = self.columns if adjoint else self.rows
        checkpoint()
        if out is None:
            out, add = np.empty(size), False
        cdef const double* source = reading(x, self.rows if adjoint else self.columns)
        cdef double* target = writing(out, size)
        with nogil:
            self.product(adjoint, source, target, add)
        return out


cdef class Diagonal(Matrix):
    cdef Values entries

    def __init__(self, entries, Py_ssize_t size):
        super().__init__(size, size)
        self.entries, self.has_squares = self.hold_values(entries, size), True

    cdef int add_squared(self, bint adjoint, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            out[i] += at(self.entries, i) * at(self.entries, i) * x[i]
        return 0

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        cdef Values entries = self.entries
        cdef Py_ssize_t i
        for i in range(self.rows):
            out[i] = at(entries, i) * x[i] + (out[i] if add else 0.0)
        return 0

    cdef int add_columns(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                         double* out) except -1 nogil:
        cdef Values entries = after(self.entries, first)
        cdef Py_ssize_t i
        x, out = (x + first, out) if adjoint else (x, out + first)
        for i in range(count):
            out[i] += at(entries, i) * x[i]
        return 0


cdef class Transposed(Matrix):
    cdef Matrix inner

    def __init__(self, Matrix inner not None):
        super().__init__(inner.columns, inner.rows)
        self.inner, self.has_squares = inner, inner.has_squares

    cdef int add_squared(self, bint adjoint, const double* x, double* out) except -1 nogil:
        return self.inner.add_squared(not adjoint, x, out)

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        return self.inner.product(not adjoint, x, out, add)

    cdef int add_columns(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                         double* out) except -1 nogil:
        return self.inner.add_rows(not adjoint, first, count, x, out)


cdef class Product(Matrix):
    cdef Matrix left, right
    cdef double* between

    def __init__(self, Matrix left not None, Matrix right not None):
        if left.columns != right.rows:
            raise ValueError("the factors of a product do not fit")
        super().__init__(left.rows, right.columns)
        self.left, self.right = left, right
        self.between = self.scratch(right.rows)

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        if adjoint:
            self.left.product(True, x, self.between, False)
            return self.right.product(True, self.between, out, add)
        self.right.product(False, x, self.between, False)
        return self.left.product(False, self.between, out, add)


cdef class Tiled(Matrix):
    """A sum of matrices, each with its top left corner at a given row and column."""

    cdef Py_ssize_t count
    cdef void** tiles
    cdef Py_ssize_t* tops
    cdef Py_ssize_t* lefts

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns, list tiles):
        super().__init__(rows, columns)
        self.count, self.has_squares = len(tiles), True
        self.tiles = self.hold_kernels([tile[2] for tile in tiles], Matrix)
        self.tops, self.lefts = self.index_scratch(self.count), self.index_scratch(self.count)
        for k, (top, left, tile) in enumerate(tiles):
            if not (0 <= top <= rows - tile.rows and 0 <= left <= columns - tile.columns):
                raise ValueError("a tile lies outside its matrix")
            self.tops[k], self.lefts[k] = top, left
            self.has_squares &= (<Matrix>tile).has_squares

    cdef int add_squared(self, bint adjoint, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t* sources = self.tops if adjoint else self.lefts
        cdef Py_ssize_t* targets = self.lefts if adjoint else self.tops
        cdef Py_ssize_t k
        for k in range(self.count):
            (<Matrix>self.tiles[k]).add_squared(adjoint, x + sources[k], out + targets[k])
        return 0

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        cdef Py_ssize_t* sources = self.tops if adjoint else self.lefts
        cdef Py_ssize_t* targets = self.lefts if adjoint else self.tops
        cdef Py_ssize_t k
        Matrix.product(self, adjoint, x, out, add)
        for k in range(self.count):
            (<Matrix>self.tiles[k]).product(adjoint, x + sources[k], out + targets[k], True)
        return 0

    cdef int add_columns(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                         double* out) except -1 nogil:
        cdef Py_ssize_t k, low, high, top
        for k in range(self.count):
            low, top = max(first, self.lefts[k]), self.tops[k]
            high = min(first + count, self.lefts[k] + (<Matrix>self.tiles[k]).columns)
            if low < high:
                (<Matrix>self.tiles[k]).add_columns(
                    adjoint, low - self.lefts[k], high - low, x + (top if adjoint else low - first),
                    out + (low - first if adjoint else top)
                )
        return 0

    def largest_term(self, x):
        """The largest magnitude in the product of any one tile with its part of x."""
        buffer = np.empty(self.rows)
        cdef const double* source = reading(x, self.columns)
        cdef double* term = writing(buffer, self.rows)
        cdef double largest = 0
        cdef Py_ssize_t i, k
        with nogil:
            for k in range(self.count):
                (<Matrix>self.tiles[k]).product(False, source + self.lefts[k], term, False)
                for i in range((<Matrix>self.tiles[k]).rows):
                    largest = max(largest, fabs(term[i]))
        return largest


ctypedef int (*CompiledProduct)(const double* x, double* out, int add) noexcept nogil


cdef class Callback(Matrix):
    """Products written in Python, which take the GIL. Either may also be a Numba `cfunc`.

    When that reports a failure the Python form runs, to raise the real error.
    """

    cdef object forward, backward
    cdef CompiledProduct[2] compiled

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns, forward, backward, *compiled):
        super().__init__(rows, columns)
        self.forward, self.backward = forward, backward
        self.held.append(compiled)
        for k, function in enumerate(compiled[:2]):
            self.compiled[k] = <CompiledProduct><size_t>(function.address if function else 0)

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        cdef Py_ssize_t given = self.rows if adjoint else self.columns
        cdef Py_ssize_t made = self.columns if adjoint else self.rows
        cdef CompiledProduct compiled = self.compiled[1 if adjoint else 0]
        if compiled != NULL and compiled(x, out, add) == 0:
            return 0
        with gil:
            try:
                image = (self.backward if adjoint else self.forward)(copied(x, given))
                if add:
                    add_multiple(out, 1.0, reading(image, made), made)
                else:
                    copy(out, reading(image, made), made)
            except BaseException as error:
                raise_or_defer(error, out, made)
        return 0


cdef class Procedure(Matrix):
    """Products by our own `function(adjoint, x, out, add)`, which keeps neither of its arrays."""

    cdef object function

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns, function):
        super().__init__(rows, columns)
        self.function = function

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil:
        if self.rows == 0 or self.columns == 0:
            return Matrix.product(self, adjoint, x, out, add)
        with gil:
            self.function(adjoint, view(<double*>x, self.rows if adjoint else self.columns),
                          view(out, self.columns if adjoint else self.rows), add)
        return 0
