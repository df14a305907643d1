"""A new process's first answer against scikit-learn's, compiling, and how soon a run stops."""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

from harness import Entrant, arguments, race, remark, run_chosen, timed

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.deployment import long_runs

DATA = "import numpy as np; A = np.random.default_rng(0).normal(size=(60, 40)); b = A[:, 0]; "
THEIRS = "from sklearn.linear_model import Lasso; assert Lasso(0.1).fit(A, b).coef_.any()"
OURS = "import fastadmm as fa; assert fa.{}.success"
SMALL = {"lasso": "lasso(A, b, 6)", "QP": "qp(A.T @ A, A[0], A, -1, 1)"}
COMPILED = {
    "tv_denoise": "tv_denoise(A, 0.1)",
    "reconstruct": "reconstruct(fa.operators.Identity(A.shape), A, A.shape, 0.1, 0.1)",
    "robust_pca": "robust_pca(A)",
}


def succeeds(program: str, **variables: str) -> bool:
    command = [sys.executable, "-c", DATA + program]
    return not subprocess.run(command, env=os.environ | variables).returncode


def starting(args: argparse.Namespace) -> None:
    for name, call in SMALL.items():
        entrants = [
            Entrant("fastadmm", succeeds, [OURS.format(call)]),
            Entrant("scikit-learn's lasso", succeeds, [THEIRS]),
        ]
        race(f"start, import and solve a small {name}", entrants, bool, args)
    for name, call in COMPILED.items():
        with tempfile.TemporaryDirectory() as cache:
            run = partial(succeeds, OURS.format(call), NUMBA_CACHE_DIR=cache)
            (first, solved), (later, _) = timed(run), timed(run)
        assert solved
        remark(f"a process that calls {name}", f"{first:.1f} s the first time, then {later:.1f} s")


def stopping(args: argparse.Namespace) -> None:
    warnings.simplefilter("ignore")
    runs = long_runs.RUNS[:: 1 if args.scale >= 1 else len(long_runs.RUNS)]
    delays = {run.__name__.replace("_", " "): long_runs.delays(run, 1.0) for run in runs}
    print(delays)
    for k, cause in enumerate(("Ctrl-C", "a time limit")):
        delay, name = max((found[k], name) for name, found in delays.items())
        remark(
            f"{cause}, over {len(runs)} kinds of long run", f"at most {delay:.2f} s late ({name})"
        )


if __name__ == "__main__":
    run_chosen((starting, stopping), arguments(__doc__))
