"""Checks and copies the arrays of a cone program, and SCS's dictionary of cones."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Stored
from fastadmm.conic._data import ConeData
from fastadmm.functions import STATED_CONES, Cones
from fastadmm.operators import Triplets, private_matrix
from fastadmm_kernels import cones as kinds
from fastadmm_kernels.programs import is_upper_triangle
from fastadmm_kernels.runtime import all_finite

NO_BOUND = 1e15  # in the box cone, a bound this large is none, as in SCS
OTHER_CONES = {
    "d": "log-determinant",
    "nuc_m": "nuclear norm",
    "nuc_n": "nuclear norm",
    "ell1": "1-norm",
    "sl_n": "sum of largest eigenvalues",
    "sl_k": "sum of largest eigenvalues",
}


def checked_data(P: Any, c: Any, A: Any, b: Any, cone: Any, ignores_lower: bool) -> ConeData:
    """If it `ignores_lower`, only P's upper triangle is read, whatever lies below it."""
    if not isinstance(cone, Mapping):
        raise TypeError(f"cone must be a dictionary, not {type(cone).__name__}")
    A = private_matrix(A, "A")
    m, n = A.shape
    if not n:
        raise ValueError(f"A must have columns, but has shape {A.shape}")
    b, c = checked_vector(b, m, "b", infinite=True), checked_vector(c, n, "c")
    data = ConeData(P if P is None else _hessian(P, n, ignores_lower), c, A, b, *_cone(cone, m))
    _check_infinities(b, data)
    return data


def checked_changes(
    data: ConeData, P: Any, c: Any, A: Any, b: Any, ignores_lower: bool
) -> ConeData:
    """The data with the arrays that are not `None` put in."""
    m, n = data.A.shape
    if A is not None and (A := private_matrix(A, "A")).shape != (m, n):
        raise ValueError(f"A has shape {A.shape}, but the program needs {(m, n)}")
    if b is not None:
        _check_infinities(b := checked_vector(b, m, "b", infinite=True), data)
    c = c if c is None else checked_vector(c, n, "c")
    return data.changed(P if P is None else _hessian(P, n, ignores_lower), c, A, b)


def _check_infinities(b: Array, data: ConeData) -> None:
    """Only an inequality can be without a bound."""
    if not all_finite(b):
        is_faulty = np.isinf(b)
        is_faulty[data.zeros : data.linear] &= b[data.zeros : data.linear] < 0
        check.reject(is_faulty, "b may be infinite only as the +inf of an inequality, but is")


def checked_vector(given: Any, size: int, name: str, infinite: bool = False) -> Array:
    is_sparse = not isinstance(given, np.ndarray) and sp.issparse(given)
    flat = check.densified(given, name).ravel() if is_sparse else given
    array = check.parameter(flat, name, infinite=infinite)
    if array.shape != (size,):
        raise ValueError(f"{name} must be a vector of {size} entries, but has shape {array.shape}")
    return array


def _hessian(given: Any, n: int, ignores_lower: bool) -> Stored:
    """The whole matrix, or its sparse upper triangle."""
    if (P := private_matrix(given, "P")).shape != (n, n):
        raise ValueError(f"P has shape {P.shape}, but A has {n} columns")
    if isinstance(P, np.ndarray):
        return P if np.tril(P, -1).any() else P + np.triu(P, 1).T
    if is_upper_triangle(P) or not ignores_lower:
        return P
    entries = Triplets.of(P)
    return entries.taken(entries.rows <= entries.columns).compressed((n, n))


def _count(given: Any, name: str, rows: int) -> int:
    if type(given) is int and given >= 0:
        return given
    return check.whole_number(given, f"cone[{name!r}]")


def _sizes(given: Any, name: str, rows: int) -> list[int]:
    if (
        type(given) is list
        and {*map(type, given)} == {int}
        and 0 < min(given) <= max(given) <= rows
    ):
        return given
    return check.sizes(given, f"cone[{name!r}]", rows)


def _powers(given: Any, name: str, rows: int) -> list[float]:
    if type(given) is list and all(type(each) is float and -1 <= each <= 1 for each in given):
        return given
    powers = check.real_array(given, "cone['p']").reshape(-1)
    check.reject(abs(powers) > 1, "cone['p'] must hold numbers from −1 to 1, but does not")
    return powers.tolist()


def _unsupported(given: Any, name: str, rows: int) -> None:
    if np.any(given):
        raise ValueError(f"cone[{name!r}], the {OTHER_CONES[name]} cone, is not supported")


# SCS passes over any other key.
READERS: dict[str, Callable[[Any, str, int], Any]] = {
    **dict.fromkeys(("z", "f", "l", "ep", "ed"), _count),
    **dict.fromkeys(("q", "s"), _sizes),
    "p": _powers,
    **dict.fromkeys(OTHER_CONES, _unsupported),
}
NO_CONES: dict[str, Any] = {"z": 0, "f": 0, "l": 0, "ep": 0, "ed": 0, "q": [], "s": [], "p": []}


def _cone(cone: Mapping, rows: int) -> tuple[Any, ...]:
    """The fields of `ConeData` that follow b."""
    read = NO_CONES.copy()
    for name, entry in cone.items():
        if entry is not None and name in READERS:
            read[name] = READERS[name](entry, name, rows)
    zeros, powers, box = read["z"] + read["f"], read["p"], _box(cone)
    sizes = read["q"] + [order * (order + 1) // 2 for order in read["s"]]
    triples = read["ep"] + read["ed"] + len(powers)
    total = zeros + read["l"] + (len(box[0]) + 1 if box else 0) + sum(sizes) + 3 * triples
    stated = () if STATED_CONES.keys().isdisjoint(cone) else _stated(cone, read, total, rows)
    total += sum([part.stop - part.start for _, part in stated])
    if total != rows:
        raise ValueError(f"the cones have {total} entries, but A has {rows} rows")
    listed = [kinds.SECOND_ORDER] * len(read["q"]) + [kinds.SEMIDEFINITE] * len(read["s"])
    listed += [kinds.EXPONENTIAL] * read["ep"] + [kinds.DUAL_EXPONENTIAL] * read["ed"]
    exponents = [0.0] * len(listed) + [*map(abs, powers)]
    listed += [kinds.POWER if power >= 0 else kinds.DUAL_POWER for power in powers]
    sizes += [3] * triples
    cones = Cones(np.array(listed, np.intp), np.array(sizes, np.intp), np.array(exponents))
    return zeros, read["l"], cones, box, not {-1, 0, 1}.isdisjoint(powers), stated


def _stated(cone: Mapping, read: dict[str, Any], others: int, rows: int) -> tuple[Any, ...]:
    """Each stated cone, with its rows. The other kinds of cone have so many `others`."""
    after = {"p": 0, "ed": 3 * len(read["p"])}  # the rows of the other kinds that follow each
    after["ep"] = after["ed"] + 3 * read["ed"]
    after["s"] = after["ep"] + 3 * read["ep"]
    found, taken = [], 0
    for key, kind in sorted(STATED_CONES.items(), key=lambda each: -after[each[1].follows]):
        for atom, size in [] if cone.get(key) is None else kind._listed(cone[key], rows):  # noqa: SLF001
            first = others - after[kind.follows] + taken
            found.append((atom, slice(first, first + size)))
            taken += size
    return tuple(found)


def _box(cone: Mapping) -> tuple[Array, Array] | None:
    if cone.get("bl") is None and cone.get("bu") is None:
        return None
    lower, upper = (
        check.parameter(
            () if cone.get(name) is None else cone[name], f"cone[{name!r}]", infinite=True
        ).reshape(-1)
        for name in ("bl", "bu")
    )
    if len(lower) != len(upper):
        raise ValueError(f"cone['bl'] has {len(lower)} entries, but cone['bu'] has {len(upper)}")
    check.reject(lower > upper, "cone['bl'] must not exceed cone['bu'], but does")
    lower[lower <= -NO_BOUND], upper[upper >= NO_BOUND] = -np.inf, np.inf
    check.reject((lower == np.inf) | (upper == -np.inf), "the box cone leaves an entry no value")
    return (lower, upper) if len(lower) else None
