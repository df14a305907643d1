"""`optimize.linprog`, by SciPy's own tests and beside SciPy's results."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastadmm.optimize import linprog

theirs = pytest.importorskip("scipy.optimize.tests.test_linprog")


@pytest.fixture(autouse=True)
def ours_in_their_tests(monkeypatch):
    monkeypatch.setattr(theirs, "linprog", linprog)


class TestAsInteriorPoint(theirs.TestLinprogHiGHSIPM):
    pass


class TestAsSimplex(theirs.TestLinprogHiGHSSimplexDual):
    pass


def test_their_tests_of_methods_options_and_callbacks():
    theirs.test_unknown_solvers_and_options()
    theirs.test_choose_solver()
    theirs.generic_callback_test(type("Case", (), {"method": "simplex"}))


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_every_field_agrees(seed):
    rng, n = np.random.default_rng(seed), 7
    bounds = np.where(rng.random((n, 2)) < 0.3, None, np.sort(rng.normal(0, 3, (n, 2))))
    arrays = [rng.standard_normal(shape) for shape in (n, (5, n), 5, (2, n), 2)]
    ours, known = (solve(*arrays, bounds) for solve in (linprog, scipy.optimize.linprog))
    assert (ours.status, ours.success) == (known.status, known.success)
    assert set(known) <= set(ours)
    if not known.success:
        assert ours.x is ours.fun is ours.eqlin.marginals is None
        return
    for name in "x", "fun", "slack", "con":
        assert_allclose(ours[name], known[name], rtol=1e-8, atol=1e-8)
    for name in "ineqlin", "eqlin", "lower", "upper":
        for part in "residual", "marginals":
            assert_allclose(ours[name][part], known[name][part], rtol=1e-8, atol=1e-8)


def test_integer_variables_are_refused():
    assert linprog([1, 1], integrality=0).success
    with pytest.raises(ValueError, match=r"integrality\[1\]"):
        linprog([1, 1], integrality=[0, 1])
