"""A result says which algorithms ran, and the iteration table shows only what they measure."""

import numpy as np
import pytest

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.core import StallDetector
from tests.api.test_stored import SOLVES
from tests.stored_examples import engine_calls, entry_point, method_calls

CALLS = method_calls(np.random.default_rng(0)) | engine_calls(np.random.default_rng(0))


def run(name, **options):
    call, arguments = CALLS[name]
    return entry_point(call)(*arguments, **options)


@pytest.mark.parametrize(
    ("name", "stages"),
    [
        ("admm", ("admm",)),
        ("multiblock", ("sweeps",)),
        ("jacobi", ("jacobi",)),
        ("perturbed", ("perturbed",)),
        ("inexact", ("inexact",)),
        ("nonconvex", ("smoothed",)),
        ("working sets", ("working sets",)),
        ("band", ("admm", "row band", "polish")),
        ("grid", ("grid",)),
        ("low rank", ("low rank",)),
        ("precision", ("precision",)),
        ("separable", ("sweeps",)),
        ("rounds", ("rounds",)),
    ],
)
def test_the_stages_name_what_ran(name, stages):
    assert run(name).stages == stages


def test_a_program_names_its_active_set_or_its_finish():
    assert run("newton", method="admm").stages == ("admm", "newton")
    assert fa.qp(np.eye(2), [1, 1], [[1, 2]], 0, 1).stages == ("active set",)


def test_a_restatement_comes_first():
    steps = np.arange(5.0)
    assert fa.lad(np.c_[np.ones(5), 1.7e9 + steps], steps).stages[:2] == ("presolve", "admm")


def test_a_fallback_is_a_stage(monkeypatch):
    monkeypatch.setattr(StallDetector, "should_give_up", lambda self, check: True)
    result = run("multiblock", tol=1e-10)
    assert (result.stages[:2], result.method) == (("sweeps", "admm"), "multiblock")


def test_each_run_has_its_own_stages():
    solver = fa.ADMM(fa.Problem([fa.Block(fn.L1(), [[1, 2]])], [2]))
    assert solver.solve().stages == solver.solve().stages == ("admm",)


def test_a_result_of_the_first_release_has_none():
    assert SOLVES["0.1.0 newton"][2].stages == ()


@pytest.mark.parametrize(
    ("name", "measures"),
    [("admm", ["primal", "dual", "gap"]), ("working sets", ["dual", "gap"]), ("low rank", ["gap"])],
)
def test_the_table_has_a_column_for_each_measure_that_is_computed(name, measures, capsys):
    run(name, verbose=True)
    _, headings, row, *_ = capsys.readouterr().out.splitlines()
    assert headings.split() == ["iter", "objective", *measures, "rho", "seconds"]
    assert len(row.split()) == len(headings.split())
