"""What the readers of cone programs share: checks on indices and on declared sizes."""

from typing import Any

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.io._model import FormatError
from fastadmm_kernels.files import ParseError

ROW_BYTES = 200  # that each row takes in a model and its solve, even with no entry in the file
VARIABLE_BYTES = 250  # the same for a variable, with its name


def whole(value: Any, what: str, least: int = 0) -> int:
    """A count or a size, from a word or a number of the current line."""
    try:
        number = float(value)
    except ValueError:
        number = np.nan
    if not (least <= number < 2**53 and number % 1 == 0):
        raise ParseError(f"{what} must be a whole number from {least}, not {str(value)[:40]!r}")
    return int(number)


def indices(values: Array, counts: Any, lines: Indices, what: str, first: int = 0) -> Indices:
    """Counted from zero. The file counts from `first`, and there are `counts` to choose from."""
    is_faulty = (values != np.floor(values)) | (values < first) | (values >= counts + first)
    for k in np.flatnonzero(is_faulty)[:1]:
        count = int(np.broadcast_to(counts, len(values))[k])
        raise FormatError(
            f"line {lines[k]}: there is no {what} {values[k]:g}; there are {count}, from {first}"
        )
    return values.astype(np.intp) - first


def require_room(rows: int, variables: int, limit: int) -> None:
    """A few bytes can declare a huge program, so its size counts against the limit too."""
    if ROW_BYTES * rows + VARIABLE_BYTES * variables > limit:
        raise ParseError(
            f"{rows} rows and {variables} variables take more than the limit of {limit} bytes; "
            "raise max_bytes, or --max-bytes"
        )


def refuse_overflow(*sums: Array) -> None:
    if not all(np.isfinite(each).all() for each in sums):
        raise FormatError("an entry is too large for float64, once it is scaled or summed")


def refuse_repeats(keys: list[Indices], lines: Indices) -> None:
    """Programs differ on whether those add up, as when a file gives both triangles."""
    order = np.lexsort(keys)
    is_repeated = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    for k in np.flatnonzero(is_repeated)[:1]:
        raise FormatError(
            f"line {lines[order[k + 1]]}: this entry is also on line {lines[order[k]]}; "
            "give each once, and a matrix in one triangle"
        )
