"""A fixed scheme between two cache sizes takes the mean of its times at those two."""

import numpy as np
import pytest

import phy
from phy.scenario import load_scenario, load_study

ZF = {"beamformer": "zf"}


def sized(gain, users):
    return {"caching_gain": None, "cache_files": gain, "files": users}


@pytest.mark.parametrize(
    ("users", "scheme", "gain", "shares"),
    [
        (5, {}, 1.25, {1: 0.75, 2: 0.25}),
        (5, {"coefficients": "equal-distance", **ZF}, 2.5, {2: 0.5, 3: 0.5}),
        (5, {"delivery": "sic", **ZF}, 0.4, {0: 0.6, 1: 0.4}),
        (5, {"delivery": "successive", **ZF}, 4.5, {4: 0.5}),
        (5, {"delivery": "signal-level"}, 3.5, {3: 0.5, 4: 0.5}),
        (6, {"delivery": "cyclic"}, 1.5, {1: 0.5, 2: 0.5}),
        (6, {"delivery": "cyclic"}, 5, {2: 0.25}),
        (6, {"delivery": "grouped"}, 3, {2: 0.5, 4: 0.5}),
        (6, {"delivery": "shared", "profile": [4, 2]}, 1, {0: 2 / 3, 3: 1 / 3}),
    ],
)
def test_each_draw_takes_the_mean_time_of_the_nearest_sizes(simulate, users, scheme, gain, shares):
    def run(gain):
        return simulate((users, 2, 0), 10, 4, [scheme], network=sized(gain, users))

    shared = run(gain)
    ends = [(share, run(whole)) for whole, share in shares.items()]
    times = sum(share / each.draws.symmetric_rate for share, each in ends)
    assert (1 / shared.draws.symmetric_rate).to_numpy() == pytest.approx(times, rel=1e-12)
    assert shared.summary.load[0] == pytest.approx(
        sum(n * each.summary.load[0] for n, each in ends)
    )
    assert shared.summary.sum_rate[0] == pytest.approx(
        (users - gain) * shared.summary.symmetric_rate[0]
    )
    last = shared.users.groupby("draw").finishing_time.max()
    assert last.to_numpy() == pytest.approx(times, rel=1e-12)
    again = load_scenario(shared.scenario).series[0].curve.plans[0]
    assert [each.size.caching_gain for each in again.segments] == list(shares)


@pytest.mark.parametrize(
    ("gain", "load"), [(1, 1.5), (1.25, 0.75 * 1.5 + 0.25 * 2 / 3), (3.5, 0.125)]
)
def test_the_bits_on_the_air_are_the_load_and_the_files_arrive(simulate, gain, load):
    library, link = {"file_bytes": 960, "save": True}, {"modulation": "qpsk"}
    results = simulate((4, 1, gain), 30, channel={"model": "awgn"}, library=library, link=link)
    row = results.summary.iloc[0]
    assert (row.load, row.throughput, row.padding) == pytest.approx((load, 2 / load, 0))
    saved = list((results.folder / "received").glob("*/*.bin"))
    assert len(saved) == 4 and row.bits == 8 * 960 * (4 - gain)


@pytest.mark.parametrize("multiplexing", [None, "best"])
def test_a_sweep_over_the_cache_size_has_no_gaps(tables, multiplexing):
    names = "linear sic successive signal-level no-cc cyclic grouped shared scheduled dirty-paper"
    schemes = [{"delivery": name, "multiplexing": multiplexing} for name in names.split()]
    sweep = {"network.cache_files": {"start": 0, "stop": 5.75, "step": 0.25}}
    assert len(load_study(tables((6, 3, 0), schemes=schemes, sweep=sweep)).series) == 240


def test_the_best_alpha_is_sought_among_shared_memories_too(simulate):
    def rate(multiplexing):
        scheme = {"delivery": "grouped", "multiplexing": multiplexing, **ZF}
        return simulate((4, 2, 0), 80, 5, [scheme], network=sized(1, 4)).summary.symmetric_rate[0]

    assert rate("best") == rate(2) > rate(1)


def test_a_run_that_tried_fewer_alphas_is_taken_up(simulate, tmp_path):
    keys = {"schemes": [{"delivery": "grouped", "multiplexing": "best", **ZF}], "out": tmp_path}
    before = simulate((4, 2, 1), 80, **keys).summary.multiplexing[0]
    assert (
        before,
        simulate((4, 2, 0), 80, network=sized(1, 4), **keys).summary.multiplexing[0],
    ) == (1, 2)


def test_a_whole_caching_gain_that_does_not_fit_is_refused_with_the_way_to_share(tables):
    with pytest.raises(phy.InputError, match=r"α to divide.*network.cache_files, to share"):
        load_study(tables((4, 2, 1), schemes=[{"delivery": "grouped"}]))


def test_samples_of_both_segments_estimate_the_rate_within_their_error_bar(simulate):
    keys = {"size": (9, 2, 1.5), "draws": 1, "schemes": [{}]}
    exact = simulate(**keys).summary.symmetric_rate[0]
    row = simulate(network={"sample_intervals": 60}, **keys).summary.iloc[0]
    assert row.interval_share == pytest.approx(120 / (84 + 126))
    assert row.symmetric_rate_low < exact < row.symmetric_rate_high < 1.1 * exact


def test_the_segments_of_a_draw_in_many_parts_add_up_and_are_saved(simulate):
    link = {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": 4}
    keys = {"size": (9, 1, 1.5), "schemes": [ZF], "library": {"file_bytes": 1500, "save": True}}
    results = simulate(link=link, **keys)  # 36 and 84 intervals, of which a coded part has 32
    rates = simulate(**keys | {"library": {}})
    assert results.users.finishing_time.to_numpy() == pytest.approx(rates.users.finishing_time)
    assert np.diff(results.users.measured_finishing_time).min() >= 0
    assert len(list((results.folder / "received").glob("*/*.bin"))) == 9
