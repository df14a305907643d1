"""CBF and sparse SDPA files: small ones against CVXPY, faults by line, and published optima."""

import codecs
import gzip
import json

import cvxpy as cp
import numpy as np
import pytest

from fastadmm import cli, io, scs

SDPA = """\
"two variables
* a matrix and two inequalities
2 = mDIM
2 = nBLOCK
{2, -2}
+1.0, 2.0e0
0 1 1 2 -1.0
1 1 1 1 1
2 1 2 2 1
1 2 1 1 -1
0 2 1 1 -1.25
2 2 2 2 1
"""
CBF = """\
# every section
VER
3
POWCONES
1 2
2
1
3
POW*CONES
1 2
2
1
1
OBJSENSE
MAX
PSDVAR
1
2
VAR
8 3
QR 3
F 2
EXP 3
PSDCON
1
2
CON
13 5
L= 3
L- 1
@0:POW 3
@0:POW* 3
EXP* 3
OBJFCOORD
3
0 0 0 -1
0 1 1 -2
0 1 0 0.5
OBJACOORD
5
0 -1
1 -2
3 1
4 -1
5 -1
OBJBCOORD
7
FCOORD
1
0 0 1 0 1
ACOORD
7
1 2 1
2 6 1
3 7 -1
6 3 1
9 3 1
10 4 1
3 3 1
BCOORD
9
0 -1
1 -2
2 -1
4 2
5 3
7 4
8 1
11 1
12 -1
HCOORD
1
0 4 1 1 1
DCOORD
2
0 0 0 1
0 1 0 0.5
"""


def value_of(text, tmp_path):
    (file := tmp_path / "model").write_bytes(text if isinstance(text, bytes) else text.encode())
    model = io.read(file)
    found = scs.solve(model.data, model.cone, verbose=False, eps_abs=1e-9, eps_rel=1e-9)
    assert found["info"]["status"] == "solved"
    return (found["info"]["pobj"] + model.offset) * (-1 if model.maximize else 1)


def test_sdpa(tmp_path):
    assert value_of(SDPA, tmp_path) == pytest.approx(1.25 + 2 / 1.25)


def test_cbf(tmp_path):
    x, X = cp.Variable(8), cp.Variable((2, 2), PSD=True)
    rows = [2 * X[1, 0] == 1, x[2] == 2, x[6] == 1, x[3] <= x[7], cp.exp(x[7]) <= x[5]]
    rows += [cp.quad_over_lin(x[2], 2 * x[0]) <= x[1], cp.bmat([[1, 0.5], [0.5, x[4]]]) >> 0]
    rows += [cp.abs(x[3]) <= min(2**0.25 * 3**0.75, 4), x[4] >= np.exp(-2)]
    gain = 7 - X[0, 0] - 2 * X[1, 1] + X[1, 0] - x[0] - 2 * x[1] + x[3] - x[4] - x[5]
    best = cp.Problem(cp.Maximize(gain), rows).solve(cp.CLARABEL)
    assert value_of(CBF, tmp_path) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("text", [SDPA, CBF], ids=["sdpa", "cbf"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "\n \n" + text.replace("\n", " \t\n\n").replace(" ", "\xa0").rstrip(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_however_it_was_saved(text, saved, tmp_path):
    assert value_of(saved(text), tmp_path) == value_of(text, tmp_path)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (SDPA, "2 1 2 2 1", "2 1 3 2 1", "line 9: there is no row or column 3"),
        (SDPA, "2 1 2 2 1", "3 1 2 2 1", "line 9: there is no matrix 3"),
        (SDPA, "2 1 2 2 1", "2 1 2 2", "line 9: 5 numbers are needed here, but there are 4"),
        (SDPA, "2 1 2 2 1", "2 1 2 2 nan", "line 9: 'nan' is not a finite number"),
        (SDPA, "2 1 2 2 1", "0 1 2 1 1", "line 9: this entry is also on line 7"),
        (SDPA, "2 2 2 2 1", "2 2 1 2 1", "line 12: the block is diagonal"),
        (SDPA, "{2, -2}", "{2000000, -2}", "line 5: .* more than the limit"),
        (SDPA, "2 = nB", "2.5 = nB", "line 4: the number of blocks must be a whole number"),
        (CBF, "F 2", "GMEAN 2", "line 22: the cone 'GMEAN' is not supported"),
        (CBF, "F 2", "F 3", "line 23: the cones have 9 entries, but 8 are declared"),
        (CBF, "@0:POW 3", "@1:POW 3", "line 31: POWCONES has no cone 1"),
        (CBF, "6 3 1", "6 8 1", "line 56: there is no entry of VAR 8"),
        (CBF, "OBJBCOORD\n7", "INT\n1\n0", "line 47: there are integer variables"),
        (CBF, "OBJBCOORD\n7", "CHANGE", "line 46: CHANGE"),
        (CBF, "0 1 0 0.5\n\0", "", "line 76: the file ends after 1 of 2 entries"),
    ],
)
def test_a_fault_names_its_line(text, old, new, message, tmp_path):
    (file := tmp_path / "model").write_text((text + "\0").replace(old, new, 1).rstrip("\0"))
    with pytest.raises(io.FormatError, match=message):
        io.read(file)


@pytest.mark.parametrize(
    ("text", "code", "key"),
    [
        (SDPA, 0, "multipliers"),
        (SDPA.replace("-1.25", "1"), 3, "certificate"),
        (SDPA.replace("2.0e0", "-2"), 4, "certificate"),
        ("VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\n", 0, "variables"),
    ],
)
def test_command_line(text, code, key, tmp_path):
    (file := tmp_path / "model").write_text(text)
    assert cli.main(["solve", str(file), "--output", str(tmp_path / "out.json")]) == code
    assert json.loads((tmp_path / "out.json").read_text())[key]


def test_a_semidefinite_program_with_no_interior(data):
    model = io.read(data / "sdplib/qap9.dat-s.gz")
    settings = {"eps_abs": 1e-5, "eps_rel": 1e-5, "max_iters": 2000, "verbose": False}
    info = scs.solve(model.data, model.cone, **settings)["info"]
    assert info["status"] == "solved"
    assert info["pobj"] == pytest.approx(-1410, 1e-3)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("sdplib/control1.dat-s", 17.78463),
        ("sdplib/truss4.dat-s", -9.009996),
        ("sdplib/mcp124-1.dat-s", 141.9905),
        ("cblib/chainsing_1000_1.cbf", 30.180157),
    ],
)
def test_published_optima(name, optimum, data):
    model = io.read(data / f"{name}.gz")
    found = scs.solve(model.data, model.cone, verbose=False, eps_abs=1e-7, eps_rel=1e-7)
    assert found["info"]["pobj"] + model.offset == pytest.approx(optimum, 2e-6)
