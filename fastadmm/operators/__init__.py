"""Linear operators that know their shapes and their structure."""

from fastadmm.operators._algebra import (
    as_operator,
    compose,
    hstack,
    operand,
    scale,
    scale_rows,
    symmetric_part,
    vstack,
)
from fastadmm.operators._base import Basis, Operator, put
from fastadmm.operators._columnwise import Columnwise
from fastadmm.operators._complex import joined, planes, real_form
from fastadmm.operators._custom import Custom
from fastadmm.operators._design import Design, as_design
from fastadmm.operators._diagonal import Diagonal, Identity, Mask, Scaling
from fastadmm.operators._fourier import Convolution, Fourier, workers
from fastadmm.operators._gradient import Gradient
from fastadmm.operators._haar import Haar
from fastadmm.operators._joining import JOINABLE, block_diagonal, repeated, side_by_side
from fastadmm.operators._private import private_matrix
from fastadmm.operators._sparse_input import checked_sparse
from fastadmm.operators._stored import Dense, Sparse, StoredMatrix, by_columns, from_stored
from fastadmm.operators._tiled import DENSE_SHARE, Tile, Tiled
from fastadmm.operators._triplets import Triplets, unchecked_sparse

# The names for users. The other imports above are for the rest of the package.
__all__ = [
    "Convolution",
    "Custom",
    "Diagonal",
    "Fourier",
    "Gradient",
    "Haar",
    "Identity",
    "Mask",
    "Operator",
    "hstack",
    "vstack",
]
