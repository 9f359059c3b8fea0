from collections import Counter
from itertools import combinations

import galois
import numpy as np
import pytest
from scipy.stats import chisquare

from scheduler import random_matrix
from scheduler._random import _invertible


@pytest.mark.parametrize("order", [2, 3, 4, 9, 257, 2**31 - 1])
def test_every_user_can_invert_over_the_field_and_over_the_complex_numbers(order):
    rng, members = np.random.default_rng(0), list(combinations(range(5), 2))
    for _ in range(10):
        matrix = random_matrix(5, 2, order, rng)
        assert matrix.dtype == np.complex128
        for user in range(5):
            square = matrix[:, [user in group for group in members]]
            assert np.linalg.matrix_rank(square) == 4
            assert np.linalg.matrix_rank(galois.GF(order)(square.real.astype(int))) == 4


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_batched_elimination_agrees_with_galois(order):
    field = galois.GF(order, compile="python-calculate")
    squares = np.random.default_rng(0).integers(order, size=(100, 4, 4))
    expected = [np.linalg.matrix_rank(field(square)) == 4 for square in squares]
    assert 0 < sum(expected) < 100
    assert _invertible(squares, field).tolist() == expected


def test_a_matrix_invertible_over_the_field_alone_is_redrawn():
    # About 3% of the draws that GF(4) accepts at this size are singular over the complex numbers.
    rng = np.random.default_rng(0)
    drawn = np.array([random_matrix(4, 2, 4, rng) for _ in range(300)])
    squares = drawn.mT[:, [[0, 1, 2], [0, 3, 4], [1, 3, 5], [2, 4, 5]]]
    assert np.abs(np.linalg.det(squares)).min() > 0.5


def test_all_valid_matrices_are_equally_likely():
    # GF(3)² has four lines of two non-zero points each, and the three columns need three lines.
    rng, valid = np.random.default_rng(0), 8 * 6 * 4
    counts = Counter(random_matrix(3, 2, 3, rng).tobytes() for _ in range(15 * valid))
    assert len(counts) == valid
    assert chisquare(list(counts.values())).pvalue > 1e-3


def test_the_generator_alone_decides_the_matrix():
    first, again, other = (random_matrix(5, 2, 257, np.random.default_rng(n)) for n in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("size", "shape"), [(1, (1, 4)), (4, (1, 1))])
def test_one_sub_interval_gets_non_zero_entries(size, shape):
    assert np.array_equal(random_matrix(4, size, 2, np.random.default_rng(0)), np.ones(shape))


@pytest.mark.parametrize("order", [-3, 1, 6, 2**32])
def test_an_order_that_is_no_usable_field_is_refused(order):
    with pytest.raises(ValueError, match="prime or a power of one"):
        random_matrix(5, 2, order, np.random.default_rng(0))


def test_a_hopeless_field_is_refused_with_an_order_that_works():
    with pytest.raises(ValueError, match=r"GF\(2\) is too small.*order of 3 or more"):
        random_matrix(9, 2, 2, np.random.default_rng(0))
    assert random_matrix(9, 2, 3, np.random.default_rng(0)).shape == (8, 36)
