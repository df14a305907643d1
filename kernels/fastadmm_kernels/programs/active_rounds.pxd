from fastadmm_kernels.control cimport Run


cdef int solve_in_rounds(Run run, ProgramCriterion criterion, ActiveSet active,
                         Py_ssize_t most_steps, double most_work) except -1 nogil
