"""The interfaces of other tools, the readers, the command line and the plots."""

import contextlib
import io
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
import osqp
import pyomo.environ as pyo
import scipy.io
import scipy.optimize
import scipy.sparse as sp
import scs
from matplotlib.figure import Figure
from programs import loaded_highs

import fastadmm as fa
import fastadmm.cli
import fastadmm.cvxpy
import fastadmm.io
import fastadmm.optimize
import fastadmm.osqp
import fastadmm.plot
import fastadmm.pyomo
import fastadmm.scs
from surveyed import Pair, case, cone_program, design, sparse_program
from surveyed.programs import as_model, by_osqp, highs_conflict, infeasible, is_found, linear_cost

FOLDER = tempfile.TemporaryDirectory()


@case("`osqp.OSQP` and `osqp.solve`", large=3e5)
def osqp_interface(rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)
    return Pair(
        lambda: by_osqp(fastadmm.osqp, data).solve().x,
        "OSQP",
        lambda: by_osqp(osqp, data).solve().x,
    )


@case("`scs.SCS` and `scs.solve`", large=3e5)
def scs_interface(rng: Any, size: int) -> Pair:
    c, A, b, cone = cone_program(rng, size)

    def by(module: Any) -> Any:
        return module.solve({"A": A, "b": b, "c": c}, cone, verbose=False)["x"]

    return Pair(partial(by, fastadmm.scs), "SCS", partial(by, scs), linear_cost(c))


def in_cvxpy(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> cp.Problem:
    x, low, high = cp.Variable(len(q)), np.isfinite(lower), np.isfinite(upper)
    cost = q @ x + (cp.quad_form(x, P, assume_PSD=True) / 2 if P.nnz else 0)
    return cp.Problem(cp.Minimize(cost), [A[low] @ x >= lower[low], A[high] @ x <= upper[high]])


def cvxpy_route(route: dict, rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)
    return Pair(
        lambda: in_cvxpy(*data).solve(**route),
        "Clarabel",
        lambda: in_cvxpy(*data).solve("CLARABEL"),
    )


case("`cvxpy.solve`", large=3e5)(partial(cvxpy_route, {"method": "fastadmm"}))
case("`cvxpy.FastADMM`", large=3e5)(partial(cvxpy_route, {"solver": "FASTADMM"}))


@case("`cvxpy.conflict`", large=1e5)
def cvxpy_conflict(rng: Any, size: int) -> Pair:
    data = infeasible(rng, size)
    theirs = partial(highs_conflict, data)
    return Pair(lambda: fastadmm.cvxpy.conflict(in_cvxpy(*data)), "HiGHS", theirs, is_found)


@case("`optimize.linprog`", large=3e5)
def linprog(rng: Any, size: int) -> Pair:
    _, q, A, _, upper = sparse_program(rng, size, True)
    given = {"c": q, "A_ub": A[: len(q)], "b_ub": upper[: len(q)], "bounds": (0, 2)}
    return Pair(
        lambda: fastadmm.optimize.linprog(**given).fun,
        "SciPy",
        lambda: scipy.optimize.linprog(**given).fun,
    )


@case("`pyomo.FastADMM`", large=1e5)
def pyomo(rng: Any, size: int) -> Pair:
    _, q, A, _, upper = sparse_program(rng, size, True)
    model, rows = pyo.ConcreteModel(), sp.lil_array(A)
    model.x = pyo.Var(range(len(q)), bounds=(0, 2))
    model.cost = pyo.Objective(expr=sum(cost * model.x[j] for j, cost in enumerate(q)))

    def row(model: Any, i: int) -> Any:
        terms = zip(rows.rows[i], rows.data[i], strict=True)
        return sum(entry * model.x[j] for j, entry in terms) <= upper[i]

    def by(name: str) -> float:
        pyo.SolverFactory(name).solve(model)
        return pyo.value(model.cost)

    model.rows = pyo.Constraint(range(len(q)), rule=row)
    return Pair(partial(by, "fastadmm"), "HiGHS", partial(by, "appsi_highs"))


def written(rng: Any, size: int, suffix: str) -> str:
    path = f"{FOLDER.name}/{size}.{suffix}"
    loaded_highs(as_model(sparse_program(rng, size, True)), 0, 60).writeModel(path)
    return path


def read_by_highs(path: str) -> Any:
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(path)
    return solver


def text_file(suffix: str, rng: Any, size: int) -> Pair:
    path = written(rng, size, suffix)
    return Pair(
        lambda: len(fastadmm.io.read(path).q), "HiGHS", lambda: read_by_highs(path).getNumCol()
    )


case("`io.read` of MPS")(partial(text_file, "mps"))
case("`io.read` of LP")(partial(text_file, "lp"))


@case("`io.read` of MATLAB")
def matlab_file(rng: Any, size: int) -> Pair:
    path = f"{FOLDER.name}/{size}.mat"
    scipy.io.savemat(path, dict(zip("PqAlu", sparse_program(rng, size), strict=True), r=0.0))
    return Pair(lambda: fastadmm.io.read(path).q, "SciPy", lambda: scipy.io.loadmat(path)["q"])


def cone_file(suffix: str, rng: Any, size: int) -> Pair:
    """No reader is at hand, so the peer only parses the table of entries."""
    A = sp.coo_array(cone_program(rng, size)[1])
    (m, n), path, ones = A.shape, Path(f"{FOLDER.name}/{size}.{suffix}"), np.ones(A.nnz)
    if suffix == "cbf":
        head = f"VER\n3\nOBJSENSE\nMIN\nVAR\n{n} 1\nF {n}\nCON\n{m} 1\nL+ {m}\nACOORD\n{A.nnz}"
        table = np.c_[A.row, A.col, A.data]
    else:
        head = f"{n}\n1\n{-m}\n{' 1' * n}"
        table = np.c_[A.col + 1, ones, A.row + 1, A.row + 1, A.data]
    np.savetxt(path, table, "%.12g", header=head, comments="")
    return Pair(
        lambda: fastadmm.io.read(path).A.nnz,
        "NumPy's loadtxt",
        lambda: len(np.loadtxt(path, skiprows=head.count("\n") + 1)),
    )


case("`io.read` of CBF")(partial(cone_file, "cbf"))
case("`io.read` of SDPA")(partial(cone_file, "dat-s"))


@case("`cli.main`", large=3e5)
def command_line(rng: Any, size: int) -> Pair:
    path = written(rng, size, "mps")

    def ours() -> bool:
        with contextlib.redirect_stdout(io.StringIO()):
            return fastadmm.cli.main(["solve", path, "--output", f"{path}.json"]) == 0

    def theirs() -> bool:
        solver = read_by_highs(path)
        solver.run()
        return solver.writeSolution(f"{path}.sol", 1) == highspy.HighsStatus.kOk

    return Pair(lambda: int(ours()), "HiGHS", lambda: int(theirs()))


def drawn(draw: Any) -> int:
    figure = Figure()
    draw(ax=figure.subplots())
    figure.savefig(io.BytesIO(), format="png")
    return 1


@case("`plot.path`", large=1e6)
def path_plot(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    lams = abs(y @ X).max() * np.geomspace(1, 0.01, 30)
    path = fa.lasso_path(X, y, lams)
    ours, points = partial(fastadmm.plot.path, path, lams), np.array([each.x for each in path])
    theirs = partial(drawn, lambda ax: ax.semilogx(lams, points))
    return Pair(partial(drawn, ours), "Matplotlib", theirs)


@case("`plot.convergence`", 100, 1e4)
def convergence_plot(rng: Any, size: int) -> Pair:
    result = fa.lasso(*design(rng, 600), 1.0, plain=True, history=True, tol=0, max_iter=size)
    curves = np.transpose([result.history[k] for k in ("primal_residual", "dual_residual", "gap")])
    theirs = partial(drawn, lambda ax: ax.semilogy(curves))
    return Pair(partial(drawn, partial(fastadmm.plot.convergence, result)), "Matplotlib", theirs)
