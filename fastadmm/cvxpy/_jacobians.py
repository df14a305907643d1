"""The linear map of each of CVXPY's affine atoms. Arrays are flattened by rows, as in NumPy."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom

from fastadmm import _checks as check
from fastadmm._types import Array, Stored
from fastadmm.cvxpy._maps import Map, Picks, Side

# These only move entries, or put in zeros. Atoms go by name, since their modules differ by version.
SELECTIONS = frozenset({
    "index", "special_index", "transpose", "reshape", "Promote", "broadcast_to", "Hstack", "Vstack",
    "Concatenate", "diag_vec", "diag_mat", "upper_tri",
})  # fmt: skip
LONGEST_CUMSUM = 200  # entries; the cone form states a longer one by a sparse recurrence


class NeedsConeForm(Exception):
    """The problem as a whole is left to CVXPY's cone form."""


def kind_of(expression: Any) -> str:
    """An approximation is exact for the powers that we take."""
    return type(expression).__name__.removesuffix("Approx")


def value_of(constant: Any) -> Stored:
    """A sparse matrix stays sparse."""
    if (value := constant.value) is None:
        raise cp.error.ParameterError(f"a parameter in {constant} has no value")
    # A parameter's own array may be changed in place before the next solve compares with this.
    copy = bool(constant.parameters()) or None
    if sp.issparse(value):
        return sp.csr_array(value, dtype=float, copy=bool(copy))
    return np.array(value, float, copy=copy)


def entries_of(constant: Any, shape: Any = None) -> Array:
    """Flat, once it has been broadcast to the shape."""
    value = value_of(constant)
    value = value if isinstance(value, np.ndarray) else value.toarray()
    return np.broadcast_to(value, constant.shape if shape is None else shape).ravel()


def broadcast(argument: Any, shape: Any, scale: Any = 1.0) -> Picks:
    if argument.size == (size := math.prod(shape)):
        return Picks.identity(size, scale)
    places = np.broadcast_to(np.arange(argument.size).reshape(argument.shape), shape)
    return Picks(places.ravel(), np.full(size, scale, float), argument.size)


def labels_along(argument: Any, axis: Any) -> Any:
    """For each entry, the place of its sum along the axis."""
    axes = range(argument.ndim) if axis is None else check.axes(axis, argument.ndim, "axis")
    shape = [1 if k in axes else side for k, side in enumerate(argument.shape)]
    return np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), argument.shape).ravel()


def jacobians(atom: Any) -> list[tuple[Any, Map]]:
    """The atom is the sum of each map times its argument."""
    kind, arguments, shape = kind_of(atom), atom.args, atom.shape
    if kind in ("AddExpression", "NegExpression") or kind.endswith("_wrap"):
        sign = -1.0 if kind == "NegExpression" else 1.0
        return [(each, broadcast(each, shape, sign)) for each in arguments]
    if kind in SELECTIONS:
        return _selections(atom)
    if kind == "multiply":
        constant, other = arguments[:: 1 if arguments[0].is_constant() else -1]
        return [(other, broadcast(other, shape, entries_of(constant, shape)))]
    if kind == "DivExpression":
        return [(arguments[0], broadcast(arguments[0], shape, 1 / entries_of(arguments[1], shape)))]
    if kind == "MulExpression" and all(0 < each.ndim <= 2 for each in arguments):
        return [_matrix_product(*arguments)]
    if kind == "Sum":
        if atom.size == 1:
            return [(arguments[0], np.ones((1, arguments[0].size)))]
        labels = labels_along(arguments[0], atom.axis)
        places = labels, np.arange(len(labels))
        return [(arguments[0], sp.csr_array((np.ones(len(labels)), places)))]
    if kind.lower() == "trace" and arguments[0].ndim == 2:
        return [(arguments[0], np.eye(arguments[0].shape[0]).reshape(1, -1))]
    return _by_gradient(atom)


def _selections(atom: Any) -> list[tuple[Any, Map]]:
    """The atom is applied to the numbers of the entries, counted from 1."""
    ends = np.cumsum([each.size for each in atom.args]).tolist()
    numbers = [
        np.arange(end - each.size + 1.0, end + 1).reshape(each.shape)
        for each, end in zip(atom.args, ends, strict=True)
    ]
    moved, found = np.ravel(atom.numeric(numbers)).astype(np.intp), list[tuple[Any, Map]]()
    for each, end in zip(atom.args, ends, strict=True):
        is_own = (moved > end - each.size) & (moved <= end)
        found.append((each, Picks((moved - 1 - end + each.size) * is_own, is_own * 1.0, each.size)))
    return found


def _matrix_product(left: Any, right: Any) -> tuple[Any, Map]:
    is_left = left.is_constant()
    matrix, other = (value_of(left), right) if is_left else (value_of(right).T, left)
    matrix = matrix if matrix.ndim == 2 else matrix.reshape(1, -1)
    count = other.size // matrix.shape[1]
    return other, matrix if count == 1 else Side(matrix, count, is_left)


def _by_gradient(atom: Any) -> list[tuple[Any, Map]]:
    """CVXPY's own, which is by columns. The atom is linear in what is not constant."""
    if not isinstance(atom, AffAtom):  # as in 0·log(x), which CVXPY calls affine
        raise NeedsConeForm(f"it has {kind_of(atom)} inside an affine expression")
    if kind_of(atom) == "cumsum" and atom.size > LONGEST_CUMSUM:
        raise NeedsConeForm("it has a long cumulative sum, whose matrix would be dense")
    probes = [each if each.is_constant() else cp.Variable(each.shape) for each in atom.args]
    pairs = [pair for pair in zip(atom.args, probes, strict=True) if pair[0] is not pair[1]]
    for _, probe in pairs:
        probe.value = np.zeros(probe.shape)
    gradients, found = atom.copy(probes).grad, list[tuple[Any, Map]]()
    for argument, probe in pairs:
        rows, columns = (
            np.arange(e.size).reshape(e.shape, order="F").ravel() for e in (atom, probe)
        )
        gradient = gradients[probe]
        gradient = gradient if sp.issparse(gradient) else np.reshape(gradient, (probe.size, -1))
        found.append((argument, sp.csr_array(gradient.T)[rows][:, columns]))
    return found
