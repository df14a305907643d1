"""The syntax of MPS and QPS: sections, fields and numbers."""

import io
import math
import re
import warnings
from collections.abc import Callable

from fastadmm.io._builder import Builder
from fastadmm.io._model import FormatError, FormatWarning, Model

FIXED_FIELDS = [
    slice(1, 3),
    slice(4, 12),
    slice(14, 22),
    slice(24, 36),
    slice(39, 47),
    slice(49, 61),
]
FIXED_GAPS = re.compile(r" .. .{8}  .{8}  .{12}   .{8}  ")
NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity)", re.I | re.A)
VALUED_BOUNDS = {"UP", "LO", "FX", "LI", "UI", "SC"}
HEADERS = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"}
HEADERS |= {"QUADOBJ", "QMATRIX", "QSECTION", "ENDATA"}
UNSUPPORTED = {"SOS", "SETS", "QCMATRIX", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ", "LAZYCONS"}
UNSUPPORTED |= {"USERCUTS", "DELAYEDROWS", "MODELCUTS", "PWLNAM", "PWLCON", "SCENARIOS", "BRANCH"}
LP_KEYWORDS = {"MINIMIZE", "MAXIMIZE", "MINIMISE", "MAXIMISE", "MIN", "MAX", "MIN:", "MAX:"}
ASCII_FIELD = re.compile(r"[^ \t\n\r\f\v]+")
SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*MAX", re.I)  # PuLP's
WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
NAMES_FIRST = {"COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX", "QSECTION"}
LONGEST_LINE = 2**16


def read_mps(text: str, relax: bool) -> Model:
    """Fields are split at blanks or, if that fails, by column: names may then hold blanks.

    Other kinds of space, such as the no-break one, are part of a name unless that fails too.
    """
    failures = []
    splits: list[Callable[[str], list[str]]] = [str.split, _fixed_fields]
    if not text.isascii():
        splits = [ASCII_FIELD.findall, _fixed_fields, str.split]
    for split in splits:
        reader = Reader(split, relax)
        try:
            model = reader.read(text)
        except FormatError as error:
            failures.append((reader.line, str(error)))
            continue
        for message in reader.builder.warnings():
            warnings.warn(message, FormatWarning, stacklevel=3)
        return model
    line, cause = max(failures, key=lambda failure: failure[0])
    raise FormatError(f"line {line}: {cause}")


def _fixed_fields(line: str) -> list[str]:
    line = line.rstrip(" \t\n").ljust(61)
    if "\t" in line or not FIXED_GAPS.match(line):
        return ASCII_FIELD.findall(line)
    return [field for place in FIXED_FIELDS if (field := line[place].strip(" "))]


def number(field: str, infinite: bool = False) -> float:
    if not NUMBER.fullmatch(field):
        raise FormatError(f"{field[:40]!r} is not a number")
    value = float(field.replace("D", "e").replace("d", "e"))
    if math.isinf(value) and not infinite:
        raise FormatError(f"{field[:40]!r} is not finite")
    return value


class Reader:
    def __init__(self, split: Callable[[str], list[str]], relax: bool) -> None:
        self.split, self.builder, self.line = split, Builder(relax), 0
        self.section = ""
        self.sets: dict[str, str] = {}

    def read(self, text: str) -> Model:
        handle: Callable[[list[str]], None] = self.stray
        for self.line, line in enumerate(io.StringIO(text, newline=None), 1):
            if len(line) > LONGEST_LINE:
                raise FormatError(f"it is longer than {LONGEST_LINE} characters")
            fields = self.split(line)
            if not fields or (
                fields[0][0] == "*"
                and all(self.is_comment(line, each) for each in (fields, line.split()))
            ):
                self.builder.has_sense_comment |= bool(SENSE_COMMENT.match(line))
                continue
            keyword = fields[0].upper()
            if self.is_header(keyword, line, len(fields)):
                if keyword == "ENDATA":
                    return self.builder.model()
                handle = self.begin(keyword, line.strip()[len(keyword) :].strip())
            else:
                handle(fields)
        self.line = max(self.line, 1)
        raise FormatError(
            "the file ends without ENDATA, so it is truncated"
            if self.section
            else "the file is empty"
        )

    def is_comment(self, line: str, fields: list[str]) -> bool:
        """A star begins one in the first column. Further in, it may begin a name, as in *RHS*."""
        if line[0] == "*" or self.section not in NAMES_FIRST:
            return True
        if fields[0] in self.builder:
            return False
        if fields[0].strip("*"):
            names_a_row = len(fields) > 1 and (fields[1] in self.builder or "MARKER" in fields[1])
            return not (names_a_row or any(map(NUMBER.fullmatch, fields[2:3])))
        is_shaped = len(fields) in (3, 5) and fields[1] in self.builder.rows
        return not (is_shaped and NUMBER.fullmatch(fields[2]))

    def is_header(self, keyword: str, line: str, count: int) -> bool:
        if keyword not in HEADERS and keyword not in UNSUPPORTED:
            return False
        return count == 1 or (
            keyword in WITH_ARGUMENT and (not line[0].isspace() or not self.section)
        )

    def begin(self, keyword: str, argument: str) -> Callable[[list[str]], None]:
        if keyword in UNSUPPORTED:
            raise FormatError(f"the section {keyword} is not supported: only LPs and QPs are")
        if keyword == "QSECTION" and argument not in ("", self.builder.objective):
            raise FormatError("quadratic constraints are not supported")
        self.section = keyword
        if keyword == "NAME":
            self.builder.name = argument
            return self.stray
        handle = getattr(
            self, {"OBJSENS": "objsense", "QSECTION": "quadobj"}.get(keyword, keyword.lower())
        )
        if argument and keyword != "QSECTION":
            handle([argument])
        return handle

    def stray(self, fields: list[str]) -> None:
        if not self.section and (fields[0].upper() in LP_KEYWORDS or fields[0][0] == "\\"):
            raise FormatError("this looks like the LP format, which is not read; write MPS instead")
        raise FormatError(f"{fields[0][:40]!r} is not the name of a section")

    def expect(self, fields: list[str], *counts: int) -> None:
        if len(fields) == 1 and 1 not in counts:
            raise FormatError(
                f"{fields[0][:40]!r} is neither a section nor a whole line of {self.section}"
            )
        if len(fields) not in counts:
            wanted = " or ".join(map(str, counts))
            raise FormatError(
                f"a line of {self.section} needs {wanted} fields, but has {len(fields)}"
            )

    def objsense(self, fields: list[str]) -> None:
        sense = " ".join(fields).upper()
        if sense not in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
            raise FormatError(f"OBJSENSE must be MAX or MIN, not {sense[:40]!r}")
        self.builder.sense = sense[:3]

    def objname(self, fields: list[str]) -> None:
        self.builder.objective = " ".join(fields)

    def rows(self, fields: list[str]) -> None:
        fields = self.uncommented(fields, 2)
        if fields[0].upper() == "N" and len(fields) == 6 and all(map(NUMBER.fullmatch, fields[2:])):
            raise FormatError("several objectives, with priorities and weights, are not supported")
        self.expect(fields, 2)
        self.builder.add_row(fields[0].upper(), fields[1])

    def columns(self, fields: list[str]) -> None:
        if (
            len(fields) >= 3
            and fields[1].strip("'\"").upper() == "MARKER"
            and fields[1] not in self.builder
        ):
            self.builder.mark(fields[-1].strip("'\"").upper())
            return
        self.expect(fields := self.uncommented(fields, 3), 3, 5)
        for k in range(1, len(fields), 2):
            self.builder.add_entry(fields[0], fields[k], number(fields[k + 1]))

    def is_first_set(self, name: str) -> bool:
        """A file may offer several right-hand sides, ranges or bounds. The first is the model's."""
        if not name or self.sets.setdefault(self.section, name) == name:
            return True
        self.builder.ignored.setdefault(self.section, name)
        return False

    def pairs(self, fields: list[str], put: Callable[[str, float], None]) -> None:
        self.expect(fields := self.uncommented(fields, 2), 2, 3, 4, 5)
        named = len(fields) % 2
        values = [(fields[k], number(fields[k + 1], True)) for k in range(named, len(fields), 2)]
        if self.is_first_set(fields[0] if named else ""):
            for row, value in values:
                put(row, value)

    def rhs(self, fields: list[str]) -> None:
        self.pairs(fields, self.builder.set_rhs)

    def ranges(self, fields: list[str]) -> None:
        self.pairs(fields, self.builder.set_range)

    def bounds(self, fields: list[str]) -> None:
        kind, value = fields[0].upper(), 0.0
        has_no_set = len(fields) > 1 and fields[1] in self.builder.columns
        fields = self.uncommented(fields, 3 - has_no_set)
        self.expect(fields, *((3, 4) if kind in VALUED_BOUNDS else (2, 3, 4)))
        is_spare = (
            len(fields) == 3
            and has_no_set
            and fields[2] not in self.builder.columns
            and NUMBER.fullmatch(fields[2])
        )
        if kind in VALUED_BOUNDS or len(fields) == 4 or is_spare:
            value, fields = number(fields[-1], True), fields[:-1]
        if self.is_first_set(fields[1] if len(fields) == 3 else ""):
            self.builder.set_bound(kind, fields[-1], value)

    def quadobj(self, fields: list[str], mirrored: bool = True) -> None:
        self.expect(fields := self.uncommented(fields, 3), 3, 5)
        for k in range(1, len(fields), 2):
            self.builder.add_curvature(fields[0], fields[k], number(fields[k + 1]), mirrored)

    def qmatrix(self, fields: list[str]) -> None:
        self.quadobj(fields, mirrored=False)

    def uncommented(self, fields: list[str], needed: int) -> list[str]:
        """Past the `needed` fields, one that starts with $ and is no name begins a comment."""
        for k in range(needed, len(fields)):
            if fields[k][0] == "$" and fields[k] not in self.builder:
                return fields[:k]
        return fields
