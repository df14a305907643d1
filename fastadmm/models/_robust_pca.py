"""Principal component pursuit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._samples import quantile, sample
from fastadmm.core import amended, warned
from fastadmm.dispatch import solve_quietly
from fastadmm.models._inputs import loosely, penalty_weights, showing
from fastadmm.problem import Block, Problem
from fastadmm.result import Result


def robust_pca(
    M: ArrayLike,
    lam: ArrayLike | None = None,
    *,
    noise: float | None = None,
    nonnegative: bool = False,
    **options: Any,
) -> Result:
    """Minimise ‖L‖_* + lam·‖S‖₁ subject to L + S = M. `x` is L.

    The blocks are "low_rank" and "sparse". `lam` is 1/√max(m, n) by default. `noise` adds a block
    "noise", Z, to the sum, at a cost of ½·noise·‖Z‖². `nonnegative` asks for L ≥ 0. Entries that
    are NaN or masked are missing: L fills them in, and S and Z are zero there.

    Parameters
    ----------
    M
        The m × n data.
    lam
        The weight of ‖S‖₁.
    noise
        The weight of the dense noise term.
    nonnegative
        Whether L must be nonnegative.
    **options
        The options of `fastadmm.solve`. Here `tol` is 1e-4 by default.

    Returns
    -------
    Result
        L is in `x`, and S in `result["sparse"]`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> import numpy as np
    >>> M = np.ones((10, 10))
    >>> M[2, 3] = 9
    >>> np.argwhere(abs(fa.robust_pca(M)["sparse"]) > 0.1)
    array([[2, 3]])
    """
    return warned(decompose(M, lam, noise, nonnegative, **options))


def decompose(
    M: ArrayLike, lam: ArrayLike | None, noise: float | None, nonnegative: bool, /, **options: Any
) -> Result:
    masked = np.ma.getmaskarray(M) if isinstance(M, np.ma.MaskedArray) else False
    data = check.converted(M.data if isinstance(M, np.ma.MaskedArray) else M, "M", "C")
    if data.ndim != 2 or not data.size:
        raise ValueError(f"M must be a matrix with entries, but has shape {data.shape}")
    weights = penalty_weights(max(data.shape) ** -0.5 if lam is None else lam, data.shape, "lam")
    missing = np.isnan(data) | masked
    if has_gaps := missing.any():
        filling = quantile(sample(data[~missing]))  # any value will do, and a typical one is safe
        data, weights = np.where(missing, filling, data), np.where(missing, 0.0, weights)
    check.reject_non_finite(data, "M")
    bound = fn.NonNegative() if check.flag(nonnegative, "nonnegative") else fn.Zero()
    functions = {"low_rank": fn.Nuclear() + bound, "sparse": fn.L1(weights)}
    if noise is not None:
        functions["noise"] = fn.SquaredL2(check.number(noise, "noise", above=0))
    if check.shape_of(options.get("x0")) == data.shape:
        start = check.real_array(options["x0"], "x0")
        options["x0"] = np.array([start, data - start, 0 * start][: len(functions)])
    problem = Problem(
        [Block(f, shape=data.shape, name=name) for name, f in functions.items()], data
    )
    result = solve_quietly(
        problem, **showing(loosely(options), lambda x: x[: data.size].reshape(data.shape))
    )
    if has_gaps:
        for k in range(1, len(functions)):
            result[k][missing] = 0
    return amended(result, x=result[0])
