"""Savings for small solves: attributes that are computed on first use, and quick copies."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

T = TypeVar("T")

if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property:
        """As the standard one, without the lock that Python 3.11 shares between all instances.

        That lock makes independent solves wait for each other, and a forked child inherits it held.
        """

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.name] = self.compute(instance)
            return value


def shallow_copy(original: T, **changes: Any) -> T:
    """As `copy.copy` with some attributes set, in a tenth of its time. It runs no `__init__`."""
    copy = object.__new__(type(original))
    vars(copy).update(vars(original), **changes)
    return copy
