"""Joins thousands of small arrays, where a NumPy call for each would cost more than the copy."""

cimport numpy as cnp

from fastadmm_kernels.runtime cimport writing

import numpy as np

cnp.import_array()


cdef cnp.ndarray as_plain(given):
    """As a float64 array in C order. Most are that already."""
    if (
        cnp.PyArray_CheckExact(given)
        and cnp.PyArray_TYPE(given) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(given)
    ):
        return given
    return np.array(given, float, order="C")


def attributes(objects, *names):
    """For each name, a list of that attribute of every object. An object is visited only once."""
    cdef list found = [[] for _ in names]
    cdef Py_ssize_t k
    for each in objects:
        for k in range(len(names)):
            (<list>found[k]).append(getattr(each, names[k]))
    return found


def repeated(values, const Py_ssize_t[::1] sizes):
    """Join the values, each of which has its size or is one number that stands for so many."""
    cdef Py_ssize_t i, k, count, size, total = 0
    cdef const double* source
    cdef double number
    cdef cnp.ndarray array
    if len(values) != sizes.shape[0]:
        raise ValueError("there must be a size for each value")
    for k in range(sizes.shape[0]):
        if sizes[k] < 0:
            raise ValueError("a size is negative")
        total += sizes[k]
    joined = np.empty(total)
    cdef double* out = writing(joined, total)
    for k in range(sizes.shape[0]):
        value, size = values[k], sizes[k]
        if isinstance(value, float):
            number = value
            source, count = &number, 1
        else:
            array = as_plain(value)
            source, count = <double*>cnp.PyArray_DATA(array), cnp.PyArray_SIZE(array)
        if count != 1 and count != size:
            raise ValueError(f"a value has {count} entries, and not 1 or {size}")
        for i in range(size):
            out[i] = source[i if count > 1 else 0]
        out += size
    return joined
