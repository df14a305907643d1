"""The step that joins a batch to PyTorch's automatic differentiation."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch

from fastadmm.programs import BatchResult, gradient_of, require_solved

Solve = Callable[..., BatchResult]  # from an array for each tensor
# Each turns a field of the batch's gradient into the gradient for its tensor.
Readers = Sequence[Callable[[Any], Any]]


def solved_layer(
    solve: Solve, arguments: Sequence[Any], raises: bool = True, readers: Readers | None = None
) -> tuple[torch.Tensor, torch.Tensor]:
    """x and y, with a row for each problem. An argument that is no tensor is passed as it is.

    Unless it `raises`, a problem that is not solved has NaN in its rows.
    """
    return _Solve.apply(solve, raises, readers, *arguments)


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, solve: Solve, raises: bool, readers: Any, *arguments: Any) -> Any:
        tensors = [each for each in arguments if torch.is_tensor(each)]
        batch = solve(*map(_array, arguments))
        if raises:
            require_solved(batch)
        else:
            batch.x[~batch.success] = batch.y[~batch.success] = np.nan
        context.batch, context.readers = batch, readers
        context.forms = [
            (t.shape, t.dtype, t.device) if torch.is_tensor(t) else () for t in arguments
        ]
        context.save_for_backward(*tensors)
        context.set_materialize_grads(False)
        kinds = [each.dtype for each in tensors if each.is_floating_point()] or [torch.float64]
        device = tensors[0].device if tensors else None
        answers = batch.x, batch.y
        return tuple(
            torch.from_numpy(a).to(device, reduce(torch.promote_types, kinds)) for a in answers
        )

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, dx: Any, dy: Any) -> Any:
        _ = context.saved_tensors  # it raises if one has changed, whose memory the batch may share
        wanted, found = context.needs_input_grad[3:], []
        parts = gradient_of(context.batch, 0.0 if dx is None else _array(dx), _array(dy), wanted)
        for k, part in enumerate(parts):
            if wanted[k]:
                shape, kind, device = context.forms[k]
                tensor = torch.from_numpy(context.readers[k](part) if context.readers else part)
                found.append(tensor.sum_to_size(shape).to(device, kind))
            else:
                found.append(None)
        return None, None, None, *found


def _array(argument: Any) -> Any:
    if not torch.is_tensor(argument):
        return argument
    if argument.is_complex():
        raise TypeError(f"a tensor must hold real numbers, not {argument.dtype}")
    return (argument if argument.dtype == torch.float64 else argument.double()).numpy(force=True)
