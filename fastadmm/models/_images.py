"""Total variation and wavelet models of images."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm._types import MatrixLike, Shape
from fastadmm.core import restated
from fastadmm.dispatch import minimize
from fastadmm.models._inputs import loosely, showing
from fastadmm.operators import compose, joined, operand, planes, real_form
from fastadmm.result import Result

# Part of the model that `reconstruct` documents.
WAVELET_LEVELS = 4


def tv_denoise(
    image: ArrayLike, weight: float, *, channel_axis: int | None = None, **options: Any
) -> Result:
    """Minimise ½‖u − image‖² + weight·TV(u), with isotropic TV and Neumann boundaries.

    The channels along `channel_axis` are denoised apart. Integers are read as they stand.

    Parameters
    ----------
    image
        An array with one to three axes of space.
    weight
        The weight of the total variation, in the image's own units.
    channel_axis
        The axis of colour channels, if there is one.
    **options
        The options of `fastadmm.solve`. Here `tol` is 1e-4 by default.

    Returns
    -------
    Result
        The denoised image is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.tv_denoise([0, 0, 4, 4], 1).x.round(2)
    array([0.5, 0.5, 3.5, 3.5])
    """
    noisy, weight = check.real_array(image, "image"), check.number(weight, "weight", at_least=0)
    axes = _space(noisy.shape, channel_axis, "image")
    if noisy.ndim == 1:
        variation: fn.Function = fn.TotalVariation1D(weight)
    else:
        variation = fn.L21(weight) @ op.Gradient(noisy.shape, axes=axes)
    return minimize(
        fn.SquaredL2().shift(noisy) + (variation if weight else fn.Zero()), **loosely(options)
    )


def reconstruct(
    F: MatrixLike,
    data: ArrayLike,
    shape: Any,
    tv: float = 0,
    wavelet: float = 0,
    *,
    boundary: str = "neumann",
    channel_axis: int | None = None,
    real: bool = False,
    **options: Any,
) -> Result:
    """Minimise ½‖Fu − data‖² + tv·TV(u) + wavelet·‖Ψᵀu‖₁ over images u of `shape`.

    Ψ is the four-level Haar basis. If F or the data are complex then so is u, unless `real`, and
    both penalties take moduli.

    Parameters
    ----------
    F
        The operator that made the data, such as a `Convolution` or a `Mask`.
    data
        What was observed.
    shape
        The shape of the image.
    tv
        The weight of the total variation.
    wavelet
        The weight of the wavelet term.
    boundary
        Of the gradient: "neumann" or "periodic".
    channel_axis
        The axis of colour channels, if there is one.
    real
        Whether the image is real although F or the data are complex.
    **options
        The options of `fastadmm.solve`. Here `tol` is 1e-4 by default.

    Returns
    -------
    Result
        The image is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> from fastadmm import operators as op
    >>> F = op.Mask([True, False, True])
    >>> fa.reconstruct(F, [2, 0, 2], (3,), tv=0.1).x.round(2)
    array([2., 2., 2.])
    """
    operator, shape = operand(F, "F"), check.grid(shape)
    tv, wavelet = check.number(tv, "tv", at_least=0), check.number(wavelet, "wavelet", at_least=0)
    axes, given = _space(shape, channel_axis, "shape"), check.real_or_complex(data, "data")
    if operator.shape != (given.size, np.prod(shape)):
        raise ValueError(
            f"F has shape {operator.shape}, which does not map {shape} to data of {given.shape}"
        )
    if len(operator.input_shape) > 1 and operator.input_shape != shape:
        raise ValueError(f"F takes arrays of shape {operator.input_shape}, but shape is {shape}")
    if operator.input_shape != shape:
        operator = compose(operator, op.Identity(shape))
    has_phases = operator.is_complex or np.iscomplexobj(given)
    is_complex = not check.flag(real, "real") and has_phases
    if has_phases:
        operator, given = real_form(operator, given, "data", is_complex)
    if is_complex:
        shape, axes = (2, *shape), tuple(axis + 1 for axis in axes)
    function: fn.Function = (
        fn.SquaredL2().shift(check.flattened(given, operator.output_shape, "data")) @ operator
    )
    gradient = op.Gradient(shape, boundary, axes=axes)
    if tv:
        function += fn.L21(tv, axis=(0, 1) if is_complex else 0) @ gradient
    if wavelet:
        norm = fn.L21(wavelet) if is_complex else fn.L1(wavelet)
        function += norm @ op.Haar(shape, WAVELET_LEVELS, axes=axes)
    if is_complex:
        return _in_planes(function, shape[1:], loosely(options))
    return minimize(function, shape=shape, **loosely(options))


def _space(shape: Shape, channel_axis: int | None, name: str) -> tuple[int, ...]:
    """The axes that are not the channels'."""
    if channel_axis is not None:
        check.whole_number(channel_axis, "channel_axis", at_least=-64)
    channels = () if channel_axis is None else check.axes(channel_axis, len(shape), "channel_axis")
    axes = tuple(axis for axis in range(len(shape)) if axis not in channels)
    if not (1 <= len(axes) <= 3 and all(shape)):
        raise ValueError(f"{name} must have 1 to 3 axes of space, none empty, but is {shape}")
    return axes


def _in_planes(function: fn.Function, shape: Shape, options: dict[str, Any]) -> Result:
    """Minimise over the real and imaginary planes, while the caller sees complex images."""
    if options.get("x0") is not None:
        parts = planes(check.real_or_complex(options["x0"], "x0"))
        options = options | {"x0": np.concatenate([check.vector(p, shape, "x0") for p in parts])}
    result = minimize(function, shape=(2, *shape), **showing(options, joined))
    x = joined(result.x)  # the same numbers, and so the same objective
    return restated(result, x, result.objective, 0.0, _blocks=(x,)) or result
