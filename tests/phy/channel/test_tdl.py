import numpy as np
import pytest
from scipy.special import j0

from phy._seeds import Purpose
from phy.channel import PROFILES, ChannelModel, DelayLine, Grid, Observer, Taps, through_time
from phy.channel._propagation import NEGLIGIBLE_LEAKAGE, through

GRID = Grid(30e3, resource_blocks=4, precoding_blocks=2)


def taps_of(line, users=1, antennas=1, receive=1, seed=1, **more):
    model = ChannelModel(antennas, receive, (0.0,) * users, line=line, **more)
    return Taps.drawn(model, GRID, np.arange(users), seed, Purpose.TAPS, 0)


def qpsk(*shape):
    return (1j ** np.random.default_rng(0).integers(4, size=shape)).astype(np.complex64)


@pytest.mark.parametrize("profile", PROFILES)
def test_each_profile_has_the_delay_spread_that_was_asked_for(profile):
    line = DelayLine(profile, 300e-9)
    spread = np.sqrt(line.powers @ line.delays**2 - (line.powers @ line.delays) ** 2)
    assert spread == pytest.approx(300e-9, rel=0.007)  # the standard's tables are rounded


@pytest.mark.parametrize(("profile", "factor_db"), [("tdl-d", 13.3), ("tdl-e", 22.0)])
def test_the_first_tap_has_the_standard_s_rician_factor(profile, factor_db):
    direct, scattered = DelayLine(profile, 1e-7).powers[:2]
    assert 10 * np.log10(direct / scattered) == pytest.approx(factor_db)


@pytest.mark.parametrize("profile", PROFILES)
def test_channels_correlate_over_frequency_and_time_as_their_definitions_say(profile):
    line, seconds = DelayLine(profile, 300e-9, doppler_hz=100), np.linspace(0, 0.012, 7)
    paths = taps_of(line, users=100, antennas=16).at(seconds[None])[0].reshape(-1, 7, 48)
    measured = (paths * paths[:, :1, :1].conj()).mean(axis=0)
    over_band = np.exp(-2j * np.pi * 30e3 * np.arange(48)[:, None] * line.delays) @ line.powers
    direct, turn = line.direct_power, 2 * np.pi * 100 * seconds
    over_time = (1 - direct) * j0(turn) + direct * np.exp(0.7j * turn)
    tolerance = 3.5 / np.sqrt(len(paths))
    np.testing.assert_allclose(measured[0], over_band, atol=tolerance)
    np.testing.assert_allclose(measured[:, 0], over_time, atol=tolerance)
    np.testing.assert_allclose(line.time_correlation(seconds), over_time)
    np.testing.assert_allclose(line.frequency_correlation(30e3 * np.arange(48.0)), over_band)


def test_transmit_antennas_have_the_correlation_that_was_asked_for():
    taps = taps_of(DelayLine("tdl-a", 1e-7), users=100, antennas=3, receive=16, correlation=0.7)
    paths = taps.at(np.zeros((1, 1)))[0, ..., 0, 0].reshape(-1, 3)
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
    grid, size = taps.grid, taps.grid.fft_size
    starts = grid.starts(symbols)
    times = starts[1:, None] + np.arange(size) / size / grid.spacing_hz
    gains, signal = taps.gains(times).astype(complex), 0
    for tap, delay in enumerate(taps.line.delays):
        owner = np.searchsorted(starts + 1 / grid.spacing_hz, times - delay, side="right")
        turns = (times - delay - starts[owner])[..., None] * grid.spacing_hz * grid.offsets
        delayed = (sent[:, owner] * np.exp(2j * np.pi * turns)).sum(axis=3)
        signal = signal + np.einsum("skgan,asn->kgsn", gains[..., tap], delayed)
    return np.fft.fft(signal)[..., grid.offsets] / size


@pytest.mark.parametrize(("spread", "doppler"), [(1e-7, 3000), (3e-6, 0), (2e-6, 12000)])
def test_the_time_domain_path_equals_a_sample_by_sample_twin(spread, doppler):
    taps = taps_of(DelayLine("tdl-c", spread, doppler), users=2, antennas=2, receive=2)
    sent, symbols = qpsk(2, 5, 48), np.arange(11, 16)
    frames = np.ascontiguousarray(sent[:, 1:].reshape(2, 2, 2, 48).swapaxes(0, 1))
    received, paths = through_time(taps, frames, symbols[1:].reshape(2, 2), sent[:, 0])
    leaked = np.mean(np.abs(received - through(paths, frames)) ** 2)
    twin = np.moveaxis(waveform_twin(taps, sent, symbols).reshape(2, 2, 2, 2, 48), 2, 0)
    assert np.mean(np.abs(received - twin) ** 2) < 1e-3 * leaked


def test_without_doppler_and_late_taps_the_frequency_domain_path_is_equal():
    taps, sent = taps_of(DelayLine("tdl-c", 250e-9), users=2, antennas=2), qpsk(1, 2, 14, 48)
    received, _ = through_time(taps, sent, np.arange(14)[None], sent[0, :, -1])
    np.testing.assert_allclose(received, through(taps.at(np.zeros((1, 1))), sent), atol=1e-5)


@pytest.mark.parametrize("line", [DelayLine("tdl-c", 1e-7, 900), DelayLine("tdl-c", 1.5e-6)])
def test_the_leakage_that_selects_the_path_is_what_the_frequency_domain_misses(line):
    taps, sent, symbols = taps_of(line, users=50, receive=16), qpsk(1, 1, 8, 48), np.arange(8)[None]
    received, paths = through_time(taps, sent, symbols, sent[0, :, -1])
    leaked = np.mean(np.abs(received - through(paths, sent)) ** 2)
    # 800 channels give 3.5%, and subcarriers at the band's edges have fewer neighbours.
    assert leaked == pytest.approx(line.leakage(GRID), rel=0.15)
    missed = np.mean(np.abs(received - through(taps.at(GRID.middles(symbols)), sent)) ** 2)
    assert 10 * np.log10(1 + NEGLIGIBLE_LEAKAGE * missed / line.leakage(GRID)) < 0.05
    if line.doppler_hz:
        assert line.leakage(GRID) == pytest.approx((2 * np.pi * 900 / 30e3) ** 2 / 24)


def test_imagined_channels_miss_the_true_ones_as_old_knowledge_must():
    line, rng = DelayLine("tdl-b", 0.0, 30), np.random.default_rng(0)
    true, other = (taps_of(line, users=100, antennas=16, seed=seed) for seed in (1, 2))
    observer = Observer(GRID.widths, np.ones(100), np.full(100, 0.25), line, age=0.005)
    then, now = np.array([[-0.005]]), np.zeros((1, 1))
    look, other_look = (observer.blurred(each.at(then), rng) for each in (true, other))
    variance = 1 - j0(2 * np.pi * 30 * 0.005) ** 2 / 1.25
    miss = np.abs(observer.imagine(look, other, other_look, now) - true.at(now)) ** 2
    assert miss.mean() == pytest.approx(2 * variance, rel=3.5 / np.sqrt(1600))
    assert observer.summary(look, 0.0)[2] == pytest.approx(variance, rel=1e-4)


def test_a_common_delay_does_not_blur_a_group_s_channel(rayleigh):
    channel = rayleigh(3, 1, 4)
    look = (channel[..., None] * np.exp(0.3j * np.arange(48))).conj()[None, :, :, :, None]
    observer = Observer(GRID.widths, np.ones(3), np.zeros(3))
    found, _, variance = observer.summary(look, 0.0)
    overlap = np.abs((found * channel.conj()).sum(axis=3))
    assert overlap == pytest.approx(np.tile((np.abs(channel) ** 2).sum(axis=2), (2, 1, 1)))
    assert variance.max() < 1e-9
