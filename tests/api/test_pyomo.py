"""The Pyomo solver, against Pyomo's own interface to HiGHS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("fastadmm.pyomo")


def planning(seed, sense):
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(6), bounds=(-1, 4))
    model.fixed = pyo.Var()
    model.fixed.fix(2)
    model.price = pyo.Param(initialize=1.5, mutable=True)
    sums = [sum(a * model.x[j] for j, a in enumerate(row)) for row in rng.normal(size=(6, 6))]
    model.cost = pyo.Objective(expr=sums[0] + model.price * model.x[0] + 7, sense=sense)
    model.most = pyo.Constraint(expr=sums[1] + model.fixed <= 3)
    model.part = pyo.Block()
    model.part.least = pyo.Constraint(expr=sums[2] >= -model.price)
    model.equal = pyo.Constraint(expr=sums[3] == model.x[1])
    model.within = pyo.Constraint(expr=(-1, sums[4] + 0.5, 1))
    model.dropped = pyo.Constraint(expr=sums[5] >= 1000)
    model.dropped.deactivate()
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def figures(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    own = [[each.value, model.rc[each]] for each in model.x.values()]
    return [pyo.value(model.cost), *np.ravel(own), *(model.dual[row] for row in rows)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_duals_and_reduced_costs(seed, sense):
    ours, theirs = planning(seed, sense), planning(seed, sense)
    results = pyo.SolverFactory("fastadmm").solve(ours)
    pyo.SolverFactory("appsi_highs").solve(theirs)
    pyo.assert_optimal_termination(results)
    assert_allclose(figures(ours), figures(theirs), atol=1e-8)
    assert_allclose(results.problem.upper_bound, pyo.value(ours.cost))


def test_a_quadratic_objective_and_loading_later():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.gain = pyo.Objective(
        expr=-((model.x - 3) ** 2) - (model.x - model.y) ** 2, sense=pyo.maximize
    )
    model.cap = pyo.Constraint(expr=model.y <= 1)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pyo.SolverFactory("fastadmm", options={"tol": 1e-9}) as solver:
        results = solver.solve(model, load_solutions=False, keepfiles=False)
    assert model.x.value is None
    model.solutions.load_from(results)
    assert_allclose([model.x.value, model.y.value, model.dual[model.cap]], [2, 1, 2])


def test_a_model_with_no_answer_keeps_its_values():
    model = planning(0, pyo.minimize)
    model.dropped.activate()
    results = pyo.SolverFactory("fastadmm").solve(model)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert model.x[0].value is None
    model.dropped.deactivate()
    model.free = pyo.Var()
    model.cost.expr += model.free
    results = pyo.SolverFactory("fastadmm").solve(model)
    assert results.solver.termination_condition == pyo.TerminationCondition.unbounded


@pytest.mark.parametrize(
    ("component", "cause"),
    [
        (lambda m: pyo.Var(within=pyo.Binary), "integer variables.*'added'"),
        (lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1), "'added' is not linear"),
        (lambda m: pyo.Objective(expr=m.x[0]), "2 active objectives"),
        (lambda m: pyo.SOSConstraint(var=m.x, sos=1), "'added' is a SOSConstraint"),
    ],
)
def test_what_it_cannot_solve_is_refused_by_name(component, cause):
    model = planning(0, pyo.minimize)
    model.added = component(model)
    with pytest.raises(ValueError, match=cause):
        pyo.SolverFactory("fastadmm").solve(model)
