"""Random vector quantisation, against closed forms and against a codebook that is searched."""

import numpy as np
import pytest
from scipy.special import beta, j0
from scipy.stats import ks_2samp

from phy.channel import ChannelModel, Channels, Csit, DelayLine, Fading, Grid, Quantiser

USERS = 4000
FIRST = np.zeros(1, int)
ADAPTIVE = {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": 4}
TDL = {"model": "tdl-c", "delay_spread_ns": 100}
AIRS = {
    "flat": {},
    "intervals": {"channel": {"fading": "interval"}},
    "pilots in a cell": {"pilots": {}, "cell": {}},
    "blocks": {"channel": {"fading": "block", "coherence_uses": 600}},
    "echoes": {"channel": TDL, "ofdm": {"resource_blocks": 4}, "network": {"receive_antennas": 2}},
    "moving": {"channel": TDL | {"speed_kmh": 10}, "ofdm": {"resource_blocks": 2}, "pilots": {}},
}


def fading_of(antennas=4, users=USERS, receive_antennas=1, grid=None, **model):
    model = ChannelModel(antennas, receive_antennas, (3.0,) * users, **model)
    return Fading(Channels(model, 1, FIRST, grid=grid), 0, np.arange(users))


def looked(fading, bits, robust=False, periods=FIRST, **timing):
    return fading.acquire_csit(Csit(fading.statistics, robust, Quantiser(bits), **timing), periods)


def truth(fading):
    return fading.at(FIRST, np.zeros((1, 1)))[..., 0, 0].conj()


def power(vectors):
    return np.sum(np.abs(vectors) ** 2, axis=-1)


def sine_squared(one, other):
    return 1 - np.abs(np.sum(one.conj() * other, axis=-1)) ** 2 / power(one) / power(other)


def assert_mean(samples, expected):
    """Within four standard errors."""
    samples = np.ravel(samples)
    assert abs(samples.mean() - expected) < 4 * samples.std() / np.sqrt(samples.size)


def zero_forcing_rates(true, known, total):
    """(draws, users), with equal shares of the `total` power."""
    beams = np.linalg.inv(known.conj())
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    heard = np.abs(true.conj() @ beams) ** 2 * total / true.shape[1]
    own = np.einsum("dkk->dk", heard)
    return np.log2(1 + own / (1 + heard.sum(axis=2) - own))


def with_keys(air, **channel):
    return air | {"channel": air.get("channel", {}) | channel}


@pytest.mark.parametrize(("antennas", "bits"), [(4, 6), (2, 1), (2, 12), (8, 3), (16, 30)])
def test_the_mean_squared_sine_is_that_of_the_beta_function(antennas, bits):
    fading, expected = fading_of(antennas), 2**bits * beta(2**bits, antennas / (antennas - 1))
    assert_mean(sine_squared(truth(fading), looked(fading, bits).mean), expected)
    assert Quantiser(bits).distortion(antennas) == pytest.approx(expected, rel=1e-5)


def test_the_report_is_distributed_as_the_best_word_of_a_random_codebook(rayleigh):
    fading, words = fading_of(receive_antennas=2, correlation=0.7), rayleigh(2 * USERS, 64, 4)
    true, mean = truth(fading).reshape(-1, 4), looked(fading, 6).mean.reshape(-1, 4)
    best = words[np.arange(len(true)), sine_squared(true[:, None], words).argmin(axis=1)]
    np.testing.assert_allclose(power(mean), power(true))
    for measure in (
        lambda word: sine_squared(true, word),
        lambda word: np.angle(np.sum(true.conj() * word, axis=1)),
        lambda word: sine_squared(np.roll(true, 1, axis=1), word),
    ):
        assert ks_2samp(measure(mean), measure(best)).pvalue > 1e-3


@pytest.mark.parametrize("bits", [1, 8])
def test_a_robust_transmitter_knows_the_gain_of_a_beam_and_the_leakage_of_a_null(bits, rayleigh):
    fading = fading_of()
    known, true = looked(fading, bits, robust=True), truth(fading)[0, :, 0]
    mean, variance = known.mean[0, :, 0], known.variance[0]
    null = rayleigh(USERS, 4)
    null -= mean * (np.sum(mean.conj() * null, axis=1) / power(mean))[:, None]
    assert_mean(power(true) * (1 - sine_squared(true, null)) / variance, 1)
    assert_mean(power(true) * (1 - sine_squared(true, mean)) / (power(mean) + variance), 1)


def test_trial_channels_have_the_reported_norm_and_the_true_angles():
    fading = fading_of(receive_antennas=2)
    known, true = looked(fading, 6, robust=True), truth(fading)
    possible = known.possible(np.random.default_rng(0), np.zeros((1, 1)))[..., 0, 0].conj()
    np.testing.assert_allclose(possible, next(known.samples()))
    np.testing.assert_allclose(power(possible), power(true))
    angles = (sine_squared(each, known.mean).ravel() for each in (possible, true))
    assert ks_2samp(*angles).pvalue > 1e-3


def test_a_plain_transmitter_takes_the_codeword_for_the_truth():
    known = looked(fading_of(users=3), 4)
    possible = known.possible(np.random.default_rng(0), np.zeros((1, 1)))
    assert known.variance is None and not known.exact
    np.testing.assert_array_equal(possible[..., 0, 0].conj(), known.mean)


@pytest.mark.parametrize("profile", ["tdl-b", "tdl-d"])
def test_old_reports_leak_as_much_on_trial_channels_as_on_the_true_ones(profile):
    line, grid, users = DelayLine(profile, 3e-7, 30), Grid(30e3, 4, 2), 600
    fading, now = fading_of(users=users, grid=grid, line=line), np.zeros((1, 1))
    known = looked(fading, 8, robust=True, age=0.004)
    words = known.mean[:, :, 0].repeat(24, axis=0)

    def leakage(paths):
        channels = np.moveaxis(paths[0, :, 0, :, 0].conj(), 2, 0)
        return np.mean(power(channels) * sine_squared(channels, words), axis=0) / 3

    true = leakage(fading.at(FIRST, now))
    assert_mean(leakage(known.possible(np.random.default_rng(0), now)) - true, 0)
    if not line.direct_power:
        band = np.abs(line.frequency_correlation(30e3 * (np.arange(24.0) - 12))) ** 2
        kept = j0(2 * np.pi * 30 * 0.004) ** 2 * band.mean()
        assert_mean(true, 10**-0.3 * (1 - kept + kept * 256 * beta(256, 4 / 3) * 4 / 3))
        assert_mean(known.variance.mean(axis=0) - true, 0)


def test_each_period_has_a_codebook_of_its_own_and_keeps_it():
    fading = fading_of(scattered=False, fading="block", coherence_uses=100)
    both, second = (looked(fading, 6, periods=np.array(n)).mean for n in ([0, 1], [1]))
    np.testing.assert_array_equal(both[1], second[0])
    angles = sine_squared(both, np.ones(4))[..., 0]
    assert abs(np.corrcoef(angles)[0, 1]) < 4 / np.sqrt(USERS)


@pytest.mark.parametrize(("bits", "snr_db"), [(6, 10), (10, 10), (20, 20)])
def test_zero_forcing_loses_no_more_than_jindal_s_bound(bits, snr_db):
    fading, total = fading_of(), 10 ** (snr_db / 10 + 0.3)  # makes up for the users' path loss
    true = truth(fading).reshape(-1, 4, 4)
    words = looked(fading, bits).mean.reshape(-1, 4, 4)
    loss = (zero_forcing_rates(true, true, total) - zero_forcing_rates(true, words, total)).mean(1)
    error = 4 * loss.std() / np.sqrt(len(loss))
    assert error < loss.mean() < np.log2(1 + 10 ** (snr_db / 10) * 2 ** (-bits / 3)) - error


@pytest.mark.parametrize("air", ["flat", "blocks"])
def test_a_run_has_the_rate_of_zero_forcing_on_codebooks_that_are_searched(simulate, rayleigh, air):
    true, words = rayleigh(8000, 3, 3), rayleigh(8000, 3, 32, 3, seed=1)
    best = sine_squared(true[:, :, None], words).argmin(axis=2)
    chosen = np.take_along_axis(words, best[..., None, None], 2)[:, :, 0]
    each = zero_forcing_rates(true, chosen, 100)
    # On block fading each user's stream gathers its own mean rate, which is the same for all.
    expected = each.min(axis=1) if air == "flat" else each.mean(axis=1)
    schemes, draws = (
        [{"delivery": "no-cc", "beamformer": "zf-equal-power"}],
        8000 if air == "flat" else 20,
    )
    run = simulate((3, 3, 0), 20, draws, schemes, **with_keys(AIRS[air], csit_bits=5))
    rates = run.draws.symmetric_rate
    error = np.hypot(rates.sem(), expected.std() / np.sqrt(len(expected)))
    assert abs(rates.mean() - expected.mean()) < 4 * error


def test_the_fast_path_and_the_general_loop_get_the_same_reports(simulate):
    schemes = [{"beamformer": "zf"}, {"beamformer": "zf", "robust": True}]
    keys = {"draws": 3, "schemes": schemes, "channel": {"csit_bits": 8}}
    flat, ofdm = (
        simulate((4, 2, 1), **keys, **n).draws for n in ({}, {"ofdm": {"resource_blocks": 1}})
    )
    for column in ("symmetric_rate", "expected_rate"):
        np.testing.assert_allclose(ofdm[column], flat[column] * 14 / 15, rtol=1e-4)


@pytest.mark.parametrize("air", ["flat", "intervals", "pilots in a cell"])
def test_with_very_many_bits_the_rates_are_those_of_exact_knowledge(simulate, air):
    keys = {"draws": 2, "schemes": [{"beamformer": "zf"}, {"delivery": "no-cc"}]}
    exact = simulate((3, 2, 1), **keys, **AIRS[air]).draws
    fine = simulate((3, 2, 1), **keys, **with_keys(AIRS[air], csit_bits=200)).draws
    # The phases of the beams differ, and with them the effect of the pilots' noise in each trial.
    tolerance = 4 * 0.01 if "pilots" in air else 1e-4
    np.testing.assert_allclose(fine.symmetric_rate, exact.symmetric_rate, rtol=tolerance)


def test_a_robust_transmitter_foresees_its_rate_and_a_plain_one_overrates_it(simulate):
    schemes = [{"beamformer": "zf", "label": str(n), "robust": n} for n in (True, False)]
    draws = simulate((3, 2, 1), 25, 1000, schemes, channel={"csit_bits": 4}).draws
    robust, plain = (draws[draws.scheme.astype(str) == name] for name in ("True", "False"))
    assert_mean((robust.expected_rate - robust.symmetric_rate).to_numpy(), 0)
    assert plain.expected_rate.mean() > 1.5 * plain.symmetric_rate.mean()


@pytest.mark.parametrize("air", AIRS)
def test_files_arrive_with_reports_and_announcements(simulate, air):
    schemes = [{"beamformer": "zf", "robust": True}]
    schemes += [{"delivery": "scheduled", "robust": True}] * (air != "intervals")
    link = {"link": ADAPTIVE, "library": {"file_bytes": 1500}, "feedback": {}, "control": {}}
    run = simulate((3, 2, 1), schemes=schemes, **link, **with_keys(AIRS[air], csit_bits=5))
    assert (run.summary.files_intact == 1).all()


@pytest.mark.parametrize(
    ("air", "reports"), [("flat", 4), ("intervals", 4 * 3), ("echoes", 4 * 2 * 2), ("blocks", None)]
)
def test_the_reports_count_as_feedback(simulate, air, reports):
    keys = {"link": ADAPTIVE, "library": {"file_bytes": 1500}, "schemes": [{"beamformer": "zf"}]}
    keys["feedback"] = {"sinr_reports": False}
    # Both codebooks are so fine that the two runs send the same packets.
    coarse, fine = (
        simulate((4, 2, 1), **keys, **with_keys(AIRS[air], csit_bits=n)).summary for n in (200, 201)
    )
    counted = fine.feedback_bits[0] - coarse.feedback_bits[0]
    if reports:
        assert counted == reports
    else:  # a block serves three users, and the fourth too if one of the four intervals ends in it
        blocks = 8 * 1500 / fine.throughput[0] / 600
        assert 3 * blocks <= counted <= 3 * (blocks + 2) + 3
