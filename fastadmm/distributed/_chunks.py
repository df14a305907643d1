"""Cuts Dask arrays and DataFrames into whole rows or whole columns, which stay where they are."""

from itertools import accumulate
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp

from fastadmm.distributed._pools import LocalPool


class Chunks(NamedTuple):
    """The chunks that are not empty, and the range that each covers along the cut axis."""

    handles: list[Any]
    ranges: list[slice]
    shape: tuple[int, ...]


def as_array(given: Any, name: str) -> Any:
    if hasattr(given, "to_dask_array"):
        return given.to_dask_array()
    if isinstance(given, da.Array):
        return given
    if given is None or isinstance(given, str | dict):
        raise TypeError(f"{name} must be a Dask array or DataFrame, not {type(given).__name__}")
    whole = sp.csr_matrix(given) if sp.issparse(given) else np.asarray(given)
    return da.from_array(whole, chunks=-1, asarray=False, name=False)


def in_step(pool: LocalPool, given: list[Any]) -> list[Any]:
    """The same collections, computed in one graph if they come from a common one.

    A shuffle puts its rows in a new order each time it runs, so X and y must share one run of it.
    """
    lazy = [k for k, each in enumerate(given) if dask.is_dask_collection(each)]
    if len(lazy) < 2:
        return given
    if all(isinstance(given[k], da.Array) for k in lazy):
        first, *others = (given[k].dask.layers.keys() for k in lazy)
        if all(first.isdisjoint(other) for other in others):
            return given
    held = dict(zip(lazy, pool.persist([given[k] for k in lazy]), strict=True))
    return [held.get(k, each) for k, each in enumerate(given)]


def cut(pool: LocalPool, X: Any, axis: int) -> Chunks:
    if X.ndim != 2:
        raise ValueError(f"X must be two-dimensional, but has {X.ndim} dimensions")
    lines = X.to_delayed() if axis == 0 else X.to_delayed().T
    handles = pool.load([dask.delayed(_joined, pure=False)(list(line), 1 - axis) for line in lines])
    shapes = pool.fetch(pool.apply(_shape, handles))
    ends = [0, *accumulate(shape[axis] for shape in shapes)]
    kept = [k for k, shape in enumerate(shapes) if shape[axis]] or [0]
    if len(widths := {shapes[k][1 - axis] for k in kept}) > 1:
        raise ValueError(f"the chunks of X do not fit together: their shapes are {shapes}")
    shape = (ends[-1], widths.pop()) if axis == 0 else (widths.pop(), ends[-1])
    return Chunks([handles[k] for k in kept], [slice(*ends[k : k + 2]) for k in kept], shape)


def alongside(pool: LocalPool, given: Any, chunks: Chunks, name: str) -> list[Any]:
    """The rows of another array that go with each chunk."""
    array = as_array(given, name)
    if np.isnan(array.shape).any():  # on a twin, since that works in place
        array = da.Array(array.dask, array.name, array.chunks, meta=array).compute_chunk_sizes()
    if array.shape[:1] != chunks.shape[:1]:
        raise ValueError(f"{name} has shape {array.shape}, but X has {chunks.shape[0]} rows")
    return pool.load(
        [dask.delayed(_joined, pure=False)([array[rows]], 0) for rows in chunks.ranges]
    )


def _shape(chunk: Any) -> tuple[int, ...]:
    return tuple(chunk.shape)


def _joined(blocks: list[Any], axis: int) -> Any:
    blocks = [
        block.tocsr() if hasattr(block, "tocsr") and block.ndim == 2 else block for block in blocks
    ]
    if len(blocks) == 1:
        return blocks[0]
    if any(map(sp.issparse, blocks)):
        return (sp.vstack, sp.hstack)[axis](list(map(sp.csr_array, blocks)), "csr")
    return np.concatenate(blocks, axis)
