"""The arguments of a batch, of which each is shared or has a value for every problem."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Indices
from fastadmm.operators import checked_sparse, unchecked_sparse

MOST_FILL = 4  # the common pattern over a problem's own; beyond it, sharing a pattern does not pay


class SparseStack:
    """Sparse matrices on one `pattern`, with a row of `values` for each.

    If they came as a list, `members` has each one's own matrix and its places in the pattern.
    """

    members: list[tuple[Any, Indices]] | None = None

    def __init__(self, pattern: Any, values: Array) -> None:
        self.pattern, self.values, self.shape = pattern, values, (len(values), *pattern.shape)

    @classmethod
    def of(cls, matrices: list[Any]) -> Self | None:
        """From checked matrices of one shape. `None` if their patterns differ too much."""
        shape, keys = matrices[0].shape, [_keys(matrix) for matrix in matrices]
        are_alike = all(np.array_equal(own, keys[0]) for own in keys)
        union = np.unique(keys[0] if are_alike else np.concatenate(keys))
        if len(union) * len(keys) > MOST_FILL * sum(map(len, keys)):
            return None
        places = [union.searchsorted(own) for own in keys[: 1 if are_alike else None]]
        members = list(zip(matrices, places * (len(keys) // len(places)), strict=True))
        values = np.zeros((len(keys), len(union)))
        for row, (matrix, own) in zip(values, members, strict=True):
            row[own] = matrix.data
        stack = cls(_pattern(union, shape), values)
        stack.members = members
        return stack

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, k: int) -> Any:
        return with_values(self.pattern, self.values[k])

    def as_given(self, values: Array) -> Any:
        """Other `values` on the pattern, in the form that these matrices came in."""
        if self.members is None:
            return values
        pairs = zip(self.members, values, strict=True)
        return [with_values(matrix, row[places]) for (matrix, places), row in pairs]


class Listing:
    """Entries that are listed by their rows and columns, in any order, as a pattern.

    Repeated entries are summed. Each entry of a `symmetric` one also stands at its mirror image,
    with these weights for one above the diagonal, and for one below.
    """

    def __init__(
        self,
        indices: Any,
        shape: tuple[int, int],
        symmetric: tuple[float, float] | None = None,
    ) -> None:
        rows, columns = (np.asarray(each, np.int64) for each in indices)
        is_outside = (rows < 0) | (rows >= shape[0]) | (columns < 0) | (columns >= shape[1])
        check.reject(is_outside, f"an index lies outside the shape {shape}")
        self.count, listed, weights = len(rows), np.arange(len(rows)), np.ones(len(rows))
        if symmetric:
            weights = np.tile(np.select([rows < columns, rows > columns], symmetric, 0.5), 2)
            rows, columns = np.append(rows, columns), np.append(columns, rows)
            listed = np.tile(listed, 2)
        keys, places = np.unique(rows * shape[1] + columns, return_inverse=True)
        self.pattern = _pattern(keys, shape)
        self.sums = sp.csr_array((weights, (places, listed)), (len(keys), self.count))

    def matrix(self, values: Array) -> Any:
        """A `SparseStack` if the `values` have a leading axis, and otherwise one matrix."""
        if values.shape[-1] != self.count:
            raise ValueError(f"there are {values.shape[-1]} values for {self.count} entries")
        summed = np.ascontiguousarray((self.sums @ values.T).T, float)
        return (
            SparseStack(self.pattern, summed)
            if summed.ndim > 1
            else with_values(self.pattern, summed)
        )

    def gradient(self, of_matrix: Any) -> Array:
        """For the listed values, from the gradient for what `matrix` gave."""
        return (of_matrix.data if sp.issparse(of_matrix) else of_matrix) @ self.sums


def separated(
    arguments: Sequence[Any], names: Sequence[str], axes: Sequence[int]
) -> tuple[list[Any], list[Any]]:
    """Those with a leading axis, and the others. Each list has `None` in the other's places."""
    stacks = [_stack(*each) for each in zip(arguments, names, axes, strict=True)]
    counts = {name: len(s) for name, s in zip(names, stacks, strict=True) if s is not None}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"the arguments differ in their number of problems: {listed}")
    pairs = zip(arguments, stacks, strict=True)
    return stacks, [given if stack is None else None for given, stack in pairs]


def member_shape(stack: Any) -> tuple[int, ...]:
    return stack[0].shape if isinstance(stack, list) else stack.shape[1:]


def require_shapes(stacks: list[Any], names: Sequence[str], shapes: Sequence[Any]) -> None:
    for name, stack, wanted in zip(names, stacks, shapes, strict=True):
        if stack is not None and (shape := member_shape(stack)) != wanted:
            raise ValueError(f"each {name} has shape {shape}, but shape {wanted} is needed")


def with_values(matrix: Any, values: Array) -> Any:
    arrays = matrix.indptr.copy(), matrix.indices.copy(), np.array(values)
    return unchecked_sparse(type(matrix), matrix.shape, *arrays)


def coordinates(matrix: Any) -> tuple[Indices, Indices]:
    """The row and the column of each stored entry of a compressed matrix."""
    lines = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
    return (lines, matrix.indices) if matrix.format == "csr" else (matrix.indices, lines)


def _stack(given: Any, name: str, axes: int) -> Any:
    """An array, a `SparseStack`, or a list of unlike sparse matrices; or `None` if it is shared."""
    if isinstance(given, SparseStack):
        return given
    if sp.issparse(given) and given.ndim > axes == 2:
        given = check.densified(given, name)
    if isinstance(given, list | tuple) and any(map(sp.issparse, given)):
        members = [_sparse_member(each, name, k) for k, each in enumerate(given)]
        for k, member in enumerate(members):
            if member.shape != members[0].shape:
                raise ValueError(
                    f"problem {k}: {name} has shape {member.shape}, "
                    f"but that of problem 0 has {members[0].shape}"
                )
        return SparseStack.of(members) or members
    if given is None or sp.issparse(given) or hasattr(given, "matvec"):
        return None
    array = check.converted(given, name, "C")
    if array.ndim > axes + 1:
        raise ValueError(f"{name} has {array.ndim} axes, but a batch allows it {axes + 1}")
    return array if array.ndim > axes else None


def _sparse_member(given: Any, name: str, k: int) -> Any:
    try:
        matrix = given if sp.issparse(given) else sp.csr_array(check.real_array(given, name))
        return with_values(checked := checked_sparse(matrix, name), checked.data)
    except ValueError as error:
        raise ValueError(f"problem {k}: {error}") from error


def _keys(matrix: Any) -> Indices:
    rows, columns = coordinates(matrix)
    return rows.astype(np.int64) * matrix.shape[1] + columns


def _pattern(keys: Indices, shape: tuple[int, int]) -> Any:
    """Ones, at these rising places of the flat matrix."""
    rows, columns = np.divmod(keys, max(shape[1], 1))
    starts = rows.searchsorted(np.arange(shape[0] + 1))
    return sp.csr_array((np.ones(len(keys)), columns, starts), shape)
