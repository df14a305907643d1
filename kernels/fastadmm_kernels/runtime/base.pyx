"""The boundary between NumPy arrays and the raw pointers that the loops run on."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)
from libc.stdint cimport int32_t

import weakref

import numpy as np

cdef dict twins = {}


cdef object aligned_twin(array):
    """A copy that lives as long as the array. One from a network buffer may begin at any byte."""
    if id(array) not in twins:
        twins[id(array)] = np.empty_like(array)
        weakref.finalize(array, twins.pop, id(array), None)
    twins[id(array)][...] = array
    return twins[id(array)]


cdef void* address(array, str kinds, Py_ssize_t itemsize, Py_ssize_t size,
                   bint writable) except NULL:
    """The data of a contiguous array, once its type and length are seen to be right."""
    cdef Py_buffer view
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
    if getattr(given, "ndim", 0) == 0:
        values.common = given
    else:
        values.each = reading(given, size)
    return values


cdef class Kernel:
    """Keeps alive every array that it points into."""

    def __cinit__(self):
        self.held = []

    cdef const double* hold(self, array, Py_ssize_t size) except NULL:
        self.held.append(array)
        return reading(array, size)

    cdef double* share(self, array, Py_ssize_t size) except NULL:
        self.held.append(array)
        return writing(array, size)

    cdef const Py_ssize_t* hold_indices(self, array, Py_ssize_t size) except NULL:
        self.held.append(array)
        return <const Py_ssize_t*>address(array, "ilqn", sizeof(Py_ssize_t), size, False)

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

    cdef double* scratch(self, Py_ssize_t size) except NULL:
        return self.share(np.zeros(size), size)

    cdef Py_ssize_t* index_scratch(self, Py_ssize_t size) except NULL:
        return <Py_ssize_t*>self.hold_indices(np.zeros(size, np.intp), size)

    cdef int32_t* short_index_scratch(self, Py_ssize_t size) except NULL:
        array = np.zeros(size, np.int32)
        self.held.append(array)
        return <int32_t*>address(array, "il", sizeof(int32_t), size, True)
