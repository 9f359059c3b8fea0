import numpy as np
import pytest
from scipy.special import j0

from phy.air import Clock
from phy.channel import (
    ChannelModel,
    Channels,
    Csit,
    DelayLine,
    Fading,
    GaussianError,
    Grid,
    Sounding,
)
from phy.receiver import Framing, Pilots

GRID, USERS, ANTENNAS = Grid(30e3, resource_blocks=1, precoding_blocks=1), 150, 16
DOPPLER, AGE, LIFETIME = 32.0, 0.001, 0.002
PERIOD = np.array([2])
TOLERANCE = 4 / np.sqrt(USERS * ANTENNAS)  # a squared error is exponential: its spread is its mean


def fading_of(profile):
    line = profile and DelayLine(profile, 0, DOPPLER)
    model = ChannelModel(ANTENNAS, 1, (3.0,) * USERS, line=line)
    return Fading(Channels(model, 1, np.zeros(1, int), grid=line and GRID), 0, np.arange(USERS))


def closed_form(history, noise):
    """The mean over a period of E|h(t) - prediction|², at unit power."""
    past = -LIFETIME * np.arange(history)
    times = AGE + LIFETIME * np.linspace(0, 1, 2001)
    covariance = j0(2 * np.pi * DOPPLER * (past[:, None] - past)) + noise * np.eye(history)
    r = j0(2 * np.pi * DOPPLER * (times[:, None] - past)).mean(axis=0)
    return 1 - r @ np.linalg.inv(covariance) @ r


@pytest.mark.parametrize("profile", ["tdl-a", "tdl-d"])
@pytest.mark.parametrize("sounded", [False, True])
@pytest.mark.parametrize("history", [2, 4, 8])
def test_the_predictor_s_error_is_the_closed_form(history, sounded, profile):
    fading, gain = fading_of(profile), 10**-0.3
    source = Sounding(0.01 * gain) if sounded else GaussianError(0.01)
    csit = Csit(fading.statistics, True, source, AGE, LIFETIME, history)
    known = fading.acquire_csit(csit, PERIOD)
    offsets = LIFETIME * (np.arange(32)[None] + 0.5) / 32
    true = fading.at(PERIOD, PERIOD * LIFETIME + offsets)
    missed = np.mean(np.abs(true.conj() - known.estimate[..., None, :]) ** 2)
    assert known.variance == pytest.approx(missed, rel=TOLERANCE)
    if profile == "tdl-a":
        assert known.variance == pytest.approx(gain * closed_form(history, 0.01), rel=1e-3)
    # A channel that might be true is as far from the prediction, independently of the true one.
    sample = known.possible(np.random.default_rng(0), offsets)
    apart = np.mean(np.abs(sample.conj() - known.estimate[..., None, :]) ** 2)
    assert apart == pytest.approx(missed, rel=TOLERANCE * 2**0.5)


def test_soundings_of_a_still_channel_are_averaged():
    fading, gain = fading_of(None), 10**-0.3
    csit = Csit(fading.statistics, True, Sounding(0.4), history=4)
    known = fading.acquire_csit(csit, np.zeros(1, int))
    true = fading.at(PERIOD, np.zeros((1, 1)))[..., 0, :].conj()
    expected = gain * 0.1 / (gain + 0.1)
    assert known.variance == pytest.approx(expected)
    assert np.mean(np.abs(known.estimate - true) ** 2) == pytest.approx(expected, rel=TOLERANCE)


def test_past_soundings_are_paid_for_once():
    framing = Framing(Pilots(1000, sounding_loss_db=0.0), None, 2, 1, 2, period=1000)
    clock = Clock(1000, history=3)
    clock.reserve(framing, np.array([0, 1]), 10)
    assert (clock.owed, clock.now) == (2 * 2, 2 + 12)
    clock.wait()
    clock.reserve(framing, np.array([1, 2]), 10)
    assert clock.owed == 2 * 2 + 2
