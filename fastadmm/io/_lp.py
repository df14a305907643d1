"""Reads CPLEX's LP format."""

import re
from dataclasses import replace

from fastadmm.io._assembly import assembled, matrices, warn
from fastadmm.io._model import FormatError, Model
from fastadmm_kernels.files import Builder, LpReader, ParseError

OPENING = re.compile(rb"\s*(?:\\|(?:m(?:in|ax)(?:imi[sz]e|imum)?|subject\s+to)\b|/[*/])", re.I)
LP_SOLVE = re.compile(rb"\s*(?:/[*/]|m(?:in|ax)[a-z]*\s*:)", re.I)
NAME_COMMENT = re.compile(rb"^\\ *Problem name *: *([^\r\n]*)", re.I | re.M)
NAME_PROBE = 4096  # bytes: writers put the name among the first comments


def is_lp(text: bytes | bytearray) -> bool:
    return bool(OPENING.match(text))


def read_lp(text: bytes | bytearray, relax: bool) -> Model:
    if LP_SOLVE.match(text):
        raise FormatError("line 1: this is lp_solve's LP format; only CPLEX's is read, or MPS")
    builder = Builder(relax)
    try:
        LpReader(builder).read(text)
        model = assembled(builder, *matrices(builder), _row_names(builder))
    except ParseError as error:
        cause, line = (*error.args, builder.line)[:2]
        raise FormatError(f"line {line}: {cause}") from None
    warn(builder)
    comment = NAME_COMMENT.search(text, 0, NAME_PROBE)
    return replace(model, name=comment[1].decode(errors="ignore").strip()) if comment else model


def _row_names(builder: Builder) -> list[str]:
    """The third row is called c3 if it has no name, and cap_3 if an earlier one is called cap.

    A name that is taken gets a trailing underscore.
    """
    names = builder.rows.as_list()
    taken = set(names)
    for i, name in enumerate(names):
        if name[0] == "\0":
            number, _, repeated = name[1:].partition("\0")
            names[i] = f"{repeated}_{number}" if repeated else f"c{number}"
            while names[i] in taken:
                names[i] += "_"
    return names
