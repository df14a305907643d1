"""The restarted Halpern iteration, which only multiplies."""

from fastadmm.methods.halpern._budget import Budget, is_worth_trying, iteration_work
from fastadmm.methods.halpern._iteration import HalpernIteration

__all__ = ["Budget", "HalpernIteration", "is_worth_trying", "iteration_work"]
