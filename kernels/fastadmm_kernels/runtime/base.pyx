"""The boundary between NumPy arrays and the raw pointers that the loops run on."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport int32_t
from libc.string cimport memcpy

cimport numpy as cnp

import weakref

import numpy as np

cnp.import_array()

# Bytes from which NumPy allocates, since it asks for huge pages. For less it is far slower.
cdef Py_ssize_t LARGE_BLOCK = 1 << 16
cdef Py_ssize_t HEADER = 16  # bytes; it keeps the alignment of the allocator

cdef dict twins = {}


cdef object aligned_twin(array):
    """A copy that lives as long as the array. One from a network buffer may begin at any byte."""
    if id(array) not in twins:
        twins[id(array)] = np.empty_like(array)
        weakref.finalize(array, twins.pop, id(array), None)
    twins[id(array)][...] = array
    return twins[id(array)]


cdef inline bint is_array(array) noexcept:
    """Whether it is in C order, aligned and native. No subclass is, as it may mask entries."""
    return cnp.PyArray_CheckExact(array) and cnp.PyArray_ISCARRAY_RO(array)


cdef const double* if_plain(array, Py_ssize_t size) noexcept:
    """The data of a float64 array of this size, or NULL if it would need converting."""
    if is_array(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE:
        return <double*>cnp.PyArray_DATA(array) if cnp.PyArray_SIZE(array) == size else NULL
    return NULL


cdef const void* if_integers(array, Py_ssize_t size, int* itemsize) noexcept:
    """The same for signed integers of 4 or 8 bytes."""
    if not (is_array(array) and cnp.PyArray_ISSIGNED(array) and cnp.PyArray_SIZE(array) == size):
        return NULL
    itemsize[0] = cnp.PyArray_ITEMSIZE(array)
    return cnp.PyArray_DATA(array) if itemsize[0] >= 4 else NULL


cdef bint has_sides(array, Py_ssize_t count, Py_ssize_t* sides) noexcept:
    """Whether it is an array with this many axes. If so, write their lengths."""
    cdef Py_ssize_t k
    if not cnp.PyArray_CheckExact(array) or cnp.PyArray_NDIM(array) != count:
        return False
    for k in range(count):
        sides[k] = cnp.PyArray_DIM(array, k)
    return True


cdef object filled(double value, Py_ssize_t size):
    cdef cnp.npy_intp i, length = size
    array = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    cdef double* out = <double*>cnp.PyArray_DATA(array)
    for i in range(length):
        out[i] = value
    return array


cdef object zero_indices(Py_ssize_t size):
    cdef cnp.npy_intp length = size
    return cnp.PyArray_ZEROS(1, &length, cnp.NPY_INTP, 0)


cdef Py_ssize_t* indices_of(array, Py_ssize_t size) except NULL:
    return <Py_ssize_t*>address(array, "ilqn", sizeof(Py_ssize_t), size, False)


cdef object copied(const double* values, Py_ssize_t size):
    cdef cnp.npy_intp length = size
    array = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(array), values, size * sizeof(double))
    return array


cdef object view(double* data, Py_ssize_t size):
    """An array that borrows this memory, and must not outlive it."""
    cdef cnp.npy_intp length = size
    return cnp.PyArray_SimpleNewFromData(1, &length, cnp.NPY_DOUBLE, data)


cdef object owned_view(owner, double* data, Py_ssize_t size):
    """An array on the owner's memory, which keeps the owner alive."""
    array = view(data, size)
    cnp.set_array_base(array, owner)
    return array


cdef void* address(array, str kinds, Py_ssize_t itemsize, Py_ssize_t size,
                   bint writable) except NULL:
    """The data of a contiguous array, once its type and length are seen to be right."""
    cdef Py_buffer view
    if is_array(array) and (cnp.PyArray_ISWRITEABLE(array) or not writable):
        if cnp.PyArray_ITEMSIZE(array) == itemsize and cnp.PyArray_SIZE(array) == size and (
            cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE if kinds == "d"
            else cnp.PyArray_ISSIGNED(array)
        ):
            return cnp.PyArray_DATA(array)
    cdef int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (PyBUF_WRITABLE if writable else 0)
    PyObject_GetBuffer(array, &view, flags)
    try:
        if view.itemsize != itemsize or view.format.decode().lstrip("=@") not in kinds:
            raise TypeError(f"a kernel was given an array of type {view.format.decode()!r}")
        if view.len != size * itemsize:
            raise ValueError(f"a kernel needs {size} entries and got {view.len // itemsize}")
        if <size_t>view.buf % itemsize and size:
            if writable:
                raise ValueError("a kernel cannot write to an array that is not aligned")
            return address(aligned_twin(array), kinds, itemsize, size, False)
        return view.buf
    finally:
        PyBuffer_Release(&view)


cdef const double* reading(array, Py_ssize_t size) except NULL:
    return <const double*>address(array, "d", sizeof(double), size, False)


cdef double* writing(array, Py_ssize_t size) except NULL:
    return <double*>address(array, "d", sizeof(double), size, True)


cdef Values as_values(given, Py_ssize_t size) except *:
    cdef Values values = uniform(0.0)
    if not cnp.PyArray_Check(given) or cnp.PyArray_NDIM(given) == 0:
        values.common = given
    elif size and cnp.PyArray_NDIM(given) == 1 and cnp.PyArray_STRIDE(given, 0) == 0:
        values.common = given[0]
    else:
        values.each = reading(given, size)
    return values


cdef class Kernel:
    """Keeps alive every array that it points into."""

    def __cinit__(self):
        self.held = []

    def __dealloc__(self):
        cdef void** block
        while self.blocks != NULL:
            block, self.blocks = self.blocks, <void**>self.blocks[0]
            PyMem_Free(block)

    cdef const double* hold(self, array, Py_ssize_t size) except NULL:
        self.held.append(array)
        return reading(array, size)

    cdef double* share(self, array, Py_ssize_t size) except NULL:
        self.held.append(array)
        return writing(array, size)

    cdef const Py_ssize_t* hold_indices(self, array, Py_ssize_t size) except NULL:
        self.held.append(array)
        return indices_of(array, size)

    cdef Values hold_values(self, given, Py_ssize_t size) except *:
        self.held.append(given)
        return as_values(given, size)

    cdef void** hold_kernels(self, list kernels, type kind) except NULL:
        """A C array of kernels, which a loop can walk without the GIL."""
        cdef void** pointers = <void**>self.index_scratch(len(kernels))
        for k, kernel in enumerate(kernels):
            if not isinstance(kernel, kind):
                raise TypeError(f"expected a {kind.__name__} kernel, got {kernel!r}")
            pointers[k] = <void*>kernel
        self.held.append(tuple(kernels))
        return pointers

    cdef void* allocate(self, Py_ssize_t size) except NULL:
        """This many bytes of zeros."""
        if not 0 <= size < LARGE_BLOCK:
            self.held.append(np.zeros(size, np.int8))
            return cnp.PyArray_DATA(self.held[len(self.held) - 1])
        cdef void** block = <void**>PyMem_Calloc(1, HEADER + size)
        if block == NULL:
            raise MemoryError
        block[0], self.blocks = self.blocks, block
        return <char*>block + HEADER

    cdef void* allocate_unset(self, Py_ssize_t size) except NULL:
        """The same for memory that is written before it is read.

        A large block is not cleared, so the threads that use it are the first to touch it.
        """
        if 0 <= size < LARGE_BLOCK:
            return self.allocate(size)
        self.held.append(np.empty(size, np.int8))
        return cnp.PyArray_DATA(self.held[len(self.held) - 1])

    cdef double* unset(self, Py_ssize_t size) except NULL:
        return <double*>self.allocate_unset(size * sizeof(double))

    cdef double* scratch(self, Py_ssize_t size) except NULL:
        return <double*>self.allocate(size * sizeof(double))

    cdef Py_ssize_t* index_scratch(self, Py_ssize_t size) except NULL:
        return <Py_ssize_t*>self.allocate(size * sizeof(Py_ssize_t))

    cdef int32_t* short_index_scratch(self, Py_ssize_t size) except NULL:
        return <int32_t*>self.allocate(size * sizeof(int32_t))
