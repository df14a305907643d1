"""Cone programs in SCS's form with a known answer, and checks that use none of our kernels."""

import numpy as np
import scipy.sparse as sp

ROUNDING = 1e-9  # relative to a vector's size, by which it may lie outside its cone


def matrix_of(packed):
    order = int((2 * len(packed)) ** 0.5)
    matrix = np.zeros((order, order))
    matrix[np.triu_indices(order)] = packed / 2**0.5
    return matrix + matrix.T - np.diag(matrix.diagonal() * (2 - 2**0.5))


def packed_of(matrix):
    return (matrix * (2**0.5 - (2**0.5 - 1) * np.eye(len(matrix))))[np.triu_indices(len(matrix))]


def pieces(cone):
    """The kind, the size and the parameter of each cone in turn."""
    yield from (("z", cone.get("z", 0), None), ("l", cone.get("l", 0), None))
    if "bl" in cone:
        yield "box", len(cone["bl"]) + 1, (np.array(cone["bl"]), np.array(cone["bu"]))
    yield from (("q", size, None) for size in cone.get("q", ()))
    yield from (("s", k * (k + 1) // 2, None) for k in cone.get("s", ()))
    yield from ((kind, 3, None) for kind in ("ep", "ed") for _ in range(cone.get(kind, 0)))
    yield from (("p" if power > 0 else "pd", 3, abs(power)) for power in cone.get("p", ()))


def holds(kind, v, parameter, is_dual, slack):
    """Whether v is in the cone, once it has moved inward by `slack`."""
    if kind == "z":
        return is_dual or abs(v).max(initial=0) <= slack
    if kind == "l":
        return v.min(initial=0) >= -slack
    if kind == "q":
        return np.linalg.norm(v[1:]) <= v[0] + slack
    if kind == "s":
        return np.linalg.eigvalsh(matrix_of(v))[0] >= -slack
    if kind == "box":
        lower, upper = np.clip(parameter, -1e6, 1e6)
        if is_dual:
            return v[0] + np.where(v[1:] > 0, lower, upper) @ v[1:] >= -slack
        return v[0] >= 0 and np.all(
            (v[1:] >= v[0] * lower - slack) & (v[1:] <= v[0] * upper + slack)
        )
    x, y, z = v
    if kind in ("p", "pd"):
        weights = (parameter, 1 - parameter) if is_dual == (kind == "p") else (1, 1)
        x, y = (x + slack) / weights[0], (y + slack) / weights[1]
        return min(x, y) >= 0 and x**parameter * y ** (1 - parameter) >= abs(z) - slack
    if is_dual == (kind == "ep"):
        x, y = x - y, -x
    x, y, z = x - slack, y + slack, z + 2 * slack
    return y > 0 and z > 0 and y * (np.log(z) - np.log(y)) >= x


def is_in_cone(cone, v, is_dual=False):
    slack, top = ROUNDING * abs(v).max() + 1e-300, 0
    for kind, size, parameter in pieces(cone):
        if size and not holds(kind, v[top : (top := top + size)], parameter, is_dual, slack):
            return False
    return True


def hessian_of(data):
    P = data.get("P")
    return sp.csr_array((len(data["c"]),) * 2) if P is None else sp.triu(P) + sp.triu(P, 1).T


def solution_error(data, cone, x, y, s):
    """The worst of SCS's three tests, at equal absolute and relative tolerances."""
    if not np.isfinite(np.r_[x, y, s]).all() or not (
        is_in_cone(cone, s) and is_in_cone(cone, y, True)
    ):
        return np.inf
    A, b, c, curved = data["A"], data["b"], data["c"], hessian_of(data) @ x
    tests = (A @ x, s, -b), (curved, y @ A, c), (x @ curved, c @ x, b @ y)
    return max(np.abs(sum(terms)).max() / (1 + np.abs(terms).max()) for terms in tests)


def certificate_error(data, cone, x, y, s):
    """The error of y as a proof of infeasibility, or else of x and s as one of unboundedness."""
    A, errors = data["A"], [np.inf]
    if np.isfinite(y).all() and data["b"] @ y < 0 and is_in_cone(cone, y, True):
        errors.append(abs(y @ A).max() / -(data["b"] @ y))
    if np.isfinite(np.r_[x, s]).all() and data["c"] @ x < 0 and is_in_cone(cone, s):
        errors.append(abs(np.r_[A @ x + s, hessian_of(data) @ x]).max() / -(data["c"] @ x))
    return min(errors)


def complementary_pair(rng, kind, size, parameter):
    """A point of the cone and one of its dual, which are orthogonal."""
    v, (a, b) = rng.standard_normal(size), rng.uniform(0.5, 2, 2)
    if kind in ("z", "l"):
        return (0 * v, v) if kind == "z" else (v.clip(0), (-v).clip(0))
    if kind == "box":
        inside = np.clip(2 * v[1:], *parameter)
        return a * np.r_[1, inside], np.r_[-(inside - 2 * v[1:]) @ inside, inside - 2 * v[1:]]
    if kind == "q":
        norm = np.linalg.norm(v[1:])
        return (a * np.r_[norm, v[1:]], b * np.r_[norm, -v[1:]]) if size > 1 else (a + 0 * v, 0 * v)
    if kind == "s":
        values, vectors = np.linalg.eigh(matrix_of(v))
        return [packed_of(vectors * (sign * values).clip(0) @ vectors.T) for sign in (1, -1)]
    if kind in ("ep", "ed"):
        pair = a * np.r_[v[0], 1, np.exp(v[0])], b * np.r_[-1, v[0] - 1, np.exp(-v[0])]
    else:
        z, sign = a**parameter * b ** (1 - parameter), np.sign(v[0])
        pair = np.r_[a, b, sign * z], np.r_[parameter * z / a, (1 - parameter) * z / b, -sign]
    return pair if kind in ("ep", "p") else pair[::-1]


def random_pair(rng, cone):
    pairs = [complementary_pair(rng, *piece) for piece in pieces(cone)]
    return map(np.concatenate, zip(*pairs, strict=True))


def random_program(seed, n, cone, density=1.0, is_quadratic=False):
    """The data, and the optimal value."""
    rng = np.random.default_rng(seed)
    (s, y), x = random_pair(rng, cone), rng.standard_normal(n)
    A = rng.standard_normal((len(s), n)) * (rng.random((len(s), n)) < density)
    root = rng.standard_normal((n // 2, n)) * is_quadratic
    P = root.T @ root
    data = {"A": sp.csc_matrix(A), "b": A @ x + s, "c": -P @ x - y @ A}
    return data | ({"P": sp.csc_matrix(np.triu(P))} if is_quadratic else {}), x @ (
        P @ x / 2 + data["c"]
    )


def infeasible_program(seed, n, cone):
    rng = np.random.default_rng(seed)
    (_, y), (_, other) = random_pair(rng, cone), random_pair(rng, cone)
    A, b = rng.standard_normal((len(y), n)), rng.standard_normal(len(y))
    A -= np.outer(y, y @ A) / (y @ y)
    return {"A": sp.csc_matrix(A), "b": b - y * (b @ y + 1) / (y @ y), "c": -other @ A}


def unbounded_program(seed, n, cone):
    rng = np.random.default_rng(seed)
    (s, _), (other, _) = random_pair(rng, cone), random_pair(rng, cone)
    A, (x, c, start) = rng.standard_normal((len(s), n)), rng.standard_normal((3, n))
    A -= np.outer(A @ x + s, x) / (x @ x)
    return {"A": sp.csc_matrix(A), "b": A @ start + other, "c": c - x * (c @ x + 1) / (x @ x)}
