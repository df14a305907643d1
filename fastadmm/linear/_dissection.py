"""Nested dissection by METIS, in a child process.

In this one, METIS would hold the interpreter until it ended. It also traps SIGTERM meanwhile, which
swallows the signal or, off the main thread, crashes the process.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from fastadmm._types import Indices
from fastadmm._waiting import awaited
from fastadmm.linear import _metis


def nested_dissection(starts: Indices, places: Indices) -> Indices | None:
    """`None` if the child failed or cannot be started, which leaves the order to minimum degree."""
    if (child := _started()) is None:
        return None
    with child, ThreadPoolExecutor(1) as pool:
        try:
            graph = np.concatenate([[len(starts)], starts, places], dtype=np.int64).tobytes()
            output = awaited(pool.submit(child.communicate, graph))[0]
        finally:
            child.kill()
    if child.returncode or len(output) != 8 * (len(starts) - 1):
        return None
    return np.frombuffer(output, np.int64).astype(np.intp)


def _started() -> subprocess.Popen[bytes] | None:
    """`None` without pymetis, and in a frozen or an embedded program."""
    is_python = "python" in Path(sys.executable or "").name and not getattr(sys, "frozen", False)
    if not is_python or find_spec("pymetis") is None:
        return None
    # It is given our search path, which spares it the start-up of `site`.
    command = [sys.executable, "-P", "-S", _metis.__file__, *filter(None, map(str, sys.path))]
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
    except OSError:
        return None
