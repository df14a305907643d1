"""What the solvers need to know of a basic function. A new one is a subclass of `Atom`."""

import math

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm._vectors import largest
from fastadmm.functions._base import Function, Term
from fastadmm_kernels.prox import elementwise, proximal
from fastadmm_kernels.smooth import smooth

Bounds = tuple[Values, Values]


class Atom(Function):
    """`_value` and `_kernel` are enough to solve with. The rest speed it up or prove more."""

    _per_entry: tuple[str, ...] = ()  # the attributes that hold a scalar or a value per entry
    _is_elementwise = False
    _is_set = False
    _is_finite = False  # everywhere
    _is_smooth = False
    _is_linear = False
    _is_norm = False  # finite, and f(tx) = t·f(x) for t ≥ 0
    _in_python = False  # whether the kernel takes the GIL

    @property
    def _may_be_infinite(self) -> bool:
        """Unless a function is known to be finite everywhere, its domain may limit the problem."""
        return not (self._is_finite or self._is_norm)

    def _value(self, x: Array) -> float:
        raise TypeError(f"{type(self).__name__} has no value")

    def _kernel(self, shape: Shape) -> proximal.Prox:
        raise TypeError(f"{type(self).__name__} has no proximal map")

    def _gradient(self, x: Array) -> Array:
        raise TypeError(f"{type(self).__name__} is not differentiable, so it has no gradient")

    def _gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        raise TypeError(f"{type(self).__name__} is not differentiable, so it has no gradient")

    def _lipschitz(self) -> float | None:
        """A Lipschitz constant of the gradient, if one is known."""
        return None

    def _is_convex(self) -> bool:
        return True

    def _check_prox(self) -> None:
        """Raise if users may not ask for the proximal map."""

    def _terms(self) -> tuple[Term, ...]:
        return (Term(self),)

    def _expanded(self, shape: Shape) -> tuple[Term, ...]:
        """The terms that the solvers should see, once the shape is known."""
        return self._terms()

    def _shapes(self) -> list[Shape]:
        arrays = (getattr(self, name) for name in self._per_entry)
        return [array.shape for array in arrays if array.ndim]

    def _spread(self, name: str, shape: Shape) -> Values:
        return check.spread(getattr(self, name), shape, f"{name} of {type(self).__name__}")

    def _ties(self, shape: Shape) -> Indices | None:
        """Labels 0, 1, … for the entries that must share a step, or `None` if none must."""
        return None if self._is_elementwise else np.zeros(math.prod(shape), np.intp)

    def _fused(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox | None:
        """The map of scale·f + l1·|x| within the box, if that has a closed form."""
        if l1 is not None or (box is not None and not self._is_elementwise):
            return None
        kernel = self._kernel(shape)
        if scale != 1 and not self._is_set:
            kernel = proximal.Tilted(kernel, scale)
        return clipped(kernel, box)

    def _kink(self, shape: Shape) -> tuple[Values, Values, Values] | None:
        """The corner and the slopes to its left and right, if each entry has just those."""
        return None

    def _linear_beyond(self, shape: Shape) -> Values | None:
        """The magnitude of an entry past which the function is linear in it, if there is one."""
        kink = self._kink(shape)
        return None if kink is None else np.abs(kink[0])

    def _work(self, shape: Shape) -> float:
        """The cost of the map, in sparse multiply-adds."""
        return (1e4 if self._in_python else 20) + (1 if self._is_elementwise else 5) * math.prod(
            shape
        )

    def _slope(self, shape: Shape) -> Values:
        """The typical size of a subgradient's entries, or zero if there is none."""
        return 0.0

    def _centre(self, shape: Shape) -> Values:
        """How far from zero the function pulls each entry."""
        return 0.0

    def _extent(self, shape: Shape) -> Values:
        """A size of the entries at which the function changes character, or zero."""
        return 0.0

    def _support_function(self, direction: Array) -> tuple[Array, float]:
        """The nearest direction d in which the domain is bounded, and the largest dᵀx on it."""
        return np.zeros_like(direction), 0.0

    def _recession(self, direction: Array) -> tuple[Array, float]:
        """The nearest direction along which f grows at most linearly, and its final slope."""
        if self._is_norm:
            return direction, self._value(direction)
        return np.zeros_like(direction), 0.0

    def _distance(self, x: Array) -> float:
        """For a set, the distance to it in the ∞-norm."""
        flat = np.ascontiguousarray(x).reshape(-1)
        return largest(self._kernel(x.shape)(flat, 1.0) - flat)

    def __repr__(self) -> str:
        shown = (
            f"{name}={float(value):g}" if np.ndim(value) == 0 else f"{name}=…"
            for name, value in vars(self).items()
            if not name.startswith("_") and isinstance(value, float | int | np.ndarray)
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def clipped(kernel: proximal.Prox, box: Bounds | None) -> proximal.Prox:
    return kernel if box is None else proximal.Chain(kernel, elementwise.Clip(kernel.size, *box))
