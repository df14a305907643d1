"""The reader of LP files, against hand-written arrays, HiGHS and the MPS reader."""

import bz2
import csv
import io as streams
import json
import lzma
import subprocess
import sys
import warnings

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

from fastadmm import io
from tests.io.test_files import assert_sound, solved

SAMPLE = """\
\\Problem name: demo
Maximize
 gain: 3 x + 3 y - [ 2 x ^ 2 + 2 x * y + 2 y ^ 2 ] / 2 + 10
Subject To
 floor: 0.25 <= x <= 3.25
 pair: x - 1.5e0 y >= -1
 2 y <= 8 \\ a remark
Bounds
 x <= 1e30
 y free
End
"""


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE,
        *(compress(SAMPLE.encode()) for compress in (bz2.compress, lzma.compress)),
        *(SAMPLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(SAMPLE.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "  \n")),
        SAMPLE.replace("remark", "remarqué").encode("cp1252"),
        SAMPLE.replace(" x", "\xa0x"),
        SAMPLE.replace(" x", "\tx"),
        SAMPLE.replace("\n ", "\n"),
        SAMPLE.lower(),
        SAMPLE.strip(),
        SAMPLE.replace("Maximize\n", "max").replace("Subject To\n", "s.t."),
        SAMPLE.replace(" x", "x").replace(" y", "y").replace(" ^ ", "^").replace(" / ", "/"),
        SAMPLE.replace(" + ", "\n+\n").replace(" >= ", "\n>=\n"),
        SAMPLE.replace("<=", "=<").replace(">=", ">"),
        SAMPLE.replace("3 x", "x + 2 * x").replace("2 y <=", "y + y - 1 + 1 <="),
        SAMPLE.replace("0.25 <= x <= 3.25", "3.25 >= x >= .25").replace("2 y <= 8", "8 >= 2 y"),
        SAMPLE.replace("y free", "-Inf <= y <= +infinity"),
    ],
    ids=lambda content: str(len(content)),
)
def test_however_it_was_written_it_reads_the_same(saved, content):
    m = io.read(saved(content))
    assert_array_equal(m.P.toarray(), [[2, 1], [1, 2]])
    assert_array_equal(m.A.toarray(), [[1, 0], [1, -1.5], [0, 2], [1, 0], [0, 1]])
    assert_array_equal([m.lower, m.upper], [[0.25, -1, -inf, 0, -inf], [3.25, inf, 8, inf, inf]])
    assert (list(m.q), m.offset, m.maximize, m.name) == ([-3, -3], -10, True, "demo")
    assert m.row_names == ["floor", "pair", "c3", "x", "y"]


@pytest.mark.parametrize(
    "name",
    [
        "x[1,-2]",
        "f(a+b)",
        "e1",
        "bin",
        "end",
        "st",
        "max",
        "gen",
        "débit",
        "a/b",
        "x#1",
        ".v",
        "free",
    ],
)
def test_odd_names_are_variables(saved, name):
    text = f"min\n obj: 2 {name}\nst\n {name} - z >= 1\nbounds\n {name} <= 5\ngen\n {name}\nend"
    m = io.read(saved(text), relax=True)
    assert m.variable_names == [name, "z"]
    assert (list(m.q), list(m.upper)) == ([2, 0], [inf, 5, inf])


def test_rows_without_names_take_none_that_is_used(saved):
    m = io.read(saved("min\nst\n x >= 1\n c1: x >= 2\n 7-up: >= -3\nend"))
    assert (m.row_names, list(m.lower)) == (["c1_", "c1", "7-up", "x"], [1, 2, -3, 0])


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        ("bounds\n x = 2", (2, 2)),
        ("bounds\n x <= -2", (0, -2)),
        ("bounds\n 4 >= x", (0, 4)),
        ("bounds\n x free\n x <= 3", (-inf, 3)),
        ("binaries\n x", (0, 1)),
        ("bounds\n x = 1\nbinaries\n x", (1, 1)),
        ("bounds\n 2 <= x <= 5\nsemi-continuous\n x", (0, 5)),
    ],
)
def test_every_type_of_bound(saved, lines, bounds):
    m = io.read(saved(f"min\n x\nst\n{lines}\nend"), relax=True)
    assert (m.lower[0], m.upper[0]) == bounds


def test_a_variable_with_only_a_bound_gets_a_warning(saved):
    with pytest.warns(io.FormatWarning, match="'z' in no constraint") as caught:
        io.read(saved(SAMPLE.replace("y free", "z free")))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End\n", "End\nBounds\n x <= 1\nEnd\n", "line 12: .*End"),
        ("] / 2", "]", "line 3: .*/ 2"),
        ("3 x +", "3 x", "line 3: expected \\+, - or Subject To, but found '3'"),
        ("3 x", "3,5x", "line 3: .*found ','"),
        ("3 x", "−3x", "line 3: .*dash"),
        ("3 x", "1e999 x", "line 3: '1e999' is not finite"),
        ("3 x", "1e308 x + 1e308 x", "overflow"),
        ("x ^ 2", "x ^ 3", "line 3: expected \\^ 2"),
        ("] / 2", "] / 0", "line 3: .*zero"),
        ("x - 1.5e0 y", "[ x ^ 2 ]", "line 6: quadratic constraints"),
        (">= -1", ">= 2 y", "line 6: .*only a number"),
        (">= -1", ">= y", "line 6: expected a number"),
        (">= -1", "= 1 -> y >= 0", "line 6: indicator"),
        (">= -1", "", "line 7: expected \\+, - or a comparison"),
        (">= -1", ">= inf", "'pair' has an infinite bound on the wrong side"),
        ("x <= 3.25", "x >= 3.25", "line 5: the two comparisons"),
        ("y free", "y frei", "line 10: expected a comparison or free"),
        ("x <= 1e30", "x <= 1 y", "line 9: expected the end of the line"),
        ("End", "Generals\n x\nEnd", "line 12: .*integer variables"),
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", "line 1[12]: .*SOS"),
        ("Maximize", "Maximize multi-objectives", "line 2: several objectives"),
        ("Maximize", "Maximum gain\nMinimize", "line 3: expected"),
    ],
)
def test_a_malformed_file_gets_its_line_and_the_cause(saved, old, new, message):
    with pytest.raises(io.FormatError, match=message):
        io.read(saved(SAMPLE.replace(old, new)))


@given(place=st.integers(0, len(SAMPLE)), junk=st.text("xy 019.e+-*^[]()/<=:\\\né", max_size=6))
def test_damage_gives_a_finite_model_or_a_format_error(tmp_path_factory, place, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.lp"
    path.write_text(SAMPLE[:place] + junk + SAMPLE[place + 1 :], "utf-8")
    try:
        with warnings.catch_warnings(action="ignore", category=io.FormatWarning):
            model = io.read(path)
    except io.FormatError:
        return
    assert_sound(model)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["r", ".6e", ".3f", "g"]))
def test_numbers_round_as_in_python(tmp_path_factory, value, style):
    text = repr(value) if style == "r" else format(value, style)
    path = tmp_path_factory.getbasetemp() / "number"
    for form in ("min\n {} x\nend", "ROWS\n N c\nCOLUMNS\n x c {}\nENDATA"):
        if np.isfinite(float(text)):
            path.write_text(form.format(text))
            assert io.read(path).q[0] == float(text)


@pytest.mark.parametrize("seed", range(5))
def test_what_highs_writes_reads_the_same_in_both_formats(tmp_path, seed):
    rng, highs = np.random.default_rng(seed), highspy.Highs()
    highs.silent()
    A = sp.csr_matrix(rng.integers(-9, 9, (8, 12)) * (rng.random((8, 12)) < 0.5) / 4)
    lower = rng.choice([-inf, -2, 0, 1], 12)
    highs.addVars(12, lower, rng.choice([1, 3, inf], 12))
    highs.changeColsCost(12, np.arange(12), rng.integers(1, 9, 12) / 8)
    sides = np.array([[-inf, 2], [1, 1], [-3, inf]])[rng.integers(0, 3, 8)].T
    highs.addRows(8, *map(np.ascontiguousarray, sides), A.nnz, A.indptr, A.indices, A.data)
    for name in ("model.lp", "model.mps"):
        highs.writeModel(str(tmp_path / name))
        m = io.read(tmp_path / name)
        assert_array_equal(m.A[:8].toarray(), A.toarray())
        assert_array_equal(m.lower, np.r_[sides[0], lower])
        assert_array_equal(m.upper, np.r_[sides[1], highs.getLp().col_upper_])
        assert_array_equal(m.q, highs.getLp().col_cost_)


def test_the_public_files_have_their_published_optima(data):
    rows = list(csv.DictReader((data / "lp_format/optima.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        with warnings.catch_warnings(action="ignore", category=io.FormatWarning):
            m = io.read(data / f"lp_format/{row['name']}.lp.gz", relax=True)
        value = (solved(m).objective + m.offset) * (-1 if m.maximize else 1)
        assert_allclose(value, float(row["optimum"]), rtol=1e-6, err_msg=row["name"])


def test_standard_input_has_the_same_limits_and_errors(monkeypatch):
    def read(text, **options):
        monkeypatch.setattr(sys, "stdin", streams.TextIOWrapper(streams.BytesIO(text.encode())))
        return io.read("-", **options)

    assert read(SAMPLE).name == "demo"
    with pytest.raises(io.FormatError, match=r"standard input: .*limit of 50"):
        read(SAMPLE, max_bytes=50)
    with pytest.raises(io.FormatError, match="standard input: line 1: the file is empty"):
        read("")


def test_the_command_reads_a_pipe(tmp_path):
    (output := tmp_path / "answer.json").touch()
    command = [sys.executable, "-m", "fastadmm", "solve", "-", "--output", output]
    subprocess.run(command, input=lzma.compress(SAMPLE.encode()), check=True, capture_output=True)
    assert json.loads(output.read_text())["objective"] == pytest.approx(13)
