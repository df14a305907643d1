"""MATLAB files with the variables P, q, r, A, l and u."""

import inspect
import io
import struct
import zlib

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Stored
from fastadmm.io._model import NO_BOUND, FormatError, Model, too_large
from fastadmm.operators import checked_sparse
from fastadmm_kernels.files import numbered

HEADER_BYTES, COMPRESSED = 128, 15


def read_mat(content: bytes, name: str, limit: int) -> Model:
    from scipy.io import loadmat

    # Newer SciPy warns unless it is told which sparse type to give.
    arrays = {"spmatrix": False} if "spmatrix" in inspect.signature(loadmat).parameters else {}
    try:
        _check_size(content, limit)
        held = loadmat(io.BytesIO(content), variable_names=list("PqrAlu"), **arrays)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise FormatError(
            f"the MATLAB file is damaged, truncated or of version 7.3: {error}"
        ) from None
    if missing := [key for key in "PqAlu" if key not in held]:
        raise FormatError(f"the MATLAB file has no variable {missing[0]}")
    try:
        P, A = _matrix(held["P"], "P"), _matrix(held["A"], "A")
        m, n = A.shape
        q = check.flattened(check.parameter(held["q"], "q"), (n,), "q")
        lower, upper = (
            check.flattened(check.parameter(held[k], k, infinite=True), (m,), k) for k in "lu"
        )
        offset = check.vector(held.get("r", 0.0), (1,), "r").item()
        if P.shape != (n, n):
            raise ValueError(f"P has shape {P.shape}, but A has {n} columns")
    except (ValueError, TypeError) as error:
        raise FormatError(str(error)) from None
    lower[lower <= -NO_BOUND], upper[upper >= NO_BOUND] = -np.inf, np.inf
    variables = numbered("x", 1, n)
    if m < n or (A[m - n :] != sp.eye_array(n)).nnz:
        A, m = sp.vstack([A, sp.eye_array(n)], "csc"), m + n
        lower, upper = np.append(lower, np.full(n, -np.inf)), np.append(upper, np.full(n, np.inf))
    rows = numbered("r", 1, m - n) + variables
    return Model(
        sp.csc_matrix(P), q, sp.csc_matrix(A), lower, upper, offset, False, name, variables, rows
    )


def _matrix(value: Stored, name: str) -> Stored:
    return checked_sparse(
        value if sp.issparse(value) else sp.csc_array(check.real_array(value, name)), name
    )


def _check_size(content: bytes, limit: int) -> None:
    """Each variable may be compressed on its own, and then begins with its full size."""
    layout, position, total = "<II" if content[126:128] == b"IM" else ">II", HEADER_BYTES, 0
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(layout, content, position)
        body, position = position + 8, position + 8 + size
        if kind == COMPRESSED:
            size = struct.unpack(
                layout, zlib.decompressobj().decompress(content[body : body + 4096], 8)
            )[1]
        if (total := total + size) > limit:
            raise too_large(limit)
