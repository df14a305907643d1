"""The ways in which a trial can end badly, and the comparisons that the suites share."""

import cvxpy as cp
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

VERDICTS = ("solved", "infeasible", "unbounded")
MOST_ITERATIONS = 20_000


class Wrong(Exception):
    """A false status."""


class Undecided(Exception):
    """The run ended at a limit."""


class NoOracle(Exception):
    """The independent solver failed, so there is nothing to compare with."""


def require(condition, message):
    if not condition:
        raise Wrong(message)


def expect(status, wanted):
    if status not in VERDICTS:
        raise Undecided(f"{status}, for a problem that is {wanted}")
    require(status == wanted, f"{status}, but it is {wanted}")


# CVXPY 1.6 cannot state some problems, or gives every solver a wrong cone form of them.
IS_OLD_CVXPY = cp.__version__.startswith("1.6.")


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def by_clarabel(problem, tol=1e-10):
    """Its status, in our words."""
    try:
        problem.solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
    except (cp.SolverError, ValueError, NotImplementedError):  # the last two are faults of CVXPY
        raise NoOracle from None
    except TypeError:
        if IS_OLD_CVXPY:  # it cannot divide a square by a variable
            raise NoOracle from None
        raise
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Clarabel's, on some infinite bounds
            raise NoOracle from None
        raise
    if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return "solved"
    if problem.status not in VERDICTS:
        raise NoOracle
    return problem.status


def status_by_highs(P, q, A, lower, upper):
    """The status of a convex QP with small integer data, from two linear programs."""
    free, rows = Bounds(-np.inf, np.inf), LinearConstraint(A, lower, upper)
    if milp(0 * q, constraints=rows, bounds=free).status == 2:
        return "infeasible"
    sides = (np.where(np.isinf(side), side, 0) for side in (lower, upper))
    cone = [LinearConstraint(A, *sides), LinearConstraint(P, 0, 0)]
    return "unbounded" if milp(q, constraints=cone, bounds=Bounds(-1, 1)).fun < -1e-7 else "solved"


def check_optimality(P, q, A, lower, upper, x, y, slack):
    """The conditions of a QP whose data are near 1, in absolute terms."""
    rows = A @ x
    reached = np.where(y > 0, upper, np.where(y < 0, lower, 0))
    require(np.isfinite(reached).all(), "a multiplier has no bound")
    errors = {
        "feasibility": np.maximum(lower - rows, rows - upper).max(initial=0),
        "stationarity": abs(P @ x + q + A.T @ y).max() / (1 + abs(q).max()),
        "gap": abs(x @ P @ x + q @ x + reached @ y) / (1 + abs(x @ P @ x / 2 + q @ x)),
    }
    for name, error in errors.items():
        require(error <= slack, f"solved, with {name} off by {error:.1e} at |x| {abs(x).max():.0e}")
