import hashlib
import os
import subprocess
import sys
from itertools import combinations
from math import comb
from pathlib import Path

import numpy as np
import pytest

from scheduler import coherence, equal_distance_matrix
from scheduler._equal_distance import search

STORED = [
    (served, size)
    for served in range(3, 17)
    for size in range(2, served)
    if comb(served - 1, size - 1) <= 35
]


def squares(matrix, served, size):
    members = list(combinations(range(served), size))
    return np.array([matrix[:, [k in group for group in members]] for k in range(served)])


def noise(matrix, served):
    return np.sum(np.abs(np.linalg.inv(squares(matrix, served, 2))) ** 2)


# Jasper, King and Mixon, "Game of Sloanes".
@pytest.mark.parametrize(
    ("served", "best"), [(4, 0.44721), (5, 0.41078), (6, 0.37994), (7, 0.35645)]
)
@pytest.mark.parametrize("source", [equal_distance_matrix, search])
def test_coherence_is_within_one_percent_of_the_best_known(source, served, best):
    matrix = source(served, 2)
    assert np.linalg.norm(matrix, axis=0) == pytest.approx(1)
    assert best - 1e-5 <= coherence(matrix) <= 1.01 * best
    assert np.linalg.cond(squares(matrix, served, 2)).max() < 5


@pytest.mark.parametrize(("served", "size"), [(3, 2), (6, 5), (8, 4)])
def test_sizes_with_room_for_it_come_within_one_percent_of_the_welch_bound(served, size):
    matrix = equal_distance_matrix(served, size)
    rows, columns = matrix.shape
    assert coherence(matrix) == pytest.approx(np.sqrt((columns / rows - 1) / (columns - 1)), 0.01)
    assert np.linalg.cond(squares(matrix, served, size)).max() < 25


@pytest.mark.parametrize("source", [equal_distance_matrix, search])
def test_no_swap_or_shuffle_of_the_columns_lowers_the_noise(source):
    matrix, rng = source(5, 2), np.random.default_rng(0)
    orders = [rng.permutation(10) for _ in range(300)]
    for first, second in combinations(range(10), 2):
        orders.append(np.arange(10))
        orders[-1][[first, second]] = second, first
    assert min(noise(matrix[:, order], 5) for order in orders) > noise(matrix, 5) * (1 - 1e-3)


def test_the_usual_sizes_need_no_search_and_never_change(monkeypatch):
    # Published results rest on these very entries, whatever this processor's search would find.
    monkeypatch.delattr("scheduler._equal_distance.search")
    entries = b"".join(equal_distance_matrix(*size).tobytes() for size in STORED)
    assert hashlib.sha256(entries).hexdigest()[:16] == "f8ad513c54807438"


@pytest.mark.parametrize(("served", "size"), STORED)
def test_every_stored_matrix_has_unit_columns_that_every_user_can_invert(served, size):
    matrix = equal_distance_matrix(served, size)
    assert matrix.shape == (comb(served - 1, size - 1), comb(served, size))
    assert np.linalg.norm(matrix, axis=0) == pytest.approx(1)
    assert np.linalg.cond(squares(matrix, served, size)).max() < 100


def test_beyond_the_table_another_process_with_other_threads_gets_the_same_bits():
    code = "import scheduler; print(scheduler.equal_distance_matrix(17, 16).tobytes().hex())"
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"},
    )
    assert bytes.fromhex(printed.decode()) == equal_distance_matrix(17, 16).tobytes()


def test_one_sub_interval_gets_ones():
    assert equal_distance_matrix(3, 1).tolist() == [[1, 1, 1]]
    assert equal_distance_matrix(3, 3).tolist() == [[1]]


def test_coherence_conjugates_and_ignores_length():
    assert coherence([[1, 5], [1j, -5j]]) == pytest.approx(0)
    assert coherence([[1, 5], [1j, 5j]]) == pytest.approx(1)
    assert coherence([[2]]) == 0
