"""Holds the BLAS libraries to a number of threads, around the limits that users set themselves.

OpenBLAS has one count for the whole process, so a user's `threadpool_limits` in one thread and a
solve in another act on the same number. MKL, and OpenBLAS built with OpenMP, may have one for each
thread instead.
"""

import gc
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastadmm._imports import imported


class Counts:
    """`default` is the count that a library would have without us, and `held` the one we set."""

    default = 1
    held: int | None = None


class ThreadCounts(Counts, threading.local):
    """The same, for a library that has a count for each thread."""


class Library:
    def __init__(self, controller: Any) -> None:
        self.controller, self.counts = controller, Counts()
        self.knows_scope = getattr(controller, "threading_layer", None) == "pthreads"
        self.owner = self.current_owner()
        # threadpoolctl 3.8 heeds only one thread, behind a lock that a forked child may inherit
        # held. Any solve may be the last to end, so this goes past both.
        self.set_count = getattr(controller, "_real_set_num_threads", controller.set_num_threads)

    def current_owner(self) -> Any:
        """The thread whose `threadpool_limits` is in force, where threadpoolctl records that."""
        return getattr(getattr(self.controller, "_SHARED_STATE", None), "controlling_thread", None)

    def limit(self, most: int | None, most_here: int | None) -> None:
        """The limits that all solves and this thread's solves ask for. `None` is no limit."""
        count, owner = self.controller.get_num_threads() or 1, self.current_owner()
        if not self.knows_scope and most_here and most_here < count:
            self.find_scope(count, most_here)
        counts, is_shared = self.counts, not isinstance(self.counts, ThreadCounts)
        if counts.held is None:
            counts.default = count
        elif count != counts.held or owner not in (None, self.owner):
            if is_shared:
                self.correct_saved_counts()
            counts.default = count
        most = most if is_shared and self.knows_scope else most_here
        wanted, self.owner = min(counts.default, most or counts.default), owner
        counts.held = wanted if wanted < counts.default else None
        if wanted != count:
            self.set_count(wanted)

    def find_scope(self, count: int, lower: int) -> None:
        """It depends on how the library was built, and on the version of threadpoolctl."""
        with ThreadPoolExecutor(1) as other:
            before = other.submit(self.controller.get_num_threads).result()
            self.set_count(lower)
            if other.submit(self.controller.get_num_threads).result() == before:
                self.counts = ThreadCounts()
            self.set_count(count)
        self.knows_scope = True

    def correct_saved_counts(self) -> None:
        """A user's block that began under our limit saved it, and would put it back for good."""
        kinds = imported("threadpoolctl").threadpool_limits.__mro__[:-1]
        blocks = [each for each in gc.get_referrers(*kinds) if type(each) in kinds]
        for saved in (info for block in blocks for info in getattr(block, "_original_info", ())):
            is_ours = saved["filepath"] == self.controller.filepath
            if is_ours and saved["num_threads"] == self.counts.held:
                saved["num_threads"] = self.counts.default


def libraries() -> list[Library]:
    controller = imported("threadpoolctl").ThreadpoolController()
    return [Library(each) for each in controller.select(user_api="blas").lib_controllers]
