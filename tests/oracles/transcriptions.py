"""Each published iteration in plain NumPy. Each generator yields (x blocks, y) for ever."""

from dataclasses import dataclass

import numpy as np

import fastadmm as fa
from fastadmm import functions as fn


@dataclass
class Part:
    """A block with the function ½‖Ax − b‖² + weight·‖x‖₁ + ½·ridge·‖x‖² within ±bound."""

    E: np.ndarray
    A: np.ndarray | None = None
    b: np.ndarray | None = None
    weight: float = 0.0
    ridge: float = 0.0
    bound: float = np.inf

    def block(self):
        f = fn.SquaredL2(self.ridge) + (fn.L1(self.weight) if self.weight else fn.Zero())
        if self.A is not None:
            f += fn.LeastSquares(self.A, self.b)
        return fa.Block(f + fn.Box(-self.bound, self.bound) if self.bound < np.inf else f, self.E)

    def smooth(self, x):
        return 0.0 if self.A is None else 0.5 * np.sum((self.A @ x - self.b) ** 2)

    def value(self, x):
        return self.smooth(x) + self.weight * abs(x).sum() + 0.5 * self.ridge * x @ x

    def gradient(self, x):
        return 0.0 if self.A is None else self.A.T @ (self.A @ x - self.b)

    @property
    def lipschitz(self):
        return 0.0 if self.A is None else np.linalg.norm(self.A, 2) ** 2

    def prox(self, v, step):
        shrunk = v - np.clip(v, -step * self.weight, step * self.weight)
        return np.clip(shrunk / (1 + step * self.ridge), -self.bound, self.bound)

    def argmin(self, x, slope, hessian):
        """The minimiser of the function plus slopeᵀ(u − x) + ½‖u − x‖² in the norm of `hessian`."""
        slope = slope + self.gradient(x) + self.ridge * x
        hessian = hessian + self.ridge * np.eye(len(x))
        hessian = hessian if self.A is None else hessian + self.A.T @ self.A
        if not self.weight and self.bound == np.inf:
            return x - np.linalg.solve(hessian, slope)
        u, change = x.copy(), np.inf
        while change > 1e-15:
            change = 0.0
            for j, row in enumerate(hessian):
                v, cut = u[j] - (slope[j] + row @ (u - x)) / row[j], self.weight / row[j]
                new = min(max(v - min(max(v, -cut), cut), -self.bound), self.bound)
                change, u[j] = max(change, abs(new - u[j]) / (1 + abs(new))), new
        return u


def start(parts, q):
    return [np.zeros(part.E.shape[1]) for part in parts], np.zeros(len(q)), -q


def gauss_seidel(parts, q, rho, tau=1.0, metrics=None, mu=0.0):
    x, y, r = start(parts, q)
    while True:
        for k, part in enumerate(parts):
            gram, pull = part.E.T @ part.E, mu * (k > 0)
            slope = part.E.T @ (y + rho * r) + pull * gram @ x[k]
            new = part.argmin(x[k], slope, (rho + pull) * gram + (metrics[k] if metrics else 0))
            r, x[k] = r + part.E @ (new - x[k]), new
        y = y + tau * rho * r
        yield list(x), y


def linearized(parts, q, rho, betas, tau):
    x, y, r = start(parts, q)
    while True:
        for k, (part, beta) in enumerate(zip(parts, betas, strict=True)):
            slope = part.gradient(x[k]) + part.E.T @ (y + rho * r)
            new = part.prox(x[k] - slope / beta, 1 / beta)
            r, x[k] = r + part.E @ (new - x[k]), new
        y = y + tau * rho * r
        yield list(x), y


def jacobi(parts, q, rho, theta, tau):
    x, y, r = start(parts, q)
    while True:
        force = y + rho * r
        w = [p.argmin(u, p.E.T @ force, rho * p.E.T @ p.E) for p, u in zip(parts, x, strict=True)]
        x = [u + theta * (new - u) for u, new in zip(x, w, strict=True)]
        r = sum(part.E @ u for part, u in zip(parts, x, strict=True)) - q
        y = y + tau * rho * r
        yield w, y


def inexact(parts, q, rho, gammas, alpha, sigma, growth=0.0):
    x, y, r = start(parts, q)
    w, z, reached, epsilon, count = list(x), list(x), [0.0] * len(parts), np.inf, 0
    while True:
        ahead, spreads = r, 0.0
        for k, (part, gamma) in enumerate(zip(parts, gammas, strict=True)):
            s, stiff = part.E.T @ (y + rho * ahead), rho * gamma
            if part.A is None:
                x[k] = z[k] = part.prox(w[k] - s / stiff, 1 / stiff)
            else:
                a, u, total, spread, inner = x[k], x[k], 0.0, 0.0, 0
                needed = reached[k] * (1 + 1 / count if growth and count else 1) * (1 - 1e-12)
                while (
                    not inner or total < needed or np.linalg.norm(a - x[k]) > epsilon * total**0.5
                ):
                    inner += 1
                    delta, t = 2 * part.lipschitz / ((1 - sigma) * inner), 2 / (inner + 1)
                    pull = delta * u + stiff * w[k] - part.gradient((1 - t) * a + t * u) - s
                    new = part.prox(pull / (delta + stiff), 1 / (delta + stiff))
                    total, spread = total + 1 / delta, spread + np.sum((new - u) ** 2)
                    a, u = (1 - t) * a + t * new, new
                x[k], z[k], reached[k], spreads = u, a, total, spreads + spread / total
            ahead = ahead + part.E @ (z[k] - w[k])
        apart = np.linalg.norm(np.concatenate(z) - np.concatenate(w))
        epsilon, v = apart + np.linalg.norm(ahead) + spreads**0.5, np.zeros(len(q))
        for k in reversed(range(len(parts))):
            d = alpha * (z[k] - w[k]) - parts[k].E.T @ v / gammas[k]
            w[k], v = w[k] + d, v + parts[k].E @ d
        r, y, rho, count = r + v, y + alpha * rho * ahead, rho + growth, count + 1
        yield list(z), y


def inexact_in_metrics(parts, q, rho, metrics, alpha, sigma, growth=0.0):
    """With matrices Q_k. A block with a gradient has no prox."""
    x, y, r = start(parts, q)
    w, z, reached, epsilon, count = list(x), list(x), [0.0] * len(parts), np.inf, 0
    while True:
        ahead, spreads = r, 0.0
        for k, (part, Q) in enumerate(zip(parts, metrics, strict=True)):
            s, a, u, total, spread, inner = part.E.T @ (y + rho * ahead), x[k], x[k], 0.0, 0.0, 0
            needed = reached[k] * (1 + 1 / count if growth and count else 1) * (1 - 1e-12)
            while part.A is not None and (
                not inner or total < needed or np.linalg.norm(a - x[k]) > epsilon * total**0.5
            ):
                inner += 1
                delta, t = 2 * part.lipschitz / ((1 - sigma) * inner), 2 / (inner + 1)
                pull = delta * u + rho * Q @ w[k] - part.gradient((1 - t) * a + t * u) - s
                new = np.linalg.solve((delta + part.ridge) * np.eye(len(u)) + rho * Q, pull)
                total, spread = total + 1 / delta, spread + np.sum((new - u) ** 2)
                a, u = (1 - t) * a + t * new, new
            if part.A is None:
                a = u = part.argmin(w[k], s, rho * Q)
            x[k], z[k], reached[k], spreads = u, a, total, spreads + spread / (total or 1)
            ahead = ahead + part.E @ (z[k] - w[k])
        apart = np.linalg.norm(np.concatenate(z) - np.concatenate(w))
        epsilon, v = apart + np.linalg.norm(ahead) + spreads**0.5, np.zeros(len(q))
        for k in reversed(range(len(parts))):
            d = alpha * (z[k] - w[k]) - np.linalg.solve(metrics[k], parts[k].E.T @ v)
            w[k], v = w[k] + d, v + parts[k].E @ d
        r, y, rho, count = r + v, y + alpha * rho * ahead, rho + growth, count + 1
        yield list(z), y


def smoothed(parts, q, gradient, rho, tau, p, c, beta):
    blocks, y, r = start(parts, q)
    x, z = np.concatenate(blocks), np.concatenate(blocks)
    ends = np.cumsum([len(block) for block in blocks])
    while True:
        y = y + tau * rho * r
        for part, end in zip(parts, ends, strict=True):
            own = slice(end - part.E.shape[1], end)
            slope = gradient(x, own) + part.E.T @ (y + rho * r) + p * (x[own] - z[own])
            new = np.clip(x[own] - c * slope, -part.bound, part.bound)
            r, x[own] = r + part.E @ (new - x[own]), new
        z = z + beta * (x - z)
        yield [x.copy()], y
