cimport numpy as cnp


cdef cnp.ndarray as_plain(given)
