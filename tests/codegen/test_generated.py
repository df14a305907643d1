"""Compiles and runs generated code, against Clarabel and against known statuses."""

import importlib
import importlib.util
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import osqp
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
import fastadmm.osqp as ours
from tests.codegen import driving
from tests.codegen.driving import INCLUDES, STRICT, build, error, on_one_pattern, run, sources
from tests.codegen.problems import INFEASIBLE, SOLVED, UNBOUNDED, objective, optimum, program

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")
SANITIZED = *STRICT, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
SMALL = np.array([[4.0, 1], [1, 2]]), [1, 1], [[1, 1], [1, 0], [0, 1]], [1, 0, 0], [1, 0.7, 0.7]


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"there is no {tool}")


def assert_solved(problems, steps, tol, every=1):
    assert [step.status for step in steps] == [SOLVED] * len(steps)
    assert max(map(error, problems, steps)) <= 1.5 * tol
    for problem, step in list(zip(problems, steps, strict=True))[::every]:
        slack = max(100 * tol, 1e-5)
        assert objective(problem, step.x) == pytest.approx(optimum(problem), slack, slack)


@pytest.mark.parametrize(("n", "m"), [(3, 4), (8, 14), (20, 12)])
def test_a_long_run_of_unrelated_problems_gets_each_status_and_its_proof(n, m, tmp_path, rng):
    statuses = [SOLVED, SOLVED, INFEASIBLE, SOLVED, UNBOUNDED] * 40
    problems = [program(rng, n, m, status, rng.choice([0, 2])) for status in statuses]
    problems = on_one_pattern(problems)
    steps = run(build(ours, problems, tmp_path, SANITIZED), problems, 1e-8)
    assert [step.status for step in steps] == statuses
    assert_solved(problems[::5], steps[::5], 1e-8)
    for (_, _, A, lower, upper), step in zip(problems[2::5], steps[2::5], strict=True):
        y = step.proof
        assert (abs(y @ A) <= 1e-9 * abs(y) @ abs(A)).all()
        assert y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0] < 0
        assert np.isnan(step.x).all()
    for (P, q, A, lower, upper), step in zip(problems[4::5], steps[4::5], strict=True):
        rows, noise = A @ step.ray, 1e-9 * abs(A) @ abs(step.ray)
        assert np.isinf(np.r_[upper[rows > noise], lower[rows < -noise]]).all()
        assert q @ step.ray < 0
        assert abs(objective((P, 0 * q), step.ray)) <= 1e-9 * abs(P).sum()


@pytest.mark.parametrize(("use_float", "tol"), [(False, 1e-7), (True, 1e-4)])
@pytest.mark.parametrize("is_condensed", [False, True])
def test_a_controller(is_condensed, use_float, tol, tmp_path, rng):
    problems = driving.controller(rng, 6, 2, 10, 40, is_condensed)
    driver = build(ours, problems, tmp_path, SANITIZED, use_float=use_float)
    assert_solved(problems, run(driver, problems, tol), tol, 8)


def test_a_pendulum_that_swings_up(tmp_path):
    problems = driving.pendulum(20, 60)
    steps = run(build(ours, problems, tmp_path, SANITIZED), problems, 1e-7)
    assert_solved(problems, steps, 1e-7, 10)


@pytest.mark.parametrize("name", ["arm_ur5", "humanoid_draco3", "mobile_stretch", "walking_mpc"])
def test_robots(name, data, tmp_path):
    problems = driving.robot(data / "robotics" / f"{name}.npz")
    steps = run(build(ours, problems, tmp_path, SANITIZED), problems, 1e-7)
    assert_solved(problems, steps, 1e-7, 15)


def test_a_costly_factor_begins_with_admm(tmp_path, rng):
    A, P = (
        sp.random_array((500, 400), density=0.03, random_state=rng),
        sp.diags_array(1 + rng.random(400)),
    )
    bound, costs = np.ones(500), rng.normal(size=400) + 0.1 * rng.normal(size=(4, 400))
    problems = on_one_pattern([(P, q, A, -bound, bound) for q in costs])
    steps = run(build(ours, problems, tmp_path, SANITIZED), problems, 1e-5)
    assert ".admm_budget = 0," not in (tmp_path / "workspace.c").read_text()
    assert_solved(problems, steps, 1e-5, 4)


def test_the_driver_gives_the_same_answers_on_osqps_own_code(tmp_path, rng):
    problems = driving.controller(rng, 3, 2, 4, 10, True)
    first, second = (
        run(build(module, problems, tmp_path / module.__name__, ["-O0"]), problems, 1e-8)
        for module in (ours, osqp)
    )
    assert_allclose([step.x for step in first], [step.x for step in second], atol=1e-5)


@pytest.mark.parametrize("compiler", ["gcc", pytest.param("clang", marks=needs("clang"))])
@pytest.mark.parametrize("has_extras", [False, True])
def test_the_example_compiles_without_a_warning(compiler, has_extras, tmp_path):
    names = "use_float", "printing_enable", "profiling_enable", "interrupt_enable"
    mode = "matrices" if has_extras else "vectors"
    fa.QP(*SMALL).codegen(tmp_path, mode, prefix="my_", **dict.fromkeys(names, has_extras))
    command = compiler, "-O2", *STRICT, *INCLUDES, "emosqp.c", *sources(tmp_path), "-lm"
    subprocess.run(command, cwd=tmp_path, check=True)
    said = subprocess.check_output([tmp_path / "a.out"], text=True)
    assert said.startswith("solved: objective 1.8")


@pytest.mark.parametrize(
    "commands", ["make", pytest.param("cmake . && cmake --build .", marks=needs("cmake"))]
)
def test_two_solvers_share_a_runtime_that_needs_no_library(commands, tmp_path):
    fa.QP([[2]], [-2]).codegen(tmp_path, prefix="free_")
    fa.QP(None, [1], [[1]], 3).codegen(tmp_path, prefix="linear_", include_codegen_src=False)
    subprocess.run(commands, shell=True, cwd=tmp_path, check=True, capture_output=True)
    assert subprocess.check_output([tmp_path / "emosqp"]).startswith(b"solved: objective -1")
    needed = subprocess.check_output(["nm", "-uj", *tmp_path.glob("*.a")], text=True).split()
    others = {name for name in needed if not name.startswith(("fastadmm_", "osqp_", "_"))}
    assert {name for name in others if ".o" not in name} <= {"sqrt", "memset", "memcpy", "memmove"}


@needs("arm-none-eabi-gcc")
def test_it_builds_for_a_cortex_m4_without_double_precision(tmp_path):
    fa.QP(*SMALL).codegen(tmp_path, "matrices", use_float=True)
    target = "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Wdouble-promotion"
    command = "arm-none-eabi-gcc", "-c", "-Os", *target, *STRICT, *INCLUDES, *sources(tmp_path)
    subprocess.run(command, cwd=tmp_path, check=True)
    assert b"__aeabi_d" not in subprocess.check_output(["arm-none-eabi-nm", *tmp_path.glob("*.o")])


@needs("g++")
@pytest.mark.skipif(not importlib.util.find_spec("setuptools"), reason="it builds the extension")
def test_the_python_extension_updates_and_refuses(tmp_path, monkeypatch):
    folder = fa.QP(*SMALL).codegen(tmp_path, "matrices", extension_name="small", compile=True)
    monkeypatch.syspath_prepend(folder)
    module = importlib.import_module("small")
    assert_allclose(np.concatenate(module.solve()[:2]), [0.3, 0.7, -2.9, 0, 0.2], atol=1e-5)
    module.update_data_mat(P_x=[40], P_i=[2])
    module.update_data_vec(u=[1, 2, 2])
    for call, given, message in [
        (module.update_data_vec, {"q": [1]}, "q has 1 entries"),
        (module.update_data_vec, {"q": [5, 5], "l": [0, 3, 0]}, "not valid"),
        (module.update_data_vec, {"q": [np.nan, 1]}, "not valid"),
        (module.update_data_mat, {"P_x": [9], "P_i": [0], "A_x": [1], "A_i": [6]}, "not valid"),
    ]:
        with pytest.raises(ValueError, match=message):
            call(**given)
    assert_allclose(module.solve()[0], [13 / 14, 1 / 14], atol=1e-5)
    with pytest.raises(ValueError, match="semidefinite"):
        module.update_data_mat(P_x=[1, 3, 1])
    with pytest.warns(RuntimeWarning, match="non convex"):
        assert np.isnan(module.solve()[0]).all()


@pytest.mark.parametrize(
    "given",
    [
        {"prefix": "a b"},
        {"prefix": "../x"},
        {"prefix": "1a"},
        {"extension_name": 'x");'},
        {"extension_name": "é"},
        {"parameters": "all"},
        {"compile": True},
    ],
)
def test_bad_arguments_write_nothing(given, tmp_path):
    with pytest.raises(ValueError, match=next(iter(given))):
        fa.QP(*SMALL).codegen(tmp_path / "out", **given)
    assert not os.listdir(tmp_path)


def test_a_folder_is_overwritten_only_on_request(tmp_path):
    (mine := Path(tmp_path, "Makefile")).write_text("mine")
    with pytest.raises(FileExistsError, match="force_rewrite"):
        fa.QP(*SMALL).codegen(tmp_path)
    assert (os.listdir(tmp_path), mine.read_text()) == (["Makefile"], "mine")
    fa.QP(*SMALL).codegen(tmp_path, force_rewrite=True)
    assert "emosqp" in mine.read_text()
