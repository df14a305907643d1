"""Opens a file, whatever its compression and its encoding, and passes it to the right reader."""

import codecs
import io
import json
import os
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from xopen import xopen

from fastadmm import _checks as check
from fastadmm.io._cbf import is_cbf, read_cbf
from fastadmm.io._lp import is_lp, read_lp
from fastadmm.io._mat import read_mat
from fastadmm.io._model import ConeModel, FormatError, Model, too_large
from fastadmm.io._mps import read_mps
from fastadmm.io._sdpa import is_sdpa, read_sdpa

Content = bytes | bytearray

STDIN = "standard input"
MAX_BYTES = 2**30
CHUNK_BYTES, UNMEASURED_CHUNKS = 2**18, 128  # more than 32 MiB is decompressed twice
BINARY_PROBE = 4096  # bytes, in which binary data nearly always has a zero
READABLE = (
    "give an MPS, QPS, LP, CBF, SDPA or MATLAB 5 file, "
    "which may be compressed by gzip, bzip2, xz or Zstandard"
)
OTHER_FORMATS = [
    (0, b"PK\x03\x04", "a ZIP archive"),
    (0, b"PK\x05\x06", "a ZIP archive"),
    (257, b"ustar", "a tar archive"),
    (0, b"7z\xbc\xaf", "a 7-Zip archive"),
    (0, b"\x89HDF", "an HDF5 file"),
    (0, b"\x93NUMPY", "a NumPy array"),
    (0, b"%PDF", "a PDF document"),
]
# The five bytes that it leaves undefined keep their own codes, so that no two names merge.
WINDOWS_1252 = "".join(bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(256))


def read(
    path: str | os.PathLike[str], *, relax: bool = False, max_bytes: int = MAX_BYTES
) -> Model | ConeModel:
    r"""Read MPS or QPS, fixed or free, CPLEX's LP format, CBF, sparse SDPA, or MATLAB.

    A MATLAB file holds P, q, r, A, l and u. Any may be compressed by gzip, bzip2, xz or Zstandard.

    Parameters
    ----------
    path
        The file, or the string ``"-"`` for standard input. The format is found from the content.
    relax
        Read integer variables as continuous. Without it, they are an error.
    max_bytes
        The largest file that is read, before and after decompression.

    Returns
    -------
    Model or ConeModel
        The program, as a minimisation. It is a `ConeModel` for CBF and SDPA.

    Raises
    ------
    FormatError
        With the line and the cause.

    Examples
    --------
    >>> from fastadmm import io
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "small.mps")
    >>> text = "NAME;ROWS; N cost; G need;COLUMNS; x cost 2 need 1;RHS; b need 3;ENDATA;"
    >>> _ = path.write_text(text.replace(";", "\n"))
    >>> io.read(path).variable_names[0]
    'x'
    >>> folder.cleanup()
    """
    relax, limit = (
        check.flag(relax, "relax"),
        check.whole_number(max_bytes, "max_bytes", at_least=1),
    )
    file = None if path == "-" else Path(path)
    try:
        content = _content(file, limit)
        if content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI"):
            return read_mat(bytes(content), file.stem if file else "", limit)
        _refuse_other_formats(content)
        content = _as_utf8(content)
        if 0 in content[:BINARY_PROBE]:
            raise FormatError(f"it holds binary data of an unknown format; {READABLE}")
        return _read_text(content, file.name.partition(".")[0] if file else "", relax, limit)
    except MemoryError:
        raise MemoryError(f"{file or STDIN}: there is not enough memory to read it") from None
    except FormatError as error:
        raise FormatError(f"{file or STDIN}: {error}") from None


def _read_text(text: Content, name: str, relax: bool, limit: int) -> Model | ConeModel:
    if is_cbf(text):
        return read_cbf(text, name, relax, limit)
    if is_sdpa(text):
        return read_sdpa(text, name, relax, limit)
    return read_lp(text, relax) if is_lp(text) else read_mps(text, relax)


def _content(file: Path | None, limit: int) -> Content:
    if file is None:
        if not hasattr(sys.stdin, "buffer"):
            raise FormatError("it is closed, or does not give bytes")
        content = _joined(_chunks(sys.stdin.buffer, limit))
    elif file.stat().st_size > limit:
        raise too_large(limit)
    else:
        with file.open("rb") as stream:
            content = _joined(_chunks(stream, limit))
    try:  # without the file's name, xopen goes by the content alone
        return _decompressed(lambda: xopen(io.BytesIO(content), "rb", threads=0), limit)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # each codec has its own class of error
        raise FormatError(f"the compressed data is damaged or truncated: {error}") from None


def _chunks(stream: BinaryIO, limit: int) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(CHUNK_BYTES):
        if (size := size + len(chunk)) > limit:
            raise too_large(limit)
        yield chunk


def _joined(chunks: Iterable[bytes]) -> bytearray:
    """It grows in place, where `bytes.join` would hold everything twice."""
    content = bytearray()
    for chunk in chunks:
        content += chunk
    return content


def _decompressed(opened: Callable[[], BinaryIO], limit: int) -> Content:
    """Much data is measured before it is held, so that a refusal takes little memory."""
    with opened() as stream:
        chunks = _chunks(stream, limit)
        content = _joined(islice(chunks, UNMEASURED_CHUNKS))
        if not sum(map(len, chunks)):
            return content
    with opened() as stream:
        stream.seek(len(content))
        for chunk in _chunks(stream, limit):
            content += chunk
    return content


def _refuse_other_formats(content: Content) -> None:
    names = [name for place, mark, name in OTHER_FORMATS if content.startswith(mark, place)]
    if len(content) > 20 and not names:  # MATLAB 4 has no mark, but a header of five integers
        for order in "<>":
            kind, _, _, imaginary, name_length = struct.unpack_from(f"{order}5I", content)
            if kind < 1100 and imaginary < 2 and 1 < name_length < 65:
                names = ["a MATLAB file of version 4"]
    if names:
        raise FormatError(f"it is {names[0]}, which is not read; {READABLE}")


def _as_utf8(content: Content) -> Content:
    """A statistical guess at the encoding can turn a typeset minus sign into part of a name."""
    encoding = json.detect_encoding(content)
    if encoding == "utf-8" and content.isascii():
        return content
    try:
        return content.decode(encoding).encode()
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            raise FormatError(f"the text is damaged or truncated: {error}") from None
        return codecs.charmap_decode(content, "strict", WINDOWS_1252)[0].encode()
