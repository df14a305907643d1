"""Reads the sparse format of SDPA: minimise cᵀx subject to Σ xᵢFᵢ − F₀ being semidefinite."""

import re

import numpy as np
import scipy.sparse as sp

from fastadmm.conic import packed
from fastadmm.io._model import ConeModel, FormatError
from fastadmm.io._tables import indices, refuse_overflow, refuse_repeats, require_room, whole
from fastadmm_kernels.files import Lines, ParseError, numbered

COMMENTS, BLANKS = b'"*', b"{}(),="
# SCIP-SDP lists its integer variables in what other readers take for comments.
INTEGER_SECTION = re.compile(rb"\*[ \t]*INTEGER\*?(?=\s+\*[ \t]*\d)", re.I)


def is_sdpa(text: bytes | bytearray) -> bool:
    """It begins with the number of variables, where the other formats have a word."""
    return Lines(text, COMMENTS, BLANKS).first_word().removeprefix("+").isdecimal()


def _integer_section(text: bytes | bytearray) -> int:
    """Its line, or zero. A pattern that began at the start of a line would be far slower."""
    for marker in INTEGER_SECTION.finditer(text):
        start = marker.start()
        while start and text[start - 1] in b" \t":
            start -= 1
        if not start or text[start - 1] in b"\r\n":
            return len(text[: marker.end()].splitlines())
    return 0


def read_sdpa(text: bytes | bytearray, name: str, relax: bool, limit: int) -> ConeModel:
    if not relax and (line := _integer_section(text)):
        raise FormatError(f"line {line}: there are integer variables; use relax=True, or --relax")
    lines = Lines(text, COMMENTS, BLANKS)
    try:
        n = whole(lines.numbers(1)[0], "the number of variables", 1)
        declared = lines.numbers(whole(lines.numbers(1)[0], "the number of blocks", 1))
        orders = [whole(abs(each), "the order of a block", 1) for each in declared]
        is_diagonal = declared < 0
        sizes = [
            k if flat else k * (k + 1) // 2 for k, flat in zip(orders, is_diagonal, strict=True)
        ]
        require_room(sum(sizes), n, limit)
        c = lines.numbers(n)
        table, numbers = lines.table(-1, 5)
    except ParseError as error:
        raise FormatError(f"line {lines.line}: {error}") from None
    matrices = indices(table[:, 0], n + 1, numbers, "matrix")
    blocks = indices(table[:, 1], len(orders), numbers, "block", 1)
    sides, is_flat = np.array(orders)[blocks], is_diagonal[blocks]
    i, j = (indices(table[:, k], sides, numbers, "row or column", 1) for k in (2, 3))
    for k in np.flatnonzero(is_flat & (i != j))[:1]:
        raise FormatError(f"line {numbers[k]}: the block is diagonal, but this entry is not")
    order = np.argsort(~is_diagonal, kind="stable")  # SCS has its inequalities first
    starts = (np.cumsum(np.array(sizes)[order]) - np.array(sizes)[order])[np.argsort(order)]
    rows = starts[blocks] + np.where(is_flat, i, packed(i, j, sides))
    refuse_repeats([rows, matrices], numbers)
    with np.errstate(over="ignore"):
        values = -table[:, 4] * np.where(i == j, 1.0, np.sqrt(2))
    refuse_overflow(values)
    is_constant = matrices == 0
    places = rows[~is_constant], matrices[~is_constant] - 1
    A = sp.csc_array((values[~is_constant], places), (sum(sizes), n))
    A.eliminate_zeros()
    b = np.bincount(rows[is_constant], values[is_constant], sum(sizes)).astype(float)
    cone = {
        "l": int(-declared[is_diagonal].sum()),
        "s": declared[~is_diagonal].astype(int).tolist(),
    }
    return ConeModel(c, A, b, cone, 0.0, False, name, numbered("x", 1, n))
