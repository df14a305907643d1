"""Runs the trials. `python -m tests.robustness.trials PATTERN COUNT` runs more than the tests do.

A trial takes a magnitude and a generator, and gives a status and the error of the answer.
"""

import re
import sys
import time
import warnings
import zlib

import numpy as np

from tests.robustness import arrays, blocks, programs, regressions

TRIALS = programs.TRIALS | blocks.TRIALS | regressions.TRIALS | arrays.TRIALS
WRONG = 2e-3  # in an answer whose entries are near 1


def verdicts(name, count, seed=0):
    """For each of `count` magnitudes between 1e3 and 1e18: "solved", "unsolved" or "false"."""
    for k in range(count):
        rng = np.random.default_rng([zlib.crc32(name.encode()), seed, k])
        size = 10.0 ** round(3 + 15 * (k + rng.random()) / count)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            status, error = TRIALS[name](size, rng)
        if status == "solved":
            verdict = "solved" if error <= WRONG else "false"
        else:
            verdict = "false" if status in ("infeasible", "unbounded") else "unsolved"
        yield verdict, f"{name} at {size:g}: {status}, with an error of {error:.1e}"


if __name__ == "__main__":
    totals = dict.fromkeys(["solved", "unsolved", "false"], 0)
    for name in filter(re.compile(sys.argv[1]).search, TRIALS):
        began = time.perf_counter()
        for verdict, report in verdicts(name, *map(int, sys.argv[2:])):
            totals[verdict] += 1
            if verdict != "solved":
                print(verdict, report, f"({time.perf_counter() - began:.1f} s)", flush=True)
    print(totals)
