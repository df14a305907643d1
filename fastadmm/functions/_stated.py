"""The base of the cones that are stated by the compiled ones, so that each is one file."""

import math
from typing import Any, ClassVar

from fastadmm._types import Array, Shape
from fastadmm.functions._base import BasicFunction
from fastadmm_kernels import prox as proximal

STATED_CONES: dict[str, type["StatedCone"]] = {}  # by their keys in a dictionary of cones


class StatedCone(BasicFunction):
    """A subclass defines `_project`, `conic_form` and `_listed`, and names its `key`.

    ADMM uses the projection. Newton steps and cone programs use the conic form, which has no
    constant and no costs. In a cone program its rows come after those of the key that it `follows`.
    """

    is_set = is_conic = calls_python = True
    key: ClassVar[str]
    follows: ClassVar[str]

    def __init_subclass__(cls) -> None:
        STATED_CONES.setdefault(cls.key, cls)

    @classmethod
    def _listed(cls, entry: Any, rows: int) -> list[tuple["StatedCone", int]]:
        """Each cone of a dictionary's entry, with its size. A program has only so many `rows`."""
        raise TypeError(f"{cls.__name__} cannot be listed")

    def _project(self, v: Array) -> Array:
        """The nearest point of the cone to a flat v."""
        raise TypeError(f"{type(self).__name__} has no projection")

    def _check_size(self, size: int) -> None:
        """Raise if no such cone has so many entries."""

    def kernel(self, shape: Shape) -> proximal.Prox:
        self._check_size(math.prod(shape))
        return proximal.Callback(math.prod(shape), lambda v, step: self._project(v))

    def recession(self, direction: Array) -> tuple[Array, float]:
        return self._project(direction.ravel()), 0.0

    def support_function(self, direction: Array) -> tuple[Array, float]:
        """By Moreau's decomposition, what the projection leaves is in the polar cone."""
        return direction.ravel() - self._project(direction.ravel()), 0.0
