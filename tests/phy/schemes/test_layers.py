from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

from phy import design_interval


def textbook_rates(channel, precoder, gain, layers):
    """(users, wanted): bits per channel use, from the MMSE of each layer."""
    gains = np.einsum("ka,das->kds", channel.conj(), precoder)
    errors = np.linalg.inv(np.eye(gains.shape[2]) + gains.conj().mT @ gains).diagonal(0, 1, 2).real
    bits = -np.log2(errors).reshape(len(channel), -1, layers).sum(axis=2) / len(precoder)
    groups = list(combinations(range(len(channel)), gain + 1))
    return np.array(
        [[bits[k, n] for n, g in enumerate(groups) if k in g] for k in range(len(bits))]
    )


@pytest.mark.parametrize(("gain", "antennas", "layers"), [(1, 2, 4), (1, 4, 2), (2, 2, 3)])
@pytest.mark.parametrize("snr_db", [-10, 20, 60])
def test_the_rate_is_the_textbook_one_within_the_budget_and_never_under_one_layer(
    rayleigh, gain, antennas, layers, snr_db
):
    channel = rayleigh(gain + antennas, antennas, seed=1)
    single, layered = (
        design_interval(channel, snr_db, gain, coefficients="adaptive", layers=n)
        for n in (1, layers)
    )
    rates = textbook_rates(channel, layered.precoder, gain, layers)
    assert layered.rate == pytest.approx(rates.min(), rel=1e-6)
    np.testing.assert_allclose(np.log2(1 + layered.sinr) / len(single.precoder), rates, rtol=1e-6)
    assert layered.rate >= single.rate * (1 - 1e-12)
    power = np.linalg.norm(layered.precoder) ** 2 / len(layered.precoder)
    assert power == pytest.approx(10 ** (snr_db / 10))


def test_slsqp_gains_nothing_from_the_layered_design(rayleigh):
    channel = rayleigh(3, 2)
    designed = design_interval(channel, 10, 1, coefficients="adaptive", layers=2)

    def rates(x):
        precoder = x[1:].copy().view(complex).reshape(designed.precoder.shape)
        return textbook_rates(channel, precoder * np.sqrt(4 * 10) / np.linalg.norm(precoder), 1, 2)

    above = {"type": "ineq", "fun": lambda x: rates(x).ravel() - x[0]}
    start = np.r_[0, designed.precoder.ravel().view(float)]
    best = minimize(lambda x: -x[0], start, constraints=above, method="SLSQP", tol=1e-9).x
    assert designed.rate == pytest.approx(rates(best).min(), rel=1e-3)


def test_layers_find_the_time_sharing_that_suits_two_users_with_one_channel():
    # Sharing every channel use leaves an SINR under 1. Turns give each half of the capacity.
    channel = np.array([[1, 0], [1, 0]])
    single, layered = (
        design_interval(channel, 20, 0, coefficients="adaptive", layers=n).rate for n in (1, 2)
    )
    assert single < 1
    assert layered == pytest.approx(np.log2(101) / 2, rel=1e-3)


@pytest.mark.parametrize("fault", ["deaf", "twins"])
def test_a_degenerate_channel_gives_a_defined_result(rayleigh, fault):
    channel = rayleigh(3, 2)
    channel[0] = 0 if fault == "deaf" else channel[1]
    interval = design_interval(channel, 20, 1, coefficients="adaptive", layers=2)
    assert np.isfinite(interval.precoder).all()
    assert (interval.rate == 0) == (fault == "deaf")
    received = interval.send([b"a", b"b", b"c"], code="nr-ldpc", modulation="adaptive")
    assert received[0] == ({} if fault == "deaf" else {0: b"a", 1: b"b"})
