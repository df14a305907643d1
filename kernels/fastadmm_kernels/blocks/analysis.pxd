from fastadmm_kernels.linalg cimport Analysis


cdef class BlockAnalysis(Analysis):
    cdef Py_ssize_t variables, held_count
    cdef bint needs_blocks
    cdef StructuredFactor structured  # the factor by blocks, if that is the one chosen

    cdef double hub_work(self) except -1
