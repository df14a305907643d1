"""What every algorithm shares: the driver loop, the stopping criterion and certificates."""

from fastadmm.core._algorithm import SETTLED, Algorithm, Check
from fastadmm.core._certificates import infeasibility
from fastadmm.core._criterion import Answer, Certificate, Residuals, StoppingCriterion
from fastadmm.core._driver import Driver, Method, Plan, Polish, warned
from fastadmm.core._errors import (
    MOVING_FACTOR,
    NEAR,
    Reference,
    Side,
    Summands,
    gradient_error,
    whole_range,
)
from fastadmm.core._optimality import INNER_SHARE, Evaluated, OptimalityCriterion
from fastadmm.core._setup import Setup
from fastadmm.core._stalls import MOST_REMEDIES, StallDetector
from fastadmm.core._start import State, WarmStart
from fastadmm.core._tuning import MIXING_ENTRY_WORK, MOST_MIXED_ENTRIES, Tuning

__all__ = [
    "INNER_SHARE",
    "MIXING_ENTRY_WORK",
    "MOST_MIXED_ENTRIES",
    "MOST_REMEDIES",
    "MOVING_FACTOR",
    "NEAR",
    "SETTLED",
    "Algorithm",
    "Answer",
    "Certificate",
    "Check",
    "Driver",
    "Evaluated",
    "Method",
    "OptimalityCriterion",
    "Plan",
    "Polish",
    "Reference",
    "Residuals",
    "Setup",
    "Side",
    "StallDetector",
    "State",
    "StoppingCriterion",
    "Summands",
    "Tuning",
    "WarmStart",
    "gradient_error",
    "infeasibility",
    "warned",
    "whole_range",
]
