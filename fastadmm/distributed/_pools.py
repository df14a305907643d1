"""Runs rounds of tasks on Dask, and leaves nothing behind."""

import asyncio
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from operator import itemgetter
from typing import Any

import dask
import dask.threaded
import numpy as np
from dask.delayed import Delayed

from fastadmm._imports import imported
from fastadmm._threads import Solving, available_threads
from fastadmm.distributed.rounds import Message, Report, Task, merged

# Reports that one task sums. More makes a shallower tree, but sends more to one worker.
FAN_IN = 8


def _run(task: Task, node: Any, earlier: Any) -> tuple[Any, Report]:
    with Solving(1), np.errstate(all="ignore"):
        return task(node, earlier[0])


def _hear(first: int, messages: list[Message], node: Any) -> Report | None:
    with Solving(1), np.errstate(all="ignore"):
        return node.hear(first, messages)


async def _hear_here(keys: list[Any], number: int, message: Message, dask_worker: Any) -> dict:
    """The reports of the nodes that this worker holds, made on its own threads."""
    held, loop = dask_worker.data, asyncio.get_running_loop()
    own, hear = [key for key in keys if key in held], partial(_hear, number, [message])
    calls = [loop.run_in_executor(dask_worker.executor, hear, held[key]) for key in own]
    return dict(zip(own, await asyncio.gather(*calls), strict=True))


class LocalPool:
    """On Dask's local scheduler, where a handle is the value itself."""

    def __init__(self, is_serial: bool) -> None:
        self.is_serial = is_serial

    def load(self, sources: list[Any]) -> list[Any]:
        lazy = iter(dask.compute(*(source for source in sources if isinstance(source, Delayed))))
        return [next(lazy) if isinstance(source, Delayed) else source for source in sources]

    def persist(self, collections: list[Any]) -> list[Any]:
        return list(dask.persist(*collections))

    def apply(self, function: Callable[..., Any], *columns: list[Any]) -> list[Any]:
        # `partial` hides the arguments from Dask, which would search them for keys.
        rows = enumerate(zip(*columns, strict=True))
        graph = {("fastadmm", k): (partial(function, *row),) for k, row in rows}
        # The nodes cannot leave this process. `dask.compute` would take milliseconds to get here.
        get = dask.get if self.is_serial else dask.threaded.get
        return list(get(graph, list(graph)))

    def fetch(self, handles: list[Any]) -> list[Any]:
        return handles

    def threads(self) -> int:
        """How many tasks can run at once."""
        return 1 if self.is_serial else available_threads()

    def settle(self, nodes: list[Any]) -> None:
        self.nodes, self.count = nodes, len(nodes)
        self.outcomes: list[Any] = [(None, None)] * len(nodes)
        self.log: list[Message] = []

    def round(self, task: Task) -> Report:
        self.outcomes = self.apply(partial(_run, task), self.nodes, self.outcomes)
        return merged([report for _, report in self.outcomes])

    def tell(self, message: Message) -> Report:
        self.log.append(message)
        return merged(self.apply(partial(_hear, 0, self.log), self.nodes))

    def close(self) -> None:
        """Nothing outlives the pool."""


class ClusterPool(LocalPool):
    """A handle is a future. Each state is a pure function of the last, so Dask can remake it."""

    def __init__(self, client: Any) -> None:
        self.client, self.outcomes = client, []
        self.held: list[Any] = []
        self.passing: list[Any] = []

    def load(self, sources: list[Any]) -> list[Any]:
        futures = self.client.compute([dask.delayed(_same, pure=False)(s) for s in sources])
        self.held += futures
        return list(futures)

    def persist(self, collections: list[Any]) -> list[Any]:
        return list(dask.persist(*collections, scheduler=self.client))

    def apply(self, function: Callable[..., Any], *columns: list[Any]) -> list[Any]:
        futures = self.client.map(function, *columns, pure=False, key="fastadmm")
        self.held += futures
        return list(futures)

    def fetch(self, handles: list[Any]) -> list[Any]:
        return list(self.client.gather(handles))

    def threads(self) -> int:
        return sum(self.client.nthreads().values()) or 1

    def round(self, task: Task) -> Report:
        submit = partial(self.client.map, pure=False)
        self.outcomes = submit(partial(_run, task), self.nodes, self.outcomes, key="fastadmm-step")
        self.passing = reports = submit(itemgetter(1), self.outcomes, key="fastadmm-report")
        while len(reports) > 2:
            groups = [reports[k : k + FAN_IN] for k in range(0, len(reports), FAN_IN)]
            reports = submit(merged, groups, key="fastadmm-sum")
            self.passing += reports
        return merged(self.fetch(reports))

    def tell(self, message: Message) -> Report:
        """A call to the workers is far quicker than a task, so tasks only catch nodes up."""
        keys = [node.key for node in self.nodes]
        replies = self.client.run(_hear_here, keys, len(self.log), message, on_error="ignore")
        reports = {key: each for own in replies.values() for key, each in own.items() if each}
        self.log.append(message)
        if behind := [node for node in self.nodes if node.key not in reports]:
            catch_up = partial(_hear, 0, self.log.copy())
            self.passing = self.client.map(catch_up, behind, pure=False, key="fastadmm-step")
            reports |= zip((node.key for node in behind), self.fetch(self.passing), strict=True)
        return merged([reports[key] for key in keys])

    def close(self) -> None:
        # A traceback would keep the futures alive, so they are released by hand.
        for future in (*self.held, *self.passing, *self.outcomes):
            if not isinstance(future, tuple):
                future.release()


def _same(value: Any) -> Any:
    return value


@contextmanager
def opened(client: Any) -> Iterator[LocalPool]:
    """On `client`, or else on the scheduler that Dask is set to use."""
    scheduler = dask.config.get("scheduler", None)
    with ExitStack() as stack:
        if _is_in_task():  # waiting in its worker's slot could leave no thread for the rounds
            own = stack.enter_context(imported("distributed").worker_client())
            client = own if client is None and not _is_local(scheduler) else client
        elif client is None and not _is_local(scheduler):
            with suppress(ImportError, ValueError):  # not installed, or no client
                client = imported("distributed").get_client()
        pool = LocalPool(_is_serial(scheduler)) if client is None else ClusterPool(client)
        stack.callback(pool.close)
        yield pool


def _is_serial(scheduler: Any) -> bool:
    return scheduler is dask.get or scheduler in ("sync", "synchronous", "single-threaded")


def _is_local(scheduler: Any) -> bool:
    return _is_serial(scheduler) or scheduler in ("threads", "threading")


def _is_in_task() -> bool:
    worker = sys.modules.get("distributed.worker")
    return worker is not None and hasattr(worker.thread_state, "execution_state")
