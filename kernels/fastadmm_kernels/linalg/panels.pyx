"""Dense Gram matrices and Cholesky steps, cut into one single-threaded BLAS call a thread."""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

from fastadmm_kernels.runtime cimport Team, checkpoint, reading, writing

# A thread's share must have this many multiply-adds to repay the hand-off.
cdef double PANEL_SHARE = 1e6
cdef double WORK_BETWEEN_CHECKPOINTS = 4e9


cdef struct PanelJob:
    Panel out, a
    double scale
    bint transposed
    int parts


cdef inline int count_parts(Team team, double work) noexcept nogil:
    return <int>max(1.0, min(<double>team.threads, work / PANEL_SHARE))


cdef inline int cut_by_area(int order, int part, int parts) noexcept nogil:
    return order - <int>(order * sqrt(1 - <double>part / parts))


cdef void add_square_part(void* context, int part) noexcept nogil:
    cdef PanelJob* job = <PanelJob*>context
    cdef int first = cut_by_area(job.out.rows, part, job.parts)
    cdef int last = cut_by_area(job.out.rows, part + 1, job.parts)
    cdef int width = last - first, below = job.out.rows - last
    cdef int depth = job.a.rows if job.transposed else job.a.columns
    cdef Py_ssize_t pitch = job.a.stride if job.transposed else 1
    cdef char* left = "T" if job.transposed else "N"
    cdef char* right = "N" if job.transposed else "T"
    cdef double* corner = part_of(job.out, first, first, 0, 0).data
    cdef double one = 1
    if width and depth:
        dsyrk("L", left, &width, &depth, &job.scale, job.a.data + first * pitch, &job.a.stride,
              &one, corner, &job.out.stride)
    if width and depth and below:
        dgemm(left, right, &below, &width, &depth, &job.scale, job.a.data + last * pitch,
              &job.a.stride, job.a.data + first * pitch, &job.a.stride, &one, corner + width,
              &job.out.stride)


cdef void add_square(Team team, Panel out, double scale, Panel a, bint transposed) noexcept nogil:
    """Add scale·AAᵀ, or scale·AᵀA, to the lower triangle of `out`."""
    cdef PanelJob job = PanelJob(out, a, scale, transposed,
                                 count_parts(team, 0.5 * out.rows * a.rows * a.columns))
    team.run(add_square_part, &job, job.parts)


cdef void divide_part(void* context, int part) noexcept nogil:
    cdef PanelJob* job = <PanelJob*>context
    cdef int first = <Py_ssize_t>job.out.rows * part // job.parts
    cdef int height = <Py_ssize_t>job.out.rows * (part + 1) // job.parts - first
    dtrsm("R", "L", "T", "N", &height, &job.out.columns, &job.scale, job.a.data, &job.a.stride,
          job.out.data + first, &job.out.stride)


cdef bint eliminate(Team team, Panel matrix, int first, int count) noexcept nogil:
    """Make `count` columns of the Cholesky factor and update the rest. False on a bad pivot."""
    cdef int failure = 0, last = first + count, rest = matrix.rows - last
    cdef Panel pivots = part_of(matrix, first, first, count, count)
    cdef Panel below = part_of(matrix, last, first, rest, count)
    cdef PanelJob job = PanelJob(below, pivots, 1.0, False,
                                 count_parts(team, 0.5 * rest * count * count))
    dpotrf("L", &count, pivots.data, &pivots.stride, &failure)
    if rest and not failure:
        team.run(divide_part, &job, job.parts)
        add_square(team, part_of(matrix, last, last, rest, rest), -1.0, below, False)
    return failure == 0


def add_gram(gram, double scale, array, bint of_rows, Team team not None):
    """Add scale·AᵀA, or scale·AAᵀ if `of_rows`, to the upper triangle of `gram`. All in C order."""
    cdef int rows = array.shape[0], columns = array.shape[1]
    cdef int order = rows if of_rows else columns
    cdef Panel a = Panel(<double*>reading(array, array.size), columns, rows, max(columns, 1))
    cdef Panel out = Panel(writing(gram, <Py_ssize_t>order * order), order, order, max(order, 1))
    cdef int first, count, depth = a.rows if of_rows else a.columns
    cdef int most = <int>min(WORK_BETWEEN_CHECKPOINTS / (0.5 * order * order + 1) + 64, depth + 1.0)
    for first in range(0, depth, most):
        count = min(most, depth - first)
        with nogil:
            checkpoint()
            add_square(team, out, scale, part_of(a, first, 0, count, a.columns) if of_rows
                       else part_of(a, 0, first, a.rows, count), of_rows)
