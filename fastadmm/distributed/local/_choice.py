"""Chooses how a node takes the proximal map of its function."""

from fastadmm._types import Shape
from fastadmm.distributed.local._base import Local, LocalQuadratic
from fastadmm.distributed.local._newton import LocalNewton
from fastadmm.form import Lifted
from fastadmm.functions import Function
from fastadmm.problem import Problem
from fastadmm.structures.regression import Curved, loss_of
from fastadmm_kernels.runtime import Team


def local_of(function: Function, shape: Shape, threads: int) -> Local:
    lifted = Lifted(Problem.unconstrained(function, shape), Team(threads))
    if part := lifted.nonconvex_part():
        raise ValueError(f"consensus needs convex functions, but {part} is not convex")
    canonical = lifted.canonical[0]
    if canonical.own.is_box and canonical.own.box is None and not canonical.coupled:
        return LocalQuadratic(lifted)
    if len(canonical.terms) == 1 and isinstance(loss := loss_of(canonical, lifted.team), Curved):
        return LocalNewton(lifted, loss)
    return Local(lifted)
