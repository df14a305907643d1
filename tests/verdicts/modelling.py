"""Random CVXPY problems with every atom, attribute and cone, by both routes, against Clarabel."""

import cvxpy as cp
import numpy as np

from fastadmm.cvxpy import FastADMM
from tests.oracles.dcp_problems import Drawer, lagrangian_minimum
from tests.verdicts.outcomes import (
    MOST_ITERATIONS,
    NoOracle,
    Undecided,
    by_clarabel,
    expect,
    one_of,
    require,
)


class WideDrawer(Drawer):
    """Adds the rarer atoms, attributes and cones, and problems with no answer."""

    def __init__(self, rng):
        super().__init__(rng)
        bounds = [-rng.random(6), rng.choice([1, np.inf], 6)]
        sign = one_of(rng, {}, {"pos": True}, {"nonneg": True}, {"bounds": bounds})
        kind = one_of(rng, {}, {}, {"symmetric": True}, {"PSD": True}, {"nonneg": True})
        values = self.x.value, self.X.value
        self.x, self.X = cp.Variable(6, **sign), cp.Variable((3, 3), **kind)
        self.x.value, self.X.value = values

    def symmetric(self):
        return self.square() / 2 + self.X.T / 2

    def other_variable(self):
        """The cost of one with a rarer attribute."""
        data, size = self.draw(3, 3), self.rng.uniform(0.5, 2)
        name, value = one_of(
            self.rng,
            *[(name, True) for name in ("nonpos", "neg", "NSD", "diag", "hermitian", "complex")],
            ("imag", True),
            ("sparsity", ([0, 1, 2], [1, 1, 0])),
        )
        Z = cp.Variable((3, 3), **{name: value})
        if Z.is_complex():
            return cp.norm(cp.vec(Z - data - 1j * data.T, "F")) + size * cp.sum(cp.abs(Z))
        return cp.sum_squares(Z - data) + size * cp.abs(cp.sum(Z) - self.t)

    def cost(self):
        if self.rng.random() < 0.45:
            return super().cost()
        v, M, p, rng = self.vector(), self.matrix(), self.positive(), self.rng
        free = cp.Variable(6)
        scale, weights = cp.Variable(nonneg=True), rng.integers(0, 3, p.size)
        perspective = cp.perspective(cp.sum_squares(free), scale)
        return self.one_of(
            self.other_variable,
            self.other_variable,
            lambda: -cp.geo_mean(p[:3], list(rng.integers(1, 4, len(p.value[:3])))),
            lambda: -cp.harmonic_mean(p),
            lambda: -weights @ cp.sqrt(p),
            lambda: -weights @ cp.log(p),
            lambda: -cp.sum(cp.log1p(p)),
            lambda: -cp.sum(cp.entr(self.x)) + 30 * self.x[0],
            lambda: cp.sum(cp.power(p, one_of(rng, 1.5, 3, -1, -0.5))),
            lambda: cp.sum(cp.power(self.x, 1.5)) + 5 * self.x[0],
            lambda: -cp.pnorm(p, 0.5),
            lambda: cp.sum(cp.rel_entr(p, self.t + 1)),
            lambda: cp.sum(cp.kl_div(p, p[::-1])),
            lambda: cp.sum(cp.xexp(cp.pos(v) / 3)),
            lambda: cp.quad_over_lin(v, p[0]),
            lambda: cp.inv_prod(p[:2]),
            lambda: cp.matrix_frac(self.x[:3], self.symmetric()),
            lambda: cp.tr_inv(self.symmetric()),
            lambda: cp.lambda_max(self.symmetric()) - cp.lambda_min(self.symmetric()),
            lambda: cp.lambda_sum_largest(self.symmetric(), 2),
            lambda: cp.mixed_norm(M, 2, 1) + cp.norm(M, "inf") + cp.norm(M, 1),
            lambda: cp.sum(cp.log_sum_exp(M, axis=1)) + cp.sum(cp.max(M, axis=0)),
            lambda: -cp.sum_smallest(v, 2) - cp.min(v),
            lambda: -cp.sum(cp.minimum(v, 0.3)) + cp.sum(cp.scalene(v, 1, 2)),
            lambda: cp.dotsort(v, rng.normal(size=2)) + cp.ptp(v),
            lambda: cp.std(v) + cp.var(v),
            lambda: cp.sum(cp.cummax(v)),
            lambda: cp.sum(cp.loggamma(p)) - cp.sum(cp.log_normcdf(v)),
            lambda: cp.norm(cp.convolve(self.draw(3), v)) + cp.norm1(cp.upper_tri(self.X)),
            lambda: perspective - cp.log(scale) + scale + cp.norm1(free - self.x),
            lambda: 0 * cp.norm_inf(v) + cp.sum(cp.pos(1 - cp.multiply(self.draw(v.size), v))),
        )

    def constraint(self):
        if self.rng.random() < 0.6:
            return super().constraint()
        v, p, x = self.vector(), self.positive(), self.x
        return self.one_of(
            lambda: v <= np.where(self.draw(v.size) > 0, np.inf, v.value + 0.1),
            lambda: v == v.value,
            lambda: x <= self.draw(6),
            lambda: cp.norm(v) <= self.draw()[()] + np.linalg.norm(v.value) / 2,
            lambda: cp.log_sum_exp(v) <= cp.log_sum_exp(v).value - self.rng.random(),
            lambda: cp.sum(cp.log(p)) >= np.log(p.value).sum() + self.draw()[()],
            lambda: cp.NonNeg(v - v.value + 0.1),
            lambda: cp.Zero(v[0] - 1),
            lambda: self.square() << (1 + self.draw()[()]) * np.eye(3),
            lambda: cp.PowConeND(x[:3] + 1, self.t, np.array([0.2, 0.3, 0.5])),
        )


def random_problem(rng):
    drawer = WideDrawer(rng)
    variables = [each for each in (drawer.x, drawer.t, drawer.X) if rng.random() < 0.9]
    cost = sum(cp.sum_squares(each - 2 * drawer.draw(*each.shape)) / 4 for each in variables)
    cost += sum(rng.uniform(0.3, 2) * drawer.cost() for _ in range(rng.integers(1, 3)))
    cost += drawer.draw()[()] * drawer.t
    constraints = [drawer.constraint() for _ in range(rng.integers(4))]
    return cp.Problem(one_of(rng, cp.Minimize(cost), cp.Maximize(-cost)), constraints)


def is_far(problem):
    """The optimum is then approached and not reached, so each solver stops somewhere else."""
    return max(cp.max(cp.abs(each)).value for each in problem.variables()) > 1e4


def compare(rng, **route):
    problem = random_problem(rng)
    wanted = by_clarabel(problem, 1e-8)
    if problem.status == cp.OPTIMAL_INACCURATE:
        raise NoOracle
    best = problem.solution.opt_val
    if wanted == "solved" and any(np.max(each.residual) > 1e-3 for each in problem.constraints):
        raise NoOracle  # an infinite bound can make Clarabel drop the wrong rows
    if wanted == "unbounded":  # Clarabel's ray says nothing of a feasible point
        domain = [each for each in problem.objective.expr.domain if each.is_dcp()]
        rows = problem.constraints + domain
        wanted = by_clarabel(cp.Problem(cp.Minimize(0), rows)).replace("solved", "unbounded")
    if wanted == "solved" and is_far(problem):
        raise NoOracle
    try:
        problem.solve(**route, warm_start=False, max_iter=MOST_ITERATIONS)
    except cp.SolverError as error:
        raise Undecided(error) from None
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    is_optimal = problem.status == cp.OPTIMAL
    is_feasible = is_optimal and all(np.max(each.residual) < 1e-9 for each in problem.constraints)
    if is_feasible and wanted == "infeasible" and np.isfinite(problem.value):
        raise NoOracle  # Clarabel is misled by an infinite bound
    is_no_worse = wanted == "solved" and is_optimal and sign * (problem.value - best) < 1e-4
    if is_no_worse and is_far(problem):
        raise NoOracle
    expect(problem.status.replace(cp.OPTIMAL, "solved"), wanted)
    if wanted != "solved":
        return
    value = problem.value
    if is_feasible and -np.inf < sign * value < sign * best:
        best = value  # CVXPY has evaluated it at our point, so it is Clarabel that fell short
    require(abs(value - best) <= 1e-4 * (1 + abs(best)), f"optimal at {value}, and not at {best}")
    for each in problem.constraints:
        if isinstance(each, cp.constraints.Equality | cp.constraints.Inequality):
            require(not np.max(each.violation()) > 1e-4, f"{each} is broken")
    try:
        bound = lagrangian_minimum(problem, stays_near=True)
    except cp.SolverError:
        raise NoOracle from None
    if bound == np.inf:  # the answer itself has a finite value
        raise NoOracle
    require(not abs(bound - sign * best) > 1e-3 * (1 + abs(best)), f"the duals give {bound}")


def by_terms(rng):
    compare(rng, method="fastadmm")


def by_cone_form(rng):
    compare(rng, solver=FastADMM())


TRIALS = [by_terms, by_cone_form]
