"""MPS as other programs write it, and files that are not MPS at all."""

import bz2
import gzip
import io as streams
import lzma
import tarfile
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
import scipy.io

from fastadmm import io
from fastadmm.cli import main
from fastadmm.io import _files
from tests.io.test_files import SAMPLE, solved

START = "ROWS; N c; G r;COLUMNS;"


def lines(text):
    return f"{text};ENDATA".replace(";", "\n")


@pytest.mark.parametrize(
    ("text", "objective", "warning"),
    [
        (START + " x c 1 r 1;RHS;    *RHS* r 7", 7, None),
        (START + " x c 1 r 1;RHS; * r 7", 7, None),
        (START + " x c 5 r 1; *y c 2 r 1;RHS; b r 7", 14, None),
        (START + " x c 5 r 1;*y c 2 r 1; * y c 2 r 1; *a remark;RHS; b r 7", 35, None),
        (START + " x c 2 $price; x r 1 $ a b;RHS; b r 7 $c;BOUNDS; FR x $free", 14, None),
        ("ROWS; N c; G $r;COLUMNS; x c 2 $r 1;RHS; b $r 7", 14, None),
        (START + " a\xa0b c 2 r 1; a\u3000b c 1 r 1;RHS; b r 7", 7, None),
        (START + " x\xa0c\xa02\xa0r\xa01;RHS; b r 7", 14, None),
        (START + " x c 1 r 1;RHS; b r 7;BOUNDS; UP b idle 1", 7, "'idle' not listed"),
        ("*SENSE:Maximize;" + START + " x c 1;BOUNDS; UP b x 7", -7, "only a comment"),
        ("*SENSE:Maximize;OBJSENSE; MIN;" + START + " x c 1;BOUNDS; UP b x 7", 0, None),
        ("*SENSE:Minimize;" + START + " x c 1;BOUNDS; UP b x 7", 0, None),
        (START + " x c -4;QUADOBJ; x x 1; x x 3", -2, "are summed"),
    ],
)
def test_dialects(saved, text, objective, warning):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model = io.read(saved(lines(text)))
    assert solved(model).objective == pytest.approx(objective, abs=1e-7)
    assert [warning in str(each.message) for each in seen] == [True] * bool(warning)


def test_a_mistake_on_a_starred_line_is_not_skipped(saved):
    with pytest.raises(io.FormatError, match="line 5: there is no row 'cost'"):
        io.read(saved(lines(START + " *y cost 2")))


def test_no_two_names_merge_whatever_the_code_page(saved):
    columns = b"".join(b" %cx c 1\n" % byte for byte in range(128, 256))
    model = io.read(saved(b"ROWS\n N c\nCOLUMNS\n" + columns + b"ENDATA"))
    assert len(set(model.variable_names)) == 128


@pytest.mark.filterwarnings("ignore::fastadmm.io.FormatWarning")
def test_the_public_awkward_files(data):
    expected = {"star_rhs": 3, "star_col": 3, "cp932": 0, "cp1250": 0, "pulp_default": -11,
                "unused": 3, "ort_free": -21, "pulp_nbsp": 3, "dollar": 3}  # fmt: skip
    for name, objective in expected.items():
        model = io.read(data / f"awkward/{name}.mps")
        assert solved(model).objective + model.offset == pytest.approx(objective, abs=1e-6), name


def written(write):
    stream = streams.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.mps", SAMPLE)


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.mps"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("ROWS; N c;USERCUTS; L u"), "line 3: the section USERCUTS is not supported"),
        (lines("ROWS; N c;LAZYCONS; L u"), "line 3: the section LAZYCONS is not supported"),
        (lines("ROWS; N a 2 1 1e-6 0; N b 1 1 1e-6 0"), "line 2: several objectives"),
        ("/* a model */\nmin: x;\n", "lp_solve's LP format"),
        (written(zipped), "a ZIP archive"),
        (written(tarred), "a tar archive"),
        (written(lambda s: scipy.io.savemat(s, {"P": np.eye(2)}, format="4")), "version 4"),
        (written(lambda s: np.save(s, np.eye(2))), "a NumPy array"),
        (b"\x7fELF" + bytes(range(200)), "binary data of an unknown format"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_is_not_read_is_named(saved, content, message):
    with pytest.raises(io.FormatError, match=message):
        io.read(saved(content))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files_of_any_length(saved, compress, monkeypatch):
    monkeypatch.setattr(_files, "CHUNK_BYTES", 16)
    assert solved(io.read(saved(compress(SAMPLE.encode())))).objective == pytest.approx(-3)
    with pytest.raises(io.FormatError, match="damaged or truncated"):
        io.read(saved(compress(SAMPLE.encode())[:-20]))


def test_an_oversized_file_is_refused_in_little_memory(saved):
    path = saved(gzip.compress(bytes(10**7)) * 40)
    tracemalloc.start()
    with pytest.raises(io.FormatError, match="--max-bytes"):
        io.read(path, max_bytes=3 * 10**8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e7


def test_the_command_names_its_limits(saved, capsys, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    path = str(saved(SAMPLE))
    assert (
        main(["solve", path, "--max-bytes", "9"]),
        main(["solve", path, "--max-bytes", "999"]),
    ) == (1, 0)
    assert "--max-bytes" in capsys.readouterr().err
    monkeypatch.setattr(_files, "read_mps", exhausted)
    assert main(["solve", path]) == 1
    assert "not enough memory" in capsys.readouterr().err
