"""Many functions of one variable, and many variables in one loss."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Shape
from fastadmm.core import amended, restated, warned
from fastadmm.dispatch import solve, solve_quietly
from fastadmm.form.reductions import Centring, free_in, value_of
from fastadmm.functions import Function, Zero
from fastadmm.models._inputs import showing
from fastadmm.operators import Identity, Scaling, Tile, Tiled
from fastadmm.options import Options
from fastadmm.problem import Block, Problem, checked_blocks, checked_function
from fastadmm.result import Result


def consensus(
    functions: Iterable[Function],
    regularizer: Function | None = None,
    *,
    shape: Any = None,
    method: str = "multiblock",
    **options: Any,
) -> Result:
    """Minimise Σ f_i(x) + regularizer(x).

    Each f_i updates its own copy of x, on threads, and the regulariser then joins the copies.

    Parameters
    ----------
    functions
        The f_i.
    regularizer
        A function of x that is added once.
    shape
        The shape of x, where neither the terms nor `x0` give it.
    method
        Any method of `fastadmm.solve`.
    **options
        The options of `fastadmm.solve`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> from fastadmm import functions as fn
    >>> costs = [fn.SquaredL2().shift([1, 2]), fn.SquaredL2().shift([3, 6])]
    >>> fa.consensus(costs).x.round(4)
    array([2., 4.])
    """
    functions = check.listed(functions, "functions", "functions")
    parts = [checked_function(f, f"functions[{k}]") for k, f in enumerate(functions)]
    joiner = Zero() if regularizer is None else checked_function(regularizer, "regularizer")
    x0 = None if options.get("x0") is None else check.real_array(options["x0"], "x0")
    given = [] if shape is None else [check.shape(shape)]
    given += [] if x0 is None or x0.ndim == 0 else [x0.shape]
    known = sum(parts, joiner).variable_shape(given)
    if known is None:
        raise ValueError("the shape of x is not known from the functions; give x0 or shape")
    parts.append(joiner)
    if x0 is not None:
        options["x0"] = check.vector(x0, known, "x0")
    centring = _centring(parts, known, options)
    result = centring and _centred(centring, parts, known, method, options)
    if not result:
        result = _on_copies(parts, known, method, options)
    return warned(result)


def _on_copies(
    functions: list[Function], shape: Shape, method: str, options: dict[str, Any]
) -> Result:
    """Each function but the last has its own copy of x."""
    size, (*parts, joiner) = math.prod(shape), functions

    def copies(places: Iterable[int], operator: Scaling) -> Tiled:
        return Tiled(shape, (len(parts) * size,), [Tile(k * size, 0, operator) for k in places])

    blocks = [Block(f, copies([k], Identity(shape))) for k, f in enumerate(parts)]
    blocks.append(Block(joiner, copies(range(len(parts)), Scaling(-1.0, shape))))
    if options.get("x0") is not None:
        options = options | {"x0": np.tile(options["x0"], len(functions))}
    result = solve_quietly(Problem(blocks, 0.0), method, **options)
    x, objective = result[-1], result.objective
    if math.isfinite(objective):  # that is of the copies, which differ a little from x
        objective = value if math.isfinite(value := _total(functions, shape, x)) else objective
    return amended(result, x=x, y=None, objective=objective, _blocks=(x,), _names=(None,))


def _centred(
    centring: Centring, functions: list[Function], shape: Shape, method: str, given: dict[str, Any]
) -> Result | None:
    """`None` if the answer of the centred functions is not one of the caller's."""
    size, options = math.prod(shape), dict(given)
    if options.get("x0") is not None:
        options["x0"] = centring.with_reduced_start({"x0": options["x0"]}, size)["x0"]
    options = showing(options, lambda x: np.ravel([*map(centring.restored, x.reshape(-1, size))]))
    result = _on_copies([centring.applied(shape, f) for f in functions], shape, method, options)
    x, objective = centring.restored(result.x), partial(_total, functions, shape)
    value = objective(x) if math.isfinite(result.objective) else result.objective
    tol = given.get("tol") or Options.tol
    slack = centring.slack(objective, x, value, tol) if result.success else 0.0
    return restated(result, x, value, slack, _blocks=(x,))


def _total(functions: list[Function], shape: Shape, x: Array) -> float:
    return sum(value_of(shape, x.reshape(-1), each) for each in functions)


def _centring(functions: list[Function], shape: Shape, options: dict[str, Any]) -> Centring | None:
    is_plain = options.get("plain") is not None and check.flag(options["plain"], "plain")
    free = np.arange(0 if is_plain else math.prod(shape))
    for function in functions[::-1]:  # the regulariser is the likeliest to leave none
        free = np.intersect1d(free, free_in(shape, function)) if len(free) else free
    found = (Centring.of(shape, free, function) for function in functions if len(free))
    return next(filter(None, found), None)


def sharing(blocks: Iterable[Block], loss: Function, b: ArrayLike, **options: Any) -> Result:
    """Minimise Σ f_k(x_k) + loss(b − Σ E_k x_k). `x` in the result is the blocks, joined.

    Parameters
    ----------
    blocks
        A `Block` for each f_k and E_k.
    loss
        The function of the residual b − Σ E_k x_k.
    b
        The target of the sum.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        `result[k]` is block k.

    Examples
    --------
    >>> import fastadmm as fa
    >>> from fastadmm import functions as fn
    >>> fa.sharing([fa.Block(fn.L1(), [[1], [1]])], fn.SquaredL2(), [3, 4]).x.round(4)
    array([3.])
    """
    given, target = checked_blocks(blocks), check.real_array(b, "b")
    problem = Problem([*given, Block(checked_function(loss, "loss"))], target)
    size = problem.starts[-2]
    if options.get("x0") is not None:
        x0 = check.vector(options["x0"], (size,), "x0")
        parts = zip(problem.matrices, np.split(x0, problem.starts[1:-2]), strict=False)
        left = problem.rhs.reshape(-1) - sum(E.apply(x, False) for E, x in parts)
        options["x0"] = np.append(x0, left)
    result = solve(problem, **options)
    values, names = tuple(result[k] for k in range(len(given))), tuple(b.name for b in given)
    return amended(result, x=result.x[:size], y=None, _blocks=values, _names=names)
