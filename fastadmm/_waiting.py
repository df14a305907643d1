"""Waits for work on other threads in such a way that Ctrl-C and a deadline still get through."""

import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar
from weakref import WeakSet

from fastadmm_kernels.runtime import Deadline, checkpoint, current

T = TypeVar("T")
LONG_WORK = 2e8  # sparse multiply-adds; about a fifth of a second
POLL_SECONDS = 0.05  # seconds between two checkpoints

_abandoned: WeakSet[threading.Thread] = WeakSet()


def run_interruptibly(work: float, call: Callable[..., T], *arguments: Any) -> T:
    """For a library call that cannot be interrupted. If the wait is, the call is left to finish.

    So it must hold whatever it reads and writes.
    """
    if work < LONG_WORK or (deadline := current()) is None or deadline.threads == 1:
        return call(*arguments)
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call(*arguments))
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=[run])
    thread.start()
    try:
        return awaited(future)
    except BaseException:
        _abandoned.add(thread)
        raise


def wait_for_abandoned() -> None:
    for thread in list(_abandoned):
        while thread.is_alive():
            thread.join(POLL_SECONDS)
            checkpoint()


def in_threads(function: Callable[[Any], T], items: Sequence[Any], workers: int) -> Iterator[T]:
    """Like `map`. If the caller is interrupted, so are the solves on the threads."""
    if workers == 1:
        yield from map(function, items)
        return
    deadlines = [Deadline() for _ in items]

    def cancellable(deadline: Deadline, item: Any) -> T:
        with deadline:
            checkpoint()
            return function(item)

    with ThreadPoolExecutor(workers) as pool:
        try:
            futures = [
                pool.submit(cancellable, *pair) for pair in zip(deadlines, items, strict=True)
            ]
            yield from map(awaited, futures)
        finally:
            for deadline in deadlines:
                deadline.is_cancelled = True


def awaited(future: Future[T]) -> T:
    while not wait([future], POLL_SECONDS).done:
        checkpoint()
    return future.result()
