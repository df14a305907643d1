from array import array
from enum import IntEnum

from fastadmm_kernels._types import Array, Indices

# text.pyx
class ParseError(ValueError): ...

class Names:
    count: int
    def as_list(self) -> list[str]: ...

# builder.pyx
class Triplets:
    rows: array[int]
    columns: array[int]
    values: array[float]

class Builder:
    line: int
    name: str
    maximize: bool
    constant: float
    rows: Names
    columns: Names
    row_lower: array[float]
    row_upper: array[float]
    costs: array[float]
    lower: array[float]
    upper: array[float]
    entries: Triplets
    curvature: Triplets
    warnings: list[str]
    def __init__(self, relax: bool) -> None: ...

# fields.pyx
class Layout(IntEnum):
    FREE = 0
    FIXED = 1
    UNICODE = 2

# tokens.pyx
class Tokens:
    def __init__(self, builder: Builder, text: bytes | bytearray) -> None: ...

# lp.pyx
class LpReader:
    def __init__(self, builder: Builder) -> None: ...
    def read(self, text: bytes | bytearray) -> None: ...

# records.pyx
REPEATED_ENTRY: str

class Records(Builder):
    curvature_lines: array[float]

# mps.pyx
class MpsReader:
    def __init__(self, records: Records, layout: Layout) -> None: ...
    def read(self, text: bytes | bytearray) -> None: ...

# table.pyx
class Lines:
    line: int
    def __init__(self, text: bytes | bytearray, comments: bytes, blanks: bytes = b"") -> None: ...
    def first_word(self) -> str: ...
    def words(self) -> list[str]: ...
    def numbers(self, count: int) -> Array: ...
    def table(self, count: int, width: int) -> tuple[Array, Indices]: ...

def numbered(prefix: str, first: int, count: int) -> list[str]: ...
