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

from typing import Any, NamedTuple, Self

from fastadmm import _checks as check
from fastadmm.core import Algorithm, Run, Setup
from fastadmm.functions import Function
from fastadmm.linear import SOLVERS
from fastadmm.methods._solver import Solver
from fastadmm.methods.admm import LiftedADMM, NonconvexADMM
from fastadmm.methods.newton import newton_finisher
from fastadmm.methods.sweeps import gauss_seidel, layout_of, steps_of
from fastadmm.options import Options
from fastadmm.problem import Problem


class ADMM(Solver):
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
        settings = ADMMSettings.checked(relaxation, acceleration, linear_solver, splitting)
        super().__init__(
            problem, settings.build, options, takes_nonconvex_prox=True, **settings.flags
        )

    @staticmethod
    def iterate(run: Run, algorithm: Algorithm) -> None:
        while not algorithm.has_given_up:
            run.advance()  # a burst of steps 1 to 3
            if run.judge():
                break
            algorithm.adapt(run.check)  # move the penalty of each entry
            # Newton steps take over when ADMM is slow, and give the run back if they stall.
            if successor := algorithm.successor(run.check):
                run.hand_over(algorithm := successor)


class ADMMSettings(NamedTuple):
    """The parameters of `ADMM`."""

    relaxation: float | None = None
    acceleration: bool | None = None
    linear_solver: str = "auto"
    splitting: str = "auto"

    @classmethod
    def checked(cls, relaxation: Any, acceleration: Any, solver: Any, splitting: Any) -> Self:
        return cls(
            check.optional_number(relaxation, "relaxation", above=0, below=2),
            None if acceleration is None else check.flag(acceleration, "acceleration"),
            check.choice(solver, "linear_solver", SOLVERS),
            check.choice(splitting, "splitting", ("auto", "direct", "lifted")),
        )

    @classmethod
    def separated(cls, options: dict[str, Any]) -> tuple[Self, Options]:
        """These parameters, and the options of every solver, out of one set of keywords."""
        if options.keys().isdisjoint(cls._fields):
            return cls(), Options().changed(options, cls._fields)
        own = [options.get(name, default) for name, default in cls._field_defaults.items()]
        common = {name: value for name, value in options.items() if name not in cls._fields}
        return cls.checked(*own), Options().changed(common, cls._fields)

    @property
    def flags(self) -> dict[str, bool]:
        """For a `Method`."""
        is_automatic = self.splitting == "auto"
        return {"couples_squares": not is_automatic, "merges_blocks": is_automatic}

    def build(self, setup: Setup) -> Algorithm:
        problem = setup.problem
        count = len(problem.blocks) + (problem.sense != "==")
        is_textbook = setup.options.plain and count == 2 and problem.smooth is None
        as_given = is_textbook and self.splitting == "auto"
        if self.splitting == "direct" and count > 2:
            setup.unmet(f"splits directly only two blocks, but there are {count}", "multiblock")
        if self.splitting == "direct" or as_given:
            layout = layout_of(setup)
            if not as_given or layout.blocks == 2:
                steps = [step.exact() for step in steps_of(setup, layout)]
                algorithm = gauss_seidel(
                    setup, layout, steps, 1.0, relaxation=self.relaxation or 1.0
                )
                algorithm.accelerates = self.acceleration is not False
                return algorithm
        return (NonconvexADMM if setup.lifted.nonconvex_slots else LiftedADMM)(
            setup.scaling,
            setup.options,
            newton_finisher(setup.lifted),
            setup.start.warm,
            self.relaxation,
            self.acceleration,
            self.linear_solver,
        )
