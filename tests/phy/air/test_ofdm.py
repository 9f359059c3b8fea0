import warnings

import numpy as np
import pytest
from scipy.special import j0, ndtr

import phy

CODED = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 3840, "max_transmissions": 4}
BPSK = {"modulation": "bpsk"}


def rayleigh_ber(snr):
    return (1 - np.sqrt(snr / (1 + snr))) / 2


def assert_mean(samples, expected):
    assert samples.mean() == pytest.approx(expected, abs=3.5 * samples.sem())
    assert samples.sem() < 0.04 * expected


def test_the_uncoded_ber_on_a_tdl_is_that_of_rayleigh_fading(simulate):
    channel, ofdm = {"model": "tdl-b", "delay_spread_ns": 450}, {"resource_blocks": 100}
    more = {"link": BPSK, "library": {"file_bytes": 600}}
    results = simulate((1, 1, 0), 8, 150, channel=channel, ofdm=ofdm, **more)
    assert_mean(results.draws.bit_errors / results.draws.bits, rayleigh_ber(10**0.8))
    row = results.summary.iloc[0]
    assert row.ber_predicted == pytest.approx(row.ber, abs=4 / np.sqrt(row.bits / row.ber))
    assert row.overhead == pytest.approx(1 / 15)


def test_doppler_leaves_a_floor_of_errors(simulate):
    channel = {"model": "tdl-a", "delay_spread_ns": 100, "speed_kmh": 1080, "carrier_ghz": 3}
    more = {"ofdm": {"resource_blocks": 8}, "link": BPSK, "library": {"file_bytes": 1680}}
    draws = simulate((1, 1, 0), 80, 100, channel=channel, **more).draws
    # What leaks is the channel's slope times the other subcarriers' symbols, summed with weights
    # 1/distance. Given that sum it is Gaussian, and independent of the channel itself.
    leak = (2 * np.pi * 0.1) ** 2 / 24
    distances = np.r_[-48:0, 1:49]
    sums = np.random.default_rng(0).choice([-1, 1], (20_000, 96)) @ (1 / distances)
    floor = rayleigh_ber((1 - leak) / (leak * sums**2 * 3 / np.pi**2)).mean()
    assert_mean(draws.bit_errors / draws.bits, floor)


def test_taps_beyond_the_prefix_interfere(simulate):
    inside, beyond = (
        simulate(
            (1, 1, 0),
            60,
            channel={"model": "tdl-c", "delay_spread_ns": spread},
            ofdm={},
            link={},
            library={"file_bytes": 40_000},
        ).streams.iloc[0]
        for spread in (250, 2000)
    )
    assert inside.measured_sinr_db > 50 > 30 > beyond.measured_sinr_db
    assert beyond.measured_sinr_db == pytest.approx(beyond.sinr_db, abs=0.1)


def test_a_file_s_subcarriers_give_the_mean_of_their_rates_and_errors(simulate, rayleigh):
    channels = rayleigh(2, 36, 1, 1)
    channel = {"axes": ["draws", "subcarriers", "users", "antennas"]}
    more = {"ofdm": {"resource_blocks": 3}, "link": BPSK, "library": {"file_bytes": 63}}
    results = simulate((1, 1, 0), 10, channels=channels, channel=channel, **more)
    snr = 10 * np.abs(channels[..., 0, 0]) ** 2
    rates = np.log2(1 + snr).mean(axis=1) * 14 / 15
    assert results.draws.symmetric_rate.tolist() == pytest.approx(rates, rel=1e-5)
    assert results.summary.ber_predicted[0] == pytest.approx(ndtr(-np.sqrt(2 * snr)).mean(), 1e-4)


def test_a_short_transmission_pays_for_all_its_pilots_and_a_whole_symbol(simulate):
    more = {"ofdm": {"resource_blocks": 2}, "pilots": {}, "link": BPSK}
    row = simulate((1, 1, 0), channel={"model": "awgn"}, library={"file_bytes": 5}, **more)
    row = row.summary.iloc[0]
    assert row.throughput == pytest.approx(40 / (4 * 24) * 14 / 15)
    assert (row.overhead, row.padding) == pytest.approx((1 - 14 / 15 / 2, 8 / 48))


@pytest.mark.parametrize("speed", [0, 250])
def test_the_measured_sinr_is_that_of_the_filters_really_used(simulate, speed):
    channel = {"model": "tdl-c", "speed_kmh": speed}
    schemes = [{"beamformer": "zf"}, {"delivery": "signal-level"}]
    more = {"ofdm": {"resource_blocks": 7}, "pilots": {}, "library": {"file_bytes": 60_000}}
    more |= {"link": {"modulation": "qpsk"}}
    streams = simulate((3, 2, 1), 25, schemes=schemes, channel=channel, **more).streams
    assert (streams.measured_sinr_db - streams.sinr_db).abs().max() < 0.1


def test_every_scheme_delivers_its_files_on_old_knowledge(simulate, monkeypatch):
    monkeypatch.setattr("phy.air._monte_carlo._FIRST_DESIGNS", 8)  # only the link is looked at
    monkeypatch.setattr("phy.loop._downlink._MOST_DESIGNS", 8)
    channel = {"model": "tdl-c", "delay_spread_ns": 100, "speed_kmh": 10, "csit_delay_ms": 2}
    schemes = [{}, {"coefficients": "adaptive", "layers": 2}]
    schemes += [{"delivery": name} for name in ("successive", "cyclic", "no-cc")]
    summary = simulate(
        (3, 2, 1),
        schemes=[scheme | {"robust": True} for scheme in schemes],
        channel=channel,
        ofdm={"resource_blocks": 6, "precoding_blocks": 3, "precoding_slots": 2},
        pilots={"estimator": "lmmse"},
        link=CODED | {"max_transmissions": 8},
        library={"file_bytes": 2868},
    ).summary
    assert (summary.files_intact == 1).all()
    assert summary.transmissions.max() < 2


@pytest.mark.parametrize(("delay", "slots"), [(4, 1), (0, 16)])
def test_a_beam_on_old_knowledge_has_the_rate_of_its_correlation(simulate, rayleigh, delay, slots):
    channel = {"model": "tdl-a", "delay_spread_ns": 0, "speed_kmh": 20, "csit_delay_ms": delay}
    ofdm = {"resource_blocks": 1, "precoding_slots": slots}
    draws = simulate((1, 4, 0), 0, 16, [{"beamformer": "zf"}], channel=channel, ofdm=ofdm).draws
    ages = 1e-3 * (delay + 0.5 * slots * np.random.default_rng(0).random(200_000))
    kept = j0(2 * np.pi * 20 / 3.6 * 3.5e9 / 299_792_458 * ages)
    old, new = np.linalg.norm(rayleigh(len(ages), 4), axis=1), rayleigh(len(ages), seed=1)
    expected = 14 / 15 * np.log2(1 + np.abs(kept * old + np.sqrt(1 - kept**2) * new) ** 2).mean()
    assert_mean(draws.symmetric_rate, expected)
    assert draws.expected_rate.equals(draws.symmetric_rate)


def test_repeats_meet_the_channel_as_it_has_since_become(simulate, monkeypatch):
    monkeypatch.setattr("phy.loop._downlink._MOST_DESIGNS", 8)  # only the link is looked at
    link = {"modulation": "16qam", "code": "nr-ldpc", "packet_bits": 1024, "max_transmissions": 4}
    keys = {"ofdm": {"resource_blocks": 1}, "link": link, "library": {"file_bytes": 126}}
    channel, count = {"model": "tdl-a", "delay_spread_ns": 0}, 100
    still, moving = (
        simulate(
            (1, 1, 0),
            1,
            count,
            [{"beamformer": "zf"}],
            channel=channel | {"speed_kmh": speed},
            **keys,
        ).summary.files_intact[0]
        for speed in (0, 120)
    )
    # Four transmissions of 2 bits a symbol need about −2.5 dB, which a still fade often misses.
    outage = 1 - np.exp(-(10**-0.35))
    assert 1 - still == pytest.approx(outage, abs=3.5 * np.sqrt(outage * (1 - outage) / count))
    assert 1 - moving < outage - 3.5 * np.sqrt(outage * (1 - outage) / count)


def test_block_fading_alone_has_no_estimates_to_show(simulate):
    results = simulate(
        channel={"fading": "block", "coherence_uses": 100}, schemes=[{"beamformer": "zf"}]
    )
    assert not (results.folder / "estimates.csv").exists()


def test_the_report_shows_the_grid_and_an_estimate_and_a_rerun_changes_nothing(
    simulate, tmp_path, csv_bytes
):
    keys = {"channel": {"model": "tdl-d"}, "ofdm": {"resource_blocks": 4}, "pilots": {}}
    keys |= {"schemes": [{"multiplexing": "best", "beamformer": "zf"}], "snr_db": 30}
    simulate((3, 2, 1), draws=1, out=tmp_path / "resumed", **keys)
    simulate((3, 2, 1), draws=3, out=tmp_path / "resumed", **keys)
    simulate((3, 2, 1), draws=3, out=tmp_path / "whole", options={"plots": True}, **keys)
    assert csv_bytes(tmp_path / "resumed") == csv_bytes(tmp_path / "whole")
    assert "Pilots and estimates" in (tmp_path / "whole/report.html").read_text("utf-8")
    rows = np.genfromtxt(tmp_path / "whole/estimates.csv", delimiter=",", names=True)
    assert set(rows["row"][rows["beam"] > 0]) == {3, 12}
    true, estimate = rows["true_real"] + 1j * rows["true_imag"], rows["real"] + 1j * rows["imag"]
    assert 0 < np.linalg.norm(estimate - true) < 0.2 * np.linalg.norm(true)
    with pytest.raises(phy.InputError, match=r"ofdm.resource_blocks was 4 and is now 6"):
        simulate((3, 2, 1), out=tmp_path / "whole", **keys | {"ofdm": {"resource_blocks": 6}})


@pytest.mark.parametrize("streams", [1, 2])
def test_users_with_two_antennas_keep_their_rate_with_many_pilots(simulate, streams):
    keys = {"network": {"receive_antennas": 2}, "link": CODED, "library": {"file_bytes": 2868}}
    keys |= {"schemes": [{"beamformer": "zf", "user_streams": streams}]}
    more = {"ofdm": {"resource_blocks": 40, "precoding_blocks": 20}}
    more |= {"pilots": {"per_slot": 1, "estimator": "lmmse"}}
    flat, ofdm = (simulate((3, 4, 1), **keys, **each).summary.iloc[0] for each in ({}, more))
    assert ofdm.symmetric_rate == pytest.approx(flat.symmetric_rate * 13 / 15, rel=0.01)
    assert ofdm.files_intact == 1


def test_a_receiver_with_only_its_own_pilots_passes_the_tests_of_3gpp(root, tmp_path):
    overrides = ["channel.snr_db=[-6, 0, 20]", "channel.draws=12"]
    options = {"overrides": overrides, "workers": 1, "plots": False, "quiet": True}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.setattr("phy.loop._downlink._MOST_DESIGNS", 8)  # only the link is looked at
        warnings.simplefilter("ignore", UserWarning)
        summary = phy.run_scenario(root / "scenarios/conformance.toml", tmp_path, **options).summary
    below, required, top = summary.throughput.to_numpy().reshape(3, 3).T
    # A packet fills a slot of 14 × 288 elements, whose prefixes take a further fourteenth.
    assert top == pytest.approx(np.array([1320, 8968, 11528]) / (15 * 288), rel=1e-3)
    assert (required > 0.7 * top).all() and (below < 0.7 * top).all()
