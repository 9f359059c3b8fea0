import numpy as np
import pytest
from scipy.optimize import brentq, linprog
from scipy.sparse import eye, hstack, kron, vstack
from scipy.special import exp1

from phy.slot_search import Designer, Pacing, beams_for


def best_slot(known, needs, prices):
    return Designer(known, needs).best_slot(known, prices)


def test_orthogonal_users_get_water_filling(problem, placed):
    gains, prices = np.array([4.0, 1.0, 0.5]), np.array([1.0, 2.0, 1.5])
    level = brentq(lambda level: (level * prices - 1 / gains).clip(0).sum() - 10, 0, 100)
    known = problem(np.diag(gains**0.5), 10)
    slot = beams_for(known, placed(3, {0: 1}), [[0], [1], [2]], prices)
    best = prices @ np.log2(level * prices * gains)
    assert prices @ slot.rates[:, 0] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("snr_db", [-30, 20, 70])
def test_an_xor_for_two_users_gets_the_max_min_beam(problem, placed, rayleigh, snr_db):
    for channels in rayleigh(5, 2, 3):
        (a, cross), (_, b) = abs(channels.conj() @ channels.T)
        gain = min(a, b) if cross >= min(a, b) else (a * b - cross**2) / (a + b - 2 * cross)
        slot = beams_for(problem(channels, snr_db), placed(2, {1: 1}), [[0, 1]])
        assert slot.rates[0] == pytest.approx(np.log2(1 + gain * 10 ** (snr_db / 10)), rel=2e-3)


def test_a_user_with_two_antennas_gets_its_strongest_mode(problem, placed, rayleigh):
    channels = rayleigh(3, 1, 2, 4)
    slot = beams_for(problem(channels), placed(1, {0: 1}), [[0]])
    gains = np.linalg.svd(channels)[1][:, 0, 0] ** 2
    assert slot.rates[0, 0] == pytest.approx(np.log2(1 + 100 * gains).mean(), rel=1e-9)


def test_proposals_and_prices_that_cannot_be_used_are_refused(problem, placed):
    known, needs = problem(np.eye(3), shares=[1, 1]), placed(3, {1: 1})
    with pytest.raises(ValueError, match="cannot decode"):
        beams_for(known, needs, [[0, 3]])
    with pytest.raises(ValueError, match="2 streams, of at most 1"):
        beams_for(known, needs, [[0], [2]])
    with pytest.raises(ValueError, match="expected 6 prices"):
        best_slot(known, needs, -np.ones(6))
    with pytest.raises(ValueError, match="2 users have 3 channels"):
        best_slot(known, placed(2, {1: 1}), np.ones(2))
    with pytest.raises(ValueError, match="finite"):
        problem(np.full((2, 2), np.nan))


def test_there_is_no_best_slot_where_nothing_of_value_can_be_sent(problem, placed):
    known, needs = problem(np.diag([1.0, 0.0])), placed(2, {0: 1})
    assert best_slot(known, needs, np.array([0.0, 1.0])) is None
    assert best_slot(known, needs, np.zeros(2)) is None
    assert best_slot(known, placed(2, {2: 1}), np.zeros(0)) is None


def test_the_best_slot_has_the_rates_of_its_precoder(problem, placed, rayleigh, verify):
    needs = placed(6, {2: 1}, demands=[0, 0, 1, 1, 2, 3])
    for seed in range(4):
        known = problem(rayleigh(2, 6, 2, 3, seed=seed), 25, seed < 2, seed % 2 == 0, 0.01)
        verify(best_slot(known, needs, np.random.default_rng(seed).random(60)), known, needs)


def finishing_blocks(problems, needs, length):
    """The number of blocks, each of that length, after which each need is met."""
    pacing, missing, ends = Pacing(needs), needs.size.copy(), np.zeros(len(needs))
    for known in problems:
        ends += missing > 0
        slot = best_slot(known, needs, pacing.prices(known, missing))
        missing[slot.needs[slot.needs >= 0]] -= length * slot.rates[slot.needs >= 0]
        if (missing <= 0).all():
            return ends
    raise AssertionError("the blocks ran out")


def test_pacing_reaches_the_rate_of_serving_the_strongest_user(problem, placed, rayleigh):
    # E log2(1 + 10 max |h|²) for three users, by inclusion and exclusion.
    terms = (weight * np.exp(k / 10) * exp1(k / 10) for k, weight in ((1, 3), (2, -3), (3, 1)))
    sum_rate = sum(terms) / np.log(2)
    problems = (problem(channels, 10) for channels in rayleigh(1700, 3, 1))
    ends = finishing_blocks(problems, placed(3, {0: 1}), 3 / sum_rate / 1500)
    assert ends.max() == pytest.approx(1500, rel=0.025)
    assert ends.min() >= 0.99 * ends.max()


def test_pacing_near_and_far_users_comes_close_to_knowing_all_blocks(problem, placed, rayleigh):
    channels, length = rayleigh(2000, 3, 1) * np.array([[10], [1], [0.1]]), 0.005
    ends = finishing_blocks((problem(h, 10) for h in channels), placed(3, {0: 1}), length)
    # The most files that all could have got from the same blocks, each shared in any way.
    blocks = int(ends.max())
    rates = length * np.log2(1 + 10 * abs(channels[:blocks, :, 0]) ** 2)
    sent = kron(np.ones((1, blocks)), eye(3)).multiply(rates.ravel())
    airtime = kron(eye(blocks), np.ones((1, 3)))
    matrix = vstack((hstack((-sent, np.ones((3, 1)))), hstack((airtime, np.zeros((blocks, 1))))))
    most = -linprog(np.r_[np.zeros(3 * blocks), -1], matrix, np.r_[0, 0, 0, np.ones(blocks)]).fun
    assert 1 <= most <= 1.02
    assert ends.min() >= 0.95 * ends.max()
