"""Random programs with strictly feasible points, and central differences."""

import numpy as np

import fastadmm as fa

CONES = {
    "linear": ({"z": 2, "l": 6}, 8),
    "second order": ({"l": 2, "q": [1, 2, 3, 6]}, 14),
    "semidefinite": ({"z": 1, "s": [1, 2, 4]}, 15),
    "exponential": ({"ep": 2, "ed": 2}, 12),
    "power": ({"p": [0.3, 0.5, -0.6, -0.2]}, 12),
    "flat power": ({"p": [0, 1, -1, 0.4]}, 12),
    "box": ({"l": 1, "bl": [-1, -np.inf, 0], "bu": [1, 2, np.inf], "q": [3]}, 8),
    "complex": ({"cs": [2, 3]}, 13),
    "generalised power": ({"gp": [([0.2, 0.3, 0.5], 2)], "q": [3]}, 8),
}


def projected(v, cone):
    unit = np.eye(len(v))
    return fa.ConeProgram(unit, -v, -unit, 0 * v, cone, tol=1e-9).solve().x


def cone_program(rng, name, n=5):
    cone, m = CONES[name]
    inside = np.mean([projected(v, cone) for v in rng.normal(size=(24, m))], axis=0)
    A, root = rng.normal(size=(m, n)), rng.normal(size=(n, n))
    return [root @ root.T / n + 0.1 * np.eye(n), 3 * rng.normal(size=n), A, inside + A @ root[0]]


def direction(rng, array, is_symmetric=False):
    change = rng.normal(size=np.shape(array))
    return change + np.swapaxes(change, -1, -2) if is_symmetric else change


def slope(function, step=1e-4):
    """At zero. `None` if there is a kink within the step."""
    left, middle, right = function(-step), function(0.0), function(step)
    is_smooth = abs(left - 2 * middle + right) < 0.02 * abs(right - left) + 1e-3 * step
    return (right - left) / (2 * step) if is_smooth else None
