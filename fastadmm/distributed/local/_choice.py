"""Chooses how a node takes the proximal map of its function."""

from fastadmm._types import Shape
from fastadmm.distributed.local._base import Local, LocalQuadratic
from fastadmm.distributed.local._logistic import LocalLogistic
from fastadmm.form import Lifted
from fastadmm.functions import Function
from fastadmm.problem import Problem
from fastadmm.structures.regression import Margins, loss_of
from fastadmm_kernels.runtime.team import Team


def local_of(function: Function, shape: Shape, threads: int) -> Local:
    lifted = Lifted(Problem._unconstrained(function, shape), Team(threads))
    if part := lifted.nonconvex_part():
        raise ValueError(f"consensus needs convex functions, but {part} is not convex")
    parts = lifted.parts[0]
    if parts.own.is_box and parts.own.box is None and not parts.coupled:
        return LocalQuadratic(lifted)
    if len(parts.terms) == 1 and isinstance(loss := loss_of(parts, lifted.team), Margins):
        return LocalLogistic(lifted, loss)
    return Local(lifted)
