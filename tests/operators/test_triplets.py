"""Lists of entries, against SciPy's own constructors."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fastadmm.operators import Triplets

KINDS = [sp.csr_array, sp.csc_array, sp.csc_matrix]


def random_triplets(shape, count, rng):
    rows, columns = (rng.integers(0, side, count) for side in shape)
    return Triplets(rows, columns, rng.integers(-2, 3, count).astype(float))


@given(st.tuples(*[st.integers(1, 7)] * 2), st.integers(0, 60), st.sampled_from(KINDS))
def test_repeated_entries_add_up_as_in_scipy(shape, count, kind):
    triplets = random_triplets(shape, count, np.random.default_rng(count))
    expected = kind((triplets.entries, triplets[:2]), shape)
    expected.sum_duplicates()
    found = pickle.loads(pickle.dumps(triplets.compressed(shape, kind)))
    found.check_format()
    assert (type(found), found.shape, repr(found)) == (kind, shape, repr(expected))
    # Printing needs attributes that the constructor sets. Old SciPy also prints the index type.
    assert str(found).count("\n") == str(expected).count("\n")
    for name in ("indptr", "indices", "data"):
        assert_array_equal(getattr(found, name), getattr(expected, name))
    assert_array_equal(triplets.dense(shape), expected.toarray())


@given(st.lists(st.integers(0, 5), max_size=9), st.sampled_from(KINDS))
def test_rows_may_be_chosen_twice_and_in_any_order(chosen, kind):
    matrix = random_triplets((6, 4), 9, np.random.default_rng(len(chosen))).compressed((6, 4), kind)
    found = Triplets.of_rows(matrix, np.array(chosen, np.intp)).dense((len(chosen), 4))
    assert_array_equal(found, matrix.toarray()[chosen])


@pytest.mark.parametrize("place", [(3, 0), (0, 4), (-1, 0), (0, -1)])
def test_an_index_outside_the_matrix_is_refused(place):
    with pytest.raises(ValueError, match="outside the matrix"):
        Triplets(*np.reshape(place, (2, 1)), np.ones(1)).compressed((3, 4))


def test_a_side_beyond_32_bits_keeps_its_indices():
    matrix = Triplets(np.array([1]), np.array([2**33]), np.ones(1)).compressed((2, 2**34))
    assert matrix.indices.tolist() == [2**33]
