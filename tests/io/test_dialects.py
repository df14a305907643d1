"""Where writers and readers of a format differ: what is read, and what is refused with advice."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastadmm as fa
from fastadmm import io
from fastadmm.cli import main
from tests.io.test_cone_files import SDPA

MPS = """\
NAME small
ROWS
 N cost
 L cap
COLUMNS
 x cost -1 cap 1
 y cost -1 cap 2
RHS
 right cap 4
ENDATA
"""
LP = "Maximize\n gain: x + y + 10\nSubject To\n cap: x + 2 y <= 4\nBounds\n x <= 1\nEnd\n"
CBF = "VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nPSDCON\n1\n{order}\n"


def test_integer_columns_with_no_bounds_are_binary(saved):
    marked = MPS.replace(" x cost", " m 'MARKER' 'INTORG'\n x cost")
    marked = marked.replace(" y cost", " m 'MARKER' 'INTEND'\n y cost")
    assert_array_equal(io.read(saved(marked), relax=True).upper, [4, 1, np.inf])


def test_a_quadratic_objective_after_the_first_end(saved):
    model = io.read(saved(MPS + "NAME small\nQUADOBJ\n x x 2\n y x 1\n y y 4\nENDATA\n"))
    assert_array_equal(model.P.toarray(), [[2, 1], [1, 4]])


def test_a_section_line_may_name_its_set(saved):
    assert io.read(saved(MPS.replace("RHS\n", "RHS   right\n"))).upper[0] == 4


def test_rows_may_share_a_name_and_a_section_may_be_empty(saved):
    model = io.read(saved(LP.replace("Bounds", " cap: y <= 1\nBounds").replace("End", "SOS\nEnd")))
    assert model.row_names == ["cap", "cap_2", "x", "y"]


def test_only_1e20_and_more_is_no_bound(saved):
    model = io.read(saved(LP.replace("<= 4", "<= 5e19").replace("<= 1", "<= 1e20")))
    assert model.upper.tolist() == [5e19, np.inf, np.inf]


def test_a_missing_end_is_read_with_a_warning(saved):
    with pytest.warns(io.FormatWarning, match="no End"):
        assert io.read(saved(LP.replace("End\n", ""))).upper.tolist() == [4, 1, np.inf]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MPS + "BOUNDS\n UP b x 1\n", "line 11: .*after ENDATA"),
        (MPS.replace("cap 1\n", "cap 1\n x cap 3\n"), "line 7: .*two entries.*[Rr]eaders"),
        (LP.replace("+ 10", "- [ x ^ 2 ]"), r"line 2: .*write \[ … \] / 2"),
        (LP + "Subject To\n x <= 0\n", "line 8: .*after End"),
        (SDPA + "*INTEGER\n*1\n", "line 13: .*relax=True"),
        (CBF.format(order=2) + "DCOORD\n2\n0 1 0 1\n0 0 1 1\n", "line 14: .*one triangle"),
        (CBF.format(order=11_000), "limit"),
        ("1\n1\n11000\n1\n1 1 1 1 1\n", "limit"),
    ],
)
def test_what_is_ambiguous_or_huge_is_refused(saved, content, message):
    with pytest.raises(io.FormatError, match=message):
        io.read(saved(content))


def test_crossed_bounds_from_a_file_are_infeasible(saved):
    model = io.read(saved(LP.replace("x <= 1", "x <= -1")))
    result = fa.qp(model.P, model.q, model.A, model.lower, model.upper)
    assert result.status == "infeasible"
    assert model.row_names[result.certificate.argmax()] == "x"


def test_the_command_shows_a_maximisation_in_its_own_terms(saved, capsys, tmp_path):
    assert main(["solve", str(saved(LP)), "--output", str(tmp_path / "answer.json")]) == 0
    shown, answer = capsys.readouterr().out, json.loads((tmp_path / "answer.json").read_text())
    assert "constraints 1;" in shown
    assert "solved: objective 12.5," in shown
    assert answer["multipliers"] == pytest.approx({"cap": 0.5})
    assert answer["bound_multipliers"] == pytest.approx({"x": 0.5, "y": 0})


@pytest.mark.parametrize("content", [LP, SDPA], ids=["linear", "cones"])
def test_ctrl_c_keeps_the_best_point(saved, tmp_path, content):
    output = tmp_path / "answer.json"
    command = [sys.executable, "-m", "fastadmm", "solve", saved(content), "--output", output]
    with subprocess.Popen(
        [*command, "--tol", "0", "--max-iter", str(10**12)],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        for _ in range(4):  # the table has begun
            run.stdout.readline()
        run.send_signal(signal.SIGINT)
        run.communicate(timeout=60)
    answer = json.loads(output.read_text())
    assert (run.returncode, answer["status"]) == (130, "stopped")
    assert np.isfinite(list(answer["variables"].values())).all()
