"""Runs CVXPY's own modelling tests with every continuous problem sent to one of our routes.

python -m tests.verdicts.cvxpy_suite terms|cones|theirs [pytest's arguments]

A test gets the accuracy that it asks of its solver. The tests of what another solver or CVXPY's
cone compiler says are listed here, and may fail.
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
CLARABEL_TOLERANCE = 1e-8
# These expect another solver's log, citation, statistics, option or refusal.
OF_OTHER_SOLVERS = """test_bibtex test_indefinite_assume_psd_raises test_assume_psd
test_invalid_solver test_invalid_solvers test_multiply_solver_failure_during_bisection
test_qp_solver_not_allowed test_solve_solver_path test_solver_error_raised_on_failure
test_solver_stats test_solver_verbose test_value_solve_kwargs test_verbose
test_approx_warning TestDcp::test_quad_over_lin test_psd_constraint_bug"""
# These expect a message or a table of the cone compiler, which the terms route does not run.
OF_THE_COMPILER = """TestConstraints::test_broadcasting test_expr_does_not_support_cpp_error
test_expr_does_not_support_cpp_warning test_nd_variable_value_error test_nd_variable_warning
TestParameterDimReducingAttributes::test_diag_parameter
TestParameterDimReducingAttributes::test_sparse_parameter
TestParameterDimReducingAttributes::test_symmetric_parameter"""


class Exceptions:
    def __init__(self, names):
        self.endings = tuple(f"::{name}" for name in names.split())

    def pytest_collection_modifyitems(self, items):
        for item in items:
            if item.nodeid.endswith(self.endings):
                item.add_marker(pytest.mark.xfail(reason="it tests another program's message"))


def asked_for(arguments, options):
    """The test's own options that also mean something to us."""
    kept = {name: options[name] for name in KEPT if name in options}
    if options.get("qcp"):
        return kept | {name: options[name] for name in ["max_iters"] if name in options}
    solver = arguments[0] if arguments else options.get("solver")
    tol = options.get("eps", CLARABEL_TOLERANCE if solver == cp.CLARABEL else 1.0)
    return kept | ({"tol": tol} if tol < 1e-7 else {})


def redirect(route):
    original, depth = cp.Problem.solve, [0]

    def solve(problem, *arguments, **options):
        needs_theirs = options.get("requires_grad") or options.get("nlp") or "method" in options
        # Some atoms call SCS for their value, while our own solve is being unpacked.
        is_ours = depth[0] and options.get("solver") != cp.SCS
        if is_ours or needs_theirs or problem.is_mixed_integer():
            return original(problem, *arguments, **options)
        depth[0] += 1
        try:
            return original(problem, **route, **asked_for(arguments, options))
        finally:
            depth[0] -= 1

    cp.Problem.solve = solve


if __name__ == "__main__":
    if route := ROUTES[sys.argv[1]]:
        redirect(route)
    folder = Path(cp.__file__).parent / "tests"
    files = [folder / f"test_{subject}.py" for subject in SUBJECTS.split()]
    own = ["-q", "-c", "/dev/null", "-p", "no:cacheprovider", "--rootdir", str(folder)]
    excepted = {"terms": f"{OF_OTHER_SOLVERS} {OF_THE_COMPILER}", "cones": OF_OTHER_SOLVERS}
    paths = [str(each) for each in files if each.exists()]
    sys.exit(
        pytest.main([*own, *sys.argv[2:], *paths], [Exceptions(excepted.get(sys.argv[1], ""))])
    )
