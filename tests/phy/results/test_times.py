"""Quantiles of the delivery time, and error bars where rare draws decide its mean."""

import warnings

import numpy as np
import pytest
from scipy import integrate, stats

from phy.campaign._campaign import meets
from phy.report._table import brief_tables, summary_tables
from phy.results import Facts, Sizes, Tally
from phy.results._differences import difference_row
from phy.scenario import Targets

FADING = Facts({1: Sizes(1, 1, 0)}, True, None, pooled=True, hertz=8.0, random_channels=True)
"""Its files have 8 bits, so a draw's seconds are one over its rate."""
BAND = {"path_loss": "none", "bandwidth_mhz": 2}
CODED = {"modulation": "adaptive", "code": "nr-ldpc"}
ZF = {"delivery": "no-cc", "beamformer": "zf"}
POPULAR = {"delivery": "scheduled", "placement": "popular"}


def columns(rates):
    ones = np.ones(len(rates), int)
    return {"rate": rates, "expected_rate": rates, "intervals": ones, "multiplexing": ones}


def row_of(rates, facts=FADING):
    tally = Tally(facts)
    tally.add(columns(rates))
    return tally.row()


def mean_time(antennas, power):
    """Of one user with a matched beam, whose gain has a gamma distribution."""
    density = stats.gamma(antennas).pdf
    return integrate.quad(lambda gain: density(gain) / np.log2(1 + power * gain), 0, np.inf)[0]


def most_misses(runs):
    return stats.binom.isf(1e-3, runs, 0.05)


def zipf(users, files, cache_files, exponent):
    network = {"caching_gain": None, "files": files, "cache_files": cache_files}
    return {"size": (users, 1, 0), "network": network | {"demands": {"zipf": exponent}}}


def test_the_quantiles_are_those_of_the_rayleigh_gain_and_of_the_draws(simulate):
    count, keys = 40_000, {"cell": BAND, "library": {"file_bytes": 1000}}  # more than one read
    results = simulate((1, 1, 0), 10, count, [ZF], **keys)
    row = results.summary.iloc[0]
    for end, share in (("median", 0.5), ("p95", 0.95)):
        time = row[f"delivery_time_{end}"]
        # The share of gains that are done by that time. Its deviation is a binomial's.
        done = np.exp(-(2 ** (1 / time) - 1) / 10)
        assert done == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / count))
        assert time == pytest.approx(results.draws.delivery_time.quantile(share), rel=1e-12)
        assert row[f"seconds_{end}"] == pytest.approx(time * 8000 / 2e6)


def test_a_link_adds_the_quantiles_of_its_own_time(simulate):
    results = simulate((2, 3, 0), 10, 5, [ZF], link=CODED, library={"file_bytes": 300})
    row, times = results.summary.iloc[0], results.draws.measured_delivery_time
    measured = row.measured_delivery_time_median, row.measured_delivery_time_p95
    assert measured == pytest.approx(np.quantile(times, [0.5, 0.95]))


@pytest.mark.parametrize(
    ("size", "scheme", "more", "endless"),
    [
        ((4, 1, 1), {}, {}, True),
        ((2, 1, 0), {"delivery": "scheduled"}, {}, True),
        ((4, 4, 0), ZF, {}, True),
        ((5, 4, 1), {"beamformer": "zf"}, {}, True),
        ((4, 2, 1), {"delivery": "cyclic", "beamformer": "zf"}, {}, True),
        ((4, 4, 0), ZF | {"multiplexing": 3}, {}, False),
        ((4, 4, 0), ZF | {"multiplexing": "best"}, {}, False),
        ((4, 4, 0), {"delivery": "no-cc"}, {}, False),
        ((2, 1, 0), ZF, {"channel": {"model": "awgn"}}, False),
        ((2, 1, 0), ZF, {"network": {"receive_antennas": 2}}, False),
        ((2, 1, 0), ZF, {"channel": {"fading": "block", "coherence_uses": 100}}, False),
    ],
)
def test_a_mean_time_is_called_infinite_where_a_gain_has_no_diversity(
    simulate, size, scheme, more, endless
):
    results = simulate(size, 30, 3, [scheme], cell=BAND, **more)
    assert any("is infinite" in note for note in results.notes) == endless
    assert np.isinf(results.summary.seconds_high[0]) == endless


def test_an_infinite_mean_time_opens_the_bars_of_pooled_rates_and_of_their_ratios(simulate):
    keys = {"size": (2, 2, 0), "draws": 300, "schemes": [ZF | {"multiplexing": 1}, ZF]}
    results = simulate(network={"demands": {"zipf": 1}}, **keys)
    assert (results.summary.symmetric_rate_low > 0).tolist() == [True, False]
    gain = results.differences.iloc[0]
    assert gain.rate_ratio_low == 0 < gain.rate_ratio < gain.rate_ratio_high < np.inf
    assert gain.rate_difference_low == pytest.approx(-results.summary.symmetric_rate_high[0])
    tables, _ = brief_tables(results.folder)
    assert tables[1].columns["±"] == ["unknown"] and "Median time" in tables[1].columns
    # A mean of rates exists, so it keeps its bar and needs no note.
    assert not (plain := simulate(**keys)).notes and plain.summary.symmetric_rate_low.min() > 0


@pytest.mark.parametrize("draws", [12, 200])
@pytest.mark.parametrize(("antennas", "power"), [(2, 1), (2, 100), (4, 1)])
def test_the_bar_of_a_mean_time_covers_the_integral(antennas, power, draws):
    rng, truth, runs = np.random.default_rng(0), mean_time(antennas, power), 400
    rows = [row_of(np.log2(1 + power * rng.gamma(antennas, size=draws))) for _ in range(runs)]
    for name, true in (("seconds", truth), ("symmetric_rate", 1 / truth)):
        misses = sum(not row[f"{name}_low"] <= true <= row[f"{name}_high"] for row in rows)
        assert misses <= most_misses(runs)


def test_a_light_tail_leaves_students_bar():
    times = np.random.default_rng(0).uniform(1, 2, 500)
    reach = stats.t.ppf(0.975, 499) * stats.sem(times) / times.mean()
    row = row_of(1 / times)
    expected = times.mean() * np.exp([-reach, reach])
    assert (row["seconds_low"], row["seconds_high"]) == pytest.approx(expected)


def test_the_draws_of_a_file_show_by_themselves_that_a_few_carry_the_mean(simulate, rayleigh):
    weak, steady = (
        simulate((1, antennas, 0), 0, schemes=[ZF], channels=rayleigh(2000, 1, antennas), cell=BAND)
        for antennas in (1, 4)
    )
    share = weak.draws.seconds.max() / weak.draws.seconds.sum()
    assert f"one draw takes up to {share:.0%}" in weak.notes[0] and not steady.notes


def test_the_bar_of_a_ratio_covers_the_truth_where_only_one_scheme_has_a_heavy_tail():
    rng, truth, runs, misses = np.random.default_rng(0), mean_time(4, 1) / mean_time(2, 1), 400, 0
    for _ in range(runs):
        gains = rng.gamma(2, size=(2, 30)).cumsum(axis=0)  # of two antennas, and of two more
        row = difference_row((FADING, FADING), [tuple(map(columns, np.log2(1 + gains)))])
        misses += not row["rate_ratio_low"] <= truth <= row["rate_ratio_high"]
    assert misses <= most_misses(runs)


def test_a_tail_that_both_schemes_share_cancels_in_their_ratio():
    rates = np.random.default_rng(0).exponential(size=100)
    row = difference_row((FADING, FADING), [(columns(2 * rates), columns(rates))])
    assert (row["rate_ratio_low"], row["rate_ratio_high"]) == pytest.approx((2, 2))


def test_the_bar_covers_the_true_rate_where_nearly_every_request_is_cached(simulate):
    keys = zipf(2, 20, 10, 2) | {"channel": {"model": "awgn"}, "snr_db": 10, "draws": 12}
    schemes = [{"delivery": "scheduled", "placement": "uncoded"}, POPULAR]
    results = simulate(schemes=schemes, sweep={"seed": list(range(60))}, **keys)
    chances = np.arange(1, 21) ** -2.0 / np.sum(np.arange(1, 21) ** -2.0)
    asked = 1 - (1 - chances) ** 2
    truth, baseline = np.log2(11) / asked[10:].sum(), np.log2(11) / (asked.sum() / 2)
    rows, gains = results.summary.query("scheme == 'scheduled-popular'"), results.differences
    for table, name, true in (
        (rows, "symmetric_rate", truth),
        (gains, "rate_ratio", truth / baseline),
    ):
        covered = (table[f"{name}_low"] <= true) & (true <= table[f"{name}_high"])
        assert (~covered).sum() <= most_misses(60)
    # No request in 12 draws bounds their number as no error bounds a Poisson count.
    lows = rows.symmetric_rate_low[np.isinf(rows.symmetric_rate)].to_numpy()
    assert len(lows) and lows == pytest.approx(np.log2(11) * 12 / -np.log(0.025))
    assert ">11.254" in brief_tables(results.folder)[0][1].columns["±"]


def test_draws_whose_demands_happen_to_agree_do_not_prove_a_rate(simulate):
    keys = zipf(2, 1000, 0, 0) | {"channel": {"model": "awgn"}, "snr_db": 10, "draws": 20}
    results = simulate(schemes=[POPULAR], **keys)
    row, truth = results.summary.iloc[0], np.log2(11) / (2 - 1 / 1000)
    assert (results.draws.load == 2).all()
    assert row.symmetric_rate_low < row.symmetric_rate < truth < row.symmetric_rate_high


def test_an_infinite_rate_does_not_meet_a_width_target():
    tally = Tally(Facts({1: Sizes(1, 1, 0)}, True, None, pooled=True, request_time=lambda _: 1.0))
    tally.add(columns(np.full(20, np.inf)))
    assert not meets(tally, Targets(20, rate_width=0.1))


def test_two_draws_in_a_cell_are_too_few_for_a_bar(simulate):
    keys = {"network": {"demands": {"zipf": 1}}, "cell": {"power_dbm": 0, "bandwidth_mhz": 20}}
    results = simulate((2, 4, 0), None, 2, [ZF, ZF | {"multiplexing": 1}], **keys)
    row = results.summary.iloc[0]
    assert row.symmetric_rate_high > 10 * row.symmetric_rate
    (first, second), _ = brief_tables(results.folder)
    assert first.columns["±"] == second.columns["±"] == ["unknown"]
    assert "too few draws" in first.warnings[0]
    assert summary_tables(results.folder)[0][0].columns["95% error bar"] == ["unknown"]


def test_draws_of_tiny_files_that_send_nothing_give_all_the_bits_over_all_the_time(simulate):
    schemes = [
        {"delivery": "scheduled", "placement": "uncoded"},
        {"delivery": "scheduled", "placement": "shared", "caches": 2},
    ]
    keys = {"link": CODED, "library": {"file_bytes": 1}, "options": {"plots": True}}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        results = simulate((2, 2, 1), 10, 24, schemes, **keys)
    times = results.draws.measured_delivery_time.to_numpy().reshape(2, -1)
    assert times[0].all() and not times[1].all() and (results.summary.files_intact == 1).all()
    row = results.summary.iloc[1]
    assert row.throughput_low < row.throughput == pytest.approx(1 / times[1].mean())
    assert results.differences.throughput_ratio[0] == pytest.approx(times[0].sum() / times[1].sum())
    assert any("sent nothing" in note for note in results.notes)
