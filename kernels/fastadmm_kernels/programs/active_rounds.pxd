from fastadmm_kernels.programs.active_set cimport ActiveSet
from fastadmm_kernels.programs.run cimport Run


cdef int solve_in_rounds(Run run, ActiveSet active, Py_ssize_t most_steps,
                         double most_work) except -1 nogil
