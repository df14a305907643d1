"""Reads the sections of a file in the Conic Benchmark Format."""

import re
from typing import Any

from fastadmm.io._cbf_assembly import CONES, WIDTHS, Sections, assembled
from fastadmm.io._model import ConeModel, FormatError
from fastadmm.io._tables import require_room, whole
from fastadmm_kernels.files import Lines, ParseError

POWER_CONE = re.compile(r"@(\d{1,15}):(POW\*?)")
LATEST_VERSION = 4


def is_cbf(text: bytes | bytearray) -> bool:
    return Lines(text, b"#").first_word() == "VER"


def read_cbf(text: bytes | bytearray, name: str, relax: bool, limit: int) -> ConeModel:
    reader = Reader(Lines(text, b"#"), relax, limit)
    try:
        reader.read()
    except ParseError as error:
        raise FormatError(f"line {reader.lines.line}: {error}") from None
    return assembled(reader.found, name)


class Reader:
    def __init__(self, lines: Lines, relax: bool, limit: int) -> None:
        self.lines, self.relax, self.limit, self.found = lines, relax, limit, Sections()
        self.weights: dict[str, list[Any]] = {"POW": [], "POW*": []}

    def read(self) -> None:
        seen = set()
        while words := self.lines.words():
            if len(words) > 1:
                raise ParseError(f"a keyword is needed here, not {' '.join(words)[:40]!r}")
            if words[0] in seen:
                raise ParseError(f"there is a second {words[0]} section")
            seen.add(words[0])
            self.section(words[0])
            require_room(self.found.rows(), self.found.variables(), self.limit)
        if "OBJSENSE" not in seen or not self.found.variables():
            raise ParseError("the file ends with no OBJSENSE or with no variables")

    def section(self, keyword: str) -> None:
        found = self.found
        if keyword == "VER":
            if (version := self.counts(1)[0]) > LATEST_VERSION:
                raise ParseError(f"version {version} is not read; the latest is {LATEST_VERSION}")
        elif keyword == "OBJSENSE":
            if (sense := self.lines.words()) not in (["MIN"], ["MAX"]):
                raise ParseError("OBJSENSE must be MIN or MAX")
            found.maximize = sense == ["MAX"]
        elif keyword in ("POWCONES", "POW*CONES"):
            self.weights[keyword[:-5]] = [
                self.lines.table(self.counts(1)[0], 1)[0][:, 0] for _ in range(self.counts(2)[0])
            ]
        elif keyword in found.cones:
            found.cones[keyword] = self.cones()
        elif keyword in found.orders:
            sizes = self.lines.table(self.counts(1)[0], 1)[0][:, 0]
            found.orders[keyword] = [whole(size, "the order of a matrix", 1) for size in sizes]
        elif keyword == "INT":
            if (count := self.counts(1)[0]) and not self.relax:
                raise ParseError("there are integer variables; use relax=True, or --relax")
            self.lines.table(count, 1)
        elif keyword == "OBJBCOORD":
            found.offset = float(self.lines.table(1, 1)[0][0, 0])
        elif keyword in WIDTHS:
            found.tables[keyword] = self.lines.table(self.counts(1)[0], WIDTHS[keyword])
        elif keyword == "CHANGE":
            raise ParseError("CHANGE begins a second problem, and only one is read")
        else:
            raise ParseError(f"{keyword[:40]!r} is not a section of CBF")

    def counts(self, width: int) -> list[int]:
        return [whole(each, "a count") for each in self.lines.table(1, width)[0][0]]

    def cones(self) -> list[tuple[str, int, float]]:
        """The name, the size and the exponent of each."""
        (total, count), cones = self.counts(2), []
        for _ in range(count):
            if len(words := self.lines.words()) != 2:
                raise ParseError("a cone and its size are needed here")
            name, size, exponent = words[0], whole(words[1], "the size of a cone", 1), 0.0
            if power := POWER_CONE.fullmatch(name):
                name, exponent = power[2], self.exponent(power[2], int(power[1]))
            elif name not in CONES or name in self.weights:
                raise ParseError(f"the cone {name[:40]!r} is not supported")
            if not CONES[name].allows(size):
                raise ParseError(f"the cone {name} is not supported with {size} entries")
            cones.append((name, size, exponent))
        if (listed := sum(size for _, size, _ in cones)) != total:
            raise ParseError(f"the cones have {listed} entries, but {total} are declared")
        return cones

    def exponent(self, name: str, number: int) -> float:
        if number >= len(self.weights[name]):
            raise ParseError(f"{name}CONES has no cone {number}")
        weights = self.weights[name][number]
        if len(weights) != 2 or weights.min() <= 0 or not 0 < weights[0] / weights.sum() < 1:
            raise ParseError("a power cone is supported only with two positive weights")
        return float(weights[0] / weights.sum())
