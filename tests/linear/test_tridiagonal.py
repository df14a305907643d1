"""Elimination along one axis of a grid, against a sparse solve and against the full DCT."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import spsolve

from fastadmm import operators as op
from fastadmm.linear import Transform, TridiagonalForm
from fastadmm_kernels.linalg import solve_lines
from fastadmm_kernels.runtime import Team


def form_of(operator):
    transform = Transform.find([operator])
    return TridiagonalForm.of(transform, transform.symbols[0])


@given(st.lists(st.integers(2, 6), min_size=1, max_size=4), st.floats(-3, 3), st.data())
def test_it_solves_along_any_axes(shape, exponent, data):
    axes = sorted(data.draw(st.sets(st.integers(0, len(shape) - 1), min_size=1)))
    gradient, scale = op.Gradient(shape, axes=axes), 10.0**exponent
    D, x = gradient.stored_matrix(), np.random.default_rng(0).standard_normal(np.prod(shape))
    expected = spsolve(sp.csc_array(0.7 * sp.eye(len(x)) + scale * D.T @ D), x)
    form_of(gradient).solve(x, 0.7, scale, Team(1))
    assert_allclose(x, expected, atol=1e-10)


@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e30])
@pytest.mark.parametrize("shape", [(301, 601), (3, 1, 250, 270), (40_000, 3)])
def test_threads_and_stiffness_change_nothing(shape, scale, rng):
    form, b = form_of(gradient := op.Gradient(shape)), 1 + rng.standard_normal(np.prod(shape))
    expected, one, two = b.copy(), b.copy(), b.copy()
    form.transform.multiply(expected, 1 / (1 + scale * gradient.symbol("dct")), Team(1))
    form.solve(one, 1.0, scale, Team(1))
    form.solve(two, 1.0, scale, Team(2))
    assert_allclose(one, expected, atol=1e-10)
    assert_array_equal(one, two)


def test_other_matrices_are_left_to_the_transform():
    assert form_of(op.Gradient((8, 9), "periodic")) is None
    transform = Transform.find([op.Gradient((8, 9))])
    assert TridiagonalForm.of(transform, transform.symbols[0] ** 2) is None


def test_a_blank_region_holds_no_subnormal_number():
    x = np.eye(1, 5000).ravel()
    solve_lines(x, np.ones(1), 10.0, 1, 0, 1)
    assert x.sum() == pytest.approx(1)
    assert x[x > 0].min() >= np.finfo(float).tiny


@pytest.mark.parametrize("sides", [(12, 5, 1, 5), (12, 4, 3, 4), (12, 4, 2, 5), (0, 4, 2, 4)])
def test_sides_that_do_not_fit_are_refused(sides):
    size, lines, inner, last = sides
    with pytest.raises(ValueError, match="the array"):
        solve_lines(np.zeros(size), np.ones(lines), 1.0, inner, 0, last)
