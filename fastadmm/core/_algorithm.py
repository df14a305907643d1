"""What the driver asks of an iteration, whichever method it belongs to."""

from typing import Any, NamedTuple

from fastadmm._types import Array
from fastadmm.core._criterion import Residuals
from fastadmm.core._start import WarmStart
from fastadmm_kernels.stopping.schedule import FIRST_BURST, SHORTEST_BURST


class Check(NamedTuple):
    """What an algorithm learns between two bursts."""

    latest: Residuals
    iterations: int
    tol: float
    max_iter: int

    @property
    def shortfall(self) -> float:
        """The factor by which the error has still to fall."""
        return self.tol / self.latest.error if self.latest.error > 0 else 0.0


class Algorithm:
    """Owns an iterate and advances it. Its `StoppingCriterion` measures its points."""

    stage = "iteration"  # its name in `Result.stages`
    success = "solved"  # what the iteration table calls a point that passes
    has_given_up = False
    copies_data = False  # so that it must be refreshed after an update, even before a cold start
    is_global = True  # whether any start leads to the least objective
    shortest_burst, longest_burst = SHORTEST_BURST, 10**9
    first_burst = FIRST_BURST
    factorisations = 0
    threads = 1  # that share an iteration evenly
    rho: float

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        """Put the iterate at this point."""

    def resume(self) -> None:
        """Begin a run from the iterate as it stands."""

    def refresh(self) -> None:
        """Take note that the data have changed."""

    def advance(self, count: int, shortfall: float) -> int:
        """Take `count` iterations, or fewer if the error seems to have fallen by `shortfall`."""
        raise TypeError(f"{type(self).__name__} has no iteration")

    def point(self) -> Any:
        """The current point, in the form that its criterion takes: by default an `Iterate`."""
        raise TypeError(f"{type(self).__name__} has no iterate")

    def adapt(self, check: Check) -> None:
        """Tune the parameters between bursts."""

    def drift(self) -> tuple[Array, Array] | None:
        """The last changes in x and y, which become certificates when there is no answer."""
        return None

    def successor(self, best: Residuals) -> "Algorithm | None":
        """The algorithm that should go on from here, if not this one. It is ready to advance."""
        return None

    def retire(self, best: Residuals | None) -> "Algorithm":
        """The algorithm that the next run should begin with."""
        return self

    def is_diverging(self) -> bool:
        return False

    def work(self) -> float:
        """The cost of an iteration, in sparse multiply-adds."""
        raise TypeError(f"{type(self).__name__} has no cost")

    def weight(self, iteration: int) -> float:
        """The weight of an iterate in the weighted average."""
        return float(iteration)

    def saved_state(self) -> tuple[str, Any]:
        """A name for this kind of algorithm, and what a warm start of that kind should get."""
        return "", None

    def describe(self) -> str:
        return type(self).__name__
