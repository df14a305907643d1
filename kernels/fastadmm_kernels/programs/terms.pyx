"""The pass over a problem's blocks, which puts their plain terms into a `Builder`."""

cimport cython

cdef double LARGEST_DENSE = 1e7  # entries; a program copies its matrices, and the lifted form not
MOST_DENSE_ENTRIES = LARGEST_DENSE


class NotLowered(Exception):
    """The lifted form suits the problem better."""


cpdef entries_of(operator):
    """A stencil has faster solvers than any for its entries."""
    return within_limit(None if operator.is_stencil else operator.stored_matrix())


cdef inline within_limit(matrix):
    if matrix is None or cnp.PyArray_Check(matrix) and cnp.PyArray_SIZE(matrix) > LARGEST_DENSE:
        raise NotLowered
    return matrix


@cython.final
cdef class TermReader:
    """`host` takes the terms that need NumPy, and an operator of the kind `scaling` is diagonal.

    `sets` has the block, the term, the first row and the size of each box with a matrix, in one
    flat list: a tuple for each would start the garbage collector, which then visits every block.
    `boxes` is the same for the others, and `projected` has the sets that are not boxes.
    """

    cdef Builder builder
    cdef object host
    cdef type scaling
    cdef readonly list sets, boxes, projected

    def __cinit__(self, Builder builder not None, host, type scaling):
        self.builder, self.host, self.scaling = builder, host, scaling
        self.sets, self.boxes, self.projected = [], [], []

    def add_blocks(self, blocks, starts, shapes, matrices):
        """The `matrices` are those of the first rows, or `None`."""
        cdef Py_ssize_t k
        for k in range(len(blocks)):
            if matrices is not None:
                self.add_operator(0, starts[k], matrices[k])
            self.add_terms(blocks[k].function.terms(), k, starts[k], shapes[k])

    cpdef add_terms(self, terms, block, Py_ssize_t left, tuple shape):
        """A flat variable's parameters have one entry or all, and need no broadcasting."""
        cdef Py_ssize_t size = size_of(shape)
        cdef bint is_flat = len(shape) == 1
        cdef list composed = []
        for term in terms:
            atom = term.atom
            if atom.is_box:
                self.add_box(term, block, left, shape)
            elif not atom.is_polyhedral:
                raise NotLowered
            elif atom.is_set:
                self.projected.append((term, block))
            elif term.operator is not None or term.offset is not None:
                composed.append(term)
            elif atom.is_square:
                weight = atom.weight if is_flat else atom.broadcast("weight", shape)
                self.builder.add_curvature(left, size, weight, term.scale)
            elif not atom.is_linear:
                self.builder.add_hessian(left, entries_of(atom.hessian), term.scale)
            elif not atom.is_zero:
                slope = atom.c if is_flat else atom.broadcast("c", shape)
                self.builder.add_linear(left, size, slope, term.scale)
        if composed:
            self.host.add_composed(composed, left, shape)

    cdef int add_box(self, term, block, Py_ssize_t left, tuple shape) except -1:
        box, operator, offset = term.atom, term.operator, term.offset
        lower, upper = box.lower, box.upper
        shape = shape if operator is None else operator.output_shape
        if len(shape) > 1:
            lower, upper, offset = self.host.flat_box(term, shape)
        cdef Py_ssize_t top, size = size_of(shape)
        if operator is None:
            top = self.builder.add_bounds(left, size, lower, upper, offset)
            self.boxes.extend((block, term, top, size))
        else:
            top = self.builder.add_rows(size, lower, upper, offset)
            self.add_operator(top, left, operator)
            self.sets.extend((block, term, top, size))
        return 0

    cdef int add_operator(self, Py_ssize_t top, Py_ssize_t left, operator) except -1:
        if (entries := operator.given_entries) is not None:
            self.builder.add_matrix(top, left, within_limit(entries))
        elif isinstance(operator, self.scaling):
            self.builder.add_diagonal(top, left, operator.shape[0], operator.as_diagonal())
        else:
            self.builder.add_matrix(top, left, entries_of(operator))
        return 0


cdef Py_ssize_t size_of(tuple shape) except -1:
    cdef Py_ssize_t side, size = 1
    for side in shape:
        size *= side
    return size
