"""Linear steps on a grid that the FFT or the DCT makes diagonal, or nearly so."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastadmm._imports import imported
from fastadmm._types import Array, Shape, Values
from fastadmm.linear._iterative import IterativeSolver
from fastadmm.linear._step import LinearStep
from fastadmm.operators import Basis, Operator, put, workers
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import TRANSFORM_WORK, Team


@dataclass(frozen=True)
class Transform:
    """`symbols` go with the operators that it was found for, and are `None` where it fails them.

    An operator that it fits only with a seam has that in `seams`, and the symbol of both together.
    """

    basis: Basis
    shape: Shape
    axes: tuple[int, ...]
    symbols: list[Values | None]
    seams: list[Operator | None]

    @classmethod
    def find(cls, operators: list[Operator]) -> "Transform":
        basis: Basis = "dct"
        symbols: list[Any] = [operator.symbol("dct") for operator in operators]
        seams: list[Operator | None] = [None] * len(operators)
        unfit = [operator for operator, s in zip(operators, symbols, strict=True) if s is None]
        if any(operator.symbol("fft") is not None for operator in unfit):
            basis, symbols = "fft", [operator.symbol("fft") for operator in operators]
            for k, operator in enumerate(operators):
                if symbols[k] is None:
                    seams[k], symbols[k] = operator.seam() or (None, None)
        shaped = [k for k, symbol in enumerate(symbols) if np.ndim(symbol)]
        shape = operators[shaped[0] if shaped else 0].input_shape
        for k in shaped:
            if operators[k].input_shape != shape:
                symbols[k] = seams[k] = None
        sides = np.broadcast_shapes(*(np.shape(symbol) for symbol in symbols))
        axes = tuple(len(shape) - len(sides) + k for k, side in enumerate(sides) if side > 1)
        if basis == "fft" and axes:  # a real transform keeps half of its last axis
            half = (
                ...,
                slice(shape[axes[-1]] // 2 + 1),
                *[slice(None)] * (len(shape) - 1 - axes[-1]),
            )
            symbols = [np.ascontiguousarray(s[half]) if np.ndim(s) else s for s in symbols]
        return cls(basis, shape, axes, symbols, seams)

    def multiply(self, x: Array, symbol: Any, team: Team) -> None:
        """In place, by the matrix that has this symbol."""
        fft = imported("scipy.fft")
        grid = x.reshape(self.shape)
        common = {"axes": self.axes, "workers": workers(team, len(x)), "overwrite_x": True}
        if not (self.axes and np.ndim(symbol)):
            grid *= symbol
            return
        waves = (fft.rfftn if self.basis == "fft" else fft.dctn)(grid, **common)
        waves *= symbol
        if self.basis == "fft":
            back = fft.irfftn(waves, [self.shape[axis] for axis in self.axes], **common)
        else:
            back = fft.idctn(waves, **common)
        if not np.may_share_memory(back, x):
            grid[...] = back


class Filter:
    """The matrix of a `symbol`, which its owner may change."""

    symbol: Values = 1.0

    def __init__(self, transform: Transform, team: Team) -> None:
        self.transform, self.team = transform, team

    def product(self, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        self.transform.multiply(filtered := x.copy(), self.symbol, self.team)
        put(out, filtered, add)

    def kernel(self, size: int) -> linalg.Matrix:
        return linalg.Procedure(size, size, self.product)


class SpectralSolver(IterativeSolver):
    """Conjugate gradients, which need one step when the weights of each tile are even."""

    name, wants_even_weights = "spectral", True

    def __init__(self, step: LinearStep, team: Team, exactly: bool, transform: Transform) -> None:
        self.inverse = Filter(transform, team)
        super().__init__(step, team, exactly, linalg.Inverse(self.inverse.kernel(step.variables)))
        self.step_work += TRANSFORM_WORK * step.variables
        self.solve_work = 2 * self.step_work

    @classmethod
    def of(cls, step: LinearStep, team: Team, exactly: bool) -> "SpectralSolver | None":
        operators = [tile.operator for tile in step.stacked.tiles]
        if not operators or any(operator.shape[1] < step.variables for operator in operators):
            return None
        transform = Transform.find(operators)
        return cls(step, team, exactly, transform) if transform.axes else None

    def precondition(self) -> None:
        symbol: Values = float(np.mean(self.diagonal + self.step.hessian_diagonal()))
        tiles, symbols = self.step.stacked.tiles, self.inverse.transform.symbols
        for tile, own in zip(tiles, symbols, strict=True):
            weights = self.weights[tile.rows]
            if own is None:
                symbol = symbol + float(tile.operator.squared_product(weights, adjoint=True).mean())
            else:
                symbol = symbol + float(weights.mean()) * own
        self.inverse.symbol = 1 / symbol
