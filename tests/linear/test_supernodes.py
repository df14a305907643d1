"""The supernodal factor on any number of threads, and the ordering's limit on work."""

import numpy as np
import pytest
import scipy.sparse as sp

from fastadmm_kernels.linalg import Analysis
from fastadmm_kernels.runtime import Team


def wide(rng):
    """Many short columns on a few rows, as in a covering program."""
    return sp.random_array((300, 30_000), density=0.02, random_state=rng)


def mesh(rng):
    steps, eye = sp.eye(149, 150) - sp.eye(149, 150, k=1), sp.eye(150)
    return sp.vstack([sp.kron(steps, eye), sp.kron(eye, steps)])


def scattered(rng):
    return sp.random_array((1500, 4000), density=0.002, random_state=rng)


def forest(rng):
    return sp.block_diag([rng.standard_normal((40, 60)) for _ in range(100)])


def analysed(A, threads, **limits):
    A, n = sp.coo_array(A), A.shape[1]
    places = A.row.astype(np.intp) + n, A.col.astype(np.intp)
    return Analysis(sum(A.shape), *places, A.data, Team(threads), np.inf, lambda *_: None, **limits)


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("family", [wide, mesh, scattered, forest])
def test_it_solves_a_quasi_definite_system(rng, family, threads):
    analysis = analysed(A := family(rng), threads)
    analysis.in_panels = True
    for _ in range(2):
        diagonal = np.repeat([1, -1], A.shape[::-1]) * rng.uniform(0.5, 2, analysis.size)
        assert analysis.factor.factor(diagonal) == 0
        b = rng.standard_normal(analysis.size)
        analysis.factor.solve_in_place(x := b.copy())
        np.testing.assert_allclose(
            sp.bmat([[None, A.T], [A, None]]) @ x + diagonal * x, b, atol=1e-9
        )


def test_the_ordering_gives_up_beyond_its_limit(rng):
    work = analysed(A := scattered(rng), 1).work
    assert analysed(A, 1, most_work=work).work == work
    assert analysed(A, 1, most_work=work / 10).work == np.inf
