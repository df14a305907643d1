"""Checks and copies SCS's dictionaries of data and cones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Stored
from fastadmm.conic import ConeData
from fastadmm.functions import Cones
from fastadmm.operators import Triplets, checked_sparse
from fastadmm_kernels.cones import projection as kinds
from fastadmm_kernels.runtime.inspection import all_finite

NO_BOUND = 1e15  # of the box cone, as in SCS
SMALL = 1000  # entries; SciPy takes longer to slice such a matrix than ADMM to multiply it densely
OTHER_CONES = {
    "cs": "complex semidefinite",
    "d": "log-determinant",
    "nuc_m": "nuclear norm",
    "nuc_n": "nuclear norm",
    "ell1": "1-norm",
    "sl_n": "sum of largest eigenvalues",
    "sl_k": "sum of largest eigenvalues",
}


def checked_data(data: Any, cone: Any) -> ConeData:
    if not (isinstance(data, Mapping) and isinstance(cone, Mapping) and data and cone):
        raise ValueError("data and cone must be dictionaries that are not empty")
    for name in "Abc":
        if data.get(name) is None:
            raise ValueError(f"data has no {name}")
    A = _matrix(data["A"], "A")
    (m, n), P = A.shape, data.get("P")
    if not (m and n):
        raise ValueError(f"A must have rows and columns, but has shape {A.shape}")
    b, c = checked_vector(data["b"], m, "b", infinite=True), checked_vector(data["c"], n, "c")
    if P is not None:
        if (P := _matrix(P, "P")).shape != (n, n):
            raise ValueError(f"P has shape {P.shape}, but A has {n} columns")
        P = _whole(P)
    checked = ConeData(P, c, A, b, *_cone(cone, m))
    check_infinities(b, checked)
    return checked


def check_infinities(b: Array, data: ConeData) -> None:
    """Only an inequality can be without a bound."""
    if not all_finite(b):
        is_faulty = np.isinf(b)
        is_faulty[data.zeros : data.linear] &= b[data.zeros : data.linear] < 0
        check.reject(is_faulty, "b may be infinite only as the +inf of an inequality, but is")


def checked_vector(given: Any, size: int, name: str, infinite: bool = False) -> Array:
    flat = check.densified(given, name).ravel() if sp.issparse(given) else given
    array = check.parameter(flat, name, infinite=infinite)
    if array.shape != (size,):
        raise ValueError(f"{name} must be a vector of {size} entries, but has shape {array.shape}")
    return array


def _matrix(given: Any, name: str) -> Stored:
    if not sp.issparse(given):
        raise TypeError(f"{name} must be a sparse matrix, not {type(given).__name__}")
    matrix = checked_sparse(given, name)
    is_small = matrix.shape[0] * matrix.shape[1] <= SMALL
    return Triplets.of(matrix).dense(matrix.shape) if is_small else matrix.tocsr(True)


def _whole(upper: Stored) -> Stored | None:
    if isinstance(upper, np.ndarray):
        return whole if (whole := np.triu(upper) + np.triu(upper, 1).T).any() else None
    whole = sp.csr_array(sp.triu(upper) + sp.triu(upper, 1).T)
    return whole if whole.count_nonzero() else None


def _sizes(cone: Mapping, name: str, rows: int) -> Indices:
    if name not in cone:
        return np.zeros(0, np.intp)
    sizes = check.real_array(cone[name], f"cone[{name!r}]").reshape(-1)
    is_faulty = (sizes < 0) | (sizes > rows) | (sizes % 1 != 0)
    check.reject(is_faulty, f"cone[{name!r}] must hold sizes from 0 to {rows}, but does not")
    return sizes[sizes > 0].astype(np.intp)


def _powers(cone: Mapping) -> Array:
    if "p" not in cone:
        return np.zeros(0)
    powers = check.real_array(cone["p"], "cone['p']").reshape(-1)
    check.reject(abs(powers) > 1, "cone['p'] must hold numbers from −1 to 1, but does not")
    return powers


def _cone(cone: Mapping, rows: int) -> tuple[int, int, Cones, tuple[Array, Array] | None]:
    cone = {name: value for name, value in cone.items() if value is not None}
    for name in cone.keys() & OTHER_CONES:  # SCS passes over the keys that name no cone
        if np.any(cone[name]):
            raise ValueError(f"cone[{name!r}], the {OTHER_CONES[name]} cone, is not supported")
    z, f, linear, ep, ed = (
        check.whole_number(cone.get(name, 0), f"cone[{name!r}]")
        for name in ("z", "f", "l", "ep", "ed")
    )
    box, orders = _box(cone), _sizes(cone, "s", rows)
    second_order, matrices = _sizes(cone, "q", rows), orders * (orders + 1) // 2
    powers, sizes = _powers(cone), second_order.tolist() + matrices.tolist()
    total = z + f + linear + (len(box[0]) + 1 if box else 0) + sum(sizes)
    if (total := total + 3 * (ep + ed + len(powers))) != rows:
        raise ValueError(f"the cones have {total} entries, but A has {rows} rows")
    listed = [kinds.SECOND_ORDER] * len(second_order) + [kinds.SEMIDEFINITE] * len(orders)
    listed += [kinds.EXPONENTIAL] * ep + [kinds.DUAL_EXPONENTIAL] * ed
    exponents = np.append(np.zeros(len(listed)), abs(powers))
    listed += [kinds.POWER if power >= 0 else kinds.DUAL_POWER for power in powers]
    sizes += [3] * (len(listed) - len(sizes))
    return z + f, linear, Cones(np.array(listed, np.intp), np.array(sizes, np.intp), exponents), box


def _box(cone: Mapping) -> tuple[Array, Array] | None:
    if "bl" not in cone and "bu" not in cone:
        return None
    lower, upper = (
        check.parameter(cone.get(name, ()), f"cone[{name!r}]", infinite=True).reshape(-1)
        for name in ("bl", "bu")
    )
    if len(lower) != len(upper):
        raise ValueError(f"cone['bl'] has {len(lower)} entries, but cone['bu'] has {len(upper)}")
    check.reject(lower > upper, "cone['bl'] must not exceed cone['bu'], but does")
    lower[lower <= -NO_BOUND], upper[upper >= NO_BOUND] = -np.inf, np.inf
    check.reject((lower == np.inf) | (upper == -np.inf), "the box cone leaves an entry no value")
    return (lower, upper) if len(lower) else None
