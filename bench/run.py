"""Runs every workload, each script in a process of its own, and writes down what it measured."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import report

BENCH = Path(__file__).resolve().parent
SCRIPTS = [
    "blocks", "many_blocks", "pursuit", "programs", "small", "resolve", "memory", "regression",
    "everyday", "images", "matrices", "nonconvex", "large", "clusters", "startup", "kernels",
    "sweeps", "threads", "unfactorable", "growth", "large_lp", "lp_users", "files", "conic",
    "textbook", "inexact", "small_cones", "ways_in", "decomposed", "stages", "costs",
    "learning", "layers", "embedded", "survey",
]  # fmt: skip
QUICK_SCALE = "0.2"
QUICK = f"--scale {QUICK_SCALE} --repeats 1 --limit 1"
# What else the slower scripts need to keep a quick run under five minutes.
QUICK_OVERRIDES = {
    "programs": "--limit 0.3",
    "regression": "--only lassos --limit 0.5",
    "large": "--limit 0.3",
    "clusters": "--only against --limit 5",
    "startup": "--only stopping",
    "unfactorable": "--scale 0.01 --limit 0.3",
    "large_lp": "--limit 0.3",
    "lp_users": "--only linprog",
    "conic": "--limit 0.3",
    "decomposed": "--only against --limit 3",
    "textbook": "--limit 0.3",
    "layers": "--only through",
    "embedded": "--only sizes",
    "survey": "--only operators",
}


def command(script: str, quick: bool) -> list[str]:
    path = str(BENCH / f"{script}.py")
    if script == "kernels":
        return [sys.executable, "-m", "pytest", "-q", "--benchmark-quiet", path]
    small = f"{QUICK} {QUICK_OVERRIDES.get(script, '')}".split()
    return [sys.executable, path, *small * quick]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", help=f"some of {', '.join(SCRIPTS)}; by default all")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, written to a copy in bench/out/quick"
    )
    args = parser.parse_args()
    for script in set(args.scripts) - set(SCRIPTS):
        parser.error(f"there is no script {script!r}")
    out, root = BENCH / "out" / ("quick" if args.quick else "full"), BENCH.parent
    out.mkdir(parents=True, exist_ok=True)
    if args.quick:
        (out / "docs").mkdir(exist_ok=True)
        for page in ("README.md", report.PAGE):
            shutil.copy(root / page, out / page)
        root = out
    scale = QUICK_SCALE if args.quick else "1"
    environment = os.environ | {"FASTADMM_BENCH_OUT": str(out), "FASTADMM_BENCH_SCALE": scale}
    broken, chosen = [], args.scripts or SCRIPTS
    for script in chosen:
        (out / f"{script}.jsonl").unlink(missing_ok=True)
        began = time.perf_counter()
        if subprocess.run(command(script, args.quick), env=environment).returncode:
            broken.append(script)
        print(f"{script} took {time.perf_counter() - began:.0f} s\n", flush=True)
    report.write(root, out, [script for script in chosen if script not in broken])
    print(f"wrote {root / report.PAGE}", *(f"{script} broke" for script in broken), sep="\n")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
