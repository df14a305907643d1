"""Writes a quadratic program's workspace in C, beside the fixed solver in `runtime/`."""

from fastadmm.codegen._folder import generate
from fastadmm.codegen._request import Embedded, Output

__all__ = ["Embedded", "Output", "generate"]
