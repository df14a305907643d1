"""Convex programs as layers of a PyTorch model. It needs the extra `torch`."""

try:
    import torch  # noqa: F401
except ImportError as error:
    raise ImportError("fastadmm.torch needs PyTorch, the extra 'torch'") from error

from fastadmm.torch._function import solved_layer as solved_layer
from fastadmm.torch._layers import cone_program, qp

__all__ = ["cone_program", "qp"]
