"""The team of threads that the kernels share their work on."""

import numpy as np
import pytest

from fastadmm_kernels.linalg import Dense
from fastadmm_kernels.runtime import Team


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_every_part_runs_once_when_a_task_calls_its_own_team(threads):
    team, visits = Team(threads), np.zeros((threads, 100), int)

    def rows(first, last):
        def columns(left, right):
            visits[first:last, left:right] += 1

        return len(team.share(columns, 100, 1e9))

    for _ in range(200):
        assert team.share(rows, threads, 1e9) == [threads] * threads
    assert (visits == 200).all()


def test_a_kernel_gives_the_same_bits_inside_a_task_as_outside(rng):
    team, A, x = Team(3), rng.standard_normal((900, 700)), rng.standard_normal(900)
    kernels = [Dense(A, team) for _ in range(3)]
    outside = kernels[0].multiply(x, None, True)
    inside = team.share(lambda first, _: kernels[first].multiply(x, None, True), 3, 1e9)
    assert all(np.array_equal(each, outside) for each in inside)
    assert outside == pytest.approx(x @ A)
