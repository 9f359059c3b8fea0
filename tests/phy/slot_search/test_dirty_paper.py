from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

from phy.slot_search import dirty_paper


@pytest.mark.parametrize("network", ["k5", "k5-near-far"])
@pytest.mark.parametrize("snr_db", [0, 10, 20, 30])
def test_the_bound_is_the_reference_draw_by_draw(reference, network, snr_db):
    channels, expected = reference(network, "dirty-paper", snr_db, 3)
    power, sizes = 10 ** (snr_db / 10), np.full(5, 0.8)
    bounds = [dirty_paper(h[None, :, None], power, sizes) for h in channels]
    np.testing.assert_allclose(bounds, expected, rtol=2e-3)


@pytest.mark.parametrize("snr_db", [-30, 20, 70, 160, 170, 200])
@pytest.mark.parametrize("spread_db", [0.1, 30, 60])
def test_one_antenna_has_the_rate_of_superposition_coding(snr_db, spread_db):
    gains, sizes = 10 ** (-np.linspace(0, spread_db, 8) / 10), np.linspace(0.5, 1, 8)

    def power_for(rate):
        spent = 0.0
        for gain, size in zip(gains, sizes, strict=True):
            spent += np.expm1(rate * size * np.log(2)) * (spent + 1 / gain)
        return spent

    power = 10 ** (snr_db / 10)
    expected = brentq(lambda rate: power_for(rate) - power, 0, 30, xtol=1e-20)
    bound = dirty_paper(gains[None, :, None, None] ** 0.5, power, sizes)
    assert bound == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("power", [0.1, 100.0])
def test_subbands_agree_with_a_conic_solver(power):
    channels, sizes = np.random.default_rng(0).normal(size=(3, 3, 1, 2)), np.array([1, 0.5, 0.8])
    powers, rate = cp.Variable((3, 3), nonneg=True), cp.Variable()
    limits = [cp.sum(powers, axis=1) <= power]
    for users in (list(own) for size in (1, 2, 3) for own in combinations(range(3), size)):
        signals = [
            sum(powers[b, k] * (h[k].T @ h[k]) for k in users) for b, h in enumerate(channels)
        ]
        nats = sum(cp.log_det(np.eye(2) + signal) for signal in signals) / 3
        limits.append(rate * sizes[users].sum() * np.log(2) <= nats)
    expected = cp.Problem(cp.Maximize(rate), limits).solve(cp.CLARABEL)
    assert dirty_paper(channels, power, sizes) == pytest.approx(expected, rel=1e-4)


def test_only_users_who_miss_something_count():
    channels = np.diag([1.0, 0.0])[None, :, None]
    assert dirty_paper(channels, 3.0, np.array([0.5, 0])) == pytest.approx(4)
    assert dirty_paper(channels, 3.0, np.array([0.5, 0.5])) == 0
    assert dirty_paper(channels, 3.0, np.zeros(2)) == np.inf


@pytest.mark.parametrize("shape", [(1, 2, 2, 2), (1, 21, 1, 2), (100, 3, 1, 2)])
def test_sizes_past_the_limits_are_refused(shape):
    with pytest.raises(ValueError, match="the dirty-paper bound takes"):
        dirty_paper(np.ones(shape), 1.0, np.ones(shape[1]))


@pytest.mark.parametrize("snr_db", [10, 200])
def test_users_who_share_directions_have_the_rate_of_separate_broadcast_channels(rayleigh, snr_db):
    """Two users of unit gain lie on each of two orthogonal directions, among three antennas."""
    directions = np.linalg.qr(rayleigh(3, 3))[0][[0, 1, 1, 0]] * np.array([[1], [1j], [1], [-1]])
    power = 10 ** (snr_db / 10)
    bound = dirty_paper(directions[None, :, None], power, np.ones(4))
    assert bound == pytest.approx(np.log2(1 + power / 2) / 2, rel=1e-4)
