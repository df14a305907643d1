"""Runs the suites. `python -m tests.verdicts.trials PATTERN COUNT SEED` runs more than the tests.

A trial takes a generator. It raises `Wrong` for a false status, and `Undecided` for a limit.
"""

import re
import sys
import time
import warnings
import zlib
from collections import Counter

import numpy as np

from tests.verdicts import decomposed, extremes, modelling, models, updates
from tests.verdicts.outcomes import NoOracle, Undecided, Wrong

SUITES = {
    "models": models.TRIALS,
    "extremes": extremes.TRIALS,
    "updates": updates.TRIALS,
    "modelling": modelling.TRIALS,
    "decomposed": decomposed.TRIALS,
}


def outcome(trial, seed, number):
    rng = np.random.default_rng([zlib.crc32(trial.__name__.encode()), seed, number])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trial(rng)
    except (Wrong, Undecided, NoOracle) as fault:
        return type(fault).__name__, f"{trial.__name__} {seed} {number}: {fault}"
    return "right", ""


def outcomes(trials, count, seed):
    """The trials take turns."""
    for k in range(count):
        yield outcome(trials[k % len(trials)], seed, k // len(trials))


if __name__ == "__main__":
    for name, suite in SUITES.items():
        chosen = [trial for trial in suite if re.search(sys.argv[1], f"{name}/{trial.__name__}")]
        if chosen:
            totals, began = Counter(), time.perf_counter()
            for kind, report in outcomes(chosen, *map(int, sys.argv[2:4])):
                totals[kind] += 1
                if kind in ("Wrong", "Undecided"):
                    print(kind, report, flush=True)
            print(name, dict(totals), f"{time.perf_counter() - began:.0f} s")
