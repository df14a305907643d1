"""Fused passes of ADMM for a sum of norms, on arrays seen as (outer, members, inner).

The state is v = z + y/ρ, where z is v shrunk by `threshold`. Ranges count the norms.
"""

import math
from typing import Any

import numpy as np

from fastadmm_kernels._jit import READ, REAL, SIZE, WRITE, kernel

CHUNK = 512  # norms, whose members stay in the first cache between the loops


@kernel(READ, WRITE, SIZE, SIZE, SIZE, SIZE)
def _norms(v: Any, out: Any, top: int, members: int, inner: int, count: int) -> None:
    line = v[top:]
    for i in range(count):
        out[i] = abs(line[i]) if members == 1 else line[i] * line[i]
    for member in range(1, members):
        line = v[top + member * inner :]
        for i in range(count):
            out[i] += line[i] * line[i]
    for i in range(count if members > 1 else 0):
        out[i] = math.sqrt(out[i])


@kernel(WRITE, SIZE, REAL)
def _to_shares(norms: Any, count: int, threshold: float) -> None:
    """Replace each norm of v by the share of v that is y/ρ."""
    for i in range(count):
        norms[i] = threshold / norms[i] if norms[i] > threshold else 1.0


@kernel(WRITE, WRITE, SIZE, SIZE, REAL, REAL, REAL, REAL, SIZE, SIZE)
def reflect(
    state: Any,
    image: Any,
    members: int,
    inner: int,
    weight: float,
    rho: float,
    new_rho: float,
    relaxation: float,
    first: int,
    last: int,
) -> None:
    """Move v by relaxation·(image − z), restate it for `new_rho`, and write ρz − y to `image`."""
    shares, ratio = np.empty(CHUNK), rho / new_rho
    while first < last:
        count = min(min(last - first, inner - first % inner), CHUNK)
        top = first // inner * members * inner + first % inner
        for has_moved in range(relaxation == 0, 2):  # one call, so that it is compiled once
            _norms(state, shares, top, members, inner, count)
            _to_shares(shares, count, weight / rho)
            for member in range(0 if has_moved else members):
                v, g = state[top + member * inner :], image[top + member * inner :]
                for i in range(count):
                    v[i] += relaxation * (g[i] - (1 - shares[i]) * v[i])
        for member in range(members):
            v, g = state[top + member * inner :], image[top + member * inner :]
            for i in range(count):
                g[i] = (new_rho - (new_rho + rho) * shares[i]) * v[i]
            for i in range(count if ratio != 1 else 0):
                v[i] *= 1 + (ratio - 1) * shares[i]
        first += count


@kernel(READ, WRITE, SIZE, SIZE, REAL, REAL, SIZE, SIZE, sums=True)
def measure(
    state: Any,
    image: Any,
    members: int,
    inner: int,
    weight: float,
    rho: float,
    first: int,
    last: int,
) -> tuple[float, float, float]:
    """The value at `image`, its product with y, and its squared norm. Writes y over it."""
    shares = np.empty(CHUNK)
    value = pairing = squares = 0.0
    while first < last:
        count = min(min(last - first, inner - first % inner), CHUNK)
        top = first // inner * members * inner + first % inner
        _norms(image, shares, top, members, inner, count)
        for i in range(count):
            value += shares[i]
            squares += shares[i] * shares[i]
        _norms(state, shares, top, members, inner, count)
        _to_shares(shares, count, weight / rho)
        for member in range(members):
            v, g = state[top + member * inner :], image[top + member * inner :]
            for i in range(count):
                y = rho * shares[i] * v[i]
                pairing += y * g[i]
                g[i] = y
        first += count
    return weight * value, pairing, squares
