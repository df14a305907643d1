"""The command line: ``fastadmm solve FILE``."""

import argparse
import json
import math
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import fastadmm
from fastadmm import io, scs
from fastadmm._types import Array
from fastadmm.core import VIEW, View
from fastadmm.options import Options
from fastadmm.result import ConvergenceWarning, Result, Status
from fastadmm_kernels.runtime import OutOfTime

__all__ = ["main"]

BAD_INPUT, INTERRUPTED = 1, 130
EXIT_CODES = {
    Status.SOLVED: 0,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ITERATION_LIMIT: 5,
    Status.TIME_LIMIT: 6,
    Status.DIVERGED: 7,
    Status.STOPPED: INTERRUPTED,
}
MOST_LINES = 50
NEGLIGIBLE = 1e-7  # in a certificate, whose largest entry is 1

Answer = dict[str, Any]  # as the JSON has it


def main(arguments: Sequence[str] | None = None) -> int:
    r"""Run the command with these arguments, or the process's own, and give the exit code.

    Parameters
    ----------
    arguments
        What follows the program's name on the command line.

    Returns
    -------
    int
        The exit code, which is 0 for a solved problem.

    Examples
    --------
    >>> from fastadmm import cli
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "small.mps")
    >>> text = "NAME;ROWS; N cost; G need;COLUMNS; x cost 2 need 1;RHS; b need 3;ENDATA;"
    >>> _ = path.write_text(text.replace(";", "\n"))
    >>> cli.main(["solve", "--quiet", str(path)])  # doctest: +ELLIPSIS
    status: solved
    objective: 6
    ...
    0
    >>> folder.cleanup()
    """
    args = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the summary says it
            warnings.simplefilter("always", io.FormatWarning)
            warnings.showwarning = lambda message, *_: _say(
                f"fastadmm: warning: {message}", sys.stderr
            )
            return _solve(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BAD_INPUT
    except (OSError, ValueError, MemoryError) as error:
        _say(f"fastadmm: error: {str(error) or 'there is not enough memory'}", sys.stderr)
        return BAD_INPUT
    except (KeyboardInterrupt, OutOfTime):
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fastadmm", description=fastadmm.__doc__)
    parser.add_argument("--version", action="version", version=fastadmm.__version__)
    codes = ", ".join(f"{code} {status}" for status, code in EXIT_CODES.items())
    solve = parser.add_subparsers(dest="command", required=True).add_parser(
        "solve",
        help="solve a linear, quadratic or cone program",
        epilog=f"Exit codes: {codes}; 1 for a bad file or value, and 2 for bad usage.",
    )
    solve.add_argument(
        "file", help="MPS, QPS, LP, CBF, SDPA or MATLAB, maybe compressed; - is standard input"
    )
    solve.add_argument("--tol", type=float, default=1e-6, help="relative accuracy (default: 1e-6)")
    solve.add_argument("--time-limit", type=float, metavar="SECONDS")
    solve.add_argument("--max-iter", type=int, metavar="N")
    solve.add_argument(
        "--max-bytes", type=int, metavar="N", help="the largest file to read (default: 1 GiB)"
    )
    solve.add_argument("--output", type=Path, metavar="FILE", help="write the whole answer as JSON")
    solve.add_argument("--relax", action="store_true", help="treat integer variables as continuous")
    solve.add_argument("--no-presolve", action="store_true", help="solve the problem as it stands")
    solve.add_argument("--vertex", action="store_true", help="end a linear program at a vertex")
    solve.add_argument("--quiet", action="store_true", help="leave out the iteration table")
    return parser


def _solve(args: argparse.Namespace) -> int:
    limit = {} if args.max_bytes is None else {"max_bytes": args.max_bytes}
    model, output = io.read(args.file, relax=args.relax, **limit), args.output
    if output and (output.is_dir() or not output.resolve().parent.is_dir()):
        raise ValueError(f"--output must name a file in a folder that exists, not {output}")
    if output and args.file != "-" and output.exists() and output.samefile(args.file):
        raise ValueError("--output would overwrite the model")
    is_cone = isinstance(model, io.ConeModel)
    view = View(1 - 2 * model.maximize, model.offset, 0 if is_cone else len(model.variable_names))
    # A run that is set up beforehand can be stopped at any time after.
    solve = _cone_run(model, args) if isinstance(model, io.ConeModel) else _run(model, args)
    with _viewed(view), _stopping_at_ctrl_c() as presses:
        answer = solve()
    if presses and answer["status"] == Status.TIME_LIMIT:
        answer["status"] = Status.STOPPED
    if output:
        output.write_text(json.dumps(answer, indent=1, allow_nan=False) + "\n", "utf-8")
    _summarise(answer)
    return EXIT_CODES[answer["status"]]


@contextmanager
def _viewed(view: View) -> Iterator[None]:
    token = VIEW.set(view)
    try:
        yield
    finally:
        VIEW.reset(token)


@contextmanager
def _stopping_at_ctrl_c() -> Iterator[list[int]]:
    """The first press ends the run as its time limit would, with the best point so far."""
    presses: list[int] = []

    def stop(number: int, _: Any) -> None:
        presses.append(number)
        raise OutOfTime if len(presses) == 1 else KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield presses
        return
    signal.signal(signal.SIGINT, stop)
    try:
        yield presses
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _run(model: io.Model, args: argparse.Namespace) -> Callable[[], Answer]:
    options = {"tol": args.tol, "time_limit": args.time_limit, "max_iter": args.max_iter}
    options |= {"presolve": False if args.no_presolve else None, "verbose": not args.quiet}
    arrays = model.P, model.q, model.A, model.lower, model.upper
    program = fastadmm.QP(*arrays, vertex=args.vertex, **options)

    def solve() -> Answer:
        answer = _answer(model, program.solve())
        if answer["status"] == Status.INFEASIBLE:
            with suppress(ArithmeticError):  # the certificate is then listed instead
                answer["conflict"] = _conflict(model, program.conflict())
        return answer

    return solve


def _conflict(model: io.Model, found: fastadmm.Conflict) -> Answer:
    rows, y = len(model.lower) - len(model.q), np.zeros(len(model.lower))
    y[found.rows] = found.multipliers
    return _rows_named(model, y[:rows], y[rows:], 0.0)


def _rows_named(model: io.Model, rows: Array, bounds: Array, negligible: float) -> Answer:
    return {
        "constraints": _named(model.row_names[: len(rows)], rows, negligible),
        "bounds": _named(model.variable_names, bounds, negligible),
    }


def _cone_run(model: io.ConeModel, args: argparse.Namespace) -> Callable[[], Answer]:
    if args.vertex:
        raise ValueError("--vertex needs a linear program, in an MPS or LP file")
    limits = {"tol": args.tol, "time_limit": args.time_limit, "max_iter": args.max_iter}
    options, data, cone = Options().changed(limits), model.data, model.cone
    if not len(model.b):  # SCS's form needs a row
        data, cone = data | {"A": sp.csc_array((1, len(model.c))), "b": np.zeros(1)}, {"z": 1}
    settings = dict.fromkeys(("eps_abs", "eps_rel"), options.tol) | {"max_iters": options.max_iter}
    settings |= {"time_limit_secs": options.time_limit or 1e-9, "verbose": not args.quiet}
    solver = scs.SCS(data, cone, presolve=False if args.no_presolve else None, **settings)
    return lambda: _cone_answer(model, solver.solve(), bool(args.output))


def _cone_answer(model: io.ConeModel, found: dict[str, Any], has_rows: bool) -> Answer:
    """Its rows have no names, so they go by their numbers in the model that `io.read` gives."""
    (x, y, s), info, sign = (found[name] for name in "xys"), found["info"], 1 - 2 * model.maximize
    known = [*scs.STATUSES.items(), *scs.NEARLY_SOLVED.items()]
    status = next(ours for ours, (_, text) in known if text == info["status"])
    answer: Answer = {
        "status": status,
        "objective": _finite(sign * (info["pobj"] + model.offset) + 0.0),
        "iterations": info["iter"],
        "primal_residual": _finite(info["res_pri"]),
        "dual_residual": _finite(info["res_dual"]),
        "gap": _finite(info["gap"]),
        "solve_time": 1e-3 * (info["setup_time"] + info["solve_time"]),
    }
    if status == Status.INFEASIBLE:
        rows = np.flatnonzero(abs(y) > NEGLIGIBLE * abs(y).max())
        answer["certificate"] = {"rows": _named([*map(str, rows)], y[rows] / abs(y).max())}
    elif status == Status.UNBOUNDED:
        ray = _named(model.variable_names, x / abs(x).max(), NEGLIGIBLE)
        answer["certificate"] = {"variables": ray}
    else:
        answer["variables"] = _named(model.variable_names, x)
        for name, part in (("multipliers", y), ("slacks", s)) if has_rows else ():
            answer[name] = [*map(_finite, part[: len(model.b)].tolist())]
    return answer


def _answer(model: io.Model, result: Result) -> Answer:
    """In the file's own sense, with its constant."""
    sign, rows = -1.0 if model.maximize else 1.0, len(model.lower) - len(model.q)
    answer: Answer = {
        "status": result.status,
        "objective": _finite(sign * (result.objective + model.offset) + 0.0),
    }
    for name in ("iterations", "primal_residual", "dual_residual", "gap", "solve_time"):
        answer[name] = _finite(getattr(result, name))
    proof = result.certificate
    if proof is None and result.y is not None:
        answer["variables"] = _named(model.variable_names, result.x)
        answer["multipliers"] = _named(model.row_names[:rows], result.y[:rows])
        answer["bound_multipliers"] = _named(model.variable_names, result.y[rows:])
    elif proof is not None and result.status == Status.UNBOUNDED:
        answer["certificate"] = {"variables": _named(model.variable_names, proof, NEGLIGIBLE)}
    elif proof is not None:
        answer["certificate"] = _rows_named(model, proof[:rows], proof[rows:], NEGLIGIBLE)
    return answer


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _named(names: list[str], values: Array, negligible: float = -1.0) -> dict[str, float | None]:
    pairs = zip(names, values.tolist(), strict=True)
    return {name: _finite(value + 0.0) for name, value in pairs if not abs(value) <= negligible}


def _summarise(answer: Answer) -> None:
    _say(f"status: {answer['status']}")
    if answer["objective"] is not None:
        _say(f"objective: {answer['objective']:.10g}")
    lead = (
        "the objective improves for ever along these"
        if answer["status"] == Status.UNBOUNDED
        else "no point meets all of these"
    )
    proof = answer.get("conflict") or answer.get("certificate", {})
    listings = {f"{lead} {kind}": values for kind, values in proof.items()}
    for title, values in (listings or {"variables": answer["variables"]}).items():
        if values:
            _say(f"{title}:")
        names = (
            sorted(values, key=lambda name: -abs(values[name] or 0)) if listings else list(values)
        )
        for name in names[:MOST_LINES]:
            _say(f"  {name:12} {math.nan if values[name] is None else values[name]: .10g}")
        if len(names) > MOST_LINES:
            _say(f"  and {len(names) - MOST_LINES} more; --output writes them all")


def _say(text: str, stream: Any = None) -> None:
    """Names come from the file, so nothing in them may reach the terminal as a control code."""
    stream = stream or sys.stdout
    shown = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    encoding = stream.encoding or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream)
