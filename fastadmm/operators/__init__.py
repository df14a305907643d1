"""Linear operators that know their shapes and their structure."""

from fastadmm.operators._algebra import hstack, vstack
from fastadmm.operators._base import Operator
from fastadmm.operators._diagonal import Diagonal, Identity

__all__ = ["Diagonal", "Identity", "Operator", "hstack", "vstack"]
