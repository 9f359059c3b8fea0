from itertools import combinations

import pytest

from scheduler._intervals import Intervals


@pytest.mark.parametrize(("users", "served"), [(1, 1), (5, 5), (7, 1), (9, 4), (70, 69)])
def test_intervals_come_in_the_order_of_itertools(users, served):
    intervals = Intervals(users, served)
    expected = [list(members) for members in combinations(range(users), served)]
    assert intervals.members(range(intervals.count)).tolist() == expected


def test_any_of_1e17_intervals_is_found_without_listing_the_others():
    intervals = Intervals(60, 30)
    assert intervals.members([intervals.count - 1]).tolist() == [list(range(30, 60))]
    with pytest.raises(IndexError):
        intervals.members([intervals.count])
