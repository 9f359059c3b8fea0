from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from scheduler import Needs

# Needs 0 to 5 are (user, subfile): (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1).
THREE = Needs.of(np.eye(3), np.ones(3) / 3, [0, 1, 2])


def test_a_need_is_a_subfile_of_some_size_that_is_not_cached():
    needs = Needs.of([[1, 0], [0, 0]], [[0.5, 0.5], [2.0, 0.0]], [9, 4])
    rows = zip(needs.user, needs.file, needs.subfile, needs.size, strict=True)
    assert list(rows) == [(0, 9, 1, 0.5), (1, 4, 0, 2.0)]


def test_full_caches_leave_no_needs():
    needs = Needs.of(np.ones((1, 3)), [1.0], [0, 0, 1])
    assert (len(needs), needs.users, needs.classical_streams, len(needs.sharers)) == (0, 3, [], 0)


@pytest.mark.parametrize(
    "sizes, demands", [([1.0], [0, 1]), ([1, 1], [0]), ([1, -1], [0, 1]), ([1, np.nan], [0, 1])]
)
def test_sizes_and_demands_that_do_not_fit_are_refused(sizes, demands):
    with pytest.raises(ValueError, match="sizes"):
        Needs.of(np.eye(2), sizes, demands)


@given(arrays(bool, st.tuples(st.integers(1, 6), st.integers(1, 5))))
@settings(max_examples=50)
def test_the_classical_streams_of_any_placement_send_each_need_once_and_decodably(cached):
    needs = Needs.of(cached, np.ones(len(cached)), range(cached.shape[1]))
    streams = needs.classical_streams
    assert sorted(need for stream in streams for need in stream) == list(range(len(needs)))
    for stream in streams:
        for one, other in product(stream, stream):
            assert cached[needs.subfile[one], needs.user[other]] == (one != other)


def test_subsets_have_a_classical_stream_for_each_set_of_one_more_user():
    cached = [np.isin(range(6), pair) for pair in combinations(range(6), 2)]
    needs = Needs.of(cached, np.ones(15) / 15, range(6))
    sets = sorted(tuple(needs.user[stream]) for stream in needs.classical_streams)
    assert sets == list(combinations(range(6), 3))


@pytest.mark.parametrize(
    "streams, reason",
    [
        ([], "must have a stream"),
        ([[0], []], "must have a stream"),
        ([[6]], "no need 6"),
        ([[-1]], "no need -1"),
        ([[0.5]], "no need 0.5"),
        ([[0], [1]], "user 0 is served more than once"),
        ([[0, 3]], "user 0 cannot decode .* subfile 2"),
    ],
)
def test_streams_that_cannot_be_decoded_are_refused_with_the_reason(streams, reason):
    with pytest.raises(ValueError, match=reason):
        THREE.check(streams)


def test_shared_data_goes_to_one_of_its_users_or_to_all():
    needs = Needs.of(np.zeros((1, 4)), [1.0], [5, 5, 5, 6])
    needs.check([[0, 1, 2], [3]])
    needs.check([[0], [1]])
    with pytest.raises(ValueError, match="2 of the 3 users"):
        needs.check([[0, 1]])


def test_a_user_subtracts_a_stream_only_if_it_has_cached_every_term():
    # User 2 holds both terms of the XOR for users 0 and 1, and user 3 only one.
    needs = Needs.of([[0, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0]], np.ones(3) / 3, range(4))
    streams = [[0, 1], [2], [4]]
    pattern, users, table = needs.pattern(streams, subtract_cached=True)
    assert users.tolist() == [0, 1, 2, 3]
    assert table.tolist() == [[0, 1], [2, -1], [4, -1]]
    assert pattern.members.tolist() == [[0, 1], [2, -1], [3, -1]]
    assert pattern.rebuilds.tolist() == [[0, 1, 1], [0, 1, 1], [1, 0, 0], [0, 0, 0]]
    assert not needs.pattern(streams, subtract_cached=False)[0].rebuilds.any()
