"""Reads linear, quadratic and cone programs from files."""

from fastadmm.io._files import read
from fastadmm.io._model import ConeModel, FormatError, FormatWarning, Model

__all__ = ["ConeModel", "FormatError", "FormatWarning", "Model", "read"]
