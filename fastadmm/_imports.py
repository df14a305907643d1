"""Imports that are put off until first use, because they are slow."""

import importlib
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

_importing = threading.RLock()


@cache
def imported(name: str) -> Any:
    """A fork waits for this, since its child would inherit the import's and Numba's locks held."""
    with _importing:
        return importlib.import_module(name)


def held_over_forks(lock: Any, release_in_child: Callable[[], None]) -> None:
    """Make a fork wait for the lock. Windows has no forks."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=release_in_child
        )


held_over_forks(_importing, _importing.release)
