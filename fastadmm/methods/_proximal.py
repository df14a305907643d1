"""Proximal ADMM, or AD-PMM.

    1. for k = 1, …, K:  x_k ← argmin L(x, y) + ½(x_k − x_k_old)ᵀ G_k (x_k − x_k_old)
    2. y ← y + ρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
For two convex blocks and G_k ⪰ 0, the average of the iterates converges as 1/k.

Source: A. Beck, First-Order Methods in Optimization, chapter 15.
"""

from functools import partial
from typing import Any

from fastadmm.core import Algorithm, Run, Setup
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    conditioned_layout,
    gauss_seidel,
    given_metrics,
    layout_of,
    steps_of,
)
from fastadmm.problem import Problem


class ProximalADMM(Solver):
    """ADMM with ½‖x_k − x_k_old‖², in the norm of G_k, added to each block's step.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    metrics
        G_k for each block: a positive semidefinite matrix, its diagonal, a number, or `None` for
        zero. By default it is zero where the step is cheap, and elsewhere it linearises the step.
    **options
        The options of every solver.
    """

    method = "proximal"

    def __init__(self, problem: Problem | Function, *, metrics: Any = None, **options: Any) -> None:
        super().__init__(
            problem, partial(_build, metrics=metrics), options, takes_nonconvex_prox=True
        )

    @staticmethod
    def iterate(run: Run, sweeps: Algorithm) -> None:
        while not sweeps.has_given_up:
            run.advance()  # sweep over the blocks with their proximal terms, and move y
            if run.judge():
                break
            sweeps.adapt(run.check)  # balance ρ, and shorten the steps if the run oscillates


def _build(setup: Setup, metrics: Any) -> Algorithm:
    # A given metric may be made to cancel the Gram matrix of the rows as they are.
    layout = conditioned_layout(setup) if metrics is None else layout_of(setup)
    options = setup.options
    if options.plain and len(setup.problem.blocks) > 2:
        setup.unmet("has a guarantee for two blocks only", "inexact")
    steps = steps_of(setup, layout)
    if metrics is None:
        steps = [step.exact() if step.is_cheap else step.linearised() for step in steps]
        return gauss_seidel(setup, layout, steps)
    rho = (options.rho or 1.0) if options.plain else None
    for step, metric in zip(steps, given_metrics(metrics, layout), strict=True):
        step.exact(0.0 if metric is None else metric, rho)
    return gauss_seidel(setup, layout, steps)
