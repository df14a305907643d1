"""Solves a `Problem` whose blocks are spread over the workers."""

import pickle
from collections.abc import Sequence
from itertools import pairwise
from time import perf_counter
from typing import Any

import cloudpickle
import dask
import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._caching import cached_property
from fastadmm.core import amended, block_fields, warned
from fastadmm.dispatch import solve_quietly
from fastadmm.distributed._node import BlockNode, settle
from fastadmm.distributed._pools import LocalPool, opened
from fastadmm.distributed.interior import GroupNode, Layout, solve_by_newton
from fastadmm.distributed.rounds import MOST_ROUNDS, solve_constrained
from fastadmm.options import Options
from fastadmm.problem import Block, Problem, checked_blocks
from fastadmm.result import Result


def solve(
    problem: Problem | Sequence[Any],
    rhs: ArrayLike | None = None,
    *,
    sense: str | Sequence[str] = "==",
    nodes: int | None = None,
    client: Any = None,
    **options: Any,
) -> Result:
    """Minimise Σ f_k(x_k) subject to Σ E_k x_k = rhs, with the blocks spread over the workers.

    Parameters
    ----------
    problem
        A convex `Problem`; or a list of blocks, with `rhs`; or the pair of those two. Each entry of
        the list is a `Block`, or a delayed object or a future that gives one or a list of them.
    rhs
        The right-hand side, for a list of blocks.
    sense
        "==", ">=" or "<=", or one of those for each row, for a list of blocks.
    nodes
        The number of groups that the blocks are cut into. By default, the workers' threads.
    client
        A Dask `Client`. By default the current one, or else the local scheduler.
    **options
        The options of `fastadmm.solve`, except `method`, `plain` and `average`.

    Returns
    -------
    Result
        With the blocks, and the multipliers of the rows in `y`.

    Examples
    --------
    >>> import dask
    >>> import fastadmm as fa
    >>> from fastadmm import distributed
    >>> from fastadmm import functions as fn
    >>> def plant(price):
    ...     return fa.Block(fn.Linear([price]) + fn.Box(0, 2), [[1]])
    >>> result = distributed.solve([dask.delayed(plant)(p) for p in (1, 3, 5)], [3])
    >>> result.x.round(4), result.y.round(4)
    (array([2., 1., 0.]), array([-3.]))
    """
    began, chosen = perf_counter(), Options(threads=1, max_iter=MOST_ROUNDS).changed(options)
    if chosen.plain or chosen.average:
        raise ValueError("plain and average are not offered over many machines")
    given = problem if isinstance(problem, Problem) else None
    sources, rhs, sense = _parts(problem, rhs, sense)
    count = None if nodes is None else check.whole_number(nodes, "nodes", at_least=1)
    with opened(client) as pool:
        if given and (given.smooth is not None or given.row_set is None):  # it does not decompose
            (handle,) = pool.apply(_solved_whole, pool.load([_Held((given, options))]))
            return warned(*pool.fetch([handle]))
        groups = _grouped(pool, sources, count or pool.threads())
        shared = ([each] * len(groups) for each in (rhs, sense, chosen.threads))
        pool.settle(pool.apply(GroupNode, groups, *shared, list(range(len(groups)))))
        layout = Layout(pool, rhs, sense)
        _check_names(layout.names)
        chosen.checked_start((int(layout.sizes.sum()),), layout.rows)
        if layout.build():
            return warned(solve_by_newton(layout, chosen, perf_counter() - began, given))
        return warned(_by_sharing(pool, groups, layout, options))


class _Held:
    """Keeps Dask from searching a long list of blocks, and its scheduler from unpickling it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @cached_property
    def value(self) -> Any:
        return pickle.loads(self.pickled)

    @cached_property
    def pickled(self) -> bytes:
        return cloudpickle.dumps(self.value)

    def __getstate__(self) -> dict[str, bytes]:
        return {"pickled": self.pickled}


def _parts(problem: Any, rhs: Any, sense: Any) -> tuple[Sequence[Any], Any, Any]:
    if isinstance(problem, Problem):
        if rhs is not None or not (isinstance(sense, str) and sense == "=="):
            raise TypeError("a Problem has its own rhs and sense, so neither can be given")
        return problem.blocks, problem.rhs, problem.sense
    if rhs is None:
        if not (isinstance(problem, tuple) and len(problem) == 2) or isinstance(problem[1], Block):
            raise TypeError("give a Problem, or a list of blocks and the right-hand side")
        problem, rhs = problem
    rhs = dask.compute(rhs)[0] if dask.is_dask_collection(rhs) else rhs
    return check.listed(problem, "blocks", "Block"), check.parameter(rhs, "rhs"), sense


def _grouped(pool: LocalPool, sources: Sequence[Any], count: int) -> list[Any]:
    """A handle to each list of consecutive blocks."""
    count = min(count, len(sources))
    ends = [len(sources) * k // count for k in range(count + 1)]
    groups = [sources[first:last] for first, last in pairwise(ends)]
    held = [
        _Held(each) if all(isinstance(b, Block) for b in each) else list(each) for each in groups
    ]
    return pool.load([dask.delayed(_flattened, pure=False)(each) for each in held])


def _flattened(group: Any) -> list[Block]:
    if isinstance(group, _Held):
        return list(group.value)
    lists = (each if isinstance(each, list | tuple) else [each] for each in group)
    return list(checked_blocks([block for each in lists for block in each]))


def _check_names(names: list[str | None]) -> None:
    seen: set[str | None] = set()
    for name in filter(None, names):
        if name in seen:
            raise ValueError(f"two blocks have the name {name!r}")
        seen.add(name)


def _solved_whole(held: _Held) -> Result:
    problem, options = held.value
    return solve_quietly(problem, **options)


def _by_sharing(
    pool: LocalPool, groups: list[Any], layout: Layout, options: dict[str, Any]
) -> Result:
    """For any convex blocks. Each is a node, which fits its part of the sum in every round."""
    owners = [
        group for group, count in zip(groups, layout.counts, strict=True) for _ in range(count)
    ]
    blocks = pool.apply(_block_of, owners, [k for count in layout.counts for k in range(count)])
    *starts, size = layout.starts
    settle(pool, BlockNode, blocks, layout.rows, options.get("threads") or 1, None, starts)
    rhs = np.broadcast_to(layout.rhs, layout.rows)
    result = solve_constrained(pool, size, rhs, layout.sense, options)
    return amended(result, _multipliers=None, **block_fields(layout, result.x))


def _block_of(blocks: list[Block], k: int) -> Block:
    return blocks[k]
