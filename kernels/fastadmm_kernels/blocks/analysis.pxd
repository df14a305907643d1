from fastadmm_kernels.linalg cimport Analysis, SparseFactor


cdef class BlockAnalysis(Analysis):
    cdef Py_ssize_t variables
    cdef SparseFactor structured  # the factor by blocks, if that is the one chosen
