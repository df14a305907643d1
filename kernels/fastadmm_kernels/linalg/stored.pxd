from libc.stdint cimport int32_t, int64_t

from fastadmm_kernels.runtime cimport Team

ctypedef fused index:
    int32_t
    int64_t

cdef enum:
    AHEAD = 192  # entries; scattered reads of the vector keep the hardware from fetching ahead
    FAR_AHEAD = 48  # entries, for fetching the vector itself
    STRIP_WIDTH = 256  # columns that count as one, in the record of where each thread's rows reach
    CACHED_VECTOR = 1000000  # entries; a longer vector is fetched ahead


cdef class RowStored(Matrix):
    cdef Team team
    cdef int parts
    cdef Py_ssize_t* offsets
    cdef double* partial_sums  # for each part but the last; they hold zeros between products
    cdef char* reaches  # by part and strip of columns, whether it has entries there; NULL for all
    cdef const double* x
    cdef double* out
    cdef bint add, is_squared, scatters_apart

    cdef int share_rows(self, Team team, int parts) except -1
    cdef int share_sums(self, double work) except -1
    cdef void mark_reach(self, int part) noexcept nogil
    cdef void join_sums(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef void gather(self, Py_ssize_t first, Py_ssize_t last, const double* x, double* out,
                     bint add) noexcept nogil
    cdef void scatter(self, Py_ssize_t first, Py_ssize_t last, const double* x,
                      double* out) noexcept nogil
    cdef void sum_squares(self, Py_ssize_t first, Py_ssize_t last, const double* weights,
                          double* out, bint adjoint) noexcept nogil
    cdef void run_parts(self, bint adjoint, bint is_squared, const double* x, double* out,
                        bint add) noexcept nogil
    cdef void gather_share(self, int part) noexcept nogil
    cdef void scatter_share(self, int part) noexcept nogil
    cdef void scatter_range(self, Py_ssize_t first, Py_ssize_t last, double* out) noexcept nogil


cdef class Dense(RowStored):
    cdef const double* entries

    cdef int attach(self, const double* entries, Team team) except -1
    cdef void blas(self, char* transpose, Py_ssize_t first, Py_ssize_t last, const double* x,
                   double keep, double* out) noexcept nogil


cdef class Sparse(RowStored):
    cdef bint wide
    cdef void* starts
    cdef void* places
    cdef const double* entries

    cdef Py_ssize_t start(self, Py_ssize_t row) noexcept nogil
    cdef int attach(self, Team team) except -1


cdef void gather_rows(const index* starts, const index* places, const double* entries,
                      Py_ssize_t first, Py_ssize_t last, const double* x, double* out, bint add,
                      bint far) noexcept nogil
cdef void scatter_rows(const index* starts, const index* places, const double* entries,
                       Py_ssize_t first, Py_ssize_t last, const double* x, double* out,
                       bint far) noexcept nogil
cdef Matrix borrowing(Py_ssize_t rows, Py_ssize_t columns, int32_t* starts, int32_t* places,
                      const double* entries, Team team)
