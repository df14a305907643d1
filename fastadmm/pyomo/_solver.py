"""The solver that Pyomo's `SolverFactory` gives."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import SymbolMap
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

import fastadmm
from fastadmm.models import QP
from fastadmm.pyomo._model import Reading
from fastadmm.result import Result, Status

OUTCOMES = {
    Status.SOLVED: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.STOPPED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.DIVERGED: (SolverStatus.error, TerminationCondition.error),
}
# Pyomo's arguments for the files of other solvers.
UNUSED = ("keepfiles", "logfile", "report_timing", "solnfile", "symbolic_solver_labels")


class FastADMM:
    """Solves a Pyomo model with linear constraints, and a linear or convex quadratic objective.

    Parameters
    ----------
    options
        The options of `fastadmm.qp`. They are kept in the attribute `options`.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import fastadmm.pyomo
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, None))
    >>> model.cost = pyo.Objective(expr=3 * model.x)
    >>> model.need = pyo.Constraint(expr=model.x >= 2)
    >>> model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    >>> _ = pyo.SolverFactory("fastadmm").solve(model)
    >>> model.x.value, model.dual[model.need]
    (2.0, 3.0)
    """

    name = "fastadmm"

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**options or {})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """It holds nothing."""

    def available(self, exception_flag: bool = True) -> bool:
        """It always is, as Pyomo asks."""
        return True

    def license_is_valid(self) -> bool:
        """It needs none."""
        return True

    def warm_start_capable(self) -> bool:
        """It can start from the variables' values."""
        return True

    def version(self) -> tuple[int, ...]:
        """That of the package."""
        return tuple(map(int, fastadmm.__version__.split(".")[:3]))

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        options: Mapping[str, Any] | None = None,
        suffixes: Any = (),
        **unused: Any,
    ) -> Any:
        """Solve the model. The answer of a linear program is a vertex, unless `vertex` is false.

        Parameters
        ----------
        model
            A concrete model. Its import suffixes `dual` and `rc` get the objective's derivatives by
            the bounds of the constraints and of the variables.
        tee
            Whether to print the iterations.
        load_solutions
            Whether to put an answer into the model. If not, ``model.solutions.load_from`` does.
        timelimit
            In seconds.
        warmstart
            Whether to start from the variables' values.
        options
            Options of `fastadmm.qp`, for this solve alone.
        suffixes
            Names of suffixes to return, beside the model's own.
        **unused
            Pyomo's arguments about files, such as `keepfiles`.

        Returns
        -------
        SolverResults
            It has a solution only if the model was solved.
        """
        for name in unused.keys() - UNUSED:
            raise TypeError(f"{name!r} is not an argument of solve; give the solver's in options")
        reading = Reading(model)
        own: dict[str, Any] = {
            "vertex": reading.arrays[0] is None,
            "verbose": tee,
            "time_limit": timelimit,
        }
        if warmstart:
            own["x0"] = [each.value or 0.0 for each in reading.variables]
        program = QP(*reading.arrays, **own | dict(self.options) | dict(options or {}))
        result = program._solved({})  # noqa: SLF001 (Pyomo's results give the status)
        results = _results(reading, result)
        if result.success:
            wanted = {*suffixes, *(name for name, _ in active_import_suffix_generator(model))}
            _add_solution(results, reading, result, wanted)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        return results


def _results(reading: Reading, result: Result) -> Any:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.time = "fastadmm", str(result.status), result.solve_time
    solver.status, solver.termination_condition = OUTCOMES[result.status]
    problem.number_of_variables = len(reading.variables)
    problem.number_of_constraints = len(reading.constraints)
    problem.sense = int(reading.sign)
    problem.lower_bound, problem.upper_bound = -math.inf, math.inf
    if result.success:
        problem.lower_bound = problem.upper_bound = (
            reading.sign * result.objective + reading.constant
        )
    return results


def _add_solution(results: Any, reading: Reading, result: Result, suffixes: set[str]) -> None:
    assert result.y is not None
    solution, symbols = Solution(), SymbolMap()
    prices, count = (0.0 - reading.sign * result.y).tolist(), len(reading.constraints)
    for k, (variable, x) in enumerate(zip(reading.variables, result.x.tolist(), strict=True)):
        symbols.addSymbol(variable, f"x{k}")
        reduced_cost = {"Rc": prices[count + k]} if "rc" in suffixes else {}
        solution.variable[f"x{k}"] = {"Value": x} | reduced_cost
    for k, row in enumerate(reading.constraints if "dual" in suffixes else ()):
        symbols.addSymbol(row, f"c{k}")
        solution.constraint[f"c{k}"] = {"Dual": prices[k]}
    solution.status, solution._cuid = SolutionStatus.optimal, False  # noqa: SLF001
    results.solution.insert(solution)
    results._smap = symbols  # noqa: SLF001 (Pyomo's solvers all hand their names over so)
