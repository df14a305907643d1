"""What a worker holds. Only the data is pickled; factorisations are made again where it lands."""

import math
from typing import Any

from fastadmm._caching import cached_property
from fastadmm._types import Array, Shape
from fastadmm.distributed._pools import LocalPool
from fastadmm.distributed.local import Local, LocalBlock, local_of
from fastadmm.distributed.rounds import STATE_VECTORS

# For each entry of a node's vectors. The node claims to weigh a little more than its state does,
# and no more than that, or Dask would spill it and it would have to be set up again.
STATE_BYTES = 8 * (STATE_VECTORS + 2)
LEAST_BYTES = 10**6  # that a node claims, so that Dask moves the tasks and not the node


class Node:
    def __init__(self, source: Any, shape: Shape, threads: int, weight: int, first: int) -> None:
        self.source, self.shape, self.threads, self.first = source, shape, threads, first
        self.weight = weight

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.source, self.shape, self.threads, self.weight, self.first)

    def __sizeof__(self) -> int:
        """Dask then brings the tasks to the node, and not the node to the tasks' states."""
        return self.weight


class FunctionNode(Node):
    @cached_property
    def local(self) -> Local:
        return local_of(self.source, self.shape, self.threads)

    def point(self, v: Array, centre: Array) -> Array:
        return centre

    def proposal(self, target: Array, rho: Array, x: Array, tol: float) -> tuple[Array, Array]:
        x = self.local.prox(target, rho, x, tol)
        return x, x


class BlockNode(Node):
    @cached_property
    def local(self) -> LocalBlock:
        return LocalBlock(self.source, self.shape, self.threads)

    def point(self, v: Array, centre: Array) -> Array:
        return v + centre

    def proposal(self, target: Array, rho: Array, x: Array, tol: float) -> tuple[Array, Array]:
        x = self.local.fit(target, float(rho[0]), x, tol)
        return x, self.local.matrix.apply(x, False)


def settle(
    pool: LocalPool,
    kind: type,
    sources: list[Any],
    shape: Shape,
    threads: int,
    sizes: list[int] | None,
    starts: list[int],
) -> None:
    count, least = len(sources), LEAST_BYTES + STATE_BYTES * math.prod(shape)
    weights = [max(size, least) for size in sizes or [0] * count]
    pool.settle(pool.apply(kind, sources, [shape] * count, [threads] * count, weights, starts))
