"""Runs CVXPY's own modelling tests with every continuous problem sent to one of our routes.

python -m tests.verdicts.cvxpy_suite terms|cones|theirs [pytest's arguments]
"""

import sys
from pathlib import Path

import cvxpy as cp
import pytest

from fastadmm.cvxpy import FastADMM

ROUTES = {"terms": {"method": "fastadmm"}, "cones": {"solver": FastADMM()}, "theirs": None}
SUBJECTS = """atoms attributes bounds complex complex_dpp constant_atoms constraints convolution
dgp dgp2dcp dgp_dpp domain dpp dqcp einsum examples expression_methods expressions grad kron_canon
nd_matmul nonlinear_atoms norm_tuple_axis objectives parametric_bounds perspective pow_cone_nd
power_atom problem quad_dpp quad_form quadratic scalarize semidefinite_vars suppfunc
von_neumann_entr zero_sized"""
KEPT = ("gp", "qcp", "warm_start", "enforce_dpp", "ignore_dpp", "canon_backend", "low", "high")


def redirect(route):
    original, depth = cp.Problem.solve, [0]

    def solve(problem, *arguments, **options):
        needs_theirs = options.get("requires_grad") or options.get("nlp") or "method" in options
        if depth[0] or needs_theirs or problem.is_mixed_integer():
            return original(problem, *arguments, **options)
        depth[0] += 1
        try:
            return original(problem, **route, **{k: options[k] for k in KEPT if k in options})
        finally:
            depth[0] -= 1

    cp.Problem.solve = solve


if __name__ == "__main__":
    if route := ROUTES[sys.argv[1]]:
        redirect(route)
    folder = Path(cp.__file__).parent / "tests"
    files = [folder / f"test_{subject}.py" for subject in SUBJECTS.split()]
    own = ["-q", "-c", "/dev/null", "-p", "no:cacheprovider", "--rootdir", str(folder)]
    sys.exit(pytest.main([*own, *sys.argv[2:], *(str(each) for each in files if each.exists())]))
