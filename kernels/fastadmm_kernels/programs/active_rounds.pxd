from fastadmm_kernels.control.run cimport Run
from fastadmm_kernels.programs.active_set cimport ActiveSet
from fastadmm_kernels.programs.criterion cimport ProgramCriterion


cdef int solve_in_rounds(Run run, ProgramCriterion criterion, ActiveSet active,
                         Py_ssize_t most_steps, double most_work) except -1 nogil
