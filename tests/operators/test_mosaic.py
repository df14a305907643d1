"""Joined matrices, against the same sums in NumPy."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fastadmm.operators import as_operator
from fastadmm_kernels.linalg import Mosaic
from fastadmm_kernels.runtime import Team


def with_long_indices(array):
    matrix = sp.csc_array(array)
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return matrix


STORAGES = [
    np.asarray, np.asfortranarray, sp.csr_array, sp.csc_matrix, sp.coo_array, with_long_indices,
]  # fmt: skip


def assert_joins(rng, height, width, count, threads):
    mosaic, expected = Mosaic(), np.zeros((height, width))
    for _ in range(count):
        top, left, scale = rng.integers(height), rng.integers(width), rng.choice([1, -2, 0.5])
        shape = rng.integers(0, height - top + 1), rng.integers(0, width - left + 1)
        if rng.random() < 0.3:
            values = rng.integers(1, 4, min(shape) if rng.integers(2) else ()) * 1.0
            mosaic.add_diagonal(top, left, min(shape), values, scale)
            part = np.eye(min(shape)) * values
        else:
            part = rng.integers(-3, 4, shape) * (rng.random(shape) < 0.4) * 1.0
            mosaic.add(top, left, STORAGES[rng.integers(len(STORAGES))](part), scale)
        expected[top : top + part.shape[0], left : left + part.shape[1]] += scale * part
    whole = mosaic.joined(height, width, Team(threads))
    kind = sp.csr_array if whole.by_rows else sp.csc_array
    found = kind((whole.data, whole.indices, whole.indptr), whole.shape)
    assert found.has_canonical_format
    assert_array_equal(found.toarray(), expected)


@given(st.integers(0, 2**32), st.integers(1, 9), st.integers(1, 9), st.integers(0, 8))
def test_parts_in_any_storage_and_order_add_up(seed, height, width, count):
    assert_joins(np.random.default_rng(seed), height, width, count, 1)


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_share_parts_that_cross_their_columns(threads, rng):
    assert_joins(rng, 400, 601, 100, threads)


@pytest.mark.parametrize("place", [(2, 0), (0, 3), (-1, 0), (0, -1)])
def test_a_part_outside_the_matrix_is_refused(place):
    mosaic = Mosaic()
    mosaic.add(*place, np.ones((2, 2)))
    with pytest.raises(ValueError, match="outside the matrix"):
        mosaic.joined(3, 4, Team())


@pytest.mark.parametrize("again", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize("storage", STORAGES)
def test_an_operator_that_was_never_applied_is_stored_whole(storage, again):
    array = np.arange(6.0).reshape(2, 3)
    assert_array_equal(again(as_operator(storage(array), "A")) @ np.eye(3), array)
