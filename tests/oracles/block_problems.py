"""Random programs with small integer data that decompose, as blocks and as flat arrays."""

import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn


def integers(rng, shape, density=1.0):
    return rng.integers(-3, 4, shape) * (rng.random(shape) < density) * 1.0


def around(rng, values):
    """Bounds of every kind that hold these values, often exactly."""
    lower, upper = (
        values + side * rng.choice([0, 0, 1, 2, np.inf], len(values)) for side in (-1, 1)
    )
    return lower, upper


class Decomposed:
    """`kind` is "rows" for shared rows, "copies" for shared variables, or "ring" for neighbours.

    With `fault`, one bound is moved, which often leaves no feasible point. If it `is_regular`, the
    blocks have one pattern and no fixed variables, which leaves presolve little to do.
    """

    def __init__(self, rng, kind, count, is_curved, fault=False, width=None, is_regular=False):
        n, m, shared = width or rng.integers(2, 9), rng.integers(1, 6), rng.integers(1, 3)
        points, first = integers(rng, (count, n)), integers(rng, shared)
        pattern, link = integers(rng, (m, n), 0.6), integers(rng, (shared, n), 0.7)
        if is_regular:
            pattern = np.vstack([pattern, rng.choice([-2, -1, 1, 3], (2, n))])
        self.parts, self.sense, self.is_regular = [], "==", is_regular
        for k, x in enumerate(points):
            A = pattern + integers(rng, pattern.shape, 0.1 * (k % 7 == 3 and not is_regular))
            if kind == "copies":
                x[:shared], E = first, sp.eye_array(count * shared, n, k=-k * shared, format="lil")
                E[:, shared:] = 0
            elif kind == "ring":
                steps = np.eye(count)[:, [k]] - np.eye(count)[:, [k - 1]]
                E = sp.kron(steps, link)
            else:
                E = link
            self.add(rng, x, A, E, is_curved)
        if kind == "copies":
            self.add(
                rng,
                first,
                integers(rng, (1, shared)),
                -sp.vstack([sp.eye_array(shared)] * count),
                is_curved,
            )
        self.rhs = sum(part["E"] @ part["x"] for part in self.parts)
        if kind == "rows":
            self.sense = list(rng.choice(["==", "<=", ">="], shared))
        if fault:
            self.rhs[0] += rng.choice([-50, 50, 1])

    def add(self, rng, x, A, E, is_curved):
        bounds = around(rng, x)
        if self.is_regular:
            bounds = bounds[0], bounds[1] + (bounds[0] == bounds[1])
        # A cost mostly pushes toward a bound, so that few of these programs are unbounded.
        pushes = rng.integers(0, 4, len(x)) * (
            np.isfinite(bounds[0]) * 1.0 - np.isfinite(bounds[1])
        )
        cost = np.where(np.isfinite(bounds[0] - bounds[1]), integers(rng, len(x)), pushes)
        cost += integers(rng, len(x), 0.01)
        weights = is_curved * rng.integers(0, 3, len(x)) * 1.0
        rows = fn.Polyhedron(A, *(sides := around(rng, A @ x)))
        self.parts.append({
            "x": x, "cost": cost, "weights": weights, "bounds": bounds, "A": A, "sides": sides,
            "E": sp.csc_array(E), "box": fn.Box(*bounds), "rows": rows,
        })  # fmt: skip

    def rescaled(self, units, cost, far):
        """The same problem with block k in `units[k]`, and with `far` for an infinite bound."""
        blocks = []
        for p, unit in zip(self.parts, units, strict=True):
            own = fn.Linear(cost * unit * p["cost"]) + fn.SquaredL2(cost * unit**2 * p["weights"])
            own += fn.Box(*(np.clip(side, -far, far) / unit for side in p["bounds"]))
            blocks.append(fa.Block(own + fn.Polyhedron(unit * p["A"], *p["sides"]), unit * p["E"]))
        return fa.Problem(blocks, self.rhs, sense=self.sense)

    def blocks(self):
        return [
            fa.Block(
                fn.Linear(p["cost"]) + fn.SquaredL2(p["weights"]) + p["box"] + p["rows"], p["E"]
            )
            for p in self.parts
        ]

    def problem(self):
        return fa.Problem(self.blocks(), self.rhs, sense=self.sense)

    def joined(self, name, k=None):
        return np.concatenate([part[name] if k is None else part[name][k] for part in self.parts])

    def arrays(self):
        """P, q, A, lower and upper. The shared rows come first, and the bounds on x last."""
        q, sense = self.joined("cost"), np.broadcast_to(self.sense, len(self.rhs))
        own = sp.block_diag([part["A"] for part in self.parts])
        A = sp.vstack(
            [sp.hstack([part["E"] for part in self.parts]), own, sp.eye_array(len(q))], "csr"
        )
        sides = (
            np.where(sense == "<=", -np.inf, self.rhs),
            np.where(sense == ">=", np.inf, self.rhs),
        )
        lower, upper = (
            np.r_[sides[k], self.joined("sides", k), self.joined("bounds", k)] for k in (0, 1)
        )
        return sp.diags_array(self.joined("weights"), format="csr"), q, A, lower, upper

    def multipliers(self, result):
        """For the rows of `arrays`."""
        own = [result.multiplier(part[name]) for name in ("rows", "box") for part in self.parts]
        return np.concatenate([result.y, *own])


def controller(rng, states, stages, has_state_limits):
    """P, q, A, lower and upper, with the variables and the rows in a random order or by stage."""
    inputs = rng.integers(1, states // 2 + 1)
    turn = np.linalg.qr(rng.standard_normal((states, states)))[0] * rng.uniform(0.8, 1.05)
    step = np.hstack([turn, rng.standard_normal((states, inputs))])
    own = sp.kron(sp.eye_array(stages), sp.eye_array(states, states + inputs))
    dynamics, n = own - sp.kron(sp.eye_array(stages, k=-1), step), own.shape[1]
    root = np.eye(states + inputs) + rng.integers(2) * rng.normal(0, 0.2, (states + inputs,) * 2)
    P = sp.kron(sp.eye_array(stages), sp.csr_array(root @ root.T), "csr")
    limits = np.tile(
        np.repeat([2.0 if has_state_limits else np.inf, 0.3], [states, inputs]), stages
    )
    start = np.append(rng.uniform(-1.5, 1.5, states), np.zeros(dynamics.shape[0] - states))
    A = sp.vstack([dynamics, sp.eye_array(n)], "csr")
    columns, rows = (rng.permutation(k) if rng.integers(2) else np.arange(k) for k in A.shape[::-1])
    lower, upper = np.append(start, -limits)[rows], np.append(start, limits)[rows]
    return P[columns][:, columns], rng.normal(0, 0.1, n), A[rows][:, columns], lower, upper
