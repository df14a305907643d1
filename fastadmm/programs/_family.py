"""The data of a batch of programs, and the compiled passes over them."""

import copy
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from fastadmm._threads import Solving
from fastadmm._types import Array
from fastadmm._waiting import in_threads
from fastadmm.functions import Cones
from fastadmm.operators import Operator
from fastadmm.programs._derivative import Derivative, Gradient
from fastadmm.programs._host import HOST
from fastadmm.programs._running import program_for
from fastadmm.programs._stacks import SparseStack
from fastadmm.result import Result
from fastadmm_kernels.programs import LIGHT_SIZES, Batch

RANGES_A_THREAD = 4  # so that a thread with easy problems can take on more
# The entries of data that repay starting a thread: about a millisecond of solving.
THREAD_ENTRIES = 6e4
PROBLEM_ENTRIES = 150  # that the fixed cost of a problem equals
CONE_FACTOR = 10  # on the entries of a problem with cones, which has no active set


class Family:
    """Each of P, q, A, lower and upper is in `stacks` or else in `shared`.

    The last rows of A belong to the `cones`. A subclass says how to solve one problem apart, which
    is needed for any that the compiled pass leaves, and for all unless it `is_compiled`.
    """

    cones: Cones | None = None
    has_slacks = False

    def __init__(self, stacks: list[Any], shared: list[Any], n: int, m: int) -> None:
        self.stacks, self.shared, self.n, self.m = stacks, shared, n, m
        self.count = next((len(stack) for stack in stacks if stack is not None), 1)
        self.is_compiled = bool(self.count and n) and list not in map(type, stacks)
        self.patterns = tuple(_pattern(stacks[k], shared[k]) for k in (0, 2) if self.is_compiled)

    def solve_apart(self, k: int, options: dict[str, Any]) -> Result:
        raise TypeError("Family is abstract")

    def differentiate_apart(self, k: int, x: Array, y: Array, dx: Array, dy: Array) -> Derivative:
        program = program_for(self.member(k), 1, False, True)
        return Derivative.of(program, x, y, dx, dy)

    def member(self, k: int) -> tuple[Any, ...]:
        pairs = zip(self.stacks, self.shared, strict=True)
        return tuple(one if stack is None else stack[k] for stack, one in pairs)

    @property
    def has_entries(self) -> bool:
        return not any(isinstance(one, Operator) for one in self.shared)

    def keep_copies(self, threads: int) -> None:
        """So that the caller may change the arrays before asking for a gradient."""
        self.shared = copy.deepcopy(self.shared)
        self.patterns = copy.deepcopy(self.patterns)
        is_large = self.count * self.n * self.n > RANGES_A_THREAD * THREAD_ENTRIES
        self.stacks = list(in_threads(_private, self.stacks, min(threads, 1 + is_large)))

    def workers(self, threads: int) -> int:
        entries = self.count * (PROBLEM_ENTRIES + self.n * (self.n + self.m))
        entries *= CONE_FACTOR if self.cones else 1
        return max(min(threads, self.count, int(entries / THREAD_ENTRIES)), 1)

    def solving(self) -> AbstractContextManager[None]:
        """BLAS starts no threads for a few small problems, and limiting it would cost as much."""
        is_light = (
            self.count * self.n * (self.n + self.m) < THREAD_ENTRIES and self.n <= LIGHT_SIZES[0]
        )
        return nullcontext() if is_light else Solving(1)

    def in_ranges(
        self, task: Callable[[Batch, int, int], None], threads: int, is_trusted: bool
    ) -> None:
        """Give each range of problems to a kernel. P `is_trusted` if it has been tested."""
        workers, count = self.workers(threads), self.count
        parts = 1 if workers == 1 else min(RANGES_A_THREAD * workers, count)
        values = tuple(getattr(stack, "values", stack) for stack in self.stacks)
        idle: list[Batch] = []

        def new_kernel() -> Batch:
            cones = self.cones.membership(-1.0) if self.cones else None
            arrays = self.patterns, values, tuple(self.shared)
            return Batch(*arrays, cones, HOST, count, self.n, self.m, is_trusted)

        def run(part: int) -> None:
            try:
                kernel = idle.pop()
            except IndexError:
                kernel = new_kernel()
            task(kernel, count * part // parts, count * (part + 1) // parts)
            idle.append(kernel)

        if self.is_compiled:
            with self.solving(), np.errstate(all="ignore"):
                list(in_threads(run, range(parts), workers))

    def derivative(self, x: Array, y: Array, dx: Array, dy: Array, threads: int) -> Derivative:
        """A problem whose directions are zero needs no answer, and has a gradient of zero."""
        is_left, given = np.asarray(dx.any(axis=1) | dy.any(axis=1)), (x, y, dx, dy)
        if not is_left.all():
            x, y = (np.where(is_left[:, None], each, 0.0) for each in (x, y))
        found, marks = tuple(np.zeros(like.shape) for like in (x, y, y)), is_left.view(np.uint8)

        def differentiate(kernel: Batch, first: int, last: int) -> None:
            kernel.differentiate(first, last, given, found, marks)

        def apart(k: int) -> None:
            own = self.differentiate_apart(k, *(each[k] for each in given))
            for out, row in zip(found, own[2:], strict=True):
                out[k] = row

        self.in_ranges(differentiate, threads, True)
        left = np.flatnonzero(is_left).tolist()
        list(in_threads(apart, left, max(min(self.workers(threads), len(left)), 1)))
        return Derivative(x, y, *found)

    def gradient(
        self, found: Derivative, threads: int, wanted: Sequence[bool] | None = None
    ) -> Any:
        """Only the `wanted` arguments' parts are made, and the others are `None`."""
        P, _, A = (
            one if s is None else s for s, one in zip(self.stacks[:3], self.shared, strict=False)
        )
        wanted = wanted or [True] * len(Gradient._fields)
        with self.solving():
            return Gradient(
                found.for_hessian(P, threads) if wanted[0] else None,
                self.summed(1, found.u),
                found.for_matrix(np.zeros((0, self.n)) if A is None else A, threads)
                if wanted[2]
                else None,
                self.summed(3, found.lower),
                self.summed(4, found.upper),
            )

    def summed(self, argument: int, rows: Array) -> Array:
        return rows.sum(axis=0) if self.stacks[argument] is None else rows


def _pattern(stack: Any, shared: Any) -> Any:
    """A full first matrix spares a pass over the rest, which one thread would make alone."""
    if isinstance(stack, np.ndarray):
        return (stack[0] != 0 if stack[0].all() else stack.any(axis=0)).astype(float)
    return stack.pattern if isinstance(stack, SparseStack) else shared


def _private(stack: Any) -> Any:
    return stack.copy() if isinstance(stack, np.ndarray) else stack
