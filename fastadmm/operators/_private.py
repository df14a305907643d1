"""A checked copy of a caller's matrix, which later changes to the original cannot reach."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Stored
from fastadmm.operators._sparse_input import checked_sparse
from fastadmm.operators._triplets import unchecked_sparse
from fastadmm_kernels.programs import is_regular


def private_matrix(given: Any, name: str) -> Stored:
    """A dense array, or compressed rows or columns with sorted indices."""
    if not is_regular(given):
        given = checked_sparse(given, name) if sp.issparse(given) else check.real_array(given, name)
    if isinstance(given, np.ndarray):
        if given.ndim != 2:
            raise ValueError(f"{name} must be two-dimensional, but has shape {given.shape}")
        return np.array(given, order="C")
    kind = sp.csr_array if given.format == "csr" else sp.csc_array
    arrays = given.indptr.copy(), given.indices.copy(), given.data.copy()
    return unchecked_sparse(kind, given.shape, *arrays)
