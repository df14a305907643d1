"""Programs and problems of blocks: solves, updates, batches, gradients and conflicts."""

import pickle
import tempfile
from functools import partial
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
import osqp
import scipy.sparse as sp
from decomposed_problems import capacity_planning
from programs import loaded_highs, with_highs, with_piqp

import fastadmm as fa
from fastadmm import distributed
from fastadmm import functions as fn
from surveyed import Pair, case, cone_program, design, sparse_program

PEER_SETTINGS = {"verbose": False, "eps_abs": 1e-6, "eps_rel": 1e-6}


def as_model(data: tuple[Any, ...]) -> Any:
    return SimpleNamespace(**dict(zip(("P", "q", "A", "lower", "upper"), data, strict=True)))


def linear_cost(costs: Any) -> Any:
    return partial(np.dot, costs)


def by_clarabel(c: Any, A: Any, b: Any, cone: dict) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-6
    cones = [clarabel.NonnegativeConeT(cone["l"]), *map(clarabel.SecondOrderConeT, cone["q"])]
    P = sp.csc_matrix((len(c), len(c)))
    return np.array(clarabel.DefaultSolver(P, c, A, b, cones, settings).solve().x)


def by_osqp(module: Any, data: tuple[Any, ...]) -> Any:
    solver = module.OSQP()
    solver.setup(sp.triu(data[0], format="csc"), *data[1:], **PEER_SETTINGS)
    return solver


@case("`qp`", large=3e5)
def qp(rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)
    return Pair(partial(fa.qp, *data), "PIQP", lambda: with_piqp(as_model(data), 1e-6, 60)[0])


def linear_program(vertex: bool, rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size, True)
    ours, theirs = partial(fa.qp, *data, vertex=vertex), partial(with_highs, as_model(data), 0, 60)
    return Pair(ours, "HiGHS", lambda: theirs()[0], linear_cost(data[1]))


case("`qp` with no P", large=3e5)(partial(linear_program, False))
case("`qp` with `vertex`", large=3e5)(partial(linear_program, True))


def there_and_back(first: Any, second: Any, solve: Any) -> Any:
    return lambda: (solve(second), solve(first))[1]


@case("`QP.update`", large=3e5)
def qp_update(rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)
    costs = data[1], data[1] + 0.02 * rng.standard_normal(len(data[1]))
    ours, theirs = fa.QP(*data), by_osqp(osqp, data)
    ours.solve(), theirs.solve()
    return Pair(
        there_and_back(*costs, lambda q: ours.update(q=q).solve()),
        "OSQP",
        there_and_back(*costs, lambda q: theirs.update(q=q) or theirs.solve().x),
    )


@case("`QP.gradient`", large=1e5)
def qp_gradient(rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)
    ours, theirs, dx = fa.QP(*data), by_osqp(osqp, data), rng.standard_normal(len(data[1]))
    theirs.update_settings(eps_abs=1e-9, eps_rel=1e-9, max_iter=100_000, polishing=True)
    ours.solve(tol=1e-9), theirs.solve()

    def peer() -> Any:
        theirs.adjoint_derivative_compute(dx=dx)
        return theirs.adjoint_derivative_get_vec()[0]

    # Near a kink the two differ, so each is scored against a finite difference.
    change = 1e-7 * rng.standard_normal(len(dx))
    ends = [fa.qp(data[0], data[1] + k * change, *data[2:], tol=1e-11).x for k in (1, -1)]
    rise = dx @ (ends[0] - ends[1]) / 2
    return Pair(lambda: ours.gradient(dx).q, "OSQP", peer, lambda g: 1 + abs(g @ change / rise - 1))


def infeasible(rng: Any, size: int) -> tuple[Any, ...]:
    """One more row asks the first three for more than their bounds allow."""
    P, q, A, lower, upper = sparse_program(rng, size, True)
    rows = sp.vstack([sp.csr_array(np.ones((1, 3))) @ A[:3], A], "csc")
    return P, q, rows, np.r_[upper[:3].sum() + 0.1, lower], np.r_[np.inf, upper]


def highs_conflict(data: tuple[Any, ...]) -> Any:
    solver = loaded_highs(as_model(data), 0, 60, iis_strategy=6)
    solver.run()
    return solver.getIis()[1].row_index_


def is_found(rows: Any) -> float:
    return 1 + (len(rows) == 0)


@case("`QP.conflict`", large=1e5)
def qp_conflict(rng: Any, size: int) -> Pair:
    data = infeasible(rng, size)
    theirs = partial(highs_conflict, data)
    return Pair(lambda: fa.QP(*data).conflict().rows, "HiGHS", theirs, is_found)


@case("`QP.codegen`", large=1e5)
def codegen(rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)

    def generated(solver: Any) -> int:
        with tempfile.TemporaryDirectory() as folder:
            solver.codegen(folder, extension_name=None, force_rewrite=True)
        return 1

    return Pair(lambda: generated(fa.QP(*data)), "OSQP", lambda: generated(by_osqp(osqp, data)))


@case("`qp_batch`", 1000, 3e5)
def qp_batch(rng: Any, size: int) -> Pair:
    P, q, *rest = sparse_program(rng, 250)
    costs = q + rng.standard_normal((size // 250, len(q)))
    return Pair(
        lambda: fa.qp_batch(P, costs, *rest).x,
        "a loop over PIQP",
        lambda: [with_piqp(as_model((P, each, *rest)), 1e-6, 60)[0] for each in costs],
    )


@case("`ConeProgram`", large=3e5)
def cones(rng: Any, size: int) -> Pair:
    data = cone_program(rng, size)
    ours, theirs = lambda: fa.ConeProgram(None, *data).solve(), partial(by_clarabel, *data)
    return Pair(ours, "Clarabel", theirs, linear_cost(data[0]))


@case("`ConeProgram.update`", large=1e5)
def cone_update(rng: Any, size: int) -> Pair:
    c, A, b, cone = cone_program(rng, size)
    sides, program = (
        (b, b + 0.01 * rng.standard_normal(len(b))),
        fa.ConeProgram(None, c, A, b, cone),
    )
    program.solve()
    return Pair(
        there_and_back(*sides, lambda b: program.update(b=b).solve()),
        "Clarabel",
        there_and_back(*sides, lambda b: by_clarabel(c, A, b, cone)),
        linear_cost(c),
    )


def beside_its_solve(solver: Any, solve: Any, dx: Any, field: Any) -> Pair:
    """A gradient should cost no more than the solve. The tests check its values."""
    solver.solve()
    ours = partial(solver.gradient, dx)
    return Pair(lambda: field(ours()), "our solve", solve, lambda x: 2 - np.isfinite(x).all())


@case("`ConeProgram.gradient`", large=1e5)
def cone_gradient(rng: Any, size: int) -> Pair:
    data = cone_program(rng, size)
    build, dx = partial(fa.ConeProgram, None, *data), rng.standard_normal(len(data[0]))
    return beside_its_solve(build(), lambda: build().solve(), dx, lambda found: found.b)


@case("`cone_batch`", 1000, 1e5)
def cone_batch(rng: Any, size: int) -> Pair:
    c, A, b, cone = cone_program(rng, 250)
    sides = b + 0.1 * rng.random((size // 250, len(b)))
    return Pair(
        lambda: fa.cone_batch(None, c, A, sides, cone).x,
        "a loop over Clarabel",
        lambda: np.array([by_clarabel(c, A, each, cone) for each in sides]),
        lambda x: np.sum(x @ c),
    )


def as_terms(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> Any:
    return fn.Quadratic(P, q) + fn.Polyhedron(A, lower, upper)


@case("`minimize`", large=3e5)
def minimize(rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)
    return Pair(lambda: fa.minimize(as_terms(*data)), "our `qp`", partial(fa.qp, *data))


@case("`Result.multiplier`", large=3e5)
def multiplier(rng: Any, size: int) -> Pair:
    data = sparse_program(rng, size)
    cost, rows = fn.Quadratic(*data[:2]), fn.Polyhedron(*data[2:])
    return Pair(
        lambda: fa.minimize(cost + rows).multiplier(rows) @ data[2],
        "our `qp`",
        lambda: fa.qp(*data).y @ data[2],
    )


@case("`Result` through pickle", large=3e5)
def pickled(rng: Any, size: int) -> Pair:
    result = fa.minimize(as_terms(*sparse_program(rng, size)))
    arrays = {name: np.array(result.x) for name in ("x", "y", "z", "w")}
    return Pair(
        lambda: pickle.loads(pickle.dumps(result)),
        "four vectors",
        lambda: pickle.loads(pickle.dumps(arrays))["x"],
    )


def scenarios(rng: Any, size: int) -> tuple[Any, Any]:
    split = capacity_planning(max(size // 1000, 2), rng)
    return partial(split.problem, split.parts(), split.matrices()), split.whole.as_program()


@case("`solve`, with `Problem` and `Block`", 4000, 3e5)
def solve(rng: Any, size: int) -> Pair:
    problem, flat = scenarios(rng, size)
    theirs = partial(fa.qp, None, flat.q, flat.A, flat.lower, flat.upper)
    return Pair(lambda: fa.solve(problem()).objective, "our `qp`", lambda: theirs().objective)


@case("`distributed.solve`", 4000, 3e5)
def on_dask(rng: Any, size: int) -> Pair:
    problem = scenarios(rng, size)[0]()
    ours, theirs = (partial(module.solve, problem) for module in (distributed, fa))
    return Pair(lambda: ours().objective, "one machine", lambda: theirs().objective)


def robust_fit(X: Any, y: Any, weight: float) -> Any:
    return fn.Huber().shift(y) @ X + fn.L1(weight * len(y)) + fn.Box(-1, 1)


@case("`Solver.update`", large=3e5)
def solver_update(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    problems = robust_fit(X, y, 0.05), robust_fit(X, y, 0.051)
    solver = fa.Solver(problems[0])
    solver.solve()
    ours = there_and_back(*problems, lambda problem: solver.update(problem).solve())
    return Pair(ours, "our cold solve", there_and_back(*problems, fa.minimize))


@case("`Solver.gradient`", large=3e5)
def solver_gradient(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    problem = fn.Huber().shift(y) @ X + (penalty := fn.L1(0.05 * len(y)))
    solve, dx = partial(fa.minimize, problem), rng.standard_normal(X.shape[1])
    return beside_its_solve(fa.Solver(problem), solve, dx, lambda found: found[penalty].weight)


@case("`Solver.conflict`", large=1e5)
def solver_conflict(rng: Any, size: int) -> Pair:
    data = infeasible(rng, size)
    problem = fn.Linear(data[1]) + fn.Polyhedron(*data[2:])
    theirs = partial(highs_conflict, data)
    return Pair(lambda: fa.Solver(problem).conflict().terms, "HiGHS", theirs, is_found)
