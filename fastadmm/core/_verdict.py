"""The one verdict. An algorithm proposes a point or a proof, and it is checked here.

The check sees the caller's own data, and the arrays that will be returned. A restated problem must
pass its own test too, since that is often the sharper one.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastadmm._caching import cached_property, shallow_copy
from fastadmm._types import Array
from fastadmm.core._comparison import Comparison
from fastadmm.core._criterion import Answer, Residuals, StoppingCriterion
from fastadmm.core._curvature import Escape, escape_from
from fastadmm.core._optimality import OptimalityCriterion
from fastadmm.core._reductions import Chain
from fastadmm.form import Iterate, Scaling
from fastadmm.result import CLAIMS, Result, Status
from fastadmm_kernels import stopping

concluded = partial(stopping.concluded, Result)


class Judge:
    """Checks what a run on `chain.lifted` proposes, on the problem as the caller gave it."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.original = chain, chain.original

    @cached_property
    def criterion(self) -> OptimalityCriterion:
        return OptimalityCriterion(Scaling(self.original, np.zeros(self.original.variables)))

    def measured(self, criterion: StoppingCriterion, found: Residuals, tol: float) -> Answer:
        """The answer to return. Each measure is the worse of the restated and the original one."""
        chain, proposed = self.chain, criterion.answer(found)
        answer = chain.restored(proposed)
        if not (chain.reductions and answer.residuals.passes(tol)):
            return answer
        comparison = Comparison(chain, proposed.x, answer.x)
        if criterion.bounds_the_objective:
            y = comparison.dual_point(criterion.row_multipliers(proposed))
            primal, dual = (0.0, 0.0) if comparison.is_alike() else (1.0, 1.0)
        else:
            _, z, y = criterion.solution(found)
            iterate = Iterate(answer.x, comparison.moved(z), chain.restored_subgradient(y))
            primal, dual = self.criterion.kernel.assess(iterate, tol, comparison.rounding())[3:5]
        ours = answer.residuals
        gap = min(ours.gap + comparison.added_gap(y), 1.0)
        primal, dual = np.maximum([ours.primal, ours.dual], [primal, dual]).tolist()  # NaN stays
        return answer._replace(residuals=replace(ours, primal=primal, dual=dual, gap=gap))

    def escape(self, criterion: StoppingCriterion, found: Residuals, tol: float) -> Escape | None:
        """A way down from a point that has passed, in the restated problem's variables."""
        lifted = self.chain.lifted
        if lifted.is_surely_convex:
            return None
        return escape_from(lifted, criterion.solution(found), tol)

    def certificate(self, status: Status, direction: Array) -> Array | None:
        """The proof for the caller's problem, or `None` if it held only for the restated one."""
        if not self.chain.reductions:
            return direction
        # A ray also needs a feasible point, which was sought only in the restated problem.
        is_infeasible = status == Status.INFEASIBLE
        return self.criterion.certificates.infeasibility(direction) if is_infeasible else None


def amended(result: Result, **fields: Any) -> Result:
    """A copy with other fields. A point that was judged can only be replaced by a part of itself.

    That is how a model shows its own variable, out of those of the problem that it stated.
    """
    x = fields.get("x", result.x)
    if result.success and x.size and not np.may_share_memory(x, result.x):
        raise AssertionError("this x is not the one that was judged")
    return _with_fields(result, fields)


def restated(
    result: Result, x: Array, objective: float, slack: float, **fields: Any
) -> Result | None:
    """The result at a point that a model computed from the judged one, such as by uncentring it.

    `objective` is the caller's own, at x. The result is `None` if that exceeds the judged one by
    more than `slack`.
    """
    if result.status in CLAIMS and not result.success:
        return _with_fields(result, fields | {"x": math.nan * x})
    if result.success and not objective <= result.objective + slack:
        return None
    return _with_fields(result, fields | {"x": x, "objective": objective})


def _with_fields(result: Result, fields: dict[str, Any]) -> Result:
    if fields.get("status", result.status) != result.status:
        raise AssertionError("a status cannot be changed")
    return shallow_copy(result, **fields, _verdict=(result.status, fields.get("x", result.x)))
