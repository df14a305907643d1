"""Generated code against OSQP's, through one C driver: time, the worst step, and memory."""

import argparse
import itertools
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import osqp
from harness import arguments, data_folder, record, remark, run_chosen

import fastadmm.osqp

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.codegen import driving

ACCURACY, MOST_ITERATIONS = 1e-4, 20_000
CHECK_INTERVALS = 1, 5, 25
CORTEX_M4 = "-Os", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"


def sequences(args: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    if folder := data_folder():
        yield from (
            (path.stem, driving.robot(path)) for path in sorted(folder.glob("robotics/*.npz"))
        )
    yield "pendulum", driving.pendulum(40, 100, 0.025)
    rng = np.random.default_rng(args.seed)
    for states, inputs, horizon in ((4, 2, 10), (12, 4, 20)):
        for form in ("by stages", "by inputs"):
            problems = driving.controller(rng, states, inputs, horizon, 50, form == "by inputs")
            yield f"{states} states, horizon {horizon}, {form}", problems


def timed_steps(driver: Path, problems: Any, repeats: int, **settings: Any) -> tuple[Any, int]:
    """The seconds of each step, and how many steps miss the accuracy."""
    runs = [driving.run(driver, problems, ACCURACY, **settings)]
    if sum(step.seconds for step in runs[0]) < 0.2:
        runs += [driving.run(driver, problems, ACCURACY, **settings) for _ in range(repeats - 1)]
    errors = np.array([*map(driving.error, problems, runs[0])])
    seconds = np.min([[step.seconds for step in each] for each in runs], axis=0)
    return seconds, int(np.sum(~(errors <= 1.5 * ACCURACY)))


def adapted_rho(problem: Any) -> float:
    solver = osqp.OSQP()
    solver.setup(*problem, verbose=False, eps_abs=1e-6, eps_rel=1e-6)
    return solver.solve(raise_error=False).info.rho_estimate


def sizes_of(folder: Path, tools: str = "", flags: Any = ("-Os",)) -> tuple[int, int]:
    """The bytes of code, and of static data."""
    command = f"{tools}gcc", "-c", *flags, *driving.INCLUDES, *driving.sources(folder)
    subprocess.run(command, cwd=folder, check=True)
    table = subprocess.check_output([f"{tools}size", "-A", *folder.glob("*.o")], text=True)
    sections = [line.split() for line in table.splitlines() if line.startswith(".")]
    code, data = (
        sum(int(size) for name, size, _ in sections if name.startswith(kinds))
        for kinds in (".text", (".data", ".bss", ".rodata"))
    )
    return code, data


def against_osqp(args: argparse.Namespace, root: Path) -> None:
    for name, problems in sequences(args):
        folders = [root / name / part for part in ("ours", "default", "adapted")]
        ours, missed = timed_steps(
            driving.build(fastadmm.osqp, problems, folders[0]), problems, args.repeats
        )
        drivers = [
            driving.build(osqp, problems, folder, rho=rho, max_iter=MOST_ITERATIONS)
            for folder, rho in zip(folders[1:], (0.1, adapted_rho(problems[0])), strict=True)
        ]
        tried = [
            timed_steps(driver, problems, args.repeats, check_interval=interval)
            for driver, interval in itertools.product(drivers, CHECK_INTERVALS)
        ]
        theirs, lost = min(tried, key=lambda each: (each[1], each[0].sum()))
        memory = sizes_of(folders[0])[1] / sizes_of(folders[1])[1]
        note = f"worst step {theirs.max() / ours.max():.2g}; {memory:.2f} of its memory"
        note += f"; {missed} and {lost} steps missed" * bool(missed or lost)
        record(name, {"fastadmm": ours.mean(), "OSQP": theirs.mean()}, note=note)


def sizes_on_a_microcontroller(args: argparse.Namespace, root: Path) -> None:
    if not shutil.which("arm-none-eabi-gcc"):
        return
    problems, figures = driving.controller(np.random.default_rng(args.seed), 4, 2, 10, 1), []
    for module in (fastadmm.osqp, osqp):
        driving.build(module, problems, folder := root / module.__name__, ["-O0"], use_float=True)
        code, data = sizes_of(folder, "arm-none-eabi-", CORTEX_M4)
        figures.append(f"{code / 1e3:.1f} kB of code and {data / 1e3:.1f} kB of data")
    remark("Cortex-M4, single precision, 4 states by stages", "{}; OSQP has {}".format(*figures))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        run_chosen([against_osqp, sizes_on_a_microcontroller], arguments(__doc__), Path(scratch))
