"""What the Newton steps need to know of a form with conic terms: its entries, and its cones."""

from libc.stdint cimport int32_t

from fastadmm_kernels.cones cimport Projection
from fastadmm_kernels.linalg cimport Rows
from fastadmm_kernels.runtime cimport Kernel, Team, address


cdef class ConicTerms(Kernel):
    """The conic terms sum to the least costsᵀt for which M·(z, t) + constant lies in the `cones`.

    G, F and P are the form's matrices. All four are SciPy's compressed rows with 32-bit indices.
    In the terms' domain, variable j equals variable twins[j] ≤ j. `most_entries` and `dissect`
    are as in `Analysis`.
    """

    def __init__(self, Projection cones not None, M, constant, costs, twins, G, F, square_weights,
                 P, Team team not None, double most_entries, dissect):
        self.M, self.G = held_rows(self, M), held_rows(self, G)
        self.F, self.P = held_rows(self, F), held_rows(self, P)
        cdef Py_ssize_t j, n = self.G.width
        if (self.M.count, self.M.width) != (cones.size, n + self.G.count + len(costs)):
            raise ValueError("the cones do not fit the form")
        if (self.F.width, self.P.count, self.P.width) != (n, n, n):
            raise ValueError("the matrices do not fit each other")
        self.constant, self.costs = self.hold(constant, cones.size), self.hold(costs, len(costs))
        self.square_weights = self.hold(square_weights, self.F.count)
        self.twins = self.hold_indices(twins, n)
        for j in range(n):
            if not 0 <= self.twins[j] <= j:
                raise ValueError("a twin must come before its variable")
        self.cones, self.team, self.most_entries, self.dissect = cones, team, most_entries, dissect


cdef Rows held_rows(Kernel owner, matrix) except *:
    cdef Py_ssize_t count = matrix.shape[0], entries = len(matrix.data)
    owner.held.append(matrix)
    return Rows(count, matrix.shape[1], <int32_t*>address(matrix.indptr, "il", 4, count + 1, False),
                <int32_t*>address(matrix.indices, "il", 4, entries, False),
                <double*>owner.hold(matrix.data, entries))
