"""Finishing times, ratios, and the plots of both."""

import numpy as np
import pytest

from phy.results import Facts, Sizes
from phy.results._differences import difference_row


def test_a_user_finishes_with_its_last_interval(simulate):
    # One antenna serves the users in turn, at 1, 2 and 3 bits a channel use.
    channel = {"model": "awgn", "path_loss_db": -10 * np.log10([1, 3, 7])}
    schemes = [{"delivery": "no-cc"}, {"delivery": "scheduled"}]
    users = simulate((3, 1, 0), 0, schemes=schemes, channel=channel).users
    in_turn, quickest_first = [1, 1 + 1 / 2, 1 + 1 / 2 + 1 / 3], [11 / 6, 5 / 6, 1 / 3]
    assert users.finishing_time.tolist() == pytest.approx(in_turn + quickest_first)
    assert users.gain_db[:3].to_numpy() == pytest.approx(-channel["path_loss_db"])


@pytest.mark.parametrize("more", [{}, {"pilots": {}}])
def test_an_uncoded_link_finishes_its_users_after_whole_intervals(simulate, more):
    keys = {"link": {"modulation": "qpsk"}, "library": {"file_bytes": 600}, **more}
    results = simulate((4, 1, 1), 40, channel={"model": "awgn"}, **keys)
    # The six pairs come in dictionary order.
    shares = results.users.measured_finishing_time * results.summary.throughput[0]
    assert shares.tolist() == pytest.approx([3 / 6, 5 / 6, 1, 1])


def test_only_the_first_draws_are_listed(simulate):
    results = simulate((2, 2, 0), draws=450, schemes=[{"beamformer": "zf"}])
    assert len(results.users) == 400 and results.users.finishing_time.notna().all()


@pytest.mark.parametrize("pooled", [False, True])
def test_the_error_bar_of_a_ratio_covers_the_true_one(pooled):
    """Two log-normal rates that share most of their spread."""
    rng, facts = np.random.default_rng(0), Facts({1: Sizes(1, 1, 0)}, True, None, pooled=pooled)
    truth, hits, trials = 1.5 * np.exp((0.3**2 - 0.1**2) / 2 * (-1 if pooled else 1)), 0, 600
    constants = {"sampling_variance": np.zeros(80), "intervals": np.ones(80, int)}
    constants |= {"multiplexing": np.ones(80, int)}
    for _ in range(trials):
        common, own, other = rng.normal(size=(3, 80)) * [[0.5], [0.3], [0.1]]
        rates = 1.5 * np.exp(common + own), np.exp(common + other)
        draws = [constants | {"rate": rate, "expected_rate": rate} for rate in rates]
        halves = [
            [{name: each[name][n] for name in each} for each in draws] for n in np.s_[:30, 30:]
        ]
        row = difference_row((facts, facts), halves)
        hits += row["rate_ratio_low"] < truth < row["rate_ratio_high"]
    assert hits / trials == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / trials))


def test_a_cell_with_a_bandwidth_is_plotted_in_its_units(simulate):
    cell, sweep = {"power_dbm": 40, "bandwidth_mhz": 20}, {"network.caching_gain": [0, 0.5]}
    keys = {"cell": cell, "sweep": sweep, "options": {"plots": True}}
    results = simulate((3, 2, 0), None, 20, [{"beamformer": "zf"}], **keys)

    def dat(name):
        lines = (results.folder / f"{name}.dat").read_text().splitlines()
        return np.genfromtxt([line for line in lines if line[0] != "#"], names=True)

    summary, users = results.summary, results.users
    assert dat("rate")["rate1"] == pytest.approx(summary.megabits_per_second)
    assert dat("time")["seconds1"] == pytest.approx(summary.seconds)
    assert dat("load")["load1"] == pytest.approx([3, 2])
    assert np.hypot(dat("drop")["east1"], dat("drop")["north1"]) == pytest.approx(
        users.distance_m[:3]
    )
    steps = dat("distributions")[:201]
    for name, times in (
        ("delivery1", results.draws.seconds[:20]),
        ("finishing1", users.finishing_seconds[:60]),
    ):
        assert set(steps[name]) == set(times) and (np.diff(steps[name]) >= 0).all()
    assert "Mbit/s" in (results.folder / "report.html").read_text("utf-8")


def test_a_sweep_of_the_snr_takes_the_place_of_a_power_in_dbm(simulate):
    keys = {"cell": {"power_dbm": 30, "bandwidth_mhz": 5}, "sweep": {"channel.snr_db": [0, 10]}}
    (axes,) = simulate(schemes=[{"beamformer": "zf"}], **keys).plot().axes
    assert list(axes.lines[0].get_xdata()) == [0, 10]
