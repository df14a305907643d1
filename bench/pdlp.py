"""OR-Tools' PDLP, in a process of its own, because its library clashes with HiGHS's."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp


def _load() -> None:
    import ortools.pdlp.python.pdlp  # noqa: F401


@cache
def started() -> ProcessPoolExecutor:
    """Call it before timing."""
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    pool.submit(_load).result()
    return pool


def with_pdlp(m: Any, eps: float, limit: float) -> tuple[Any, Any, str]:
    """P must be diagonal, and the last rows of A the bounds on x."""
    return started().submit(_solve, m, eps, limit).result()


def _solve(m: Any, eps: float, limit: float) -> tuple[Any, Any, str]:
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    n, program = len(m.q), pdlp.QuadraticProgram()
    program.objective_vector, program.constraint_matrix = m.q, sp.csc_matrix(m.A.tocsr()[:-n])
    program.constraint_lower_bounds, program.constraint_upper_bounds = m.lower[:-n], m.upper[:-n]
    program.variable_lower_bounds, program.variable_upper_bounds = m.lower[-n:], m.upper[-n:]
    if m.P.nnz:
        program.set_objective_matrix_diagonal(m.P.diagonal())
    options = solvers_pb2.PrimalDualHybridGradientParams(num_threads=os.cpu_count())
    criteria = options.termination_criteria
    criteria.time_sec_limit, criteria.optimality_norm = limit, solvers_pb2.OPTIMALITY_NORM_L_INF
    criteria.simple_optimality_criteria.eps_optimal_absolute = eps
    criteria.simple_optimality_criteria.eps_optimal_relative = eps
    result = pdlp.primal_dual_hybrid_gradient(program, options)
    return result.primal_solution, -np.append(result.dual_solution, result.reduced_costs), ""
