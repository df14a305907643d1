"""Imports that are put off until first use, because they are slow."""

import importlib
import os
import threading
from functools import cache
from typing import Any

_importing = threading.RLock()


@cache
def imported(name: str) -> Any:
    """A fork waits for this, since its child would inherit the import's and Numba's locks held."""
    with _importing:
        return importlib.import_module(name)


os.register_at_fork(
    before=_importing.acquire,
    after_in_parent=_importing.release,
    after_in_child=_importing.release,
)
