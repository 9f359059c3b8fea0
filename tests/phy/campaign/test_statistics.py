import numpy as np
import pytest
from scipy import special, stats

from phy.campaign._outcome import RateCounts
from phy.campaign._statistics import Scale, Tally, error_rate_interval
from phy.link._counts import LinkCounts


def test_the_rate_interval_is_students_across_draws(simulate):
    results = simulate(draws=12)
    rates, row = results.draws.symmetric_rate, results.summary.iloc[0]
    expected = stats.t.interval(0.95, 11, rates.mean(), stats.sem(rates))
    assert (row.symmetric_rate_low, row.symmetric_rate_high) == pytest.approx(expected)


def test_a_rayleigh_link_has_its_textbook_capacity_and_ber(simulate):
    keys = {"library": {"file_bytes": 200}, "link": {"modulation": "bpsk"}}
    row = simulate(
        (1, 1, 0), snr_db=10, draws=1500, schemes=[{"beamformer": "zf"}], **keys
    ).summary.iloc[0]
    capacity, ber = np.exp(0.1) * special.exp1(0.1) / np.log(2), (1 - (10 / 11) ** 0.5) / 2
    # The whole width of a 95% interval is four deviations.
    assert abs(row.symmetric_rate - capacity) < row.symmetric_rate_high - row.symmetric_rate_low
    assert abs(row.ber - ber) < row.ber_high - row.ber_low < ber / 2


@pytest.mark.parametrize("events", [0, 1, 30])
def test_the_gamma_interval_of_single_events_is_the_exact_poisson_one(events):
    low = stats.chi2.ppf(0.025, 2 * events) / 2e6 if events else 0
    expected = low, stats.chi2.ppf(0.975, 2 * events + 2) / 2e6
    assert error_rate_interval(events / 1e6, events / 1e12, 1e-6) == pytest.approx(expected)


@pytest.mark.parametrize("power", [1, 100, 1000])
def test_the_ber_interval_covers_the_truth_even_when_deep_fades_are_rare(power):
    rng, truth, misses = np.random.default_rng(0), (1 - (power / (1 + power)) ** 0.5) / 2, 0
    for _ in range(200):
        tally = Tally(Scale(1, 1, (10**5,), 1, fading=True))
        for errors in rng.binomial(
            10**5, stats.norm.sf((2 * power * rng.exponential(size=40)) ** 0.5)
        ):
            link = LinkCounts(10**5, errors, offered=1, uses=1, needed=(1,), spoilt=(0,))
            tally.add(RateCounts(1, 1, 1, 1), link)
        row = tally.row()
        misses += not row["ber_low"] <= truth <= row["ber_high"]
    assert misses <= stats.binom.isf(1e-4, 200, 0.05)


def test_a_sample_of_intervals_has_an_interval_that_covers_the_whole_draws_rate(simulate, rayleigh):
    keys = {"channels": rayleigh(1, 10, 2), "snr_db": 10}
    whole, misses = simulate((10, 2, 1), **keys).summary.iloc[0], 0
    assert whole.symmetric_rate_low == whole.symmetric_rate_high
    for seed in range(40):
        row = simulate(
            (10, 2, 1), seed=seed, network={"sample_intervals": 50}, **keys
        ).summary.iloc[0]
        assert 0 < row.symmetric_rate_high - row.symmetric_rate_low < 0.3 * whole.symmetric_rate
        misses += not row.symmetric_rate_low <= whole.symmetric_rate <= row.symmetric_rate_high
    assert misses <= stats.binom.isf(1e-4, 40, 0.05)


def test_a_closed_form_scheme_is_never_sampled(simulate):
    keys = {"schemes": [{"beamformer": "zf"}]}
    sampled = simulate((8, 2, 1), network={"sample_intervals": 5}, **keys)
    assert sampled.summary.equals(simulate((8, 2, 1), **keys).summary)


def test_a_point_stops_at_the_first_checked_draw_that_meets_every_target(simulate):
    keys = {"snr_db": [10, 25, 60], "draws": 60, "link": {}, "library": {"file_bytes": 500}}
    every = simulate(**keys).draws
    stopped = simulate(stop={"bit_errors": 2000, "min_draws": 8}, **keys).summary
    checked = [8, 10, 12, 15, 18, 22, 27, 33, 41, 51, 60]
    for row in stopped.itertuples():
        errors = every[every.snr_db == row.snr_db].bit_errors.cumsum().tolist()
        assert row.draws == next((n for n in checked if errors[n - 1] >= 2000), 60)
        assert row.bit_errors == errors[row.draws - 1]
    assert stopped.draws[0] == 8 < stopped.draws[1] < 60 == stopped.draws[2]


def test_a_width_target_is_met_before_the_most_draws(simulate):
    row = simulate(draws=5000, stop={"rate_width": 0.05}).summary.iloc[0]
    assert 20 < row.draws < 5000
    assert 0.04 < (row.symmetric_rate_high - row.symmetric_rate_low) / row.symmetric_rate <= 0.05
