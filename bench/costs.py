"""Measures the main constants of the cost model, beside the values that the solvers assume."""

import timeit
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse as sp
from harness import arguments, remark
from threadpoolctl import threadpool_limits

from fastadmm import functions as fn
from fastadmm.linear import nested_dissection
from fastadmm.operators import as_operator
from fastadmm_kernels import runtime
from fastadmm_kernels.linalg import minimum_degree
from fastadmm_kernels.prox import Callback, Stack
from fastadmm_kernels.runtime import Team

SIZE = 30_000  # entries of a vector, which stay in the cache


def seconds(call: Callable[[], Any]) -> float:
    count, _ = timeit.Timer(call).autorange()
    return min(timeit.repeat(call, number=-(-count // 5), repeat=5)) / -(-count // 5)


def product(matrix: Any) -> float:
    """The time for each stored entry."""
    kernel, x = as_operator(matrix, "matrix").kernel(Team()), np.ones(matrix.shape[1])
    return seconds(partial(kernel.multiply, x, np.empty(matrix.shape[0]))) / matrix.size


def prox(function: Any, shape: tuple[int, ...], rng: np.random.Generator) -> float:
    return seconds(partial(function.kernel(shape), rng.standard_normal(shape).ravel(), 1.0))


def measured(rng: np.random.Generator) -> Iterator[tuple[str, float]]:
    """Each constant's name, and the seconds that it stands for."""
    square, image = rng.standard_normal((800, 800)), rng.standard_normal((256, 256))
    yield "DENSE_ENTRY_WORK", product(square)
    yield "BLAS_WORK", seconds(lambda: square @ square) / len(square) ** 3
    yield "TRANSFORM_WORK", seconds(lambda: scipy.fft.irfft2(scipy.fft.rfft2(image))) / image.size
    yield "FFT_CALL_WORK", seconds(lambda: scipy.fft.rfft2(image[:4, :4]))
    callbacks = Stack([Callback(1, lambda v, step: v) for _ in range(100)])
    yield "PYTHON_CALL_WORK", seconds(partial(callbacks, np.ones(100), 1.0)) / 100
    yield "OMEGA_WORK", prox(fn.NegEntropy(), (SIZE,), rng) / SIZE
    yield "LOG_SUM_WORK", prox(fn.LogSumExp(), (SIZE,), rng) / SIZE
    yield "COUPLED_ENTRY_WORK", prox(fn.Simplex(), (SIZE,), rng) / SIZE
    yield "CONE_WORK", prox(fn.SecondOrderCone(3), (SIZE,), rng) / (SIZE / 3)
    yield "EXPONENTIAL_WORK", prox(fn.ExponentialCone(), (SIZE,), rng) / (SIZE / 3)
    yield "POWER_WORK", prox(fn.PowerCone(0.3), (SIZE,), rng) / (SIZE / 3)
    yield "MATRIX_CUBE_WORK", prox(fn.PSDCone(), (500, 500), rng) / 500**3
    line = sp.eye_array(100, k=1) + sp.eye_array(100, k=-1)
    grid, line = sp.csr_array(sp.kronsum(line, line)), sp.csr_array(line)
    graph = grid.indptr.astype(np.intp), grid.indices.astype(np.intp)
    yield "ORDERING_ENTRY_WORK", seconds(partial(minimum_degree, *graph, np.inf)) / (grid.nnz / 2)
    yield "DISSECTION_START_WORK", seconds(partial(nested_dissection, line.indptr, line.indices))


def main() -> None:
    arguments(__doc__)
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        unit = product(sp.random_array((5000, 5000), density=0.008, format="csr", rng=rng))
        remark("The unit of work", f"a sparse multiply-add takes {1e9 * unit:.2f} ns")
        for name, taken in measured(rng):
            figures = f"{taken / unit:.3g} units, against {getattr(runtime, name):.3g} assumed"
            remark(f"The cost of {runtime.MEANINGS[name]} ({name})", figures)


if __name__ == "__main__":
    main()
