"""The solvers' own compiled kernels, for Python and for functions made with `numba.njit`."""

from fastadmm.kernels._inner_loop import accelerated_gradient
from fastadmm.kernels._maps import block_threshold, project_box, soft_threshold
from fastadmm.kernels._matrices import back_substitute, product
from fastadmm.kernels._overloads import register_overloads

register_overloads()

__all__ = [
    "accelerated_gradient",
    "back_substitute",
    "block_threshold",
    "product",
    "project_box",
    "soft_threshold",
]
