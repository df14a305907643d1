"""States what was read as a `Problem`, and takes its multipliers back to each part."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import functions as fn
from fastadmm._types import Array, Shape
from fastadmm.cvxpy import _pieces as make
from fastadmm.cvxpy._blocks import VariableBlock, blocks_of
from fastadmm.cvxpy._bounds import Bounds, is_bound
from fastadmm.cvxpy._constraints import Rows
from fastadmm.cvxpy._jacobians import NeedsConeForm
from fastadmm.cvxpy._maps import Map, Picks, stored
from fastadmm.cvxpy._pieces import JOINABLE, Piece
from fastadmm.cvxpy._reading import Reading
from fastadmm.operators import Operator, Tile, Tiled, as_operator
from fastadmm.problem import Block, Problem
from fastadmm.result import Result, Status
from fastadmm_kernels.programs import HUGE


class Statement:
    """`data` lists every number in the problem but its right-hand side, for comparing two."""

    def __init__(self, reading: Reading) -> None:
        pieces = [part for part in reading.parts if isinstance(part, Piece)]
        rows = [part for part in reading.parts if isinstance(part, Rows)]
        if not (reading.variables and all(part.argument.maps for part in reading.parts)):
            raise NeedsConeForm("it, or a constraint, has no variable")
        self.blocks = blocks_of(reading.variables, pieces)
        self.data: list[Any] = []
        self.sets: list[tuple[Any, list[Piece]]] = []
        bounds = [part for part in rows if is_bound(part)]
        self.bounds = [Bounds(block, bounds) for block in self.blocks]
        self.rows = [part for part in rows if not is_bound(part)]
        functions = [
            self.function_of(block, limits, pieces, reading.slopes)
            for block, limits in zip(self.blocks, self.bounds, strict=True)
        ]
        self.problem = self.coupled(functions)

    def function_of(
        self, block: VariableBlock, bounds: Bounds, pieces: list[Piece], slopes: dict[int, Array]
    ) -> fn.Function:
        kinds: dict[Any, list[Piece]] = {}
        for piece in pieces:
            if next(iter(piece.argument.maps)) in block.places:
                numbers = [each for each in piece.parameters if np.isscalar(each)]
                kind = (
                    (piece.make, *numbers, _is_direct(piece))
                    if piece.make in JOINABLE
                    else id(piece)
                )
                kinds.setdefault(kind, []).append(piece)
        terms = [term for alike in kinds.values() for term in self.terms_of(block, alike)]
        slope = sum(block.spread(key, slopes[key]) for key in block.places if key in slopes)
        if np.any(slope):
            terms += fn.Linear(np.reshape(slope, block.shape)).terms()
        if bounds.parts:
            terms += bounds.box.terms()
        self.data += [block.shape, slope, bounds.lower, bounds.upper]
        return fn.Sum(terms)

    def terms_of(self, block: VariableBlock, alike: list[Piece]) -> list[fn.Term]:
        first, matrix = alike[0], block.joined([piece.argument for piece in alike])
        constant = np.concatenate([piece.argument.constant for piece in alike])
        parameters = [
            np.concatenate(each) if first.make in JOINABLE and np.ndim(each[0]) else each[0]
            for each in zip(*(piece.parameters for piece in alike), strict=True)
        ]
        if isinstance(matrix, Picks) and (
            own := _on_whole_block(first.make, matrix, constant, parameters)
        ):
            matrix, (constant, parameters) = Picks.identity(block.size), own
        self.data += [first.make, matrix, constant, *parameters]
        function, shape = first.make(*parameters), first.shape or (len(constant),)
        operator = _operator(matrix, block.shape, shape)
        function = function.shift(-constant.reshape(shape)) if constant.any() else function
        terms = list((function if operator is None else function @ operator).terms())
        if terms[0].atom.is_set:
            self.sets.append((terms[0].atom, alike))
        return terms

    def coupled(self, functions: list[fn.Function]) -> Problem:
        arguments = [part.argument for part in self.rows]
        if not arguments and len(functions) == 1:
            return Problem.unconstrained(functions[0], self.blocks[0].shape)
        rhs = -np.concatenate([np.zeros(0), *(each.constant for each in arguments)])
        is_equal = np.repeat(
            [part.is_equality for part in self.rows], [each.size for each in arguments]
        ).astype(bool)
        # Subtracting a huge bound from its row would leave no digit of the row.
        is_far = ~is_equal & (rhs >= HUGE)
        if not np.isfinite(rhs[~is_far]).all():
            raise NeedsConeForm("a constraint has a constant that is not finite")
        blocks = []
        for block, function in zip(self.blocks, functions, strict=True):
            matrix = block.joined(arguments) if arguments else np.zeros((0, block.size))
            self.data.append(matrix)
            blocks.append(Block(function, _coupling(matrix), shape=block.shape))
        self.data += [is_equal, np.where(is_far, rhs, 0)]
        problem = Problem(
            blocks, np.where(is_far, 0.0, rhs), sense="==" if is_equal.all() else "<="
        )
        if is_far.any() or 0 < is_equal.sum() < len(rhs):
            problem.row_set = fn.Box(np.where(is_equal, 0, -np.inf), np.where(is_far, rhs, 0))
        return problem

    def differs_only_in_rhs(self, other: "Statement") -> bool:
        return len(self.data) == len(other.data) and all(map(_are_equal, self.data, other.data))

    def point(self, values: dict[int, Any]) -> Array:
        """From the variables' values, with zero where there is none."""
        x = np.zeros(self.problem.starts[-1])
        for start, block in zip(self.problem.starts, self.blocks, strict=False):
            for key in block.places.keys() & values:
                x[start + block.places[key]] = np.ravel(values[key])
        return x

    def values(self, x: Array) -> dict[int, Array]:
        return {
            variable.id: x[start + block.places[variable.id]].reshape(variable.shape)
            for start, block in zip(self.problem.starts, self.blocks, strict=False)
            for variable in block.variables
        }

    def multipliers(self, result: Result) -> dict[int, Array] | None:
        """By the id of each part. They are an infeasible problem's certificate, or else NaN."""
        prices = result._multipliers  # noqa: SLF001
        if prices is None or result.status == Status.DIVERGED:
            return None
        factor = np.nan if result.status == Status.UNBOUNDED else 1.0
        y = prices.constraint if result.status == Status.INFEASIBLE else result.y
        shared = [(np.zeros(0) if y is None else y, self.rows)]
        found: dict[int, Array] = {}
        for values, parts in shared + [(prices.of(atom), alike) for atom, alike in self.sets]:
            ends = np.cumsum([part.argument.size for part in parts])
            found |= zip(map(id, parts), np.split(factor * values.ravel(), ends[:-1]), strict=False)
        for bounds in self.bounds:
            if bounds.parts:
                shares = bounds.multipliers(prices.of(bounds.box).ravel())
                found |= {key: factor * values for key, values in shares.items()}
        return found

    def take_sets_of(self, old: "Statement") -> None:
        """For when the solver keeps the `old` problem, whose terms equal these."""
        pairs = zip(old.sets, self.sets, strict=True)
        self.sets = [(atom, parts) for (atom, _), (_, parts) in pairs]
        for bounds, kept in zip(self.bounds, old.bounds, strict=True):
            bounds.box = kept.box


def _is_direct(piece: Piece) -> bool:
    """Such a piece stays apart from those with a matrix, since it may have its own prox."""
    return piece.argument.as_picks() is not None


def _on_whole_block(
    kind: Any, picks: Picks, constant: Array, parameters: list[Any]
) -> tuple[Array, list[Any]] | None:
    """The constant and the parameters of the same term as one of the block itself, if it is one."""
    if picks.is_identity or not picks.values.all() or np.bincount(picks.columns).max() > 1:
        return None
    if kind in (make.absolute_values, make.squares):
        power = 1 if kind is make.absolute_values else 2
        spread = np.zeros((2, picks.width))
        spread[:, picks.columns] = (
            constant / picks.values,
            parameters[0] * abs(picks.values) ** power,
        )
        return spread[0], [spread[1]]
    return None


def _operator(matrix: Map, input_shape: Shape, output_shape: Shape) -> Operator | None:
    if (
        isinstance(matrix, Picks)
        and matrix.is_identity
        and output_shape in (input_shape, (matrix.width,))
    ):
        return None
    operator = as_operator(stored(matrix), "a matrix in the problem")
    if len(output_shape) == 1:
        return operator
    return Tiled(operator.input_shape, output_shape, [Tile(0, 0, operator)])


def _coupling(matrix: Map) -> Any:
    if (
        isinstance(matrix, Picks)
        and matrix.is_diagonal
        and np.ndim(scale := make.common(matrix.values)) == 0
    ):
        return scale
    return stored(matrix)


def _are_equal(old: Any, new: Any) -> bool:
    if old is new or type(old) is not type(new):
        return old is new
    if isinstance(old, Picks):
        return all(np.array_equal(getattr(old, name), getattr(new, name)) for name in Picks._fields)
    if sp.issparse(old):
        return old.shape == new.shape and not (old != new).nnz
    return bool(np.array_equal(old, new))
