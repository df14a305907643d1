"""The file readers and the command line."""

import gzip
import json
import subprocess
import sys

import highspy
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from fastadmm import io
from fastadmm.cli import main

SAMPLE = """\
NAME demo
* a comment
OBJSENSE
    MAX
ROWS
 N cost
 G floor
 E pair
 N unused
 L cap
COLUMNS
 x cost 3 floor 1
 x pair 1 unused 7
 y cost 3 pair -1.5e0
 y cap 2
RHS
 rhs floor 0.25 pair 2
 rhs cap 8 cost -10
RANGES
 rng pair -3 floor 3
BOUNDS
 UP bnd x 1e30
 MI bnd y
QUADOBJ
 y y -2
 x y -1
 x x -2
ENDATA
"""
FIXED = f"""\
ROWS
 N  COST
 G  ROW 1
COLUMNS
    {"MY X":10}{"COST":10}{1:<15}{"ROW 1":10}2
RHS
{"":14}{"ROW 1":10}8
ENDATA"""


def assert_sound(m):
    n = len(m.variable_names)
    assert (m.P.shape, m.q.shape, m.A.shape) == ((n, n), (n,), (len(m.row_names), n))
    assert np.isfinite([*m.q, *m.A.data, *m.P.data, m.offset]).all()
    assert not (m.P != m.P.T).nnz
    assert (m.lower < inf).all()
    assert (m.upper > -inf).all()


def solved(m):
    return fa.qp(m.P, m.q, m.A, m.lower, m.upper, tol=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE,
        gzip.compress(SAMPLE.encode()),
        *(
            SAMPLE.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(SAMPLE.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "  \n")),
        SAMPLE.replace(" ", "\t"),
        SAMPLE.replace("\n ", "\n"),
        SAMPLE.lower(),
        SAMPLE.replace("1.5e0", "15D-1"),
        SAMPLE.replace(" rhs", "").replace(" rng", "").replace(" bnd", ""),
        SAMPLE.replace("OBJSENSE\n   ", "OBJSENSE"),
        SAMPLE.replace("QUADOBJ", "QMATRIX\n y x -1"),
        SAMPLE.replace("comment", "remarqué").encode("cp1252"),
        SAMPLE.strip(),
    ],
    ids=lambda content: str(len(content)),
)
def test_however_it_was_saved_it_reads_the_same(saved, content):
    m = io.read(saved(content))
    assert_array_equal(m.P.toarray(), [[2, 1], [1, 2]])
    assert_array_equal(m.A.toarray(), [[1, 0], [1, -1.5], [0, 2], [1, 0], [0, 1]])
    assert_array_equal([m.lower, m.upper], [[0.25, -1, -inf, 0, -inf], [3.25, 2, 8, inf, inf]])
    assert (list(m.q), m.offset, m.maximize) == ([-3, -3], -10, True)
    assert m.row_names == ["floor", "pair", "cap", "x", "y"]
    assert solved(m).objective == pytest.approx(-3)


def test_a_huge_curvature_does_not_overflow(saved):
    assert io.read(saved(SAMPLE.replace("x x -2", "x x -1e308"))).P[0, 0] == 1e308


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("N c; G r;COLUMNS; x c 1 r 1;RHS; r 4", 4),
        ("N c; N d; G r;COLUMNS; x c -1 d 7; x r 1;RHS; b r 2;RANGES; b r 3", -5),
        ("N c;COLUMNS; x c -3; y c -3;QUADOBJ; y y 2; x y 1; x x 2", -3),
        ("N c;COLUMNS; x c -3; y c -3;QMATRIX; y y 2; x y 1; y x 1; x x 2", -3),
    ],
)
def test_small_files(saved, text, objective):
    m = io.read(saved(f"ROWS; {text};ENDATA".replace(";", "\n")))
    assert solved(m).objective == pytest.approx(objective)


def test_fixed_columns_allow_blanks_in_names(saved):
    m = io.read(saved(FIXED))
    assert (m.row_names, list(solved(m).x)) == (["ROW 1", "MY X"], [4])


def test_a_negative_upper_bound_frees_the_lower_one_with_a_warning(saved):
    with pytest.warns(io.FormatWarning, match="negative upper bound"):
        m = io.read(saved("ROWS\n N c\nCOLUMNS\n x c -1\nBOUNDS\n UP x -3\nENDATA"))
    assert list(solved(m).x) == [-3]


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [("LO b x 2", (2, inf)), ("FX b x 2", (2, 2)), ("FR b x", (-inf, inf)),
     ("MI b x 0", (-inf, inf)),
     ("UP b x 4\n PL b x", (0, inf)), ("BV b x", (0, 1)), ("LI b x -2\n UI b x 5", (-2, 5)),
     ("UP b x -1\n LO b x -4", (-4, -1)), ("SC b x 5\n LO b x 2", (0, 5))],
)  # fmt: skip
def test_every_type_of_bound(saved, lines, bounds):
    m = io.read(saved(f"ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n {lines}\nENDATA"), relax=True)
    assert (m.lower[0], m.upper[0]) == bounds


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA\n", "", "line 27: the file ends without ENDATA"),
        ("y cap 2", "y cop 2", "line 15: there is no row 'cop'"),
        ("y cap 2", "y cap 2,5", "line 15: '2,5' is not a number"),
        ("y cap 2", "y cap nan", "line 15: 'nan' is not a number"),
        ("y cap 2", "y cap", "line 15: a line of COLUMNS needs 3 or 5 fields"),
        ("y cap 2", "y pair 2", "line 15: column 'y' has two entries"),
        (" L cap", " Q cap", "line 10: the type of a row"),
        ("RANGES", "RANGE", "line 19: 'RANGE' is neither a section"),
        ("RANGES", "SOS", "line 19: the section SOS is not supported"),
        ("MI bnd y", "BV bnd y", "line 23: the model has integer variables"),
        ("COLUMNS", "COLUMNS\n m 'MARKER' 'INTORG'", "line 12: the model has integer variables"),
        ("QUADOBJ", "QMATRIX", "QMATRIX is not symmetric"),
        (" x x -2", " y x -1", "line 27: the entry for 'y' and 'x' is given twice"),
        (SAMPLE, "", "the file is empty"),
        ("MI bnd y", "UP bnd y -1e348", "'y' has an infinite bound on the wrong side"),
        ("MI bnd y", "LO bnd y 1e30", "'y' has an infinite bound on the wrong side"),
        ("floor 0.25", "floor inf", "'floor' has an infinite bound on the wrong side"),
        ("y cap 2", "y cap 2\n x cost 1", "column 'x' has two entries in row 'cost'"),
    ],
    ids=lambda text: text[:30],
)
def test_a_malformed_file_gets_its_line_and_the_cause(saved, old, new, message):
    with pytest.raises(io.FormatError, match=message):
        io.read(saved(SAMPLE.replace(old, new)))


@pytest.mark.filterwarnings("ignore::fastadmm.io.FormatWarning")
@given(place=st.integers(0, len(SAMPLE) - 8), junk=st.binary(max_size=3), cut=st.booleans())
def test_damage_gives_a_finite_model_or_a_format_error(saved, place, junk, cut):
    content = SAMPLE.encode()[:place] + (b"" if cut else junk + SAMPLE.encode()[place + 1 :])
    try:
        m = io.read(saved(content))
    except io.FormatError:
        return
    assert not cut
    assert_sound(m)


def test_limits_on_size(saved, tmp_path):
    with pytest.raises(io.FormatError, match="limit of 100000 bytes"):
        io.read(saved(gzip.compress(b"\n" * 10**7)), max_bytes=10**5)
    with pytest.raises(io.FormatError, match="truncated"):
        io.read(saved(gzip.compress(SAMPLE.encode())[:-20]))
    scipy.io.savemat(tmp_path / "big.mat", {"P": np.zeros((999, 999))}, do_compression=True)
    with pytest.raises(io.FormatError, match="limit of 100000 bytes"):
        io.read(tmp_path / "big.mat", max_bytes=10**5)


def test_matlab_files(tmp_path):
    path, small = tmp_path / "a.mat", np.array([[1], [2]], np.uint8)
    content = {"P": sp.eye_array(2, format="csc"), "q": small, "r": 5, "A": sp.csc_array([[1, 1]])}
    scipy.io.savemat(path, content | {"l": -1e20, "u": 4})
    m = io.read(path)
    assert_array_equal([m.lower, m.upper], [[-inf] * 3, [4, inf, inf]])
    assert (list(-m.q), m.offset) == ([-1, -2], 5)
    scipy.io.savemat(path, content)
    with pytest.raises(io.FormatError, match="has no variable l"):
        io.read(path)


def test_every_public_file_reads_as_in_highs(data, tmp_path):
    files = [*data.glob("netlib/*.gz"), *data.glob("qps/*.QPS")]
    assert files
    for file in files:
        m, copy, highs = io.read(file), tmp_path / "copy.mps", highspy.Highs()
        copy.write_bytes(
            gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        )
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(copy))
        model, n = highs.getModel(), len(m.q)
        lp, stored, curved = model.lp_, model.lp_.a_matrix_, model.hessian_
        A = sp.csc_array((stored.value_, stored.index_, stored.start_), (lp.num_row_, n))
        assert abs(m.A[:-n] - A).max() <= 1e-9, file
        assert_allclose([*m.q, m.offset], [*lp.col_cost_, lp.offset_], err_msg=str(file))
        assert_allclose(m.lower, [*lp.row_lower_, *lp.col_lower_], err_msg=str(file))
        assert_allclose(m.upper, [*lp.row_upper_, *lp.col_upper_], err_msg=str(file))
        if curved.dim_:
            P = sp.csc_array((curved.value_, curved.index_, curved.start_), (n, n))
            assert abs(sp.tril(m.P) - P).max() <= 1e-9, file


def test_the_command_solves_in_the_files_own_sense(saved, tmp_path):
    output = tmp_path / "answer.json"
    command = [sys.executable, "-m", "fastadmm", "solve", saved(SAMPLE), "--output", output]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    answer = json.loads(output.read_text())
    assert answer["objective"] == pytest.approx(13)
    assert answer["variables"] == pytest.approx({"x": 1, "y": 1}, 1e-5)
    assert "iter" in run.stdout
    assert "status: solved" in run.stdout


@pytest.mark.parametrize(
    ("content", "options", "code", "text"),
    [
        (SAMPLE.replace("cap 8", "cap -8").replace("cap", "c\x1b[2Jp"), [], 3, "c\\x1b[2Jp"),
        (SAMPLE.replace("1e30", "1\n LO bnd x 2"), [], 3, "bounds:\n  x"),
        ("ROWS\n N c\nCOLUMNS\n x c -1\nENDATA", [], 4, "for ever"),
        (SAMPLE, ["--max-iter", "1"], 5, "iteration_limit"),
        (SAMPLE, ["--time-limit", "0", "--tol", "0"], 6, "time_limit"),
        (SAMPLE, ["--tol", "-1"], 1, "tol must be"),
        (SAMPLE.replace("MAX", "MIN"), [], 1, "not convex"),
        ("nonsense", [], 1, "line 1"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_exit_codes(saved, capsys, content, options, code, text):
    assert main(["solve", str(saved(content)), *options]) == code
    assert text in "".join(capsys.readouterr())
