"""What is asked: blocks of variables, and the linear constraint that couples them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._caching import shallow_copy
from fastadmm._old_pickles import with_current_names
from fastadmm._types import Array, Indices, MatrixLike, Shape
from fastadmm.functions import (
    BasicFunction,
    Box,
    CanonicalTerms,
    Function,
    NonNegative,
    Point,
    Zero,
    box_view,
)
from fastadmm.operators import Operator, Scaling, as_operator, from_stored

__all__ = ["Block", "Problem"]

REMEMBERED_SIZES = 64
SENSES = {"==": Point(0.0), ">=": NonNegative(), "<=": Box(None, 0.0)}


def checked_function(function: Any, name: str) -> Function:
    if not isinstance(function, Function):
        raise TypeError(
            f"{name} must be a function from fastadmm.functions, such as L1() or Custom(…), "
            f"not {function!r}"
        )
    return function


def _is_number(matrix: Any) -> bool:
    shape = getattr(matrix, "shape", None)
    return np.isscalar(matrix) if shape is None else shape == ()


class Block:
    """One variable x_k, with its function f_k and its matrix E_k.

    Parameters
    ----------
    function
        f_k, from `fastadmm.functions`.
    matrix
        E_k: an array, a sparse matrix, a linear operator, a scalar multiple of the identity, or
        `None` for the identity.
    shape
        The shape of x_k, where the matrix, the function and the right-hand side do not give it.
    name
        The key of x_k in the result.
    split
        Cuts x_k into consecutive blocks of this width, or of these widths, for the methods that
        sweep over blocks. The function must separate along the cuts.
    """

    _number: int | None = None  # its place in the caller's problem, if that is another

    def __init__(
        self,
        function: Function,
        matrix: MatrixLike = None,
        *,
        shape: Any = None,
        name: str | None = None,
        split: Any = None,
    ) -> None:
        self.function = Zero() if function is None else checked_function(function, "function")
        if not (name is None or isinstance(name, str)):
            raise TypeError(f"name must be a string, not {type(name).__name__}")
        self.name = name
        self.matrix: Operator | float
        if matrix is None or _is_number(matrix):
            self.matrix = 1.0 if matrix is None else check.number(matrix, "matrix")
        else:
            self.matrix = as_operator(matrix, "matrix")
        given = [] if shape is None else [check.shape(shape)]
        if isinstance(self.matrix, Operator):
            if given and math.prod(given[0]) != self.matrix.shape[1]:
                raise ValueError(
                    f"shape is {given[0]}, but matrix has {self.matrix.shape[1]} columns"
                )
            given.append(self.matrix.input_shape)
        self.given_shapes = tuple(given)
        self.shape = self.function.variable_shape(given, "the block, by its matrix or shape,")
        self.split = None if split is None else check.widths(split, "split")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_current_names("Block", state))

    def block_starts(self, size: int) -> Indices:
        """Where each of the split blocks starts, and where the last ends."""
        if self.split is None:
            return np.array([0, size], np.intp)
        if isinstance(self.split, int):
            return np.append(np.arange(0, size, self.split), size)
        if self.split.sum() != size:
            raise ValueError(f"the widths in split sum to {self.split.sum()}, not to {size}")
        return np.append(0, np.cumsum(self.split))

    def __repr__(self) -> str:
        named = "" if self.name is None else f", name={self.name!r}"
        return f"Block({self.function!r}, {self.matrix!r}{named})"


class Problem:
    """Minimise Σ f_k(x_k) + smooth(x) subject to Σ E_k x_k = rhs.

    Parameters
    ----------
    blocks
        The `Block` for each x_k.
    rhs
        An array, or a scalar for every row.
    sense
        "==", ">=" or "<=", or one of those for each row. The Lagrangian is
        Σ f_k(x_k) + ⟨y, Ex − rhs⟩, so y ≤ 0 for ">=".
    smooth
        A differentiable function of all the variables, flattened and joined.
    """

    shared_bounds: tuple[Array, Array] | None = None  # see `bounded_problem`

    def __init__(
        self,
        blocks: Iterable[Block],
        rhs: ArrayLike,
        *,
        sense: str | Sequence[str] = "==",
        smooth: Function | None = None,
    ) -> None:
        self.blocks = checked_blocks(blocks)
        given = check.parameter(rhs, "rhs")
        rows = _row_shape(self.blocks, given)
        self.rhs = check.vector(given, rows, "rhs").reshape(rows)
        self.sense = _checked_sense(sense, rows)
        self.shapes = [_block_shape(block, k, rows) for k, block in enumerate(self.blocks)]
        self.starts = [0, *accumulate(map(math.prod, self.shapes))]
        self.matrices = [
            block.matrix if isinstance(block.matrix, Operator) else Scaling(block.matrix, rows)
            for block in self.blocks
        ]
        for k, (block, shape) in enumerate(zip(self.blocks, self.shapes, strict=True)):
            offsets: Any = () if block.split is None else block.block_starts(math.prod(shape))
            if len(offsets) > 2 and not CanonicalTerms(block.function, shape).separates(offsets):
                raise ValueError(
                    f"the function of {self.label(k)} does not separate along its split"
                )
        self.smooth = None if smooth is None else _checked_smooth(smooth, self.starts[-1])
        # The set that holds Ex − rhs, or `None` without a constraint.
        self.row_set: BasicFunction | None = _row_set(self.sense)
        self.x_shape: Shape = (self.starts[-1],)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_current_names("Problem", state))

    @classmethod
    def unconstrained(cls, function: Function, shape: Shape) -> Problem:
        return _without_rows(function, function.variable_shape([shape], "x, by the given shape,"))  # type: ignore[arg-type]

    @property
    def multiplier_shape(self) -> Shape | None:
        """`None` without a constraint."""
        return None if self.row_set is None else self.rhs.shape

    @property
    def names(self) -> list[str | None]:
        return [block.name for block in self.blocks]

    def with_rhs(self, rhs: ArrayLike) -> Problem:
        if self.row_set is None:
            raise ValueError("rhs cannot be updated, because the problem has no constraint")
        shape = self.rhs.shape
        return shallow_copy(self, rhs=check.vector(rhs, shape, "rhs").reshape(shape).copy())

    def label(self, k: int) -> str:
        name, number = self.blocks[k].name, self.blocks[k]._number  # noqa: SLF001
        return f"block {k if number is None else number}" if name is None else f"block {name!r}"

    def __repr__(self) -> str:
        sizes = f"{len(self.blocks)} blocks, {self.starts[-1]} variables"
        sense = f"{self.sense} rhs" if isinstance(self.sense, str) else "of several senses"
        return f"<Problem: {sizes}, {self.rhs.size} rows {sense}>"


def bounded_problem(objective: Function, matrix: Operator, lower: Array, upper: Array) -> Problem:
    """Subject to lower ≤ (x, matrix·x) ≤ upper. It shares the bounds.

    They go on, as infinite ones, over the rows of any terms with a matrix.
    """
    rows, n = matrix.shape
    problem = Problem([Block(objective + box_view(lower[:n], upper[:n]), matrix)], np.zeros(rows))
    problem.row_set = box_view(lower[n : n + rows], upper[n : n + rows])
    problem.shared_bounds = lower, upper
    return problem


def rearranged_problem(given: Problem, merged: list[Block], kept: list[int]) -> Problem:
    """With new blocks in front, which stand for all but the `kept` ones."""
    problem, others = copy.copy(given), [copy.copy(given.blocks[k]) for k in kept]
    for k, block in zip(kept, others, strict=True):
        block._number = k  # noqa: SLF001
    problem.blocks = (*merged, *others)
    matrices: list[Any] = [block.matrix for block in merged]
    problem.matrices = matrices + [given.matrices[k] for k in kept]
    problem.shapes = [each.input_shape for each in matrices] + [given.shapes[k] for k in kept]
    problem.starts = [0, *accumulate(map(math.prod, problem.shapes))]
    return problem


def fitting_problem(block: Block, rhs: Array, residual_set: BasicFunction) -> Problem:
    """One block, subject to Ex − rhs ∈ residual_set. Its x keeps the block's shape."""
    problem = Problem([block], rhs)
    problem.row_set, problem.x_shape = residual_set, problem.shapes[0]
    return problem


def as_problem(given: Problem | Function, start: Array | None = None) -> Problem:
    """A function stands for the problem of minimising it. `start` may tell its shape."""
    if isinstance(given, Problem):
        return given
    if not isinstance(given, Function):
        raise TypeError(f"problem must be a Problem or a function, not {type(given).__name__}")
    shapes = [] if start is None or start.ndim == 0 else [start.shape]
    shape = given.variable_shape(shapes, "x0" if shapes else "x")
    if shape is None:
        raise ValueError("the shape of x is not known from the expression; give x0 or shape")
    return _without_rows(given, shape)


def checked_blocks(blocks: Any) -> tuple[Block, ...]:
    listed = (blocks,) if isinstance(blocks, Block) else check.listed(blocks, "blocks", "Block")
    names = set()
    for k, block in enumerate(listed):
        if not isinstance(block, Block):
            raise TypeError(f"blocks[{k}] must be a Block, not {type(block).__name__}")
        if block.name is not None and block.name in names:
            raise ValueError(f"two blocks have the name {block.name!r}")
        names.add(block.name)
    return listed


def _without_rows(function: Function, shape: Shape) -> Problem:
    """For a shape that is checked. The constructors' checks would cost as much as a solve."""
    block, problem, size = Block.__new__(Block), Problem.__new__(Problem), math.prod(shape)
    block.function, block.matrix = function, _no_rows(size)
    block.name, block.split, block.given_shapes, block.shape = None, None, (shape,), shape
    problem.blocks, problem.matrices, problem.shapes = (block,), [block.matrix], [shape]
    problem.sense, problem.rhs, problem.starts = "==", np.zeros(0), [0, size]
    problem.smooth, problem.row_set, problem.x_shape = None, None, shape
    return problem


@lru_cache(REMEMBERED_SIZES)
def _no_rows(columns: int) -> Operator:
    return from_stored(np.zeros((0, columns)))


def _checked_sense(given: Any, rows: Shape) -> str | tuple[str, ...]:
    """One sense if all rows share it, or else a flat tuple."""
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
        return check.choice(given, "sense", SENSES)
    senses = np.array(given, object)
    if senses.shape not in (rows, (math.prod(rows),)):
        raise ValueError(f"sense has shape {senses.shape}, but the rows have shape {rows}")
    listed = tuple(check.choice(each, f"sense[{k}]", SENSES) for k, each in enumerate(senses.flat))
    return listed if len(set(listed)) > 1 else (*listed, "==")[0]


def _row_set(sense: str | tuple[str, ...]) -> BasicFunction:
    if isinstance(sense, str):
        return SENSES[sense]
    senses = np.array(sense)
    return Box(np.where(senses == "<=", -np.inf, 0.0), np.where(senses == ">=", np.inf, 0.0))


def _row_shape(blocks: tuple[Block, ...], rhs: Array) -> Shape:
    if rhs.ndim:
        return rhs.shape
    shapes = [b.matrix.output_shape for b in blocks if isinstance(b.matrix, Operator)]
    shapes = shapes or [block.shape for block in blocks if block.shape is not None]
    if not shapes:
        raise ValueError("rhs is a scalar and no block has a shape; give one of them a shape")
    return max(shapes, key=math.prod)


def _block_shape(block: Block, k: int, rows: Shape) -> Shape:
    if isinstance(block.matrix, Operator) and block.shape is not None:
        if block.matrix.shape[0] != math.prod(rows):
            raise ValueError(
                f"the matrix of blocks[{k}] has {block.matrix.shape[0]} rows, "
                f"but rhs has shape {rows}"
            )
        return block.shape
    if block.given_shapes:
        check.flattened(np.empty(rows, bool), block.given_shapes[0], f"for blocks[{k}], rhs")
    name = f"blocks[{k}], like rhs,"
    return block.function.variable_shape(block.given_shapes or [rows], name) or rows


def _checked_smooth(smooth: Any, size: int) -> Function:
    function = checked_function(smooth, "smooth")
    for term in function.terms():
        if not term.atom.is_smooth:
            raise ValueError(f"smooth must be differentiable, but holds {term.atom!r}")
    function.variable_shape([(size,)], "the argument of smooth")
    return function
