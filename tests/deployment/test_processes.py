"""What goes wrong in production, each in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

import fastadmm
import fastadmm_kernels
from tests.conftest import IS_SANITIZED
from tests.deployment.long_runs import RUNS

ROOT = Path(__file__).parents[2]
PRELUDE = """
import hashlib, json, os, sys, threading, time, warnings
import numpy as np, scipy.sparse as sp
import fastadmm as fa
from fastadmm import functions as fn, operators as op

rng = np.random.default_rng(0)
A, b, picture = rng.normal(size=(400, 500)), rng.normal(size=400), rng.random((40, 40))
gram = A.T @ A  # its bits depend on BLAS's threads, which a running solve holds down

def compiled(u=picture):
    blur = op.Convolution(np.ones((3, 3)) / 9, u.shape)
    return [fa.tv_denoise(u, 0.1), fa.reconstruct(blur, u, u.shape, 0.1, 0.1), fa.robust_pca(u)]

def threaded():
    pursuit = fa.Problem([fa.Block(fn.SquaredL2(), A, split=50)], b)
    box = fa.qp(gram, A[0], np.eye(500), -1, 1)
    return [fa.lasso(A, b, 10), box, fa.solve(pursuit, "jacobi", tol=1e-3)]

def digest(results):
    assert all(result.success for result in results)
    return hashlib.sha256(b"".join(result.x.tobytes() for result in results)).hexdigest()

def most_threads(call, patience=30):
    '''Beyond those that there were, while there are any: a busy machine gets few helpers.'''
    counts, stop = [], threading.Event()
    def count():
        while not stop.wait(0.0005):
            counts.append(len(os.listdir("/proc/self/task")))
    before, counter = len(os.listdir("/proc/self/task")) + 1, threading.Thread(target=count)
    counter.start()
    call()
    stop.set(), counter.join()
    deadline = time.monotonic() + patience
    while len(os.listdir("/proc/self/task")) >= before and time.monotonic() < deadline:
        time.sleep(0.05)  # idle helpers leave, later on a busy machine
    return int(np.quantile([n - before for n in counts if n > before] or [0], 0.8))
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
on_two_cores = pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="it needs two processors")
unsanitized = pytest.mark.skipif(IS_SANITIZED, reason="the sanitizers take time and hold memory")


def child(program, cwd=ROOT, **variables):
    """What the program prints, as JSON. It must print nothing else, on either stream."""
    environment = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"} | variables
    command = [sys.executable, "-c", PRELUDE + dedent(program)]
    run = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=280
    )
    assert (run.returncode, run.stderr) == (0, "")
    return json.loads(run.stdout) if run.stdout else None


def test_no_folder_need_be_writable(tmp_path):
    # A file in a folder's place stops even the superuser.
    (blocked := tmp_path / "blocked").touch()
    for package in (fastadmm, fastadmm_kernels):
        source = Path(package.__file__).parent
        shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__py*"))
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    before = sorted(tmp_path.rglob("*"))
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "home"))
    program = """
        digest(compiled() + threaded())
        from fastadmm_kernels.structures import norms
        print(json.dumps([norms.__file__, norms.reflect.stats.cache_path]))
    """
    place, cache = child(program, tmp_path, PYTHONPATH=str(tmp_path), **homes)
    assert Path(place).is_relative_to(tmp_path)
    assert (cache, sorted(tmp_path.rglob("*"))) == (None, before)


def test_only_the_first_process_compiles_whatever_the_layout(tmp_path):
    program = """
        from numba.core import event
        frozen = picture.copy()
        frozen.flags.writeable = False
        others = [picture.T, frozen, picture.astype("f4"), picture[::-1], picture > 0.5]
        with event.install_recorder("numba:compile") as recorder:
            for u in {}:
                digest(compiled(u))
        print(len(recorder.buffer))
    """
    assert child(program.format("[picture]"), NUMBA_CACHE_DIR=str(tmp_path)) > 0
    assert child(program.format("others"), NUMBA_CACHE_DIR=str(tmp_path)) == 0


def test_a_lasso_and_a_qp_import_nothing_heavy():
    program = "threaded(); print(json.dumps(list(sys.modules)))"
    assert not {"numba", "sklearn", "matplotlib", "pymetis", "scipy.stats"} & set(child(program))


def test_runs_repeat_bit_for_bit_in_silence_and_from_four_threads_at_once():
    alone = child("print(json.dumps(digest(compiled() + threaded())))", PYTHONHASHSEED="1")
    program = """
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(4) as pool:
            print(json.dumps(list(pool.map(lambda _: digest(compiled() + threaded()), range(8)))))
    """
    assert child(program, PYTHONHASHSEED="2") == [alone] * 8


@on_two_cores
def test_blas_gets_its_threads_back_when_another_thread_ends_the_last_solve():
    program = """
        from threadpoolctl import threadpool_info
        def counts():
            return [pool["num_threads"] for pool in threadpool_info()]
        inside, leave, before = threading.Event(), threading.Event(), counts()
        def pause(progress):
            inside.set(), leave.wait()
        other = threading.Thread(target=lambda: fa.lasso(A, b, 10, callback=pause))
        fa.lasso(A, b, 10)
        other.start(), inside.wait()
        fa.lasso(A, b, 10)
        held = counts()
        leave.set(), other.join()
        print(json.dumps([max(held), counts() == before]))
    """
    assert child(program) == [1, True]


def test_a_child_forked_after_and_during_threaded_solves_gets_the_same_answer():
    program = """
        import multiprocessing
        warnings.simplefilter("ignore", DeprecationWarning)
        def solved(_):
            return digest(compiled() + threaded())
        first = solved(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            found = pool.map(solved, range(2))
        inside, leave = threading.Event(), threading.Event()
        def pause(progress):
            inside.set(), leave.wait()
        other = threading.Thread(target=lambda: fa.lasso(A, b, 10, callback=pause))
        other.start(), inside.wait()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            found += pool.map(solved, range(1))
        leave.set()
        print(json.dumps([each == first for each in found]))
    """
    assert child(program) == [True] * 3


@on_linux
@on_two_cores
def test_threads_follow_the_affinity_and_one_starts_none():
    program = """
        def solve(**options):
            problem = fa.Problem([fa.Block(fn.SquaredL2(), A, split=50)], b)
            time.sleep(0.5)  # until a limit from earlier crowding has passed
            fa.solve(problem, "jacobi", tol=0, max_iter=2000, **options)
        warnings.simplefilter("ignore")
        two = sorted(os.sched_getaffinity(0))[:2]
        os.sched_setaffinity(0, two)
        counts = [most_threads(lambda: solve(threads=n)) for n in (1, None, 8)]
        os.sched_setaffinity(0, two[:1])
        print(json.dumps([*counts, most_threads(solve)]))
    """
    assert child(program) == [0, 1, 1, 0]


@on_linux
@on_two_cores
def test_a_crowded_solve_sheds_its_helper_and_gives_the_same_bits():
    program = """
        import subprocess
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
        problem, counts = fa.Problem([fa.Block(fn.L1(), A, split=1)], b), []
        def solve(**options):
            return fa.solve(problem, "jacobi", threads=2, tol=0, **options)
        def count(now):
            counts.append(len(os.listdir("/proc/self/task")))
            return now.solve_time > 2
        warnings.simplefilter("ignore")
        alone = len(os.listdir("/proc/self/task"))
        quiet = solve(max_iter=1000)
        others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
        try:
            solve(max_iter=10**9, callback=count, plain=True, dual_step=0.1)
            crowded = solve(max_iter=1000)
        finally:
            for other in others:
                other.kill(), other.wait()
        print(json.dumps([np.median(counts) - alone, np.array_equal(quiet.x, crowded.x)]))
    """
    assert child(program) == [0, True]


@on_linux
@on_two_cores
def test_threads_do_not_multiply_under_joblib_or_dask():
    program = """
        import dask, joblib
        from distributed import Client
        from fastadmm._threads import processors
        from fastadmm.options import Options
        count = processors()
        def solve():
            problem = fa.Problem([fa.Block(fn.SquaredL2(), A, split=50)], b)
            everyone, stop = threading.Barrier(count), time.perf_counter() + 2
            def run():
                everyone.wait()
                fa.solve(problem, "jacobi", tol=0, callback=lambda _: time.perf_counter() > stop)
            return [dask.delayed(run, pure=False)() for _ in range(count)]
        def default():
            return Options().threads
        warnings.simplefilter("ignore")
        found = [most_threads(lambda: dask.compute(*solve(), num_workers=count), 0) - count]
        found += joblib.Parallel(count)([joblib.delayed(default)()])
        with Client(n_workers=1, host="127.0.0.1", dashboard_address=None, silence_logs=50) as c:
            found.append(c.submit(default).result())
        print(json.dumps(found))
    """
    assert child(program) == [0, 1, 1]


@unsanitized
@pytest.mark.xdist_group("long runs")
@pytest.mark.parametrize("name", [run.__name__ for run in RUNS])
def test_ctrl_c_and_the_time_limit_end_a_long_run(name):
    """It counts the work done after the signal, which a busy machine does not change."""
    program = f"""
        from time import process_time
        from tests.deployment import long_runs
        warnings.simplefilter("ignore", fa.ConvergenceWarning)
        print(json.dumps(long_runs.delays(long_runs.{name}, 0.8, process_time)))
        digest(threaded())
    """
    assert max(child(program)) < 2.5


@on_linux
@unsanitized
@pytest.mark.parametrize(("interface", "cycles"), [("osqp", 100_000), ("own", 20_000)])
def test_updating_and_solving_does_not_grow_memory(interface, cycles):
    program = f"""
        from fastadmm import osqp
        own = fa.ADMM(fa.Problem([fa.Block(fn.SquaredL2(), A[:2, :4])], b[:2]), tol=1e-3)
        theirs, unit = osqp.OSQP(), sp.eye(4, format="csc")
        theirs.setup(unit, b[:4], unit, -np.ones(4), np.ones(4), verbose=False)
        def cycle(k):
            if "{interface}" == "own":
                assert own.update(rhs=b[:2] + 0.01 * (k % 3)).solve().success
            else:
                theirs.update(q=b[:4] + k % 3, u=np.ones(4) + k % 2)
                assert theirs.solve().info.status == "solved"
        def resident():
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        for k in range(2000 + {cycles}):
            cycle(k)
            if k == 2000:
                before = resident()
        print(resident() - before)
    """
    assert child(program) < 5 * cycles  # a pointer lost in each would be more


def test_a_slow_set_up_holds_up_neither_another_thread_nor_a_forked_child():
    program = """
        import signal, traceback
        from scipy.sparse.linalg import LinearOperator
        inside, leave = threading.Event(), threading.Event()
        def slow(x):
            if "scaling" in [frame.name for frame in traceback.extract_stack()]:
                inside.set(), leave.wait()
            return x
        matrix = LinearOperator((3, 3), slow, slow, dtype=float)
        blocked = fa.Problem([fa.Block(fn.L1(), matrix)], 1)
        other = threading.Thread(target=fa.solve, args=[blocked], daemon=True)
        other.start()
        assert inside.wait(60)
        warnings.simplefilter("ignore", DeprecationWarning)
        if not (pid := os.fork()):
            signal.alarm(60)
            os._exit(not digest(threaded()))
        digest(threaded())
        print(os.waitpid(pid, 0)[1])
        leave.set(), other.join()
    """
    assert child(program) == 0


def test_a_fork_does_not_need_a_lock_of_threadpoolctl():
    program = """
        import signal, threadpoolctl
        warnings.simplefilter("ignore", DeprecationWarning)
        inside, leave = threading.Event(), threading.Event()
        def pause(progress):
            shared = getattr(threadpoolctl.OpenBLASController, "_SHARED_STATE", None)
            with getattr(shared, "lock", threading.Lock()):
                inside.set(), leave.wait()
        other = threading.Thread(target=lambda: fa.lasso(A, b, 10, callback=pause))
        other.start(), inside.wait()
        if not (pid := os.fork()):
            os._exit(not fa.lasso(A, b, 10).success)
        timer = threading.Timer(60, os.kill, [pid, signal.SIGKILL])
        timer.start()
        print(os.waitpid(pid, 0)[1])
        timer.cancel(), leave.set()
    """
    assert child(program) == 0


def test_a_child_forked_while_another_thread_compiles_can_solve(tmp_path):
    program = """
        import signal
        from numba.core.compiler_lock import global_compiler_lock as compiling
        warnings.simplefilter("ignore", DeprecationWarning)
        other = threading.Thread(target=fa.robust_pca, args=[picture])
        other.start()
        while other.is_alive() and not compiling.is_locked():
            time.sleep(0.001)
        if not (pid := os.fork()):
            signal.alarm(100)
            os._exit(not fa.robust_pca(picture).success)
        print(os.waitpid(pid, 0)[1])
    """
    assert child(program, NUMBA_CACHE_DIR=str(tmp_path)) == 0


@pytest.mark.parametrize("on_thread", [False, True])
def test_sigterm_during_an_ordering_reaches_its_handler(on_thread):
    program = f"""
        import signal, subprocess
        from fastadmm.linear._dissection import nested_dissection
        line, seen = sp.diags_array([np.ones(44)] * 2, offsets=[-1, 1]), []
        graph = sp.csr_array(sp.kronsum(sp.kronsum(line, line), line))
        signal.signal(signal.SIGTERM, lambda *_: seen.append("signal"))
        def order():
            sender = subprocess.Popen(["sh", "-c", f"sleep 0.2; kill {{os.getpid()}}"])
            seen.append(len(nested_dissection(graph.indptr, graph.indices)))
            sender.wait()
        if {on_thread}:
            (thread := threading.Thread(target=order)).start(), thread.join()
        else:
            order()
        time.sleep(0.05)
        print(json.dumps(sorted(map(str, seen))))
    """
    assert child(program) == [str(45**3), "signal"]


def test_a_damaged_numba_cache_is_made_again(tmp_path):
    program = """
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            digest([fa.robust_pca(picture)])
        print(len(recorder.buffer))
    """
    child(program, NUMBA_CACHE_DIR=str(tmp_path))
    files = [*tmp_path.rglob("*advance*.nbi"), *tmp_path.rglob("*measure*.nbc")]
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert len(files) == 2
    assert child(program, NUMBA_CACHE_DIR=str(tmp_path)) > 0
    assert child(program, NUMBA_CACHE_DIR=str(tmp_path)) == 0


@pytest.mark.parametrize("limit", [1, 3])
@pytest.mark.parametrize("order", ["solve first", "block first", "block inside"])
def test_a_users_limit_may_overlap_another_threads_solve(limit, order):
    if limit == 1 and order == "solve first":
        pytest.importorskip("threadpoolctl", "3.8", reason="older ones keep no trace of a block")
    program = f"""
        from threadpoolctl import threadpool_info, threadpool_limits
        def counts():
            return sorted({{pool["num_threads"] for pool in threadpool_info()}})
        for library in fa._blas.libraries():
            library.set_count(4)
        inside, leave = threading.Event(), threading.Event()
        def pause(progress):
            inside.set(), leave.wait()
        other = threading.Thread(target=lambda: fa.lasso(A, b, 10, callback=pause))
        if "{order}" != "block first":
            other.start(), inside.wait()
        with threadpool_limits({limit}):
            if "{order}" == "block first":
                other.start(), inside.wait()
            if "{order}" == "solve first":
                leave.set(), other.join()
                assert counts() == [{limit}]
        leave.set(), other.join()
        print(json.dumps(counts()))
    """
    assert child(program) == [4]


def test_dask_may_run_a_distributed_solve_as_a_task_or_on_one_thread():
    program = """
        import dask
        from distributed import Client
        from fastadmm import distributed
        def solve():
            return distributed.lasso(A[:, :5], b, 1.0).success
        def threads_used():
            seen = set()
            def make(X, y):
                seen.add(threading.get_ident())
                return fn.LeastSquares(X, y)
            with dask.config.set(scheduler="synchronous"):
                distributed.consensus(make, data=(A[:, :5], b))
            return seen == {threading.get_ident()}
        found = [threads_used()]
        places = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
        with Client(n_workers=1, threads_per_worker=1, **places) as client:
            found += [client.submit(solve).result(100), threads_used()]
        print(json.dumps(found))
    """
    assert child(program) == [True] * 3
