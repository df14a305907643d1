"""ADMM over a pool of nodes, with one round of messages in each iteration."""

from fastadmm.distributed.rounds._pool import Message, Pool, Report, Task, merged
from fastadmm.distributed.rounds._solver import MOST_ROUNDS, solve_constrained, solve_in_rounds
from fastadmm.distributed.rounds._tasks import STATE_VECTORS

__all__ = [
    "MOST_ROUNDS",
    "STATE_VECTORS",
    "Message",
    "Pool",
    "Report",
    "Task",
    "merged",
    "solve_constrained",
    "solve_in_rounds",
]
