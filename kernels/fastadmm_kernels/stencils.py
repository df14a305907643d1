"""Differences along one axis of a flat array, seen as (outer, length, inner)."""

from typing import Any

from fastadmm_kernels._jit import FLAG, READ, SIZE, WRITE, kernel


@kernel(READ, WRITE, SIZE, SIZE, FLAG, FLAG, FLAG, SIZE, SIZE)
def difference(
    x: Any,
    out: Any,
    length: int,
    inner: int,
    periodic: bool,
    adjoint: bool,
    add: bool,
    first: int,
    last: int,
) -> None:
    """Entries `first` to `last` of the forward difference or of its adjoint."""
    block, wrap = length * inner, 1.0 if periodic else 0.0
    for top in range(first - first % block, last, block):
        # Each piece of a block is one loop, which is compiled only once.
        for piece in range(3):
            edge = top + block - inner
            if piece == 0:  # the first line
                low, high = top, min(top + inner, edge)
                offset, far, near = (block - inner, wrap, 1.0) if adjoint else (inner, 1.0, 1.0)
            elif piece == 1:
                low, high, offset, far, near = (
                    top + inner,
                    edge,
                    -inner if adjoint else inner,
                    1.0,
                    1.0,
                )
            elif length == 1:
                low, high, offset, far, near = edge, top + block, 0, 0.0, 0.0
            else:  # the last line
                low, high, near = edge, top + block, wrap
                offset, far = (-inner, 1.0) if adjoint else (inner - block, wrap)
            low = max(low, first)
            count, target, here, there = (
                min(high, last) - low,
                out[low:],
                x[low:],
                x[low + offset :],
            )
            for i in range(count):
                target[i] = far * there[i] - near * here[i] + (target[i] if add else 0.0)
