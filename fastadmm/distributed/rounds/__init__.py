"""ADMM over a pool of nodes, with one round of messages in each iteration."""

from fastadmm.distributed.rounds._pool import Report, Task, merged
from fastadmm.distributed.rounds._solver import solve_in_rounds
from fastadmm.distributed.rounds._tasks import STATE_VECTORS

__all__ = ["STATE_VECTORS", "Report", "Task", "merged", "solve_in_rounds"]
