from itertools import combinations
from math import comb

import numpy as np
import pytest

from cc import Placement

SIZES = [(k, t, a) for k in range(1, 8) for t in range(k) for a in range(1, k - t + 1)]


@pytest.mark.parametrize(("users", "gain", "alpha"), SIZES)
def test_each_missing_piece_is_sent_once_to_a_group_whose_other_members_cache_it(
    users, gain, alpha
):
    placement = Placement.coded(users, gain, alpha)
    served = np.array(list(combinations(range(users), gain + alpha)))
    groups = np.array(list(combinations(range(gain + alpha), gain + 1)))
    pieces, owners = placement.carried(served, groups), served[:, groups]
    for user in range(users):
        cached = placement.cached_by(user).tolist()
        assert len(cached) * users == gain * placement.pieces
        assert sorted(cached + pieces[owners == user].tolist()) == list(range(placement.pieces))
        others = (owners == user).any(axis=2, keepdims=True) & (owners != user)
        assert set(pieces[others].tolist()) <= set(cached)


def test_piece_numbers_do_not_overflow_when_the_caching_gain_is_near_the_number_of_users():
    placement = Placement.coded(200, 198, 1)
    assert placement.pieces == comb(200, 2)
    assert len(set(placement.cached_by(7).tolist())) == comb(199, 2)


@pytest.mark.parametrize(
    ("sizes", "key"), [((4, 4, 1), "caching_gain"), ((4, 1, 4), "multiplexing")]
)
def test_an_impossible_placement_names_its_cause(sizes, key):
    with pytest.raises(ValueError, match=key):
        Placement.coded(*sizes)
