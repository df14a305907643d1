"""What a solver asks of a set of nodes that may live on other machines."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np


class Report(NamedTuple):
    """What travels back. Merging adds `sums`, keeps the larger `peaks` and joins `lists`."""

    sums: tuple[Any, ...] = ()
    peaks: tuple[float, ...] = ()
    lists: tuple[Any, ...] = ()


def merged(reports: list[Report]) -> Report:
    sums, peaks, lists = zip(*reports, strict=True)
    return Report(
        tuple(sum(column) for column in zip(*sums, strict=True)),
        tuple(float(np.max(column)) for column in zip(*peaks, strict=True)),
        tuple(entry for each in lists for entry in each),
    )


Task = Callable[[Any, Any], tuple[Any, Report]]  # from a node and its state, to a new state
Message = tuple[Callable[..., Report], tuple[Any, ...]]  # a method, and its arguments


class Pool(Protocol):
    count: int

    def round(self, task: Task) -> Report:
        """Run the task on every node. It must not change a state, so that it can be run again."""

    def tell(self, message: Message) -> Report:
        """A round for nodes that change in place, and can `hear` the earlier messages again."""
