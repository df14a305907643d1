"""ADMM over a pool of nodes, with one round of messages in each iteration."""

from fastadmm.distributed.rounds._pool import Report, Task, merged
from fastadmm.distributed.rounds._solver import Pooled

__all__ = ["Pooled", "Report", "Task", "merged"]
