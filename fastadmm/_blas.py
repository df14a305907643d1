"""Holds the BLAS libraries to a number of threads, around the limits that users set themselves.

OpenBLAS has one count for the whole process, so a user's `threadpool_limits` in one thread and a
solve in another act on the same number.
"""

import gc
from typing import Any

from fastadmm._imports import imported


class Library:
    """`default` is the count that it would have without us, and `held` the one that we set."""

    def __init__(self, controller: Any) -> None:
        self.controller, self.default = controller, 1
        self.held: int | None = None
        self.owner = self.current_owner()
        # threadpoolctl 3.8 heeds only one thread, behind a lock that a forked child may inherit
        # held. Any solve may be the last to end, so this goes past both.
        self.set_count = getattr(controller, "_real_set_num_threads", controller.set_num_threads)

    def current_owner(self) -> Any:
        """The thread whose `threadpool_limits` is in force, where threadpoolctl records that."""
        return getattr(getattr(self.controller, "_SHARED_STATE", None), "controlling_thread", None)

    def limit(self, most: int | None) -> None:
        """`None` lifts the limit."""
        count, owner = self.controller.get_num_threads() or 1, self.current_owner()
        if self.held is None:
            self.default = count
        elif count != self.held or owner not in (None, self.owner):
            self.correct_saved_counts()
            self.default = count
        wanted, self.owner = min(self.default, most or self.default), owner
        self.held = wanted if wanted < self.default else None
        if wanted != count:
            self.set_count(wanted)

    def correct_saved_counts(self) -> None:
        """A user's block that began under our limit saved it, and would put it back for good."""
        kinds = imported("threadpoolctl").threadpool_limits.__mro__[:-1]
        blocks = [each for each in gc.get_referrers(*kinds) if type(each) in kinds]
        for saved in (info for block in blocks for info in getattr(block, "_original_info", ())):
            if (saved["filepath"], saved["num_threads"]) == (self.controller.filepath, self.held):
                saved["num_threads"] = self.default


def libraries() -> list[Library]:
    controller = imported("threadpoolctl").ThreadpoolController()
    return [Library(each) for each in controller.select(user_api="blas").lib_controllers]
