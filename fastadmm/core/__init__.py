"""What every algorithm shares: the driver, the stopping criterion and the verdict."""

from fastadmm.core._criterion import MEASURES, Answer, Certificate, Residuals, StoppingCriterion
from fastadmm.core._curvature import escape_from
from fastadmm.core._driver import GRACE, Claim, Driver, Method, Plan, iterate
from fastadmm.core._errors import MOVING_FACTOR, gradient_error
from fastadmm.core._optimality import CHECK_OVERHEAD, Evaluated, OptimalityCriterion
from fastadmm.core._outcome import block_fields
from fastadmm.core._report import VIEW, Reporter, View, Watcher, warn, warned
from fastadmm.core._setup import Setup
from fastadmm.core._stalls import MOST_REMEDIES, CycleDetector, StallDetector
from fastadmm.core._start import State, WarmStart
from fastadmm.core._tuning import Tuning
from fastadmm.core._verdict import amended, concluded, restated
from fastadmm_kernels.admm import MOST_MIXED_ENTRIES
from fastadmm_kernels.control import Algorithm, Check, Run
from fastadmm_kernels.stopping import INNER_SHARE, NEAR, SETTLED

__all__ = [
    "CHECK_OVERHEAD",
    "GRACE",
    "INNER_SHARE",
    "MEASURES",
    "MOST_MIXED_ENTRIES",
    "MOST_REMEDIES",
    "MOVING_FACTOR",
    "NEAR",
    "SETTLED",
    "VIEW",
    "Algorithm",
    "Answer",
    "Certificate",
    "Check",
    "Claim",
    "CycleDetector",
    "Driver",
    "Evaluated",
    "Method",
    "OptimalityCriterion",
    "Plan",
    "Reporter",
    "Residuals",
    "Run",
    "Setup",
    "StallDetector",
    "State",
    "StoppingCriterion",
    "Tuning",
    "View",
    "WarmStart",
    "Watcher",
    "amended",
    "block_fields",
    "concluded",
    "escape_from",
    "gradient_error",
    "iterate",
    "restated",
    "warn",
    "warned",
]
