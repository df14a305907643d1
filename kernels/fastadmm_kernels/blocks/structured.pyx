"""What the factors by blocks have in common."""

from fastadmm_kernels.linalg cimport SparseFactor
from fastadmm_kernels.runtime cimport Kernel


cdef struct Graph:
    # Its edges are the entries on one side of a symmetric matrix's diagonal.
    Py_ssize_t size, count
    const Py_ssize_t* rows
    const Py_ssize_t* columns


cdef class StructuredFactor(SparseFactor):
    """It first counts its costs. If it is chosen, `lay_out` and `take_values` follow."""

    cdef int lay_out(self) except -1:
        return 0

    cdef void take_values(self, const double* source, const Py_ssize_t* picks) noexcept nogil:
        """Edge k has the value `source[picks[k]]`, or `source[k]` without any picks."""

    cdef int solve(self, double* b) except -1 nogil:
        return self.solve_into(b, b)


cdef double* aligned_lanes(Kernel owner, Py_ssize_t count, bint is_zeroed=True) except NULL:
    """Room for so many vectors of lanes, each in a cache line of its own."""
    cdef Py_ssize_t size = (count + 1) * BLOCK_LANES
    cdef size_t start = <size_t>(owner.scratch(size) if is_zeroed else owner.unset(size))
    cdef size_t line = 8 * BLOCK_LANES
    return <double*>((start + line - 1) // line * line)
