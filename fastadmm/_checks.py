"""Turns users' arguments into checked float64 data, or raises an error that names the fault."""

import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Mask, Shape, Values
from fastadmm_kernels.runtime import all_finite, are_plain_bounds, plain_copy

FLOAT64 = np.dtype(np.float64)


def real_array(value: Any, name: str, *, infinite: bool = False) -> Array:
    """`value` as a C-ordered array. It may be the caller's own, so it must not be written to."""
    array = converted(value, name, "C")
    reject_non_finite(array, name, infinite)
    return array


def real_or_complex(value: Any, name: str) -> Any:
    """As `real_array`, but complex numbers stay complex."""
    if not is_complex(value):
        return real_array(value, name)
    given = densified(value, name) if sp.issparse(value) else np.asanyarray(value)
    return real_array(given.real, name) + 1j * real_array(given.imag, name)


def is_complex(value: Any) -> bool:
    try:
        return bool(np.iscomplexobj(value))
    except ValueError:  # ragged, which the conversion then explains
        return False


def converted(value: Any, name: str, order: Any) -> Array:
    """As a contiguous float64 array, whose entries are not yet checked."""
    if type(value) is np.ndarray and value.dtype is FLOAT64:
        flags = value.flags
        if flags.c_contiguous and flags.aligned and order != "F":
            return value
    if value is None or (isinstance(value, str | bytes | dict | set) and not sp.issparse(value)):
        raise TypeError(f"{name} must hold real numbers, not {type(value).__name__}")
    reject_masked(value, name)
    value = densified(value, name) if sp.issparse(value) else value
    try:
        given = np.asarray(value)
        if given.dtype == object and hasattr(value, "isna"):  # pandas has its own missing value
            given = np.where(np.asarray(value.isna()), np.nan, given)
        array = np.asarray(given, np.float64, order) if given.dtype.kind in "biufO" else None
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be a regular array of real numbers: {error}") from None
    if array is None:
        raise TypeError(f"{name} must hold real numbers, not {given.dtype.name}")
    array = array.view(FLOAT64)  # where long double has 64 bits, converting keeps that type
    return array if array.flags.aligned and array.flags.forc else array.copy()


def densified(matrix: Any, name: str) -> Any:
    """SciPy's own conversion trusts the indices, and writes wherever they point."""
    try:
        own = matrix.copy()
        own = own if hasattr(own, "check_format") else own.tocsr()
        own.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    return own.toarray()


def reject_masked(value: Any, name: str) -> None:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or drop them first")


def reject_non_finite(array: Array, name: str, infinite: bool = False) -> None:
    if not all_finite(array.ravel("K")):
        reject(np.isnan(array), f"{name} contains NaN")
        if not infinite:
            reject(np.isinf(array), f"{name} contains an infinite value")


def reject(faulty: Mask | np.bool_, message: str) -> None:
    """Raise `message`, with the place of the first faulty entry, if there is one."""
    if faulty.any():
        place = [int(i) for i in np.unravel_index(faulty.argmax(), faulty.shape)]
        if len(place) == 2:
            message += f" in row {place[0]}, column {place[1]}"
        elif place:
            message += f" at index {place[0] if len(place) == 1 else tuple(place)}"
        raise ValueError(message)


def parameter(value: Any, name: str, *, infinite: bool = False) -> Array:
    """A private copy of a scalar or an array."""
    copy = plain_copy(value, infinite)
    return real_array(value, name, infinite=infinite).copy() if copy is None else copy


def weights(value: Any, name: str) -> Array:
    array = parameter(value, name)
    reject(array < 0, f"{name} must not be negative, but is")
    return array


def bounds(lower: Any, upper: Any) -> tuple[Array, Array]:
    """Lower and upper bounds, where `None` is no bound."""
    lower = parameter(-np.inf if lower is None else lower, "lower", infinite=True)
    upper = parameter(np.inf if upper is None else upper, "upper", infinite=True)
    if are_plain_bounds(lower, upper):
        return lower, upper
    try:
        crossed = lower > upper
    except ValueError:
        raise ValueError(f"lower has shape {lower.shape}, but upper has {upper.shape}") from None
    reject(crossed, "lower is above upper")
    reject(lower == np.inf, "lower is +inf")
    reject(upper == -np.inf, "upper is -inf")
    return lower, upper


def number(
    value: Any,
    name: str,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    """A finite real number within the given limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and not np.ma.is_masked(value):
        value = value.item()
    if type(value) not in (float, int) and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    real = float(value)
    if above < real < below and at_least <= real <= at_most:
        return real
    for holds, rule in [
        (math.isfinite(real), "finite"),
        (real > above, "positive" if above == 0 else f"above {above:g}"),
        (real >= at_least, "non-negative" if at_least == 0 else f"at least {at_least:g}"),
        (real < below, f"below {below:g}"),
        (real <= at_most, f"at most {at_most:g}"),
    ]:
        if not holds:
            raise ValueError(f"{name} must be {rule}, not {real:g}")
    return real


def optional_number(value: Any, name: str, **limits: float) -> float | None:
    return None if value is None else number(value, name, **limits)


def optional_positives(value: Any, name: str) -> Array | None:
    """A flat copy of one positive number or several."""
    if value is None:
        return None
    values = parameter(value, name).reshape(-1)
    reject(values <= 0, f"{name} must be positive, but is not")
    return values


def whole_number(value: Any, name: str, *, at_least: int = 0) -> int:
    real = number(value, name, at_least=at_least)
    if not real.is_integer():
        raise ValueError(f"{name} must be a whole number, not {real:g}")
    return int(value)


def widths(value: Any, name: str) -> int | Indices:
    """One positive integer, or a list of them."""
    if shape_of(value) == ():
        return whole_number(value, name, at_least=1)
    found = real_array(value, name).reshape(-1)
    is_faulty = (found < 1) | (found % 1 != 0) | (found > 2**53)
    reject(is_faulty, f"{name} must hold positive integers, but does not")
    return found.astype(np.intp)


def flag(value: Any, name: str) -> bool:
    if not (isinstance(value, int | numbers.Integral | np.bool_) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(value: Any, name: str, allowed: Collection[str]) -> str:
    if not (isinstance(value, str) and value in allowed):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def sizes(value: Any, name: str, most: int) -> list[int]:
    """Whole numbers up to the `most`. Zeros are left out."""
    given = real_array(value, name).reshape(-1)
    is_faulty = (given < 0) | (given > most) | (given % 1 != 0)
    reject(is_faulty, f"{name} must hold sizes from 0 to {most}, but does not")
    return given[given > 0].astype(int).tolist()


def listed(value: Any, name: str, what: str) -> tuple:
    if not isinstance(value, Iterable) or sp.issparse(value):
        raise TypeError(f"{name} must be a list of {what}, not {type(value).__name__}")
    if not (items := tuple(value)):
        raise ValueError(f"{name} is empty")
    return items


def shape_of(value: Any) -> Shape | None:
    """`None` for what is ragged, which a later conversion explains."""
    try:
        return tuple(np.shape(value))
    except ValueError:
        return None


def shape(value: Any, name: str = "shape") -> Shape:
    is_array = isinstance(value, np.ndarray) and value.ndim
    sides = value if isinstance(value, tuple | list | range) or is_array else [value]
    return tuple(whole_number(side, name) for side in sides)


def grid(value: Any) -> Shape:
    sides = shape(value)
    if not (sides and all(sides)):
        raise ValueError(f"shape must have at least one axis and one sample, but is {sides}")
    return sides


def axes(value: Any, ndim: int, name: str) -> tuple[int, ...]:
    """Distinct axes in rising order, from one or several. `None` stands for all."""
    if value is None:
        return tuple(range(ndim))
    given = [whole_number(axis, name, at_least=-64) for axis in np.ravel(np.array(value, object))]
    if not all(-ndim <= axis < ndim for axis in given):
        raise ValueError(f"{name} {value} is out of range for {ndim} dimensions")
    if len(chosen := sorted({axis % ndim for axis in given})) < max(len(given), 1):
        raise ValueError(f"{name} must name each axis once, and at least one, but is {value}")
    return tuple(chosen)


def flattened(array: Array, shape: Shape, name: str) -> Array:
    """`array` as a flat vector, once it is seen to have `shape` or to be a flat form of it."""
    if array.shape == shape:
        return array.reshape(-1)
    sides, wanted = [n for n in array.shape if n != 1], [n for n in shape if n != 1]
    if array.size != math.prod(shape) or (min(len(sides), len(wanted)) > 1 and sides != wanted):
        raise ValueError(f"{name} has shape {array.shape}, but shape {shape} is needed")
    return array.reshape(-1)


def spread(array: Array, shape: Shape, name: str) -> Values:
    """One number, or a flat vector with a value for each entry of `shape`, by broadcasting."""
    if array.size == 1:
        return array.item()
    if array.size != math.prod(shape):
        try:
            array = np.ascontiguousarray(np.broadcast_to(array, shape))
        except ValueError:
            raise ValueError(
                f"{name} has shape {array.shape}, which does not fit {shape}"
            ) from None
    return flattened(array, shape, name)


def vector(value: Any, shape: Shape, name: str) -> Array:
    """A finite flat vector for something of `shape`. A scalar stands for every entry."""
    array = real_array(value, name)
    if array.ndim:
        return flattened(array, shape, name)
    return np.full(math.prod(shape), array) if array else np.zeros(math.prod(shape))
