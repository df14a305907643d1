"""Calls a user's Python function from a kernel. A wrapper in Python would cost a microsecond."""

cimport cython


@cython.final
cdef class Shaped:
    """Gives `function` a flat array in this `shape`, and any other arguments.

    What it returns goes through `convert`, unless it is already a float64 array of this `size`.
    """

    cdef object function, convert
    cdef tuple shape
    cdef Py_ssize_t size

    def __init__(self, function, tuple shape not None, Py_ssize_t size, convert):
        self.function, self.shape, self.size, self.convert = function, shape, size, convert

    def __call__(self, flat, other=None):
        argument = flat if len(self.shape) == 1 else flat.reshape(self.shape)
        value = self.function(argument) if other is None else self.function(argument, other)
        return value if if_plain(value, self.size) != NULL else self.convert(value)
