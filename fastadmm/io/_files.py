"""Opens a file, whatever its compression and its encoding, and passes it to the right reader."""

import codecs
import gzip
import os
import zlib
from pathlib import Path

from fastadmm import _checks as check
from fastadmm.io._mat import read_mat
from fastadmm.io._model import FormatError, Model
from fastadmm.io._mps import read_mps

MAX_BYTES = 2**30
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read(path: str | os.PathLike[str], *, relax: bool = False, max_bytes: int = MAX_BYTES) -> Model:
    """Read MPS or QPS, fixed or free, or MATLAB with P, q, r, A, l and u. Any may be gzipped.

    Parameters
    ----------
    relax
        Read integer variables as continuous. Without it, they are an error.
    max_bytes
        The largest file that is read, before and after decompression.

    Raises
    ------
    FormatError
        With the line and the cause.
    """
    relax, limit = (
        check.flag(relax, "relax"),
        check.whole_number(max_bytes, "max_bytes", at_least=1),
    )
    file = Path(path)
    try:
        content = _content(file, limit)
        if content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI"):
            return read_mat(content, file.stem, limit)
        return read_mps(_decoded(content), relax)
    except FormatError as error:
        raise FormatError(f"{file}: {error}") from None


def _content(file: Path, limit: int) -> bytes:
    too_large = FormatError(f"it holds more than the limit of {limit} bytes; see max_bytes")
    if file.stat().st_size > limit:
        raise too_large
    with file.open("rb") as stream:
        zipped = stream.peek(2)[:2] == b"\x1f\x8b"
        source, chunks, size = gzip.GzipFile(fileobj=stream) if zipped else stream, [], 0
        try:
            while chunk := source.read(2**22):
                chunks.append(chunk)
                if (size := size + len(chunk)) > limit:
                    raise too_large
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FormatError(f"the gzip data is damaged or truncated: {error}") from None
    return b"".join(chunks)


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:  # UTF-16 without its mark
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        if encoding:
            raise FormatError(f"the text is damaged or truncated: {error}") from None
        # Only names and comments can differ between code pages, never a number.
        return content.decode("cp1252", "replace")
