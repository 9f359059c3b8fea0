from fractions import Fraction
from itertools import combinations
from math import comb, gcd

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler import STAR, Cyclic, SharedCaches, WrittenArray


def written_out(array):
    """The array entry by entry, which must leave no entry empty and fill none twice."""
    stars = array.starred(np.arange(array.pieces)[:, None], np.arange(array.users))
    entries = np.where(stars, STAR, -2)
    for batch in array.batches(np.arange(array.count)):
        for number, users, rows in zip(batch.numbers, batch.users, batch.pieces(), strict=True):
            assert (entries[rows[:, 0], users] == -2).all()
            entries[rows[:, 0], users] = number
    assert (entries != -2).all()
    return entries


def assert_valid(entries, share, alpha):
    """The definition, in plain loops."""
    assert {Fraction(int(n), len(entries)) for n in (entries == STAR).sum(axis=0)} == {share}
    for slot in np.unique(entries[entries != STAR]):
        rows, users = np.nonzero(entries == slot)
        assert len(set(users)) == len(users)
        assert all((entries[row, users] != STAR).sum() <= alpha for row in rows)


CYCLIC = [(k, t, a) for k in range(1, 13) for t in range(k) for a in range(max(t, 1), k - t + 1)]


def test_every_small_cyclic_array_is_valid_and_has_the_stated_size():
    for users, gain, alpha in [*CYCLIC, (20, 2, 4)]:
        array, square = Cyclic(users, gain, alpha), gcd(users, gain, alpha) ** 2
        assert array.pieces * square == users * (gain + alpha)
        assert array.count * square == users * (users - gain)
        assert_valid(written_out(array), Fraction(gain, users), alpha)


@pytest.mark.parametrize(
    ("users", "gain", "alpha"), [(100, 10, 5), (12, 3, 3), (6, 0, 2), (5, 2, 1)]
)
def test_a_grouped_array_is_the_single_antenna_one_with_repeated_columns(users, gain, alpha):
    subfiles = list(combinations(range(users // alpha), gain // alpha))
    slots = {
        each: n for n, each in enumerate(combinations(range(users // alpha), gain // alpha + 1))
    }
    small = [
        [STAR if k in row else slots[tuple(sorted((*row, k)))] for k in range(users // alpha)]
        for row in subfiles
    ]
    entries = written_out(SharedCaches.grouped(users, gain, alpha))
    np.testing.assert_array_equal(entries, np.repeat(small, alpha, axis=1))


@given(st.integers(1, 3), st.lists(st.integers(0, 4), min_size=1, max_size=4), st.data())
def test_shared_caches_give_a_valid_array_for_any_profile(alpha, extra, data):
    profile, copies = tuple(alpha + n for n in extra), data.draw(st.integers(0, len(extra) - 1))
    array = SharedCaches(profile, copies, alpha, repeats=alpha)
    assert_valid(written_out(array), Fraction(copies, len(profile)), alpha)
    # The delivery time of Parrinello, Ünsal and Elia, in slots.
    busiest = enumerate(sorted(profile, reverse=True), 1)
    assert array.count == sum(n * comb(len(profile) - rank, copies) for rank, n in busiest)
    assert array.pieces == alpha * comb(len(profile), copies)


def test_a_written_array_gives_back_its_entries_with_slots_of_unequal_sizes():
    entries = written_out(SharedCaches((8, 5, 2), 1, 2, repeats=2))
    np.testing.assert_array_equal(written_out(WrittenArray(entries, Fraction(1, 3), 2)), entries)


def test_any_slot_of_a_thousand_users_is_found_without_listing_the_others():
    array = Cyclic(1000, 1, 4)
    (batch,) = array.batches(np.array([array.count - 1]))
    assert array.count == 999_000
    assert batch.users.tolist() == [[999, 998, 0, 1, 2]]
