"""A user's operator, in plain Python or compiled by Numba."""

import math
from collections.abc import Callable
from typing import Any

from fastadmm import _callbacks as callbacks
from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.operators._base import Operator
from fastadmm.operators._foreign import check_adjoint, foreign_work
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import Team


class Custom(Operator):
    """The linear map given by ``apply(x)`` and ``adjoint(y)``.

    Each gets an array that it may change. If both are made with `numba.njit`, they run inside the
    compiled loops, without the GIL. One trial with random arrays checks that they are adjoint.

    Parameters
    ----------
    apply
        Gives Ax, for an x of `input_shape`.
    adjoint
        Gives Aᵀy, for a y of `output_shape`.
    input_shape
        The shape of x.
    output_shape
        The shape of Ax.
    """

    def __init__(
        self,
        apply: Callable[[Array], Array],
        adjoint: Callable[[Array], Array],
        input_shape: Any,
        output_shape: Any,
    ) -> None:
        super().__init__(
            check.shape(input_shape, "input_shape") or (1,),
            check.shape(output_shape, "output_shape") or (1,),
        )
        self._user_apply = callbacks.checked_callable(apply, "apply")
        self._user_adjoint = callbacks.checked_callable(adjoint, "adjoint")
        check_adjoint(self, *self._products(), "the operator", ("apply", "adjoint"))

    @property
    def calls_python(self) -> bool:  # type: ignore[override]
        return not all(map(callbacks.is_compiled, (self._user_apply, self._user_adjoint)))

    def _products(self) -> tuple[Callable, Callable]:
        return (
            callbacks.shaped(self._user_apply, self.input_shape, self.shape[0], "apply"),
            callbacks.shaped(self._user_adjoint, self.output_shape, self.shape[1], "adjoint"),
        )

    def kernel(self, team: Team) -> linalg.Matrix:
        compiled = (
            callbacks.product_callback(self._user_apply, self.input_shape, self.shape[0]),
            callbacks.product_callback(self._user_adjoint, self.output_shape, self.shape[1]),
        )
        return linalg.Callback(*self.shape, *self._products(), *compiled)

    def work(self) -> float:
        compiled_work = min(super().work(), math.prod(self.shape))
        return foreign_work(self.shape) if self.calls_python else compiled_work
