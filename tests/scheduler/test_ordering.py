from itertools import combinations

import numpy as np
import pytest

from scheduler._ordering import columns, search, successive_projection


def picks_by_the_papers_formula(channel):
    picked, span = [], []
    while len(picked) < len(channel):
        span = span if len(span) < channel.shape[1] else []
        basis = channel[span].T
        outside = (
            np.eye(len(basis)) - basis @ np.linalg.inv(basis.conj().T @ basis) @ basis.conj().T
        )
        waiting = [k for k in range(len(channel)) if k not in picked]
        picked.append(max(waiting, key=lambda k: (channel[k].conj() @ outside @ channel[k]).real))
        span.append(picked[-1])
    return picked


@pytest.mark.parametrize("shape", [(5, 4), (7, 2), (3, 5), (4, 1)])
def test_projection_seats_the_papers_picks_from_the_last_position_and_restarts(rayleigh, shape):
    channels = rayleigh(30, *shape)
    expected = [picks_by_the_papers_formula(channel)[::-1] for channel in channels]
    assert successive_projection(channels).tolist() == expected


def test_projection_gives_a_permutation_for_identical_and_silent_users():
    channel = np.array([[[1, 1j], [1, 1j], [0, 0], [0, 0]]])
    assert sorted(successive_projection(channel)[0]) == [0, 1, 2, 3]


def test_a_group_gets_the_column_of_its_members_positions():
    order, groups = [3, 0, 4, 2, 1], list(combinations(range(5), 3))
    expected = [groups.index(tuple(sorted(map(order.index, group)))) for group in groups]
    assert columns(np.array([order]), 3)[0].tolist() == expected


@pytest.mark.parametrize("served", [5, 8])
def test_search_finds_the_order_that_the_rearrangement_inequality_gives(served):
    weights = np.arange(served)
    ranked = search(lambda orders: 1.0 + orders @ weights, np.arange(served)[::-1])
    assert ranked[0].tolist() == list(range(served))
