"""The distributed models."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import Any

import dask
import numpy as np
from dask.sizeof import sizeof
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, Shape
from fastadmm.core import amended, restated, warned
from fastadmm.distributed import _centring
from fastadmm.distributed._chunks import alongside, as_array, cut, in_step
from fastadmm.distributed._node import BlockNode, FunctionNode, settle
from fastadmm.distributed._pools import opened
from fastadmm.distributed.rounds import solve_in_rounds
from fastadmm.form.reductions import Centring, value_of
from fastadmm.functions import Function
from fastadmm.models import penalty_weights, showing
from fastadmm.options import Options
from fastadmm.problem import Block, Problem, checked_blocks, checked_function
from fastadmm.result import Result


def lasso(X: Any, y: Any, lam: ArrayLike, *, client: Any = None, **options: Any) -> Result:
    """Minimise ½‖Xx − y‖² + Σ lam·|x|.

    A wide X that is cut only into columns is solved by sharing, and any other by consensus.

    Parameters
    ----------
    X
        A dense or sparse Dask array, or a DataFrame.
    y
        One observation for each row.
    lam
        The weight of the L1 norm: a number, or one for each entry of x.
    client
        A Dask `Client`. By default the current one, or else the local scheduler.
    **options
        The options of `fastadmm.solve`, except `method`, `plain` and `average`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import dask.array as da
    >>> import numpy as np
    >>> from fastadmm import distributed
    >>> X = da.from_array(np.array([[1.0, 1], [1, -1]]), chunks=(1, 2))
    >>> distributed.lasso(X, np.array([4.0, 2]), 3).x.round(4)
    array([1.5, 0. ])
    """
    array, weights = as_array(X, "X"), check.weights(lam, "lam")
    if (
        array.ndim == 2
        and array.numblocks[0] == 1 < array.numblocks[1]
        and array.shape[1] > array.shape[0]
    ):
        each = np.broadcast_to(penalty_weights(weights, array.shape[1:], "lam"), array.shape[1:])
        penalty = partial(_l1_of, each)
        return sharing(penalty, fn.SquaredL2(), y, data=array, client=client, **options)
    return consensus(fn.LeastSquares, fn.L1(weights), data=(X, y), client=client, **options)


def _l1_of(weights: Array, columns: slice) -> Function:
    return fn.L1(weights[columns])


def logistic_lasso(
    X: Any, labels: Any, lam: ArrayLike, *, client: Any = None, **options: Any
) -> Result:
    """Minimise Σ log(1 + exp(−labelᵢ·Xᵢx)) + Σ lam·|x|.

    Parameters
    ----------
    X
        A dense or sparse Dask array, or a DataFrame.
    labels
        The class of each row: 1, and −1 or 0.
    lam
        The weight of the L1 norm: a number, or one for each entry of x.
    client
        A Dask `Client`. By default the current one, or else the local scheduler.
    **options
        The options of `fastadmm.solve`, except `method`, `plain` and `average`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import dask.array as da
    >>> import numpy as np
    >>> from fastadmm import distributed
    >>> X = da.from_array(np.array([[1.0], [-1]]), chunks=1)
    >>> distributed.logistic_lasso(X, np.array([1, -1]), 0.5).x.round(2)
    array([1.1])
    """
    penalty = fn.L1(check.weights(lam, "lam"))
    return consensus(fn.Logistic, penalty, data=(X, labels), client=client, **options)


def consensus(
    functions: Iterable[Any] | Callable[..., Function],
    regularizer: Function | None = None,
    *,
    data: Any = None,
    shape: Any = None,
    client: Any = None,
    **options: Any,
) -> Result:
    """Minimise Σ f_i(x) + regularizer(x).

    `functions` is a list of functions, or of delayed objects or futures that give them. With
    `data=(X, y, …)` it is instead a callable, such as `LeastSquares`, that makes f_i from the
    i-th row chunk of X and the same rows of the other arrays.

    Parameters
    ----------
    functions
        The f_i, or with `data` the callable that makes them.
    regularizer
        A function of x that is added once.
    data
        Arrays with the same rows, which are cut as the first one is.
    shape
        The shape of x, where neither the terms nor `x0` give it.
    client
        A Dask `Client`. By default the current one, or else the local scheduler.
    **options
        The options of `fastadmm.solve`, except `method`, `plain` and `average`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> from fastadmm import distributed
    >>> from fastadmm import functions as fn
    >>> costs = [fn.SquaredL2().shift([1, 2]), fn.SquaredL2().shift([3, 6])]
    >>> distributed.consensus(costs).x.round(3)
    array([2., 4.])
    """
    joiner = fn.Zero() if regularizer is None else checked_function(regularizer, "regularizer")
    threads, given = _threads(options), [] if shape is None else [check.shape(shape)]
    with opened(client) as pool:
        if data is None:
            sources, sizes = pool.load(_listed(functions, "functions")), None
        elif not callable(functions) or isinstance(functions, Function):
            raise TypeError("with data, functions must be a callable that makes one from a chunk")
        else:
            X, *others = data if isinstance(data, tuple | list) else [data]
            X, *others = in_step(pool, [X, *others])
            chunks = cut(pool, as_array(X, "X"), 0)
            columns = [alongside(pool, other, chunks, "y") for other in others]
            make = partial(_from_rows, functions)
            sources = pool.apply(make, chunks.ranges, chunks.handles, *columns)
            sizes = pool.fetch(pool.apply(sizeof, chunks.handles))
        given += [known for known in pool.fetch(pool.apply(_variable_shape, sources)) if known]
        given += [np.shape(options["x0"])] if np.ndim(options.get("x0", 0)) else []
        known = joiner.variable_shape(given)
        if known is None:
            raise ValueError("the shape of x is not known from the functions; give x0 or shape")

        def objective(x: Array) -> float:
            value = partial(value_of, known, x)
            return value(joiner) + sum(pool.fetch(pool.apply(value, sources)))

        def solved(functions: list[Any], options: dict[str, Any]) -> Result:
            settle(pool, FunctionNode, functions, known, threads, sizes, [0] * len(sources))
            return solve_in_rounds(pool, joiner, known, None, options)

        centring, centred = _centring.of_functions(pool, sources, joiner, known)
        solve_centred = partial(solved, centred)
        result = _uncentred(centring, solve_centred, objective, math.prod(known), options)
        return warned(result or solved(sources, options))


def sharing(
    blocks: Iterable[Any] | Function | Callable[[slice], Function],
    loss: Function,
    b: Any,
    *,
    data: Any = None,
    client: Any = None,
    **options: Any,
) -> Result:
    """Minimise Σ f_k(x_k) + loss(b − Σ E_k x_k).

    `blocks` is a list of `Block`, or of delayed objects or futures that give them. With `data`,
    the E_k are its column chunks, and `blocks` is instead the one function that each takes, or a
    callable that makes f_k from the slice of its columns.

    Parameters
    ----------
    blocks
        The blocks, or with `data` their function or the callable that makes them.
    loss
        The function of the residual b − Σ E_k x_k.
    b
        The target of the sum.
    data
        A Dask array whose column chunks are the E_k.
    client
        A Dask `Client`. By default the current one, or else the local scheduler.
    **options
        The options of `fastadmm.solve`, except `method`, `plain` and `average`.

    Returns
    -------
    Result
        `x` holds the blocks, joined.

    Examples
    --------
    >>> import fastadmm as fa
    >>> from fastadmm import distributed
    >>> from fastadmm import functions as fn
    >>> blocks = [fa.Block(fn.L1(), [[1], [1]])]
    >>> distributed.sharing(blocks, fn.SquaredL2(), [3, 4]).x.round(3)
    array([3.])
    """
    threads, loss = _threads(options), checked_function(loss, "loss")
    with opened(client) as pool:
        data, b = in_step(pool, [data, b])
        target = check.real_array(dask.compute(b)[0] if dask.is_dask_collection(b) else b, "b")
        if data is None:
            sources, sizes = pool.load(_listed(blocks, "blocks")), None
        else:
            chunks = cut(pool, as_array(data, "X"), 1)
            sources = pool.apply(partial(_from_columns, blocks), chunks.ranges, chunks.handles)
            sizes = pool.fetch(pool.apply(sizeof, chunks.handles))
        shapes, names = zip(
            *pool.fetch(pool.apply(partial(_layout, target.shape), sources)), strict=True
        )
        *starts, size = accumulate(map(math.prod, shapes), initial=0)

        def objective(x: Array) -> float:
            points = np.split(x, starts[1:])
            found = pool.fetch(pool.apply(_parts, sources, list(shapes), points))
            misfit = target.reshape(-1) - sum(image for _, image in found)
            return sum(cost for cost, _ in found) + value_of(target.shape, misfit, loss)

        def solved(blocks: list[Any], b: Array, options: dict[str, Any]) -> Result:
            settle(pool, BlockNode, blocks, target.shape, threads, sizes, starts)
            return solve_in_rounds(pool, loss, (size,), b, options)

        centring, centred, shifted = _centring.of_blocks(pool, sources, starts, target)
        result = _uncentred(centring, partial(solved, centred, shifted), objective, size, options)
        result = warned(result or solved(sources, target, options))
    if data is not None:
        return result
    parts = tuple(map(np.reshape, np.split(result.x, starts[1:]), shapes))
    return amended(result, _blocks=parts, _names=names)


def _uncentred(
    centring: Centring,
    solve_centred: Callable[[dict[str, Any]], Result],
    objective: Callable[[Array], float],
    size: int,
    options: dict[str, Any],
) -> Result | None:
    """`None` if nothing is centred, or if the answer is not one for the caller's `objective`."""
    if not centring:
        return None
    result = solve_centred(showing(centring.with_reduced_start(options, size), centring.restored))
    value, tol = objective(x := centring.restored(result.x)), options.get("tol") or Options.tol
    slack = centring.slack(objective, x, value, tol) if result.success else 0.0
    return restated(result, x, value, slack, _blocks=(x,), _state=None)


def _parts(block: Block, shape: Shape, x: Array) -> tuple[float, Array]:
    """The block's cost, and its part of the sum."""
    matrix = block.matrix
    image = matrix * x if isinstance(matrix, float) else matrix.apply(x, False)
    return value_of(shape, x, block.function), image


def _threads(options: dict[str, Any]) -> int:
    """For each task. Dask runs several at once, so the default is one."""
    return Options(threads=1).changed(options).threads


def _listed(given: Any, name: str) -> list[Any]:
    if not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a list, unless data is given, not {type(given).__name__}")
    if not (listed := list(given)):
        raise ValueError(f"{name} is empty")
    return listed


def _from_rows(make: Callable[..., Function], rows: slice, *chunks: Any) -> Function:
    try:
        return make(*chunks)
    except (ValueError, TypeError) as error:
        error.add_note(f"This is the chunk that starts at row {rows.start}.")
        raise


def _from_columns(make: Any, columns: slice, chunk: Any) -> Block:
    try:
        return Block(make if isinstance(make, Function) else make(columns), chunk)
    except (ValueError, TypeError) as error:
        error.add_note(f"This is the chunk that starts at column {columns.start}.")
        raise


def _variable_shape(function: Any) -> Shape | None:
    return checked_function(function, "each of functions").variable_shape()


def _layout(rows: Shape, block: Any) -> tuple[Shape, str | None]:
    return Problem(checked_blocks([block]), np.zeros(rows)).shapes[0], block.name
