from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import minimize

from phy import design_interval


@pytest.mark.parametrize(("gain", "antennas"), [(1, 2), (1, 4), (1, 6), (2, 3)])
@pytest.mark.parametrize("snr_db", [-10, 20, 60])
def test_no_design_falls_below_the_one_that_it_starts_from(rayleigh, gain, antennas, snr_db):
    channel = rayleigh(gain + antennas, antennas, seed=snr_db + 10)

    def rate(**scheme):
        interval = design_interval(channel, snr_db, gain, **scheme)
        assert np.linalg.norm(interval.precoder) ** 2 == pytest.approx(
            len(interval.precoder) * 10 ** (snr_db / 10)
        )
        return interval.rate

    slack, searched = 1 + 1e-12, rate(ordering="search")
    assert rate() <= rate(receiver="lmmse") * slack
    assert rate(ordering="successive-projection") <= searched * slack
    assert searched < rate(coefficients="adaptive")
    projected = rate(ordering="successive-projection", receiver="lmmse")
    assert projected <= rate(ordering="search", receiver="lmmse") * slack


@pytest.mark.parametrize("beamformer", ["zf", "optimized"])
def test_search_equals_the_best_of_all_120_renumberings(rayleigh, simulate, beamformer):
    channel, scheme = rayleigh(5, 4), {"beamformer": beamformer}
    every = simulate(channels=channel[list(permutations(range(5)))], schemes=[scheme]).draws
    found = simulate(channels=channel[None], schemes=[scheme | {"ordering": "search"}]).draws
    assert found.symmetric_rate[0] == pytest.approx(every.symmetric_rate.max(), rel=1e-9)


@pytest.mark.parametrize("snr_db", [0, 15])
@pytest.mark.parametrize("scheme", [{"receiver": "lmmse"}, {"coefficients": "adaptive"}], ids=str)
def test_lmmse_designs_match_slsqp_on_the_textbook_sinr(rayleigh, scheme, snr_db):
    channel, budget = rayleigh(3, 2), 2 * 10 ** (snr_db / 10)
    start = design_interval(channel, snr_db, 1).precoder
    shape = (2, 2, 3) if "coefficients" in scheme else (1, 2, 3)
    support = np.ones(shape) if "coefficients" in scheme else (abs(start) > 0)

    def levels(x):
        precoder = support * x.view(complex).reshape(shape)
        gains = np.einsum("ka,das->kds", channel.conj(), precoder)
        gains *= np.sqrt(budget) / np.linalg.norm(precoder)
        errors = np.linalg.inv(np.eye(3) + gains.conj().mT @ gains).diagonal(0, 1, 2).real
        return -np.log2(errors[[0, 0, 1, 1, 2, 2], [0, 1, 0, 2, 1, 2]])

    best = 0
    for seed in range(3):
        x = np.r_[0, rayleigh(*shape, seed=seed).ravel().view(float)]
        above = {"type": "ineq", "fun": lambda x: levels(x[1:].copy()) - x[0]}
        x = minimize(lambda x: -x[0], x, constraints=above, method="SLSQP", tol=1e-9).x
        best = max(best, levels(x[1:].copy()).min() / 2)
    assert design_interval(channel, snr_db, 1, **scheme).rate == pytest.approx(best, rel=1e-3)
