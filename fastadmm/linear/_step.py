"""The linear step, and what a solver for it offers."""

from dataclasses import dataclass

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._memory import total_memory
from fastadmm._types import Array
from fastadmm.operators import Tile, Tiled
from fastadmm_kernels.linalg import KKT, System

BYTES_AN_ENTRY = 36  # three times the 12 bytes of a value and an index


def most_factor_entries() -> float:
    """A factor may take about a third of the memory."""
    return total_memory() / BYTES_AN_ENTRY


@dataclass(frozen=True)
class LinearStep:
    """Minimise ½xᵀ(P + D)x − rhsᵀx + ½‖Fx‖²_V + ½‖Gx − target‖²_W, with D, V and W diagonal."""

    hessian: Tiled  # P
    matrix: Tiled  # G
    squares: Tiled  # F
    square_weights: Array  # V

    @property
    def variables(self) -> int:
        return self.matrix.shape[1]

    @property
    def rows(self) -> int:
        return self.matrix.shape[0]

    @cached_property
    def stacked(self) -> Tiled:
        """G above F."""
        below = [Tile(self.rows + top, left, part) for top, left, part in self.squares.tiles]
        height = self.rows + self.squares.shape[0]
        return Tiled((self.variables,), (height,), self.matrix.tiles + below)

    @cached_property
    def product_work(self) -> float:
        """The cost of one product with the whole system's matrix."""
        return 2 * (self.matrix.work() + self.squares.work()) + self.hessian.work() + self.variables

    def hessian_diagonal(self) -> Array:
        diagonal = np.zeros(self.variables)
        for tile in self.hessian.tiles:
            entries = tile.operator.stored_matrix()
            if entries is None:  # the norm of a row bounds its diagonal entry
                diagonal[tile.rows] += (
                    tile.operator.squared_product(np.ones(tile.operator.shape[0])) ** 0.5
                )
            else:
                diagonal[tile.rows] += entries.diagonal()
        return np.maximum(diagonal, 0.0)


class KKTSystem:
    """Construction analyses the pattern and counts the cost. `factor` makes `kernel`."""

    name: str
    kernel: System
    factor_work: float
    solve_work: float
    exact = True
    wants_even_weights = False

    def factor(self, diagonal: Array, weights: Array) -> None:
        """Take new values of D and W."""
        raise TypeError(f"{type(self).__name__} cannot factor")

    def restart(self, guess: Array) -> None:
        """Say what the next solution will be near."""

    def review(self) -> bool:
        """Change to a better method if the work so far calls for it. Then `factor` is due."""
        return False


class Compiled(KKTSystem):
    """A solver that factors with no help from Python."""

    def __init__(self, solver: KKT) -> None:
        self.solver, self.name = solver, solver.name
        self.factor_work, self.solve_work = solver.factor_work, solver.solve_work

    def factor(self, diagonal: Array, weights: Array) -> None:
        self.solver.factor(diagonal, weights)
        self.kernel = self.solver.system
