"""Quadratic and cone programs on tensors, whose leading axes broadcast."""

import math
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from fastadmm import _checks as check
from fastadmm.conic import ConeFamily
from fastadmm.models import QuadraticFamily
from fastadmm.programs import BatchResult, solve_batch
from fastadmm.torch._function import solved_layer

THREADED_ENTRIES = 1e6


def qp(
    P: Any,
    q: Any,
    A: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    multipliers: bool = False,
    smoothing: float = 0.0,
    unsolved: str = "raise",
    **options: Any,
) -> Any:
    """The x that minimises ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper, with its gradients.

    Parameters
    ----------
    P, q, A, lower, upper
        Tensors, whose leading axes broadcast against each other; or constants, as `fastadmm.qp`
        takes them. Only the symmetric part of P counts.
    multipliers
        Whether to return the multipliers y too, which also have gradients.
    smoothing
        Adds ½·smoothing·‖x‖² to the objective. The answer of a linear program jumps between
        vertices, so without this its costs have a gradient of zero.
    unsolved
        With "raise", a problem that is not solved raises a `RuntimeError` that names it. With
        "nan" its answer is NaN, and the backward pass raises only if the loss depends on it.
    **options
        As in `fastadmm.qp_batch`.

    Returns
    -------
    Tensor, or two
        x, or x and y. They have the inputs' type and device. The work is in float64, on the CPU.

    Examples
    --------
    >>> import torch
    >>> import fastadmm.torch
    >>> q = torch.tensor([[-1.0], [-3.0]], requires_grad=True)
    >>> x = fastadmm.torch.qp(torch.eye(1), q, torch.eye(1), 0, 2)
    >>> x.sum().backward()
    >>> x.detach().ravel(), q.grad.ravel().round(decimals=4) + 0
    (tensor([1., 2.]), tensor([-1.,  0.]))
    """
    method, given = options.pop("method", "auto"), (P, q, A, lower, upper)

    def solve(*arrays: Any) -> BatchResult:
        began = perf_counter()
        return solve_batch(QuadraticFamily(arrays, method), method, options, began)

    return _layer(solve, given, (2, 1, 2, 1, 1), multipliers, smoothing, unsolved)


def cone_program(
    P: Any,
    c: Any,
    A: Any,
    b: Any,
    cone: Mapping[str, Any],
    *,
    multipliers: bool = False,
    smoothing: float = 0.0,
    unsolved: str = "raise",
    **options: Any,
) -> Any:
    """The x that minimises ½xᵀPx + cᵀx with b − Ax in a product of cones, with its gradients.

    Parameters
    ----------
    P, c, A, b
        Tensors, whose leading axes broadcast against each other; or constants, as
        `fastadmm.ConeProgram` takes them. Only the symmetric part of a tensor P counts.
    cone
        The dictionary of cones, as in `fastadmm.ConeProgram`.
    multipliers, smoothing, unsolved
        As in `qp`.
    **options
        As in `fastadmm.cone_batch`.

    Returns
    -------
    Tensor, or two
        x, or x and y, as `qp` gives them.

    Examples
    --------
    >>> import torch
    >>> import fastadmm.torch
    >>> b = torch.tensor([0.0, 3, 4], requires_grad=True)
    >>> x = fastadmm.torch.cone_program(None, [1], [[-1], [0], [0]], b, {"q": [3]})
    >>> x.sum().backward()
    >>> b.grad.round(decimals=3)
    tensor([-1.0000,  0.6000,  0.8000])
    """

    def solve(*arrays: Any) -> BatchResult:
        began = perf_counter()
        return solve_batch(ConeFamily(arrays, cone, options), "auto", options, began)

    return _layer(solve, (P, c, A, b), (2, 1, 2, 1), multipliers, smoothing, unsolved)


def _layer(
    solve: Callable[..., BatchResult],
    given: Sequence[Any],
    axes: Sequence[int],
    multipliers: Any,
    smoothing: Any,
    unsolved: Any,
) -> Any:
    raises = check.choice(unsolved, "unsolved", ("raise", "nan")) == "raise"
    shift, multipliers = (
        check.number(smoothing, "smoothing", at_least=0),
        check.flag(multipliers, "multipliers"),
    )
    given = [each.to_dense() if torch.is_tensor(each) else _constant(each) for each in given]
    leads = [
        tuple(getattr(each, "shape", ())[:-count]) for each, count in zip(given, axes, strict=True)
    ]
    try:
        lead = np.broadcast_shapes(*leads)
    except ValueError:
        raise ValueError(f"the leading axes do not broadcast: {[*filter(None, leads)]}") from None
    flat = [_flat(each, own, lead) for each, own in zip(given, leads, strict=True)]
    is_tensor = torch.is_tensor(flat[0])

    def solve_smoothed(P: Any, q: Any, *others: Any) -> BatchResult:
        return solve(_hessian(P, is_tensor, shift, np.shape(q)[-1:]), q, *others)

    x, y = (
        each.reshape(*lead, each.shape[1]) for each in solved_layer(solve_smoothed, flat, raises)
    )
    return (x, y) if multipliers else x


def _constant(given: Any) -> Any:
    """A copy, since the batch reads it again in the backward pass."""
    if given is None or sp.issparse(given):
        return None if given is None else given.copy()
    return check.converted(given, "each argument", "C").copy()


def _flat(argument: Any, own: tuple[int, ...], lead: tuple[int, ...]) -> Any:
    """With one leading axis, or with none if every problem shares it."""
    if not own or (own == lead and len(own) == 1 and own[0] != 1):
        return argument
    rest = argument.shape[len(own) :]
    if math.prod(own) == 1:
        return argument.reshape(rest)
    library: Any = torch if torch.is_tensor(argument) else np
    return library.broadcast_to(argument, (*lead, *rest)).reshape(math.prod(lead), *rest)


def _hessian(P: Any, is_tensor: bool, shift: float, shape: tuple[int, ...]) -> Any:
    """A tensor's symmetric part, with the smoothing on its diagonal."""
    if P is not None and (P.ndim < 2 or P.shape[-1] != P.shape[-2]):
        raise ValueError(f"P must be square, but has shape {P.shape}")
    if is_tensor:
        P = _symmetric_parts(P)
    if not shift:
        return P
    if P is None:
        return shift * sp.eye_array(math.prod(shape), format="csr")
    return P + shift * (sp.eye_array if sp.issparse(P) else np.eye)(P.shape[-1])


def _symmetric_parts(P: Any) -> Any:
    """A large stack is transposed by PyTorch, which has threads for that."""
    if P.size < THREADED_ENTRIES:
        return (P + P.swapaxes(-1, -2)) / 2
    given = torch.from_numpy(P).contiguous()
    return torch.lerp(given, given.mT, 0.5).contiguous().numpy()
