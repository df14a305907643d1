"""The lifted form of a problem, and its scaling."""

from fastadmm.form._domains import into_domains, pushed_inside
from fastadmm.form._feasibility import with_cost_rows, without_costs
from fastadmm.form._lifted import THREADED_ORDER, Iterate, Lifted
from fastadmm.form._range import refuse_tiny, require_moderate
from fastadmm.form._scaling import Scaling

__all__ = [
    "THREADED_ORDER",
    "Iterate",
    "Lifted",
    "Scaling",
    "into_domains",
    "pushed_inside",
    "refuse_tiny",
    "require_moderate",
    "with_cost_rows",
    "without_costs",
]
