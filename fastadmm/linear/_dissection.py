"""Nested dissection by METIS, which holds the interpreter until it ends.

So a large graph is ordered by this file as a program, which can be killed.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

MOST_EDGES = 1_000_000  # in this process; they take about half a second


def nested_dissection(starts: NDArray[np.intp], places: NDArray[np.intp]) -> NDArray[np.intp]:
    order = _ordered_apart(starts, places) if len(places) > MOST_EDGES else None
    return _ordered(starts, places) if order is None else order


def _ordered(starts: NDArray[np.intp], places: NDArray[np.intp]) -> NDArray[np.intp]:
    import pymetis

    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, places))
    return np.asarray(order, np.intp)


def _ordered_apart(starts: NDArray[np.intp], places: NDArray[np.intp]) -> NDArray[np.intp] | None:
    """`None` where no interpreter can be started, as in a frozen or an embedded program."""
    from fastadmm._waiting import awaited  # the program has no use for the package

    if getattr(sys, "frozen", False) or "python" not in (sys.executable or "").rpartition("/")[2]:
        return None
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    try:
        child = subprocess.Popen([sys.executable, "-P", __file__], **pipes)  # type: ignore[call-overload]
    except OSError:
        return None
    with child, ThreadPoolExecutor(1) as pool:
        try:
            graph = np.concatenate([[len(starts)], starts, places]).tobytes()
            order = np.frombuffer(awaited(pool.submit(child.communicate, graph))[0], np.intp)
        finally:
            child.kill()
    return order.copy() if child.returncode == 0 and len(order) == len(starts) - 1 else None


if __name__ == "__main__":
    numbers = np.frombuffer(sys.stdin.buffer.read(), np.intp).copy()
    sys.stdout.buffer.write(_ordered(*np.split(numbers[1:], numbers[:1])).tobytes())
