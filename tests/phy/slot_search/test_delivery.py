from dataclasses import replace
from math import comb

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from phy.slot_search import Slot, beams_for, share_time, shortest_delivery
from phy.slot_search._time_sharing import MOST_EXACT
from scheduler import Needs, Pattern


def rate_matrix(slots, needs):
    matrix = np.zeros((len(needs) + 1, len(slots)))
    for column, slot in zip(matrix.T, slots, strict=True):
        np.add.at(column, slot.needs, slot.rates)
    return matrix[:-1]


def all_met(slots, lengths, needs):
    return (rate_matrix(slots, needs) @ lengths >= needs.size * (1 - 1e-9)).all()


@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 6), st.integers(1, 2), st.integers(1, 4)),
    snr_db=st.sampled_from([-30, 0, 20, 70]),
    spread_db=st.sampled_from([0, 60]),
    flags=st.tuples(st.booleans(), st.booleans()),
    error=st.sampled_from([0, 0.05]),
    most_streams=st.integers(1, 6),
    seed=st.integers(0, 10**6),
)
# Here rounding leaves a need just short, which must not cost a slot.
@example(
    shape=(3, 3, 1, 3),
    snr_db=0,
    spread_db=60,
    flags=(False, False),
    error=0,
    most_streams=2,
    seed=2298,
)
@settings(max_examples=40)
def test_any_placement_is_delivered_at_the_rates_that_the_precoders_give(
    problem, rayleigh, verify, shape, snr_db, spread_db, flags, error, most_streams, seed
):
    users, random = shape[1], np.random.default_rng(seed)
    demands, cached = random.integers(users, size=users), random.random((5, users)) < 0.45
    sizes = random.random((users, 5)) * (random.random((users, 5)) < 0.8)
    needs = Needs.of(cached, sizes[demands], demands)
    gains = 10 ** (-np.linspace(0, spread_db, users) / 10)
    channels = rayleigh(*shape, seed=seed) * gains[:, None, None] ** 0.5
    shares = 1 - 0.03 * np.arange(most_streams + 1)
    known = problem(channels, snr_db, *flags, error * gains, shares)
    delivery = shortest_delivery(known, needs)
    for slot in delivery.slots:
        verify(slot, known, needs)
    assert all_met(delivery.slots, delivery.lengths, needs)
    assert delivery.time == pytest.approx(delivery.lengths.sum(), rel=1e-12)
    assert delivery.time == pytest.approx(delivery.prices @ needs.size, rel=1e-5)
    assert (delivery.lengths > 0).all() and len(delivery.slots) <= len(needs)


@pytest.mark.parametrize("scheme", ["uncoded", "xor", "own-rates-subtracts"])
@pytest.mark.parametrize(
    "network, snr_db, draws",
    [("k5", 0, 4), ("k5", 30, 4), ("k5-near-far", 10, 4), ("k5-near-far", 20, 4), ("k14", 20, 1)],
)
def test_the_mean_rate_reaches_the_reference(
    problem, placed, reference, network, scheme, snr_db, draws
):
    channels, expected = reference(network, scheme, snr_db, draws)
    users, own = channels.shape[1], scheme == "own-rates-subtracts"
    needs = placed(users, {0: 1 - 1 / users} if scheme == "uncoded" else {1: 1})
    rates = [shortest_delivery(problem(h, snr_db, own, own), needs).rate for h in channels]
    assert np.mean(rates) >= 0.99 * expected.mean()


Q = 0.3
LOADS = {
    "subsets": ((6, {2: 1}), 4 / 3),
    "memory sharing": ((5, {1: 0.75, 2: 0.25}), 0.75 * 4 / 2 + 0.25 * 3 / 3),
    "decentralized": (
        (5, {t: comb(5, t) * Q**t * (1 - Q) ** (5 - t) for t in range(6)}),
        (1 - Q) * (1 - (1 - Q) ** 5) / Q,
    ),
    "uncoded": ((5, {0: 1 - Q, 5: Q}), 5 * (1 - Q)),
    # Parrinello, Ünsal and Elia: Σ_r L_r C(Λ−r, t) / C(Λ, t), for the profile L in falling order.
    "shared": ((4, {1: 1}, [2, 4, 0, 1]), (4 * 3 + 2 * 2 + 1 * 1) / 4),
}


@pytest.mark.parametrize("flags", [(False, False), (True, True)])
@pytest.mark.parametrize("name", LOADS)
def test_one_antenna_without_fading_has_the_known_load(problem, placed, name, flags):
    arguments, load = LOADS[name]
    needs = placed(*arguments)
    delivery = shortest_delivery(problem(np.ones((needs.users, 1)), 20, *flags), needs)
    assert delivery.rate == pytest.approx(np.log2(101) / load, rel=1e-9)


def test_popular_caching_sends_each_file_that_is_not_cached_once(problem):
    demands = np.array([0, 3, 3, 1, 4, 3])
    needs = Needs.of([[1] * 6, [0] * 6], np.column_stack((demands < 2, demands >= 2)), demands)
    delivery = shortest_delivery(problem(np.ones((6, 1))), needs)
    assert delivery.rate == pytest.approx(np.log2(101) / 2, rel=1e-9)


def test_users_who_want_one_file_get_the_rate_of_a_multicast_beam(problem, placed, rayleigh):
    needs, trials = placed(5, {0: 0.8}, demands=[0] * 5), rayleigh(4, 50_000, seed=1)
    trials *= 10 / np.linalg.norm(trials, axis=0)
    for channels in rayleigh(4, 5, 4):
        multicast = np.log2(1 + (abs(channels.conj() @ trials) ** 2).min(axis=0).max())
        assert shortest_delivery(problem(channels), needs).rate >= multicast / 0.8


@pytest.mark.parametrize("demands", [[0, 0, 1, 2, 3], [0, 1, 0, 1, 0], [0] * 5])
def test_repeated_demands_are_never_slower(problem, placed, rayleigh, demands):
    known = problem(rayleigh(5, 4), 30, True, True)
    distinct = shortest_delivery(known, placed(5, {1: 1}))
    assert shortest_delivery(known, placed(5, {1: 1}, demands=demands)).time <= distinct.time


def test_the_pilots_cost_decides_how_many_streams_are_sent(problem, placed):
    needs = placed(2, {0: 1})
    for share, rate in ((0.9, 0.9 * np.log2(51)), (0.5, np.log2(101) / 2)):
        delivery = shortest_delivery(problem(np.eye(2), shares=[1, 1, share]), needs)
        assert delivery.rate == pytest.approx(rate, rel=1e-4)


def test_a_user_without_a_channel_gives_rate_zero(problem, placed, rayleigh, verify):
    needs = placed(3, {1: 1})
    for gains in ([1, 0, 1], [0, 0, 0]):
        known = problem(rayleigh(3, 2) * np.array(gains)[:, None], 20, True, True)
        delivery = shortest_delivery(known, needs)
        assert delivery.rate == 0
        assert np.array_equal(np.isinf(delivery.prices), np.array(gains)[needs.user] == 0)
        for slot in delivery.pool:
            verify(slot, known, needs)


def test_no_needs_take_no_time(problem, placed):
    delivery = shortest_delivery(problem(np.eye(3)), placed(3, {3: 1}))
    assert (delivery.time, delivery.rate, delivery.slots, len(delivery.pool)) == (0, np.inf, (), 0)


def test_a_search_repeats_itself_and_its_pool_gives_its_time(problem, placed, rayleigh):
    known, needs = problem(rayleigh(5, 4), 20, True, True), placed(5, {1: 1})
    first, second = shortest_delivery(known, needs), shortest_delivery(known, needs)
    assert np.array_equal(first.lengths, second.lengths)
    for one, other in zip(first.pool[::-1][::-1], second.pool, strict=True):
        assert np.array_equal(one.precoder, other.precoder)
    assert share_time(first.pool, needs).time == pytest.approx(first.time, rel=1e-9)


def test_a_candidate_with_several_streams_for_one_need_is_used_at_its_rates(problem, placed):
    known, needs, members = problem(np.eye(2)), placed(2, {0: 1}), np.array([[0], [0], [1]])
    rates, precoder = np.array([[20.0], [30.0], [50.0]]), np.zeros((1, 2, 2, 3))
    slot = Slot(Pattern.without_caches(members), np.arange(2), members, rates, precoder, "mine")
    delivery = shortest_delivery(known, needs, [slot])
    assert delivery.slots == (slot,) and delivery.pool[0] is slot
    assert delivery.rate == pytest.approx(50)


def test_a_need_that_no_slot_serves_has_an_infinite_price(problem, placed):
    needs = placed(2, {0: 1})
    slot = beams_for(problem(np.eye(2)), needs, [[0]])
    share = share_time([slot], needs)
    assert share.time == share.prices[1] == np.inf
    assert share.lengths == pytest.approx([1 / np.log2(101)])
    assert share_time([replace(slot, rates=0 * slot.rates)], needs).time == np.inf
    assert share_time([], needs).time == np.inf


@pytest.mark.parametrize("snr_db, spread_db", [(20, 0), (0, 60)])
def test_many_needs_are_met_within_half_a_percent_of_the_least_time(
    problem, placed, rayleigh, snr_db, spread_db
):
    needs = placed(10, {2: 1})
    channels = rayleigh(10, 3) * 10 ** (-np.linspace(0, spread_db, 10)[:, None] / 20)
    delivery = shortest_delivery(problem(channels, snr_db, True, True), needs, effort=0.3)
    slots = list(delivery.pool)
    matrix = rate_matrix(slots, needs)
    scale = matrix.max(axis=1)
    least = linprog(np.ones(len(slots)), -matrix / scale[:, None], -needs.size / scale).fun
    again = share_time(slots, needs)
    assert len(needs) > MOST_EXACT
    assert all_met(delivery.slots, delivery.lengths, needs) and all_met(slots, again.lengths, needs)
    assert max(delivery.time, again.time) <= 1.005 * least
