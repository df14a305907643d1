"""What every algorithm shares: the driver loop, the stopping criterion and certificates."""

from fastadmm.core._algorithm import SETTLED, Algorithm, Check, State
from fastadmm.core._balance import balancing, is_worthwhile
from fastadmm.core._certificates import infeasibility
from fastadmm.core._criterion import Certificate, Residuals, StoppingCriterion
from fastadmm.core._driver import Polish, Solver, warned
from fastadmm.core._errors import (
    MOVING_FACTOR,
    NEAR,
    Reference,
    Side,
    Summands,
    gradient_error,
    whole_range,
)
from fastadmm.core._monitor import Monitor
from fastadmm.core._optimality import INNER_SHARE, OptimalityCriterion
from fastadmm.core._stalls import MOST_REMEDIES, StallDetector

__all__ = [
    "INNER_SHARE",
    "MOST_REMEDIES",
    "MOVING_FACTOR",
    "NEAR",
    "SETTLED",
    "Algorithm",
    "Certificate",
    "Check",
    "Monitor",
    "OptimalityCriterion",
    "Polish",
    "Reference",
    "Residuals",
    "Side",
    "Solver",
    "StallDetector",
    "State",
    "StoppingCriterion",
    "Summands",
    "balancing",
    "gradient_error",
    "infeasibility",
    "is_worthwhile",
    "warned",
    "whole_range",
]
