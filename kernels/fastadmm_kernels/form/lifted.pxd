from libc.math cimport fabs

from fastadmm_kernels.linalg cimport Matrix, Rows
from fastadmm_kernels.prox cimport Term
from fastadmm_kernels.runtime cimport Kernel, RangeTask, Team, Totals, Values, at, clip


cpdef enum:
    BOUNDS_ONLY = 0
    PIECEWISE_LINEAR = 1  # with one breakpoint, perhaps within bounds
    FINITE = 2  # any other function that is no set
    SET = 3


cdef struct Slot:
    # One term h, on the entries of z from `first` to `last`. Its values are indexed as z is.
    Py_ssize_t first, last
    int kind
    bint is_smooth, is_tied, has_bounds, is_cone
    bint is_conic  # whether cones can state it, so that Newton steps can take it
    Values lower, upper
    Values breakpoint, left, right  # and the slopes beside it, of the piecewise-linear part of h
    Values centre  # how far from zero h draws the entry
    Values extent  # the size at which h changes character
    Values slope  # the size of a subgradient
    Values start_slope  # that of the gradient at the start, where nothing else is known
    void* term  # a `Term`, for the kinds FINITE and SET


cdef struct Point:
    double* x
    double* z  # near (x, Gx − offset)
    double* y  # a subgradient at z
    double* image  # (x, Gx − offset)
    double* stationarity  # ∇quadratic(x) + (I, Gᵀ)y


cdef class Form(Kernel):
    cdef readonly Py_ssize_t variables, size
    cdef readonly bint is_piecewise_linear
    cdef readonly double product_work
    cdef bint has_rows, has_wide_range  # the second is of G's entries, once it is equilibrated
    cdef Quadratic quadratic
    cdef Matrix G
    cdef Team team
    cdef Rows rows  # the entries of G, if it `has_rows`; otherwise `entries` may have them
    cdef object entries, gathered
    cdef Values offset
    cdef Slot* slots
    cdef Py_ssize_t slot_count, blocks, constraint_end, copies
    cdef const Py_ssize_t* block_starts
    cdef char* free  # the entries that no function or bound touches
    cdef char* fixed  # those that can take one value, and may have a penalty of their own
    cdef const Py_ssize_t* ties
    cdef double* tie_sums
    cdef const Py_ssize_t* copy_places
    cdef const Py_ssize_t* copy_columns

    cdef int allocate_slots(self, Quadratic quadratic, Matrix G, Py_ssize_t count) except -1
    cdef Totals cover(self, RangeTask task, void* context, double entry_work) noexcept nogil
    cdef bint classify(self) noexcept nogil
    cdef const Rows* stored_rows(self) except? NULL nogil
    cdef void release_rows(self) noexcept nogil
    cdef int image_of(self, const double* x, double* image) except -1 nogil
    cdef int squared_product(self, bint adjoint, const double* x, double* out) except -1 nogil
    cdef void average_ties(self, double* values, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef void clip_to_bounds(self, const double* values, double* out) noexcept nogil
    cdef void answer_at(self, const double* z, double* x) noexcept nogil
    cdef int evaluate(self, Point point) except -1 nogil


cdef Form bounded_form(Quadratic quadratic, Matrix G, Rows rows, const double* lower,
                       const double* upper, Term cones, double product_work)
cdef Point new_point(Kernel owner, Form form) except *
cdef Point point_of(Form form, iterate, image, stationarity) except *
cdef void copy_point(Form form, Point out, Point point) noexcept nogil


cdef inline Slot slot_within(const Slot* whole, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """A copy of the slot, cut to a range of z."""
    cdef Slot slot = whole[0]
    slot.first, slot.last = max(slot.first, first), min(slot.last, last)
    return slot


cdef inline double centre_at(const Slot* slot, Py_ssize_t i) noexcept nogil:
    """With the bounds counted in."""
    return max(at(slot.centre, i), fabs(clip(0.0, at(slot.lower, i), at(slot.upper, i))))
