"""The gradients of a solution, in the forms that OSQP gives them."""

from typing import Any

import scipy.sparse as sp

from fastadmm.osqp._data import Columns
from fastadmm.programs import Derivative


class CSC(sp.csc_matrix):
    """SciPy's matrix, which also has the names that OSQP's own type gives its parts."""

    x = property(lambda self: self.data)
    i = property(lambda self: self.indices)
    p = property(lambda self: self.indptr)
    m = property(lambda self: self.shape[0])
    n = property(lambda self: self.shape[1])


def matrix_gradients(
    found: Derivative, P: Columns, A: Columns, as_dense: bool, as_triangle: bool
) -> tuple[Any, Any]:
    """On the patterns of P's upper triangle and of A."""
    dP, dA = found.for_hessian(P.sparse()), found.for_matrix(A.sparse())
    if not as_triangle:
        dP = dP + sp.triu(dP, 1).T
    return (dP.toarray(), dA.toarray()) if as_dense else (CSC(dP), CSC(dA))
