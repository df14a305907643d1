"""Linear operators that know their shapes and their structure."""

from fastadmm.operators._algebra import hstack, vstack
from fastadmm.operators._base import Operator
from fastadmm.operators._diagonal import Diagonal, Identity, Mask
from fastadmm.operators._fourier import Convolution, Fourier
from fastadmm.operators._gradient import Gradient
from fastadmm.operators._haar import Haar

__all__ = [
    "Convolution",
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
