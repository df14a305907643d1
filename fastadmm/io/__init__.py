"""Reads linear and quadratic programs from files."""

from fastadmm.io._files import read
from fastadmm.io._model import FormatError, FormatWarning, Model

__all__ = ["FormatError", "FormatWarning", "Model", "read"]
