from fastadmm_kernels.form cimport Point


cdef struct Accuracy:
    # Each residual may be absolute + relative·(the largest of its terms).
    double absolute, relative
    bint with_gap


cdef struct Residuals:
    double objective, primal, primal_terms, dual, dual_terms, gap, gap_terms


cdef int measure_residuals(Data data, Point point, Residuals* found) except -1 nogil
cdef double excess(const Residuals* found, Accuracy accuracy) noexcept nogil
