import numpy as np
import pytest
from scipy import special, stats

from phy.campaign._campaign import meets
from phy.results import Facts, LinkFacts, Sizes, Tally
from phy.results._intervals import gamma_interval
from phy.scenario import Targets

BPSK = Facts({1: Sizes(1, 1, 1024)}, True, LinkFacts(1, 1), lambda _: np.array([[10**5 // 8]]))


def rayleigh_bpsk(rng, power, draws, bits=10**5):
    """Draws whose errors come from the closed form, as a point's columns."""
    errors = rng.binomial(bits, stats.norm.sf((2 * power * rng.exponential(size=draws)) ** 0.5))
    names = "rate expected_rate intervals multiplexing packets offered attempts uses throughput"
    columns = dict.fromkeys(names.split(), np.ones(draws, int))
    sizes = np.full(draws, bits)
    return columns | {
        "bits": sizes,
        "carried": sizes,
        "bit_errors": errors,
        "packet_errors": errors,
    }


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
    assert gamma_interval(events / 1e6, events / 1e12, 1e-6) == pytest.approx(expected)


@pytest.mark.parametrize("power", [1, 100, 1000])
def test_the_ber_interval_covers_the_truth_even_when_deep_fades_are_rare(power):
    rng, truth, misses = np.random.default_rng(0), (1 - (power / (1 + power)) ** 0.5) / 2, 0
    for _ in range(200):
        tally = Tally(BPSK)
        tally.add(rayleigh_bpsk(rng, power, 40))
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
    keys = {"snr_db": [10, 20, 60], "draws": 60, "link": {}, "library": {"file_bytes": 500}}
    every = simulate(**keys).draws
    stopped = simulate(stop={"bit_errors": 8000, "min_draws": 8}, **keys).summary
    checked = [8, 10, 12, 15, 18, 22, 27, 33, 41, 51, 60]
    for row in stopped.itertuples():
        errors = every[every.snr_db == row.snr_db].bit_errors.to_numpy()
        enough = (
            n
            for n in checked
            if errors[:n].sum() >= 8000 and stats.sem(errors[:n]) <= errors[:n].mean() / 5
        )
        assert row.draws == next(enough, 60)
        assert row.bit_errors == errors[: row.draws].sum()
    assert stopped.draws[0] == 8 < stopped.draws[1] < 60 == stopped.draws[2]


def test_a_target_of_packet_errors_ends_a_point_once_it_has_them(simulate):
    # At 0 dB all 20 packets of a draw fail, so 15 draws are the first checked number with 290.
    keys = {"snr_db": 0, "draws": 60, "link": {}, "library": {"file_bytes": 640}}
    row = simulate(stop={"packet_errors": 290, "min_draws": 8}, **keys).summary.iloc[0]
    assert (row.draws, row.packet_errors) == (15, 300)


@pytest.mark.parametrize(("power", "bits"), [(1000, 320_000), (1000, 1000), (30, 320_000)])
def test_stopping_on_errors_biases_a_rayleigh_ber_by_under_a_tenth(power, bits):
    rng, truth, ratios = np.random.default_rng(0), (1 - (power / (1 + power)) ** 0.5) / 2, []
    for _ in range(200):
        tally = Tally(BPSK)
        tally.add(rayleigh_bpsk(rng, power, 20, bits))
        while not meets(tally, Targets(20, bit_errors=100)):
            tally.add(rayleigh_bpsk(rng, power, tally.draws // 4, bits))
        ratios.append(tally.row()["ber"] / truth)
    assert abs(np.mean(ratios) - 1) + 3 * stats.sem(ratios) < 0.1


def test_a_ber_width_target_is_met_before_the_most_draws(simulate):
    keys = {"snr_db": 10, "draws": 10**5, "link": {}, "library": {"file_bytes": 100}}
    row = simulate((1, 1, 0), stop={"ber_width": 0.1}, **keys).summary.iloc[0]
    assert 0.085 < (row.ber_high - row.ber_low) / row.ber <= 0.1


@pytest.mark.parametrize(
    ("size", "snr_db", "delivery", "link"),
    [
        ((5, 4, 1), 22, "linear", {"packet_bits": 200}),
        ((3, 2, 1), 30, "sic", {"modulation": "qpsk", "packet_bits": 40}),
        ((1, 1, 0), 3, "linear", {"code": "nr-ldpc", "modulation": "qpsk", "max_transmissions": 2}),
    ],
)
def test_the_intervals_of_one_draw_cover_the_truth_for_its_channel(
    simulate, rayleigh, size, snr_db, delivery, link
):
    channel = rayleigh(1, *size[:2], seed=1) if size[0] > 1 else np.full((1, 1, 1), 0.78)
    keys = {"snr_db": snr_db, "link": link, "library": {"file_bytes": 3000}}
    keys["schemes"] = [{"delivery": delivery, "beamformer": "zf"}]
    truth = simulate(size, channels=channel.repeat(200, axis=0), **keys).summary.iloc[0]
    rows = simulate(size, channels=channel, sweep={"seed": list(range(2, 152))}, **keys).summary
    assert rows.throughput.nunique() > 3
    for name in ("ber", "throughput"):
        covered = (rows[f"{name}_low"] <= truth[name]) & (truth[name] <= rows[f"{name}_high"])
        assert (~covered).sum() <= stats.binom.isf(0.01, 150, 0.05)
    longer = simulate(size, channels=channel, **keys | {"library": {"file_bytes": 300_000}}).summary
    narrowing = (rows.throughput_high - rows.throughput_low).median() / (
        longer.throughput_high - longer.throughput_low
    )[0]
    assert narrowing > 0.8 * 100**0.5


def test_the_throughput_interval_is_students_where_draws_differ(simulate):
    results = simulate(snr_db=25, draws=40, link={}, library={"file_bytes": 4000})
    each, row = results.draws.throughput, results.summary.iloc[0]
    expected = stats.t.interval(0.95, 39, each.mean(), stats.sem(each))
    assert (row.throughput_low, row.throughput_high) == pytest.approx(expected)


@pytest.mark.parametrize(("model", "draws", "events"), [("awgn", 3, 939), ("rayleigh", 50, 50)])
def test_a_link_without_losses_allows_for_one_that_it_did_not_meet(simulate, model, draws, events):
    # On AWGN the unseen event is a packet, and on a fading channel a whole draw.
    keys = {"snr_db": 100, "draws": draws, "channel": {"model": model}, "link": {}}
    row = simulate((1, 1, 0), **keys).summary.iloc[0]
    assert row.throughput == row.throughput_high == 4
    assert row.throughput_low == pytest.approx(4 * (1 + np.log(0.025) / events))


def test_a_width_target_is_met_before_the_most_draws(simulate):
    row = simulate(draws=5000, stop={"rate_width": 0.05}).summary.iloc[0]
    assert 20 < row.draws < 5000
    assert 0.04 < (row.symmetric_rate_high - row.symmetric_rate_low) / row.symmetric_rate <= 0.05


def test_the_width_of_a_sample_is_the_spread_of_its_estimates(simulate, rayleigh):
    keys = {"channels": rayleigh(1, 10, 2), "network": {"sample_intervals": 80}, "snr_db": 0}
    rows = simulate((10, 2, 1), sweep={"seed": list(range(300))}, **keys).summary
    errors = (rows.symmetric_rate_high - rows.symmetric_rate) / stats.t.ppf(0.975, 79)
    # The variance of 300 estimates is known to √(2/300) of itself.
    assert (errors**2).mean() == pytest.approx(rows.symmetric_rate.var(), rel=4 * 0.082)


@pytest.mark.parametrize("source", ["file", "estimate"])
def test_any_channel_that_varies_may_hide_a_deep_fade(simulate, source):
    keys = {"channel": {"model": "awgn", "csit_error": 1e-9}}
    if source == "file":
        keys = {"channels": np.ones((50, 1, 1))}
    row = simulate((1, 1, 0), 100, draws=50, link={}, **keys).summary.iloc[0]
    assert row.ber_high == pytest.approx(-np.log(0.025) * 0.5 / 50)
