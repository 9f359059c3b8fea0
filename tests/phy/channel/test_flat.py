import numpy as np
import pytest
from scipy import stats

from phy._seeds import Purpose
from phy.channel import Channels, Csit, GaussianError
from phy.scenario._load import load_scenario

COUNT = 4000
DEVIATION = COUNT**-0.5  # of a mean of products of unit-power Gaussians


def channels_of(tables, *draws):
    return Channels(load_scenario(tables).series[0].curve.channel, 1, np.array(draws))


def seen(channels, numbers, users, error):
    """The true channels, and a plain transmitter's estimate."""
    true, noise = channels.flat(numbers, users), channels.still(Purpose.ESTIMATE, numbers, users)
    csit = Csit(channels.statistics(users), source=GaussianError(error))
    return true, csit.observe(true[..., None], noise).mean


@pytest.fixture
def sample(tables):
    """(COUNT, 3, 4) true and estimated channels, over draws or over the intervals of one."""

    def sample(over="draws", error=0, **channel):
        draws, intervals = (1, COUNT) if over == "intervals" else (COUNT, 1)
        model = channels_of(tables((3, 4, 1), channel=channel), *range(draws))
        both = seen(model, np.arange(intervals), np.tile([0, 1, 2], (intervals, 1)), error)
        return np.array(both)[:, :, :, 0]

    return sample


def assert_covariance(channels, expected):
    flat = channels.reshape(COUNT, -1)
    np.testing.assert_allclose(flat.T @ flat.conj() / COUNT, expected, atol=4 * DEVIATION)
    np.testing.assert_allclose(flat.T @ flat / COUNT, 0, atol=4 * 2**0.5 * DEVIATION)


@pytest.mark.parametrize(("over", "fading"), [("draws", "draw"), ("intervals", "interval")])
def test_rayleigh_gains_are_independent_unit_gaussians(sample, over, fading):
    channels, _ = sample(over, fading=fading)
    assert_covariance(channels, np.eye(12))
    assert stats.kstest(abs(channels.ravel()) ** 2, "expon").pvalue > 1e-4
    assert abs(np.mean(channels[1:] * channels[:-1].conj())) < 4 * DEVIATION / 12**0.5


def test_by_default_a_channel_lasts_the_whole_draw(sample):
    channels, estimates = sample("intervals", 0.1)
    assert (channels == channels[0]).all() and (estimates == estimates[0]).all()


def test_an_interval_has_the_same_channel_whichever_others_are_computed(tables):
    draw = channels_of(tables(channel={"fading": "interval"}), 3)
    users = np.tile([0, 2], (50, 1))
    every = seen(draw, np.arange(50), users, 0.1)
    some = seen(draw, np.array([7, 31]), users[:2], 0.1)
    np.testing.assert_array_equal(np.array(every)[:, [7, 31]], some)


def test_transmit_correlation_is_exponential(sample):
    expected = [[0.8 ** abs(i - j) for j in range(4)] for i in range(4)]
    assert_covariance(sample(correlation=0.8)[0], np.kron(np.eye(3), expected))


def test_rician_fading_scatters_round_the_steering_vector(sample):
    channels, _ = sample(model="rician", rician_factor=3, angles_deg=[0, 30, -90])
    steering = np.array([[1, 1, 1, 1], [1, 1j, -1, -1j], [1, -1, 1, -1]])
    assert_covariance((channels - 0.75**0.5 * steering) / 0.25**0.5, np.eye(12))


def test_rician_fading_at_random_angles_has_the_rice_envelope(sample):
    envelope = abs(sample(model="rician", rician_factor=4)[0][:, :, 2].ravel())
    assert stats.kstest(envelope, stats.rice(8**0.5, scale=0.1**0.5).cdf).pvalue > 1e-4


def test_path_loss_scales_each_user_and_the_error_of_its_estimate(sample):
    channels, estimates = sample(error=0.04, path_loss_db=[0, 20, -20])
    gain = np.array([1, 0.1, 10])[:, None]
    both = np.concatenate([channels / gain, (estimates - channels) / gain / 0.2], axis=1)
    assert_covariance(both, np.eye(24))


def test_zero_error_gives_the_perfect_knowledge_result_exactly(simulate, csv_bytes):
    perfect = simulate(draws=3, link={})
    zero = simulate(draws=3, link={}, channel={"csit_error": 0})
    assert csv_bytes(zero.folder) == csv_bytes(perfect.folder)
    assert perfect.draws.expected_rate.equals(perfect.draws.symmetric_rate)


def test_the_design_sees_the_estimate_and_the_air_the_true_channel(simulate, tables):
    # One user and matched filtering: the gain is |hᴴĥ|² / ‖ĥ‖², where ‖ĥ‖² was expected.
    keys = {"channel": {"csit_error": 0.5}, "snr_db": 0, "schemes": [{"beamformer": "zf"}]}
    draw = channels_of(tables((1, 4, 0), **keys), 0)
    true, estimate = (h.ravel() for h in seen(draw, np.arange(1), np.array([[0]]), 0.5))
    row, hoped = simulate((1, 4, 0), **keys).draws.iloc[0], np.vdot(estimate, estimate).real
    assert row.expected_rate == pytest.approx(np.log2(1 + hoped))
    assert row.symmetric_rate == pytest.approx(
        np.log2(1 + abs(np.vdot(true, estimate)) ** 2 / hoped)
    )


def test_angles_that_are_not_given_are_uniform_and_new_in_each_draw(sample):
    channels, _ = sample(model="rician", rician_factor=1e10)
    angles = np.arcsin(np.angle(channels[:, 0, 1]) / np.pi)
    assert stats.kstest(angles, stats.uniform(-np.pi / 2, np.pi).cdf).pvalue > 1e-4
