"""Prints a hash of the iterates of every algorithm, to compare before and after a refactoring.

Run `python -m tests.fingerprints` on one machine for both. Equal lines mean equal bits.
"""

import hashlib
import warnings

import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import osqp, scs
from tests.oracles.cone_programs import infeasible_program, random_program
from tests.stored_examples import engine_calls, entry_point, fitted_estimators, method_calls


def digest(arrays):
    return hashlib.sha256(b"".join(np.asarray(a, float).tobytes() for a in arrays)).hexdigest()[:16]


def run(solve, arguments, **options):
    seen = []
    result = solve(*arguments, callback=lambda progress: seen.append(progress.x), **options)
    figures = result.objective, result.primal_residual, result.dual_residual, result.gap
    extras = [each for each in (result.y, result.certificate) if each is not None]
    return f"{result.status} {result.iterations} {digest([*seen, result.x, figures, *extras])}"


def without_an_answer(rng):
    A = rng.normal(size=(5, 8))
    blocks = [fa.Block(fn.Linear(-np.ones(8)) + fn.NonNegative(), A), fa.Block(fn.Zero())]
    return {
        "infeasible": ("solve", (fa.Problem([fa.Block(fn.Box(0, 1), abs(A))], -np.ones(5)),)),
        "unbounded": ("solve", (fa.Problem(blocks, np.ones(5)),)),
    }


def repeated_programs(rng):
    A, solver = sp.csc_matrix(rng.normal(size=(12, 8))), osqp.OSQP()
    solver.setup(sp.eye(8, format="csc"), np.ones(8), A, -np.ones(12), np.ones(12), verbose=False)
    for _ in range(5):
        solver.update(q=rng.normal(size=8))
        yield solver.solve().x


def cone_programs():
    cones = {
        "second-order": {"z": 2, "l": 5, "q": [4, 5, 6]},
        "semidefinite": {"l": 4, "s": [6, 3]},
        "exponential and power": {"l": 6, "ep": 3, "ed": 1, "p": [0.3, -0.6]},
    }
    for name, cone in cones.items():
        for data in random_program(0, 12, cone)[0], infeasible_program(0, 8, cone):
            found = scs.solve(data, cone, verbose=False, eps_abs=1e-9, eps_rel=1e-9)
            info = found["info"]
            yield name, f"{info['status']} {info['iter']} {digest(found[k] for k in 'xys')}"


def fingerprints():
    rng = np.random.default_rng(0)
    methods = method_calls(rng)
    for name, (call, arguments) in (methods | engine_calls(rng) | without_an_answer(rng)).items():
        yield name, run(entry_point(call), arguments)
    for name, (call, arguments) in methods.items():
        yield f"plain {name}", run(entry_point(call), arguments, plain=True, max_iter=30)
    A, b = rng.normal(size=(12, 8)), rng.normal(size=12)
    blocks = [fa.Block(fn.L1(), A[:, :4]), fa.Block(fn.L1(), A[:, 4:])]
    yield "distributed sharing", run(entry_point("distributed.sharing"), (blocks, fn.Huber(), b))
    for estimator, *_, output in fitted_estimators(rng):
        yield type(estimator).__name__, digest([output])
    yield "OSQP", digest(repeated_programs(rng))
    yield from cone_programs()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, fingerprint in fingerprints():
        print(f"{name}: {fingerprint}")
