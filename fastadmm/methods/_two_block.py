"""Two-block ADMM (Glowinski and Marrocco; Gabay and Mercier).

Any problem is first restated as: minimise g(x) + h(z) subject to z = Mx − c, where g holds the
quadratic terms and h all the others. An iteration is

    1. x ← argmin g(x) + ⟨y, Mx⟩ + (ρ/2)‖Mx − c − z‖²      a linear solve
    2. z ← prox of h/ρ at Mx − c + y/ρ
    3. y ← y + ρ(Mx − c − z)

It converges for every ρ > 0 if g and h are convex and a saddle point exists. `methods/admm/` runs
these steps, with relaxation, acceleration and a penalty for each entry.

Source: A. Beck, First-Order Methods in Optimization, chapter 15.
"""

from typing import Any

from fastadmm import _checks as check
from fastadmm.core import Algorithm
from fastadmm.functions import Function
from fastadmm.linear import SOLVERS
from fastadmm.methods._sweeping import SweepMethod, optional
from fastadmm.methods.admm import LiftedADMM
from fastadmm.methods.newton import NewtonFinisher
from fastadmm.problem import Problem


class ADMM(SweepMethod):
    """ADMM between a linear solve, which holds the quadratics and the constraint, and the proxes.

    It converges for any number of blocks, because that lifted form has only two.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    relaxation
        Over-relaxation, between 0 and 2.
    acceleration
        Whether to use safeguarded Anderson acceleration.
    linear_solver
        "auto", "dense", "sparse" or "cg".
    splitting
        For f(x) + Σ g_i(A_i x), "direct" alternates between x and z_i = A_i x, and "lifted" adds
        a copy of x so that the x-step is a linear solve: Beck's Algorithms 1 and 2. For a
        `Problem` of two blocks, "direct" alternates between them, and is what `plain` runs.
    **options
        The options of every solver.
    """

    method = "admm"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        relaxation: float | None = None,
        acceleration: bool | None = None,
        linear_solver: str = "auto",
        splitting: str = "auto",
        **options: Any,
    ) -> None:
        self._relaxation = optional(relaxation, "relaxation", above=0, below=2)
        self._acceleration = (
            None if acceleration is None else check.flag(acceleration, "acceleration")
        )
        self._linear = check.choice(linear_solver, "linear_solver", SOLVERS)
        self._splitting = check.choice(splitting, "splitting", ("auto", "direct", "lifted"))
        super().__init__(problem, **options)

    def _couples_squares(self) -> bool:
        return self._splitting != "auto" and self.problem._set is None

    def _build(self) -> Algorithm:
        problem, options = self.problem, self._options
        count = len(problem.blocks) + (problem.sense != "==")
        as_given = (
            options.plain and count == 2 and problem.smooth is None and self._splitting == "auto"
        )
        if self._splitting == "direct" and count > 2:
            self._unmet(f"splits directly only two blocks, but there are {count}", "multiblock")
        if self._splitting == "direct" or as_given:
            layout = self._layout()
            if not as_given or layout.blocks == 2:
                algorithm = self._gauss_seidel(
                    layout, [step.exact() for step in self._steps(layout)], 1.0
                )
                algorithm.kernel.relaxation = self._relaxation or 1.0
                algorithm.accelerates = self._acceleration is not False
                return algorithm
        return LiftedADMM(
            self._scaling,
            options,
            NewtonFinisher(),
            self._warm,
            self._relaxation,
            self._acceleration,
            self._linear,
        )
