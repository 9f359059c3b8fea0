import subprocess
import sys
from itertools import combinations
from math import comb
from pathlib import Path

import numpy as np
import pytest

from scheduler import _sparse, singular_users, sparse_matrix

SIZES = [(served, size) for served in range(1, 10) for size in range(1, served + 1)]


def squares(matrix, served, size):
    members = list(combinations(range(served), size))
    return np.array([matrix[:, [k in group for group in members]] for k in range(served)])


def by_listing_every_vector(served, size):
    members, rows = list(combinations(range(served), size)), comb(served - 1, size - 1)
    heavier = [ones for weight in range(2, rows + 1) for ones in combinations(range(rows), weight)]
    matrix, last = np.zeros((rows, len(members))), -1
    for column, group in enumerate(members):
        shares = [[n for n in range(column + 1) if k in members[n]] for k in group]
        for ones in [((last + 1 + n) % rows,) for n in range(rows)] + heavier:
            matrix[:, column] = np.isin(np.arange(rows), ones)
            if all(np.linalg.matrix_rank(matrix[:, share]) == len(share) for share in shares):
                last = ones[0] if len(ones) == 1 else last
                break
    return matrix


def test_five_users_get_example_2_of_the_paper():
    matrix = sparse_matrix(5, 2)
    assert matrix.dtype == np.complex128
    assert matrix.tolist() == [
        [1, 0, 0, 0, 0, 0, 0, 1, 1, 0],
        [0, 1, 0, 0, 0, 0, 1, 0, 0, 1],
        [0, 0, 1, 0, 1, 0, 0, 0, 0, 1],
        [0, 0, 0, 1, 0, 1, 0, 0, 1, 0],
    ]


@pytest.mark.parametrize(
    ("gain", "antennas", "non_zeros"),
    [
        *[(1, 2, 4), (1, 3, 6), (1, 4, 12), (1, 5, 15), (1, 6, 24), (1, 8, 40)],
        *[(2, 3, 14), (2, 4, 20), (3, 3, 20)],
    ],
)
def test_non_zero_counts_match_the_reference(gain, antennas, non_zeros):
    assert np.count_nonzero(sparse_matrix(gain + antennas, gain + 1)) == non_zeros


@pytest.mark.parametrize("size", [(7, 2), (9, 2), (5, 3), (7, 3), (6, 4), (7, 5), (7, 6)])
def test_the_pruned_search_picks_what_listing_every_vector_picks(size):
    assert np.array_equal(sparse_matrix(*size), by_listing_every_vector(*size))


@pytest.mark.parametrize(("served", "size"), [*SIZES, (45, 2), (17, 3), (11, 8), (17, 15)])
def test_every_user_gets_a_well_conditioned_matrix(served, size):
    matrix = sparse_matrix(served, size)
    assert matrix.shape == (comb(served - 1, size - 1), comb(served, size))
    assert np.linalg.cond(squares(matrix, served, size)).max() < 25


@pytest.mark.parametrize(
    ("served", "size"), [(n, g) for n, g in [*SIZES, (10, 5), (12, 3), (22, 2)] if n % g == 0]
)
def test_groups_that_divide_the_users_give_permutation_matrices(served, size):
    each = squares(sparse_matrix(served, size), served, size)
    assert np.isin(each, (0, 1)).all()
    assert (each.sum(axis=1) == 1).all()
    assert (each.sum(axis=2) == 1).all()


def test_a_group_that_no_binary_vector_fits_gets_small_integers():
    # These members hold (0, 1), (1, 0) and (1, 1): every 0/1 vector there is.
    normals = np.array([[1.0, 0], [0, 1], [0.5**0.5, -(0.5**0.5)]])
    bases, reach = list(normals[:, None]), normals != 0
    assert not any(_sparse._search(bases, reach))
    assert _sparse._integer_vector(bases, reach).tolist() == [1, -1]


def test_changing_a_result_does_not_change_the_next():
    sparse_matrix(3, 2)[:] = 0
    assert sparse_matrix(3, 2).tolist() == [[1, 0, 1], [0, 1, 1]]


@pytest.mark.parametrize("scales", [[1, 1, 1], [1e-200, 1j, 1e200]])
def test_singular_users_are_found_whatever_the_column_scales(scales):
    assert singular_users(np.array([[1, 0, 1], [0, 1, 1]]) * scales, 3, 2) == []
    assert singular_users(np.array([[1, 0.1, 0.3j], [0, 0.7, 2.1j]]) * scales, 3, 2) == [2]


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_an_empty_or_undefined_column_is_singular_for_its_members(value):
    assert singular_users([[1, value, 1], [0, 0, 1]], 3, 2) == [0, 2]


def test_a_matrix_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"shape \(2, 3\), not \(3, 3\)"):
        singular_users(np.eye(3), 3, 2)


def test_importing_the_package_loads_numpy_only():
    code = "import sys, scheduler; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2])
    assert not {"scipy", "galois", "numba", "phy", "cc"} & set(loaded.decode().split())
