from functools import partial

import numpy as np
import pytest
from scipy.special import j0

from phy.channel import (
    FIXED_PROFILES,
    PROFILES,
    ChannelModel,
    Channels,
    Csit,
    DelayLine,
    Fading,
    GaussianError,
    Grid,
    Sounding,
    Statistics,
    through,
    through_time,
)
from phy.channel._statistics import _NEGLIGIBLE_LEAKAGE

GRID = Grid(30e3, resource_blocks=4, precoding_blocks=2)
FIRST = np.zeros(1, int)
SCALED = [name for name in PROFILES if name not in FIXED_PROFILES]


def fading_of(line, users=1, antennas=1, receive=1, loss_db=0.0, **more):
    model = ChannelModel(antennas, receive, (loss_db,) * users, line=line, **more)
    return Fading(Channels(model, 1, FIRST, grid=GRID), 0, np.arange(users))


def in_time(fading, *signal):
    return through_time(fading.statistics, partial(fading.taps, FIRST), *signal)


def qpsk(*shape):
    return (1j ** np.random.default_rng(0).integers(4, size=shape)).astype(np.complex64)


@pytest.mark.parametrize("profile", SCALED)
def test_each_profile_has_the_delay_spread_that_was_asked_for(profile):
    line = DelayLine(profile, 300e-9)
    spread = np.sqrt(line.powers @ line.delays**2 - (line.powers @ line.delays) ** 2)
    assert spread == pytest.approx(300e-9, rel=0.007)  # the standard's tables are rounded


@pytest.mark.parametrize(("profile", "factor_db"), [("tdl-d", 13.3), ("tdl-e", 22.0)])
def test_the_first_tap_has_the_standard_s_rician_factor(profile, factor_db):
    direct, scattered = DelayLine(profile, 1e-7).powers[:2]
    assert 10 * np.log10(direct / scattered) == pytest.approx(factor_db)


@pytest.mark.parametrize("profile", SCALED)
def test_channels_correlate_over_frequency_and_time_as_their_definitions_say(profile):
    line, seconds = DelayLine(profile, 300e-9, doppler_hz=100), np.linspace(0, 0.012, 7)
    paths = fading_of(line, users=100, antennas=16).at(FIRST, seconds[None])[0].reshape(-1, 7, 48)
    measured = (paths * paths[:, :1, :1].conj()).mean(axis=0)
    over_band = np.exp(-2j * np.pi * 30e3 * np.arange(48)[:, None] * line.delays) @ line.powers
    direct, turn = line.direct_power, 2 * np.pi * 100 * seconds
    # A user takes the line of sight's shift of 0.7 out of all that it hears.
    over_time = (1 - direct) * j0(turn) * np.exp(-0.7j * turn * (direct > 0)) + direct
    tolerance = 3.5 / np.sqrt(len(paths))
    np.testing.assert_allclose(measured[0], over_band, atol=tolerance)
    np.testing.assert_allclose(measured[:, 0], over_time, atol=tolerance)
    np.testing.assert_allclose(line.time_correlation(seconds), over_time)
    np.testing.assert_allclose(line.frequency_correlation(30e3 * np.arange(48.0)), over_band)


def test_transmit_antennas_have_the_correlation_that_was_asked_for():
    taps = fading_of(DelayLine("tdl-a", 1e-7), users=100, antennas=3, receive=16, correlation=0.7)
    paths = taps.at(FIRST, np.zeros((1, 1)))[0, ..., 0, 0].reshape(-1, 3)
    measured = paths[:, 0].conj() @ paths / len(paths)
    np.testing.assert_allclose(measured, [1, 0.7, 0.49], atol=3.5 / np.sqrt(len(paths)))


@pytest.mark.parametrize("spacing", [15e3, 30e3, 120e3])
def test_the_prefixes_take_a_fifteenth_of_each_half_millisecond(spacing):
    grid, count = Grid(spacing, 1, 1), round(7 * spacing / 15e3)
    prefixes = grid.prefixes(np.arange(count, 2 * count))
    assert prefixes.sum() == pytest.approx(0.5e-3 / 15)
    assert prefixes[1:] * spacing == pytest.approx(144 / 2048)


def waveform_twin(taps, sent, symbols):
    """Every tap's exact gain at every sample, on the continuous signal with its prefixes."""
    grid, size = GRID, GRID.fft_size
    starts = grid.starts(symbols)
    times = starts[1:, None] + np.arange(size) / size / grid.spacing_hz
    gains, signal = taps.taps(FIRST, times).astype(complex), 0
    gains = np.broadcast_to(gains, (len(times), *gains.shape[1:4], size, gains.shape[5]))
    for tap, delay in enumerate(taps.statistics.line.delays):
        owner = np.searchsorted(starts + 1 / grid.spacing_hz, times - delay, side="right")
        turns = (times - delay - starts[owner])[..., None] * grid.spacing_hz * grid.offsets
        delayed = (sent[:, owner] * np.exp(2j * np.pi * turns)).sum(axis=3)
        signal = signal + np.einsum("skgan,asn->kgsn", gains[..., tap], delayed)
    return np.fft.fft(signal)[..., grid.offsets] / size


@pytest.mark.parametrize(("spread", "doppler"), [(1e-7, 3000), (3e-6, 0), (2e-6, 12000)])
def test_the_time_domain_path_equals_a_sample_by_sample_twin(spread, doppler):
    taps = fading_of(DelayLine("tdl-c", spread, doppler), users=2, antennas=2, receive=2)
    sent, symbols = qpsk(2, 5, 48), np.arange(11, 16)
    frames = np.ascontiguousarray(sent[:, 1:].reshape(2, 2, 2, 48).swapaxes(0, 1))
    received, paths = in_time(taps, frames, symbols[1:].reshape(2, 2), sent[:, 0])
    leaked = np.mean(np.abs(received - through(paths, frames)) ** 2)
    twin = np.moveaxis(waveform_twin(taps, sent, symbols).reshape(2, 2, 2, 2, 48), 2, 0)
    assert np.mean(np.abs(received - twin) ** 2) < 1e-3 * leaked


def test_without_doppler_and_late_taps_the_frequency_domain_path_is_equal():
    taps, sent = fading_of(DelayLine("tdl-c", 250e-9), users=2, antennas=2), qpsk(1, 2, 14, 48)
    received, _ = in_time(taps, sent, np.arange(14)[None], sent[0, :, -1])
    np.testing.assert_allclose(received, through(taps.at(FIRST, np.zeros((1, 1))), sent), atol=1e-5)


@pytest.mark.parametrize("line", [DelayLine("tdl-c", 1e-7, 900), DelayLine("tdl-c", 1.5e-6)])
def test_the_leakage_that_selects_the_path_is_what_the_frequency_domain_misses(line):
    taps = fading_of(line, users=50, receive=16)
    sent = qpsk(1, 1, 8, 48)
    symbols = np.arange(8)[None]
    received, paths = in_time(taps, sent, symbols, sent[0, :, -1])
    leaked = np.mean(np.abs(received - through(paths, sent)) ** 2)
    # 800 channels give 3.5%, and subcarriers at the band's edges have fewer neighbours.
    assert leaked == pytest.approx(line.leakage(GRID), rel=0.15)
    missed = np.mean(np.abs(received - through(taps.at(FIRST, GRID.middles(symbols)), sent)) ** 2)
    assert 10 * np.log10(1 + _NEGLIGIBLE_LEAKAGE * missed / line.leakage(GRID)) < 0.05
    if line.doppler_hz:
        assert line.leakage(GRID) == pytest.approx((2 * np.pi * 900 / 30e3) ** 2 / 24, rel=1e-3)


@pytest.mark.parametrize("sounded", [False, True])
def test_possible_channels_miss_the_true_ones_as_old_knowledge_must(sounded):
    line, rng = DelayLine("tdl-b", 3e-7, 30), np.random.default_rng(0)
    fading = fading_of(line, users=100, antennas=16)
    source = Sounding(0.25) if sounded else GaussianError(0.25)
    known = fading.acquire_csit(Csit(fading.statistics, True, source, age=0.005), FIRST)
    band = np.abs(line.frequency_correlation(30e3 * (np.arange(24.0) - 12))) ** 2
    variance = 1 - j0(2 * np.pi * 30 * 0.005) ** 2 / 1.25 * (band.mean() if sounded else 1)
    now = np.zeros((1, 1))
    miss = np.abs(known.possible(rng, now) - fading.at(FIRST, now)) ** 2
    assert miss.mean() == pytest.approx(2 * variance, rel=3.5 / np.sqrt(1600))
    if sounded:  # otherwise the variance also holds what a subband's one channel leaves out
        assert known.variance == pytest.approx(variance, rel=1e-4)


def test_a_common_delay_does_not_blur_a_subband_s_channel(rayleigh):
    channel = rayleigh(3, 1, 4)
    statistics = Statistics(ChannelModel(4, 1, (0.0,) * 3), GRID, np.ones((1, 3)), selective=True)
    known = Csit(statistics, True).observe(
        channel[None, ..., None] * np.exp(0.3j * np.arange(48)), None
    )
    overlap = np.abs((known.mean * channel.conj()).sum(axis=3))
    assert overlap == pytest.approx(np.tile((np.abs(channel) ** 2).sum(axis=2), (2, 1, 1)))
    assert known.variance.max() < 1e-9


def test_sounding_tells_only_the_subcarriers_that_had_a_pilot(rayleigh):
    statistics = fading_of(DelayLine("tdl-b", 4e-7), antennas=2).statistics
    csit, noise = Csit(statistics, True, Sounding(0.1)), rayleigh(1, 1, 1, 2, 2, seed=2)
    one, other = rayleigh(1, 1, 1, 2, 48), rayleigh(1, 1, 1, 2, 48, seed=1)
    other[..., [12, 36]] = one[..., [12, 36]]
    np.testing.assert_array_equal(*(csit.observe(each, noise).mean for each in (one, other)))


@pytest.mark.parametrize("doppler", [0, 100])
def test_a_path_loss_lowers_the_power_by_its_decibels(doppler):
    fading = fading_of(DelayLine("tdl-a", 1e-7, doppler), users=100, antennas=16, loss_db=7.0)
    power = np.abs(fading.at(FIRST, np.zeros((1, 1)))) ** 2
    assert power.mean() == pytest.approx(10**-0.7, rel=3.5 / np.sqrt(1600))


@pytest.mark.parametrize("doppler", [0, 100])
def test_the_line_of_sight_turns_by_the_sine_of_its_angle_from_antenna_to_antenna(doppler):
    line = DelayLine("tdl-e", 1e-7, doppler)
    fading = fading_of(line, users=400, antennas=3, angles_deg=(50.0,) * 400)
    mean = fading.at(FIRST, np.full((1, 1), 0.1))[0, :, 0, :, 0, 0].conj().mean(axis=0)
    steering = np.exp(1j * np.pi * np.sin(np.radians(50)) * np.arange(3))
    deviation = np.sqrt((1 - line.direct_power) / 400)
    np.testing.assert_allclose(mean, np.sqrt(line.direct_power) * steering, atol=3.5 * deviation)


@pytest.mark.parametrize("profile", ["tdl-c", "tdl-d"])
def test_sampled_channels_have_the_statistics_of_the_true_ones(profile):
    line, seconds = DelayLine(profile, 300e-9, doppler_hz=100), np.linspace(0, 0.012, 7)
    statistics = fading_of(line, antennas=2, loss_db=3.0).statistics
    paths = statistics.sample(np.random.default_rng(0), np.tile(seconds, (2000, 1))).reshape(
        -1, 7, 48
    )
    measured, tolerance = (paths * paths[:, :1, :1].conj()).mean(axis=0) * 10**0.3, 3.5 / 4000**0.5
    np.testing.assert_allclose(measured[:, 0], line.time_correlation(seconds), atol=tolerance)
    hertz = 30e3 * np.arange(48.0)
    np.testing.assert_allclose(measured[0], line.frequency_correlation(hertz), atol=tolerance)


@pytest.mark.parametrize(("profile", "ns"), [("tdla30", 30), ("tdlb100", 100), ("tdlc300", 300)])
def test_the_fixed_profiles_have_the_delay_spread_in_their_names(load, profile, ns):
    line = load(f"channel.model={profile}", ofdm={}).series[0].curve.channel.line
    spread = np.sqrt(line.powers @ line.delays**2 - (line.powers @ line.delays) ** 2)
    assert len(line.delays) == 12 and spread == pytest.approx(1e-9 * ns, rel=0.005)


def test_a_sounding_says_the_less_of_a_subcarrier_the_further_it_is_from_the_pilot():
    line, now = DelayLine("tdl-b", 2e-6), np.zeros((1, 1))
    fading = fading_of(line, users=100, antennas=16)
    known = fading.acquire_csit(Csit(fading.statistics, True, Sounding(0.0)), FIRST)
    miss = np.abs(known.possible(np.random.default_rng(0), now) - fading.at(FIRST, now)) ** 2
    kept = np.abs(line.frequency_correlation(30e3 * (np.arange(48.0) % 24 - 12))) ** 2
    by_subcarrier = miss.reshape(-1, 48).mean(axis=0)
    np.testing.assert_allclose(by_subcarrier, 2 * (1 - kept), rtol=4 / np.sqrt(1600), atol=1e-5)


def test_a_receiver_that_follows_the_line_of_sight_sees_the_echoes_turn_the_other_way():
    fading = fading_of(DelayLine("tdl-d", 0.0, 100), users=3000)
    now, later = (fading.at(FIRST, np.full((1, 1), t)).reshape(3000, -1)[:, 0] for t in (0, 0.002))
    # TR 38.901 gives the line of sight 0.7 of the largest Doppler shift.
    turn = 2 * np.pi * 100 * 0.002
    expected = j0(turn) * np.exp(-0.7j * turn)
    assert np.corrcoef(later, now)[0, 1] == pytest.approx(expected, abs=3.5 / np.sqrt(3000))
