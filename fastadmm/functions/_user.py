"""Users' own functions, in plain Python or compiled by Numba."""

import math
from collections.abc import Callable

from fastadmm import _callbacks as callbacks
from fastadmm import _checks as check
from fastadmm._types import Array, Shape
from fastadmm.functions._base import BasicFunction
from fastadmm_kernels import prox as proximal
from fastadmm_kernels import smooth

INNER_REDUCTION = 0.01  # the reduction of the gradient, in each proximal step of a smooth function


def _no_value(x: Array) -> float:
    raise TypeError("this Custom function has no value, since it was given only a prox")


class UserFunction(BasicFunction):
    is_opaque = True

    def __init__(self, value: Callable[[Array], float]) -> None:
        self._user_value = callbacks.checked_callable(value, "value")

    def value_at(self, x: Array) -> float:
        return callbacks.returned(self._user_value(x.copy()), 1, "value").item()


class Custom(UserFunction):
    """A function given by ``prox(v, step)`` and ``value(x)``, or a denoiser in place of a prox.

    Both get arrays in the variable's shape, which they may change. `step` is one number. A `prox`
    made with `numba.njit` runs inside the compiled loops.

    Parameters
    ----------
    prox
        Gives the u that minimises f(u) + ‖u − v‖²/(2·step).
    value
        Gives f(x), which may be infinite. Without it, the term is left out of the objective.
    convex
        `False` for a nonconvex prox or a denoiser. The step then never grows during a run. It
        stays as it is if there is no `value`, or if the option `rho` is given.
    """

    convex = True

    def __init__(
        self,
        prox: Callable[[Array, float], Array],
        value: Callable[[Array], float] | None = None,
        convex: bool = True,
    ) -> None:
        self._user_prox = callbacks.checked_callable(prox, "prox")
        super().__init__(_no_value if value is None else value)
        self.convex = check.flag(convex, "convex")

    @property
    def has_value(self) -> bool:  # type: ignore[override]
        return self._user_value is not _no_value

    @property
    def may_jump(self) -> bool:  # type: ignore[override]
        return not self.convex

    def is_convex(self) -> bool:
        return self.convex

    @property
    def calls_python(self) -> bool:  # type: ignore[override]
        return not callbacks.is_compiled(self._user_prox)

    def kernel(self, shape: Shape) -> proximal.Prox:
        size, compiled = math.prod(shape), callbacks.prox_callback(self._user_prox, shape)
        prox = callbacks.shaped(self._user_prox, shape, size, "prox")
        return proximal.Callback(size, prox, compiled)


class Smooth(UserFunction):
    """A differentiable function given by ``value(x)`` and ``gradient(x)``.

    Parameters
    ----------
    value, gradient
        They get arrays in the variable's shape. If both are made with `numba.njit`, they run
        inside the compiled loops.
    lipschitz
        A Lipschitz constant of the gradient, if one is known.
    convex
        `False` rules out the methods that need convexity.
    """

    is_smooth, has_exact_prox = True, False

    def __init__(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        lipschitz: float | None = None,
        convex: bool = True,
    ) -> None:
        super().__init__(value)
        self._user_gradient = callbacks.checked_callable(gradient, "gradient")
        self.lipschitz = (
            None if lipschitz is None else check.number(lipschitz, "lipschitz", at_least=0)
        )
        self.convex = check.flag(convex, "convex")

    @property
    def calls_python(self) -> bool:  # type: ignore[override]
        return not (
            callbacks.is_compiled(self._user_value) and callbacks.is_compiled(self._user_gradient)
        )

    def gradient_lipschitz(self) -> float | None:
        return self.lipschitz

    def is_convex(self) -> bool:
        return self.convex

    def gradient_at(self, x: Array) -> Array:
        return callbacks.returned(self._user_gradient(x.copy()), x.size, "gradient").copy()

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        compiled = callbacks.gradient_callback(self._user_value, self._user_gradient, shape)

        def value(x: Array) -> float:
            return self.value_at(x.reshape(shape))

        gradient = callbacks.shaped(self._user_gradient, shape, math.prod(shape), "gradient")
        return smooth.Callback(math.prod(shape), value, gradient, compiled)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return smooth.GradientProx(self.gradient_kernel(shape), INNER_REDUCTION)
