import numpy as np
import pytest
from scipy.special import ndtr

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


def test_on_a_flat_channel_ofdm_costs_just_its_prefix(simulate):
    schemes = [{}, {"delivery": "successive"}, {"delivery": "cyclic"}]
    flat, ofdm = (
        simulate((3, 2, 1), schemes=schemes, **more).summary.symmetric_rate
        for more in ({}, {"ofdm": {"resource_blocks": 3}})
    )
    assert ofdm.tolist() == pytest.approx((flat * 14 / 15).tolist(), rel=1e-4)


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


def test_every_scheme_delivers_its_files_on_old_knowledge(simulate):
    channel = {"model": "tdl-c", "delay_spread_ns": 100, "speed_kmh": 10, "csit_delay_ms": 2}
    schemes = [{}, {"coefficients": "adaptive", "layers": 2}]
    schemes += [{"delivery": name} for name in ("successive", "cyclic", "no-cc")]
    summary = simulate(
        (3, 2, 1),
        schemes=[scheme | {"robust": True} for scheme in schemes],
        channel=channel,
        ofdm={"resource_blocks": 6},
        pilots={"estimator": "lmmse"},
        link=CODED,
        library={"file_bytes": 4302},
    ).summary
    assert (summary.files_intact == 1).all()
    assert summary.transmissions.max() < 2


@pytest.mark.parametrize(("delay", "slots"), [(4, 1), (0, 16)])
def test_older_knowledge_lowers_the_rate_and_the_transmitter_expects_it(simulate, delay, slots):
    def draws(delay, slots):
        channel = {"model": "tdl-a", "delay_spread_ns": 30, "speed_kmh": 20, "csit_delay_ms": delay}
        return simulate(
            (3, 2, 1),
            draws=30,
            channel=channel,
            ofdm={"resource_blocks": 2, "precoding_slots": slots},
        ).draws

    fresh, old = draws(0, 1), draws(delay, slots)
    assert old.symmetric_rate.mean() < 0.7 * fresh.symmetric_rate.mean()
    surprise = old.expected_rate - old.symmetric_rate
    assert abs(surprise.mean()) < 3.5 * surprise.sem()


def test_repeats_meet_the_channel_as_it_has_since_become(simulate):
    link = {"modulation": "16qam", "code": "nr-ldpc", "packet_bits": 1024, "max_transmissions": 4}
    still, moving = (
        simulate(
            (1, 1, 0),
            4,
            60,
            channel={"model": "tdl-a", "delay_spread_ns": 0, "speed_kmh": speed},
            ofdm={"resource_blocks": 1},
            link=link,
            library={"file_bytes": 126},
        ).summary.files_intact[0]
        for speed in (0, 60)
    )
    # Four transmissions of 2 bits a symbol need about −2.5 dB, which a fifth of the fades miss.
    assert still < 0.92 < moving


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
