"""What a Newton step asks of cones of one kind, which hold s, and of their duals, which hold λ.

Linearised, the central path is ds + Φ·dλ = aim, with one positive definite block of Φ for each
cone. If it `is_inverted`, s and λ change places in that equation.
"""

from libc.math cimport sqrt

from fastadmm_kernels.runtime cimport Kernel, dot


cdef class Barrier(Kernel):
    """The cones on the entries from `first` to `last`. Vectors hold all cones' entries.

    In the KKT matrix it has `entries` off the diagonal, from `entry`. Its rows are the nodes from
    `node`, unless it `is_eliminated`, and it may add `extra_nodes` from `extra_node`. `work` is
    the cost of its part in a step.
    """

    cdef void move_inside(self, Pair point, const double* roots, Sides least,
                          double share) noexcept nogil:
        """Move from the cones into their interior.

        The margins are at `least` these, in the units that `roots` give, and at least this `share`
        of each cone's own size.
        """

    cdef int take(self, Pair point) except -1 nogil:
        """Make Φ for this point. False if it is not in the interior."""
        return True

    cdef void list_entries(self, Py_ssize_t* rows, Py_ssize_t* columns) noexcept nogil:
        """Write the row and the column of each of its entries in the KKT matrix."""

    cdef int write_block(self, double* diagonal, double* entries) except -1 nogil:
        """Add −Φ, or what eliminating it leaves, to the diagonal, and write its other entries."""
        return 0

    cdef void product(self, const double* v, double* out) noexcept nogil:
        """Φv. `out` may be `v`."""

    cdef void aim(self, Pair point, double target, double trust, Pair predicted,
                  double* out) noexcept nogil:
        """For the point of the path with μ = `target`, with a share `trust` of the curvature."""

    cdef Sides steepness(self, Pair point, Pair step) noexcept nogil:
        """One over the length at which s reaches the boundary, and the same for λ."""
        return Sides(0, 0)


cdef Sides margins(Pair point, Py_ssize_t first, Py_ssize_t size, double degree, Sides least,
                   double share, double root) noexcept nogil:
    """The margins of one cone. They follow its own size, so that the start is well centred."""
    cdef double s = sqrt(dot(point.s + first, point.s + first, size) / degree)
    cdef double y = sqrt(dot(point.dual + first, point.dual + first, size) / degree)
    cdef double primal = max(share * s, least.primal / root)
    return Sides(primal, max(share * y, least.primal * least.dual / max(s, primal)))
