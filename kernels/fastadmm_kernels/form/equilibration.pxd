from fastadmm_kernels.runtime cimport Values


cdef int find_metric(Form form, Values curvature, double* metric, double* work) except -1 nogil
cdef double* workspace(Py_ssize_t size) except NULL nogil
