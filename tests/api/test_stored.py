"""What a release stored for each engine, method and estimator still opens and resumes."""

import copy
import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastadmm import estimators
from tests.stored_examples import entry_point, fitted_estimators

RELEASES = {
    path.name.partition("-")[0]: pickle.loads(gzip.decompress(path.read_bytes()))
    for path in sorted(Path(__file__).parents[1].glob("pickles/*.pickle.gz"))
}
SOLVES = {f"{k} {name}": solve for k in RELEASES for name, solve in RELEASES[k]["solves"].items()}
FITS = {f"{k} {type(fit[0]).__name__}": fit for k in RELEASES for fit in RELEASES[k]["estimators"]}


@pytest.mark.parametrize("name", SOLVES)
def test_a_stored_result_resumes(name):
    call, arguments, stored = SOLVES[name]
    solve, seen = entry_point(call), []
    resumed = solve(*arguments, warm_start=stored, callback=seen.append)
    assert stored.success
    assert resumed.success
    assert resumed.objective == pytest.approx(stored.objective, 2e-4)
    assert solve(*arguments).objective == pytest.approx(stored.objective, 2e-4)
    if "rounds" not in name:  # the nodes' multipliers are not stored
        assert seen[0].objective == pytest.approx(stored.objective, 2e-4)


@pytest.mark.parametrize("name", FITS)
def test_a_stored_estimator_predicts_and_fits_again(name):
    estimator, X, y, use, expected = copy.deepcopy(FITS[name])
    assert_allclose(getattr(estimator, use)(X), expected, rtol=1e-10, atol=1e-12)
    assert_allclose(getattr(estimator.fit(X, y), use)(X), expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("release", [k for k in RELEASES if "programs" in RELEASES[k]])
def test_a_stored_program_resumes_and_its_batch_and_gradient_agree_with_it(release):
    program, result, gradient, batch = copy.deepcopy(RELEASES[release]["programs"])
    assert_allclose([program.solve().x, batch[0].x], [result.x] * 2, atol=1e-9)
    assert batch.success.all()
    assert_allclose(program.gradient(np.ones(3)).q, gradient.q, atol=1e-9)


@pytest.mark.parametrize("release", [k for k in RELEASES if "others" in RELEASES[k]])
def test_stored_solvers_gradients_conflicts_and_factors_still_hold(release):
    stored = copy.deepcopy(RELEASES[release]["others"])
    program, result, gradient = stored["cones"]
    assert_allclose([program.solve().x, stored["cone batch"][1].x], [result.x] * 2, atol=1e-4)
    assert_allclose(program.gradient(np.ones(3)).c, gradient.c, atol=1e-4)
    solver, result, gradient, penalty = stored["solver"]
    assert_allclose([solver.solve().x, result.x], [[1.5, 0]] * 2, atol=1e-6)
    assert gradient[penalty].weight == pytest.approx(-1, 1e-4)
    assert (list(stored["conflict"].rows), stored["conflict"].blocks) == ([1], ["a", "b"])
    M, factors = stored["completion"]
    assert_allclose(factors["U"] @ factors["V"].T, M, atol=1e-2)
    assert_allclose([term.prox([3, 1]) for term in stored["counting terms"]], [[3, 0]] * 2)


def test_every_estimator_is_stored():
    stored = {
        release: {name.split()[1] for name in FITS if name.startswith(release)}
        for release in RELEASES
    }
    assert [len(names) for names in stored.values()] == [9, 12, 15]
    coming = {type(fit[0]).__name__ for fit in fitted_estimators(np.random.default_rng(0))}
    assert coming == {name for name in estimators.__all__ if name[0].isupper()}
