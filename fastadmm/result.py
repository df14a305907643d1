"""What comes back: the point, how good it is, and why the run ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from fastadmm._types import Array, Shape

__all__ = ["ConvergenceWarning", "Progress", "Result", "Status"]


class ConvergenceWarning(UserWarning):
    """A run ended without an answer, or a method's assumption is not met."""


class Status(StrEnum):
    """Why a run ended. Each member equals its string."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    DIVERGED = "diverged"
    STOPPED = "stopped"

    def __repr__(self) -> str:
        return repr(self.value)


NO_ANSWER = (Status.INFEASIBLE, Status.UNBOUNDED, Status.DIVERGED)
STATUSES: tuple[Any, ...] = (None, *Status)  # indexed by the number that a kernel has for each
CLAIMS = (Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED)  # that only the verdict can give


class Parts(Sequence[Array]):
    """Consecutive parts of x, in their shapes. Each view is made only when it is asked for."""

    def __init__(self, x: Array, starts: Sequence[int], shapes: Sequence[Shape]) -> None:
        self.x, self.starts, self.shapes = x, starts, shapes

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, key: Any) -> Any:
        k = range(len(self))[key]
        if isinstance(k, range):
            return tuple(map(self.__getitem__, k))
        return self.x.reshape(-1)[self.starts[k] : self.starts[k + 1]].reshape(self.shapes[k])

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self[:],)


class Blocks:
    """Gives the blocks of a point by their places or by their names."""

    _blocks: Sequence[Array]
    _names: tuple[str | None, ...]

    def __getitem__(self, key: int | str) -> Array:
        return self._blocks[self._place(key)]

    def _place(self, key: int | str) -> int:
        if isinstance(key, str):
            if key not in self._names:
                known = [name for name in self._names if name is not None]
                raise KeyError(f"no block is named {key!r}; the names are {known}")
            return self._names.index(key)
        if isinstance(key, int | np.integer) and not -len(self._blocks) <= key < len(self._blocks):
            raise IndexError(f"there is no block {key}; the problem has {len(self._blocks)}")
        return key


@dataclass(frozen=True, eq=False)
class Progress(Blocks):
    """What a callback sees at each check. The fields mean what they do in `Result`.

    ``progress[k]`` and ``progress["name"]`` give a block in its shape.
    """

    x: Array = field(repr=False)
    y: Array | None = field(repr=False)
    iterations: int
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    rho: float
    solve_time: float
    _blocks: Sequence[Array] = field(default=(), repr=False)
    _names: tuple[str | None, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Blocks):
    """The outcome of a solve. ``result[k]`` and ``result["name"]`` give a block in its shape.

    Attributes
    ----------
    x
        The variable of `minimize` or a model; for a `Problem`, all blocks flattened and joined.
        It is NaN, and so is `y`, if the problem is infeasible or unbounded.
    y
        The multiplier of the caller's constraint, or `None` if there is none.
    status
        `solved` only if `x` and `y` are finite and the three measures below are at most `tol`.
    primal_residual, dual_residual, gap
        Feasibility, stationarity and the duality gap, each relative to the size of its own terms.
        The first two are the worst over all rows and over all variables.
    history
        With ``history=True``, an array for each field of `Progress` but `x` and `y`.
    certificate
        A direction in y for `infeasible`, and in x for `unbounded`.
    fallback
        The method that finished the run, if `method` stalled and handed it over.
    """

    x: Array
    y: Array | None
    status: Status
    objective: float
    iterations: int
    primal_residual: float
    dual_residual: float
    gap: float
    method: str
    solve_time: float
    history: dict[str, Array] | None = None
    certificate: Array | None = None
    fallback: str | None = None
    _blocks: Sequence[Array] = ()
    _names: tuple[str | None, ...] = ()
    _state: Any = None  # what a warm start needs beyond x and y
    _stages: tuple[str, ...] = ()
    _multipliers: Any = None  # those of the constraint terms
    _verdict: tuple[Any, Any] = (None, None)  # the status that was granted, and for which x

    def __post_init__(self) -> None:
        is_granted = self._verdict[0] == self.status and self._verdict[1] is self.x
        if self.status in CLAIMS and not is_granted:
            raise ValueError(f"only a solver can give a point the status {str(self.status)!r}")

    @property
    def stages(self) -> tuple[str, ...]:
        """What ran, in order, such as ``("presolve", "admm", "newton")``.

        It is empty if nothing ran, and in a result that release 0.1.0 stored.
        """
        return self._stages

    def multiplier(self, term: Any, block: int | str | None = None) -> Array:
        """The multiplier of a constraint term, such as a `Polyhedron` inside one block.

        For a set C on Ax − b it is the y with Aᵀy in the stationarity condition: a normal of C,
        so positive where an upper bound holds and negative where a lower one does.

        Parameters
        ----------
        term
            The very object that the problem holds. A pickled result knows the terms of a problem
            that was pickled in the same call.
        block
            Its block's place or name, if several blocks hold it.

        Returns
        -------
        ndarray
            In the shape of Ax, or of x for a term with no matrix. It is NaN where `x` is.

        Examples
        --------
        >>> import fastadmm as fa
        >>> from fastadmm import functions as fn
        >>> capacity = fn.Polyhedron([[1, 1]], upper=4)
        >>> result = fa.minimize(fn.Linear([-3, -2]) + fn.Box(0, 3) + capacity)
        >>> result.multiplier(capacity).round(4)
        array([2.])
        """
        if self._multipliers is None:
            raise ValueError("this result does not hold the multipliers of terms")
        place = None if block is None else self._place(block) % len(self._blocks)
        values = self._multipliers.of(term, place)
        return np.nan * values if self.status in CLAIMS and not self.success else values

    @property
    def solver_state(self) -> Any:
        return self._state

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    def __repr__(self) -> str:
        methods = (
            self.method
            if self.fallback in (None, self.method)
            else f"{self.method} and {self.fallback}"
        )
        return (
            f"<Result {self.status}: objective {self.objective:.8g} after {self.iterations} "
            f"iterations of {methods} in {self.solve_time:.3g} s; residuals "
            f"{self.primal_residual:.1e}, {self.dual_residual:.1e}, gap {self.gap:.1e}>"
        )
