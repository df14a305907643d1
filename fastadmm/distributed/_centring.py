"""Centres the nodes' columns against a common intercept, where they lie far from zero."""

from functools import partial, reduce
from typing import Any

import numpy as np

from fastadmm._types import Array, Shape
from fastadmm.distributed._pools import LocalPool
from fastadmm.form.reductions import (
    Centring,
    Substitution,
    block_intercept,
    block_levels,
    centred_block,
    free_in,
)
from fastadmm.functions import Function


def of_functions(
    pool: LocalPool, sources: list[Any], joiner: Function, shape: Shape
) -> tuple[Centring, list[Any]]:
    """The change of variables, and the functions after it."""
    free = free_in(shape, joiner)
    if len(free):
        free = reduce(
            np.intersect1d, pool.fetch(pool.apply(partial(free_in, shape), sources)), free
        )
    if not len(free) or any(term.operator for term in joiner.terms()):
        return Centring(()), sources
    found = pool.fetch(pool.apply(partial(Centring.of, shape, free), sources))
    centring = next(filter(None, found), Centring(()))
    return centring, pool.apply(partial(centring.applied, shape), sources) if centring else sources


def of_blocks(
    pool: LocalPool, sources: list[Any], starts: list[int], b: Array
) -> tuple[Centring, list[Any], Array]:
    """The change of variables, and the blocks and b after it."""
    found = pool.fetch(pool.apply(partial(block_intercept, b.shape), sources))
    owner = next((k for k, each in enumerate(found) if each is not None), None)
    if owner is None:
        return Centring(()), sources, b
    intercept, is_own = found[owner], [k == owner for k in range(len(sources))]
    levels = pool.fetch(pool.apply(partial(block_levels, intercept), sources, is_own))
    others = np.concatenate([first + each for first, (each, _) in zip(starts, levels, strict=True)])
    if not (shift := intercept.shift(b.reshape(-1))) and not len(others):
        return Centring(()), sources, b
    place, amounts = np.array([starts[owner] + intercept.place]), [each for _, each in levels]
    substitution = Substitution(
        place, np.ones((1, 1)), others, np.concatenate(amounts)[None], shift
    )
    sources = pool.apply(partial(centred_block, intercept), sources, levels)
    return Centring((substitution,)), sources, b - shift * intercept.column.reshape(b.shape)
