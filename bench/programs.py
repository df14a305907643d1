"""The qp and lp workloads, through the OSQP interface. Each answer is checked here."""

import argparse
import contextlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import arguments, data_folder, lowest_ratio, record, scatter, timed

from fastadmm import io

ACCURACY, SHIFT = 1e-6, 0.01


def support(lower: Any, upper: Any, y: Any) -> float:
    """uᵀy₊ + lᵀy₋. A multiplier on an infinite bound is left to the other measures."""
    reached = np.where(y > 0, upper, lower)
    return y[np.isfinite(reached)] @ reached[np.isfinite(reached)]


def signed(lower: Any, upper: Any, y: Any) -> Any:
    return np.where(np.isfinite(np.where(y > 0, upper, lower)), y, 0.0)


def errors(P: Any, q: Any, A: Any, lower: Any, upper: Any, x: Any, y: Any) -> list[float]:
    """Feasibility, stationarity and the gap, each against 1 + the largest of its terms."""
    y, Ax, Px = signed(lower, upper, y), A @ x, P @ x
    near = np.clip(Ax, lower, upper)
    sums = [[Ax, -near], [Px, q, A.T @ y], [x @ Px, q @ x, support(lower, upper, y)]]
    ratios = [np.max(abs(sum(terms))) / (1 + np.max(np.abs(terms))) for terms in sums]
    return list(np.nan_to_num(ratios, nan=np.inf))


def proves_infeasible(model: Any, y: Any) -> bool:
    y = signed(model.lower, model.upper, y / abs(y).max())
    return abs(model.A.T @ y).max() <= 1e-6 and support(model.lower, model.upper, y) < 0


# Each solver gives x, y and its own verdict. For "infeasible", y is the certificate.


def with_osqp(name: str, m: Any, eps: float, limit: float) -> tuple[Any, Any, str]:
    solver = __import__(name, fromlist=["OSQP"]).OSQP()
    options = {"eps_abs": eps, "eps_rel": eps, "eps_prim_inf": 1e-7, "eps_dual_inf": 1e-7}
    solver.setup(
        m.P, m.q, m.A, m.lower, m.upper, verbose=False, max_iter=10**9, time_limit=limit, **options
    )
    result = solver.solve(raise_error=False)
    verdict = {1: "solved", 3: "infeasible", 5: "unbounded"}.get(result.info.status_val, "")
    return result.x, result.prim_inf_cert if verdict == "infeasible" else result.y, verdict


def conic_form(m: Any) -> tuple[Any, Any, int, Any]:
    """Equalities and then inequalities, and the map from their multipliers back to y."""
    rows, equal = sp.eye(len(m.lower), format="csr"), m.lower == m.upper
    above, below = np.isfinite(m.upper) & ~equal, np.isfinite(m.lower) & ~equal
    select = sp.vstack([rows[equal], rows[above], -rows[below]])
    b = np.concatenate([m.upper[equal], m.upper[above], -m.lower[below]])
    return (select @ m.A).tocsc(), b, int(equal.sum()), select.T


def with_scs(m: Any, eps: float, limit: float, **own: Any) -> tuple[Any, Any, str]:
    import scs

    A, b, zeros, back = conic_form(m)
    data, cones = (
        {"P": sp.triu(m.P, format="csc"), "A": A, "b": b, "c": m.q},
        {"z": zeros, "l": len(b) - zeros},
    )
    options = {"eps_abs": eps, "eps_rel": eps, "max_iters": 10**9, "time_limit_secs": limit}
    result = scs.SCS(data, cones, verbose=False, **options, **own).solve()
    return result["x"], back @ result["y"], result["info"]["status"]


def with_clarabel(m: Any, eps: float, limit: float) -> tuple[Any, Any, str]:
    import clarabel

    (A, b, zeros, back), options = conic_form(m), clarabel.DefaultSettings()
    options.verbose, options.time_limit = False, limit
    options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = eps
    cones = [clarabel.ZeroConeT(zeros), clarabel.NonnegativeConeT(len(b) - zeros)]
    result = clarabel.DefaultSolver(sp.triu(m.P, format="csc"), m.q, A, b, cones, options).solve()
    return np.array(result.x), back @ np.array(result.z), ""


def with_piqp(m: Any, eps: float, limit: float) -> tuple[Any, Any, str]:
    import piqp

    n, solver = len(m.q), piqp.SparseSolver()
    A, lower, upper = m.A.tocsr()[:-n], m.lower[:-n], m.upper[:-n]
    equal, others = lower == upper, (lower != upper) & (np.isfinite(lower) | np.isfinite(upper))
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, name, eps)
    rows = (A[equal].tocsc(), upper[equal], A[others].tocsc(), lower[others], upper[others])
    solver.setup(m.P, m.q, *rows, m.lower[-n:], m.upper[-n:])
    solver.solve()
    result, y = solver.result, np.zeros(len(lower))
    y[equal], y[others] = result.y, result.z_u - result.z_l
    return result.x, np.append(y, result.z_bu - result.z_bl), ""


def with_qpalm(m: Any, eps: float, limit: float) -> tuple[Any, Any, str]:
    import qpalm

    data, options = qpalm.Data(*m.A.shape[::-1]), qpalm.Settings()
    data.Q, data.q, data.A = sp.csc_matrix(sp.triu(m.P)), m.q, sp.csc_matrix(m.A)
    data.bmin, data.bmax = m.lower.clip(-1e20), m.upper.clip(max=1e20)
    options.eps_abs = options.eps_rel = eps
    options.verbose, options.max_iter, options.time_limit = 0, 10**9, limit
    solver = qpalm.Solver(data, options)
    solver.solve()
    return np.array(solver.solution.x), np.array(solver.solution.y), ""


def loaded_highs(m: Any, eps: float, limit: float, solver_name: str = "", **own: Any) -> Any:
    import highspy

    n, solver = len(m.q), highspy.Highs()
    A = m.A.tocsr()[:-n]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", limit)
    if solver_name:
        solver.setOptionValue("solver", solver_name)
        solver.setOptionValue("kkt_tolerance", eps)
    for name, value in own.items():
        solver.setOptionValue(name, value)
    solver.addCols(n, m.q, m.lower[-n:], m.upper[-n:], 0, [], [], [])
    solver.addRows(A.shape[0], m.lower[:-n], m.upper[:-n], A.nnz, A.indptr, A.indices, A.data)
    return solver


def with_highs(*problem: Any, **options: Any) -> tuple[Any, Any, str]:
    return highs_answer(loaded_highs(*problem, **options))


def highs_answer(solver: Any) -> tuple[Any, Any, str]:
    solver.run()
    solution = solver.getSolution()
    return np.array(solution.col_value), -np.append(solution.row_dual, solution.col_dual), ""


SOLVERS = {
    "fastadmm": partial(with_osqp, "fastadmm.osqp"),
    "OSQP": partial(with_osqp, "osqp"),
    "SCS": with_scs,
    "QPALM": with_qpalm,
    "Clarabel": with_clarabel,
    "PIQP": with_piqp,
    "HiGHS": with_highs,
}


def attempt(
    solver: str, model: Any, limit: float, accuracy: float, feasible: bool
) -> tuple[float, bool]:
    """The time, or the limit for a failure, and whether the solver's own verdict was false."""
    for eps in [accuracy] if solver == "fastadmm" else accuracy * np.array([1, 0.1, 1e-2, 1e-3]):
        seconds, (x, y, verdict) = limit, (None, None, "")
        with contextlib.suppress(Exception):  # a solver that refuses a problem has failed on it
            seconds, (x, y, verdict) = timed(partial(SOLVERS[solver], model, float(eps), limit))
        if x is None:
            break
        if feasible:
            right = (
                max(errors(model.P, model.q, model.A, model.lower, model.upper, x, y)) <= accuracy
            )
        else:
            right = verdict == "infeasible" and proves_infeasible(model, y)
        if right or seconds >= limit or not feasible:
            break
    else:
        right = False
    if x is not None and right:
        return min(seconds, limit), False
    if (
        x is not None and verdict == "solved" and not feasible
    ):  # it may be feasible to this accuracy
        return limit, max(
            errors(model.P, model.q, model.A, model.lower, model.upper, x, y)
        ) > accuracy
    return limit, verdict in ("solved", "infeasible", "unbounded")


def compare(
    args: argparse.Namespace,
    name: str,
    files: list[Path],
    solvers: list[str],
    feasible: bool = True,
) -> None:
    models = [io.read(file) for file in files[:: round(args.scale**-2) or 1]]
    run = partial(attempt, limit=args.limit, accuracy=ACCURACY, feasible=feasible)
    for solver in solvers:
        run(solver, min(models, key=lambda model: model.A.nnz))
    runs = np.array([[run(solver, model) for solver in solvers] for model in models])
    for model, seconds in zip(models, runs[..., 0], strict=True):
        times = dict(zip(solvers, seconds, strict=True))
        scatter(name, model.A.nnz + model.P.nnz, "nonzeros", times, args.limit)
    means = np.exp(np.log(runs[..., 0] + SHIFT).mean(axis=0)) - SHIFT
    counts = (f"{s} {n}" for s, n in zip(solvers, (runs[..., 0] < args.limit).sum(0), strict=True))
    note = f"right: {', '.join(counts)}; false verdicts of ours: {runs[:, 0, 1].sum():.0f}"
    seen, means = (dict(zip(solvers, each, strict=True)) for each in (runs[..., 0].T, means))
    record(
        f"{name}, {len(models)} problems", means, (), note, lowest_ratio(seen, means, args.limit)
    )


def main(args: argparse.Namespace) -> None:
    if not (folder := data_folder()):
        return
    maros, netlib = sorted(folder.glob("maros/*.mat")), sorted(folder.glob("netlib/*.gz"))
    first_order = ["fastadmm", "OSQP", "SCS"]
    for workload in [
        ("qp: Maros and Mészáros", maros, [*first_order, "QPALM", "Clarabel", "PIQP"]),
        ("lp: Netlib", netlib, [*first_order, "HiGHS"]),
        ("infeasible: Chinneck", sorted(folder.glob("netlib_infeasible/*.gz")), first_order, False),
    ]:
        if args.only in workload[0]:
            compare(args, *workload)


if __name__ == "__main__":
    main(arguments(__doc__, limit=5))
