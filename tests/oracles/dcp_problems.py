"""Random feasible and bounded problems in CVXPY, from its common atoms and a few others."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp


class Drawer:
    """The constraints hold strictly at the variables' first values."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        signs = [{}, {"nonneg": True}, {"bounds": [-1, 2]}][rng.integers(3)]
        kind = [{}, {"symmetric": True}, {"PSD": True}][rng.integers(3)]
        self.x, self.t, self.X = cp.Variable(6, **signs), cp.Variable(), cp.Variable((3, 3), **kind)
        self.x.value, self.t.value = rng.uniform(0.2, 1, 6), 0.5
        self.X.value = np.eye(3) + 0.2

    def one_of(self, *makers):
        return makers[self.rng.integers(len(makers))]()

    def draw(self, *shape):
        return self.rng.standard_normal(shape)

    def vector(self):
        x, t, X, draw = self.x, self.t, self.X, self.draw
        vector = self.one_of(
            lambda: x,
            lambda: x,
            lambda: 2 * x[1:5],
            lambda: x[[4, 0, 0, 2]],
            lambda: draw(4, 6) @ x + t,
            lambda: x @ sp.random_array((6, 5), density=0.6, random_state=self.rng),
            lambda: cp.diff(x),
            lambda: cp.cumsum(x) / 2,
            lambda: cp.hstack([x[:2], t, cp.trace(draw(3, 3) @ X)]),
            lambda: cp.multiply(draw(6), x) - x[::-1],
            lambda: cp.vec(self.matrix(), "F"),
            lambda: cp.sum(X, axis=0) + cp.diag(X),
            lambda: X @ draw(3) - x[:3],
        )
        return vector + draw(vector.size) if self.rng.random() < 0.6 else vector

    def matrix(self):
        x, X, draw = self.x, self.X, self.draw
        return self.one_of(
            lambda: X,
            lambda: X - draw(3, 3),
            lambda: draw(2, 3) @ X.T @ draw(3, 4),
            lambda: cp.reshape(x, (2, 3), "F") + X[:2],
            lambda: cp.vstack([x, self.t + draw(6)]),
            lambda: cp.kron(draw(2, 1), X),
        )

    def positive(self):
        vector = self.vector()
        return vector + (1 - min(vector.value.min(), 0))

    def square(self):
        X, t = self.X, self.t
        return self.one_of(lambda: X, lambda: X + t * np.eye(3) + cp.diag(self.x[:3]))

    def cost(self):
        v, M, weights, draw = self.vector(), self.matrix(), self.rng.random, self.draw
        root, axis = draw(3, v.size), int(self.rng.integers(2))
        return self.one_of(
            lambda: cp.sum_squares(v),
            lambda: weights(v.size) @ cp.square(v),
            lambda: cp.norm(v) ** 2,
            lambda: cp.quad_form(v, cp.psd_wrap(root.T @ root)),
            lambda: cp.norm1(v),
            lambda: cp.sum(cp.multiply(weights(M.shape), cp.abs(M))),
            lambda: cp.norm(v),
            lambda: cp.norm(M, "fro"),
            lambda: cp.norm_inf(v),
            lambda: weights(M.shape[1 - axis]) @ cp.norm(M, axis=axis),
            lambda: cp.tv(M),
            lambda: cp.tv(self.x),
            lambda: weights(v.size) @ cp.huber(v, 0.5),
            lambda: cp.sum(cp.logistic(v)),
            lambda: cp.mean(cp.pos(v)),
            lambda: cp.sum(cp.neg(v) + cp.maximum(v, self.t)),
            lambda: cp.normNuc(M),
            lambda: -cp.log_det(self.square()),
            lambda: -cp.sum(cp.entr(self.positive())),
            lambda: -cp.sum(cp.log(self.positive())),
            lambda: cp.sum(cp.kl_div(2.0, self.positive())),
            lambda: cp.log_sum_exp(v),
            lambda: cp.max(v),
            lambda: cp.sum(cp.exp(v / 3)),
            lambda: cp.norm(cp.abs(v) + 1, 3),
            lambda: cp.sum(cp.inv_pos(self.positive())),
            lambda: cp.sigma_max(M),
            lambda: cp.sum_largest(v, 2),
        )

    def constraint(self):
        v, M = self.vector(), self.matrix()

        def below(expression):
            return expression <= expression.value + 0.2

        return self.one_of(
            lambda: below(v),
            lambda: v >= v.value - 0.1,
            lambda: (row := self.draw(v.size) @ v) == row.value,
            lambda: below(cp.norm(v)),
            lambda: below(cp.norm(M, axis=0)),
            lambda: below(cp.norm1(v)),
            lambda: below(cp.sum_squares(v)),
            lambda: below(cp.abs(v)),
            lambda: self.square() >> 0.1 * np.eye(3),
            lambda: cp.SOC(self.t + np.linalg.norm(v.value), v),
            lambda: cp.ExpCone(v[:2] - v.value[:2], np.ones(2), self.x[:2] + 1),
            lambda: cp.PowCone3D(self.x[:2], self.x[2:4] + 1, v[:2] - v.value[:2], [0.3, 0.6]),
        )


def random_dcp_problem(seed):
    drawer = Drawer(seed)
    rng, variables = drawer.rng, (drawer.x, drawer.t, drawer.X)
    cost = sum(cp.sum_squares(each - 2 * drawer.draw(*each.shape)) / 4 for each in variables)
    cost += sum(rng.uniform(0.3, 2) * drawer.cost() for _ in range(rng.integers(1, 4)))
    constraints = [drawer.constraint() for _ in range(rng.integers(4))]
    for each in variables:
        each.value = None
    return cp.Problem(cp.Minimize(cost) if seed % 2 else cp.Maximize(-cost), constraints)


def lagrangian_minimum(problem, stays_near=False):
    """With the duals as they are. It is the optimal value only if they are optimal.

    If it `stays_near` the variables' values, a tiny slope in a flat direction does no harm.
    """
    total = problem.objective.expr * (1 if isinstance(problem.objective, cp.Minimize) else -1)
    for each in problem.constraints:
        duals = [np.array(variable.value) for variable in each.dual_variables]
        if isinstance(each, cp.constraints.Equality | cp.constraints.Zero):
            total += cp.sum(cp.multiply(duals[0], each.expr))
        elif isinstance(each, cp.constraints.Inequality):
            assert np.min(duals) > -1e-7
            used = np.flatnonzero(np.ravel(duals[0]) > 0)
            if len(used):
                sides = [side + np.zeros(each.shape) for side in each.args]
                left, right = (cp.vec(side, "C")[used] for side in sides)
                total += np.ravel(duals[0])[used] @ (left - right)
        else:
            pairs = zip(duals, each.args, strict=True)
            total -= sum(cp.sum(cp.multiply(y.reshape(arg.shape), arg)) for y, arg in pairs)
    real = [each for each in problem.variables() if stays_near and each.is_real()]
    near = [cp.abs(each - each.value) <= 1 for each in real]
    lagrangian = cp.Problem(cp.Minimize(total), near)
    lagrangian.solve(cp.CLARABEL)
    return lagrangian.solution.opt_val
