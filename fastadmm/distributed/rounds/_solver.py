"""Runs consensus or sharing over a pool of nodes."""

from typing import Any

import scipy.sparse as sp

from fastadmm._types import Array, Shape
from fastadmm.core import Driver, Method, Plan, Setup
from fastadmm.distributed.rounds._centre import Centre
from fastadmm.distributed.rounds._consensus import ConsensusCriterion, ConsensusIteration
from fastadmm.distributed.rounds._constraint import ConstrainedIteration, ConstraintCriterion
from fastadmm.distributed.rounds._pool import Pool
from fastadmm.distributed.rounds._sharing import SharingCriterion, SharingIteration
from fastadmm.functions import Box, Function, Zero
from fastadmm.options import Options
from fastadmm.problem import Block, Problem
from fastadmm.result import Result

# The default `max_iter`. It is lower than on one machine, since a round takes milliseconds.
MOST_ROUNDS = 10_000


def solve_in_rounds(
    pool: Pool, function: Function, shape: Shape, b: Array | None, options: dict[str, Any]
) -> Result:
    """With `b` it solves a sharing problem, and `function` is the loss. It gives no warning."""
    centre = Centre(function, shape if b is None else b.shape)

    def plan(setup: Setup) -> Plan:
        lifted, rho = setup.lifted, setup.options.rho
        if setup.options.plain or setup.options.average:
            raise ValueError("plain and average are not offered over many machines")
        if b is None:
            consensus = ConsensusIteration(pool, lifted, centre, rho)
            return Plan(ConsensusCriterion(pool, lifted, centre), consensus, "admm")
        sharing = SharingIteration(pool, centre, b.reshape(-1), rho)
        return Plan(SharingCriterion(pool, lifted, centre, b.reshape(-1)), sharing, "admm")

    # This problem holds none of the nodes' data, so there is nothing to reduce.
    problem = Problem.unconstrained(function if b is None else Zero(), shape)
    method = Method("admm", plan, reduces=False)
    return Driver(problem, method, Options(max_iter=MOST_ROUNDS).changed(options)).run()


def solve_constrained(
    pool: Pool, size: int, rhs: Array, sense: Any, options: dict[str, Any]
) -> Result:
    """The nodes hold blocks with `size` variables in all. It gives no warning."""
    problem = Problem([Block(Zero(), sp.csr_array((rhs.size, size)))], rhs, sense=sense)
    row_set: Any = problem.row_set
    lower, upper = row_set.bounds((rhs.size,))
    centre, b = Centre(Box(-upper, -lower), (rhs.size,)), problem.rhs.reshape(-1)

    def plan(setup: Setup) -> Plan:
        iteration = ConstrainedIteration(pool, centre, b, setup.options.rho)
        return Plan(ConstraintCriterion(pool, setup.lifted, centre, b), iteration, "admm")

    method = Method("admm", plan, reduces=False)
    return Driver(problem, method, Options(max_iter=MOST_ROUNDS).changed(options)).run()
