"""Designs and link adaptation that allow for the error of the transmitter's estimate."""

from dataclasses import replace

import numpy as np
import pytest

import phy
from phy.channel import ChannelEstimate, ChannelModel, Csit, GaussianError, Statistics
from phy.link import LinkSettings
from phy.link._hedging import planning_sinr_db
from phy.link._ladder import ladder
from phy.receiver import quality_of
from phy.schemes._climb import climbed

BOTH = [{"robust": True}, {}]


def observed(true, noise, gains, error, calibrated):
    model = ChannelModel(true.shape[3], true.shape[2], (0.0,) * true.shape[1])
    csit = Csit(Statistics(model, None, gains, calibrated=calibrated), True, GaussianError(error))
    return csit.observe(true[..., None], noise[..., None])


def paired_gain(draws, column="symmetric_rate"):
    """Of the first scheme over each other one, in standard errors."""
    table = draws.pivot(index="draw", columns="scheme", values=column)
    gains = table.rsub(table[draws.scheme[0]], axis=0).drop(columns=draws.scheme[0])
    return gains.mean() / gains.sem()


@pytest.mark.parametrize(("gain", "unit_gain"), [(1, True), (1, False), (0.2, False), (9, False)])
def test_the_error_has_the_stated_variance_and_is_independent_of_the_mean(
    rayleigh, gain, unit_gain
):
    loss = np.tile([1, 0.1, 0.01, 1, 1], (4000, 1))
    true = np.sqrt(gain * loss)[..., None, None] * rayleigh(4000, 5, 2, 4, seed=1)
    known = observed(true, rayleigh(4000, 5, 2, 4, seed=2), loss, 0.1, unit_gain)
    missed, exact = true - known.mean, loss[0] * gain * 0.1 / (gain + 0.1)
    # Four deviations of 32,000 entries are 2.2%, and an unknown gain costs up to 1.3% more.
    np.testing.assert_allclose(np.mean(abs(missed) ** 2, axis=(0, 2, 3)), exact, rtol=0.035)
    np.testing.assert_allclose(known.variance.mean(axis=0), exact, rtol=0.01)
    assert abs(np.vdot(known.mean, missed)) < 0.03 * np.linalg.norm(known.mean) * np.linalg.norm(
        missed
    )
    spread = np.mean([abs(each - known.mean) ** 2 for each in known.samples()], axis=(0, 3, 4))
    np.testing.assert_allclose(spread, known.variance)


@pytest.mark.parametrize(("error", "snr_db"), [(0.1, 25), (0.01, 40)])
def test_the_design_beats_that_for_the_power_p_over_one_plus_p_times_the_variance(
    load, root, rayleigh, error, snr_db
):
    true = np.load(root / "tests/reference/k5_channels.npy")[:, :, None]
    estimate, power = true + np.sqrt(error) * rayleigh(*true.shape, seed=1), 10 ** (snr_db / 10)
    known = observed(true, rayleigh(*true.shape, seed=1), np.ones((1, 5)), error, False)
    (plan,) = load("scheme.robust=true").series[0].curve.plans
    fixed = plan.schedule.pattern, plan.matrix
    ours = plan.design(*fixed, known, power)
    simple = plan.design(*fixed, ChannelEstimate(estimate / np.sqrt(1 + power * error)), power)
    gain = 1 / quality_of(ours, true).airtime() - 1 / quality_of(simple, true).airtime()
    assert gain.mean() > 2 * gain.std() / np.sqrt(len(gain))


@pytest.mark.parametrize(
    ("delivery", "draws"),
    [("linear", 20), ("no-cc", 6), ("cyclic", 20), ("sic", 10)],
    ids=str,
)
def test_the_rate_no_longer_falls_as_the_power_rises(simulate, delivery, draws):
    scheme = {"delivery": delivery}
    keys = {"channel": {"csit_error": 0.1}, "draws": draws, "snr_db": [10, 20, 50]}
    summary = simulate((4, 3, 1), schemes=[scheme | each for each in BOTH], **keys).summary
    robust, plain = summary.symmetric_rate.to_numpy().reshape(2, 3)
    assert robust[0] < robust[1] < robust[2] and robust[2] > 1.1 * plain[2]


@pytest.mark.parametrize(
    ("scheme", "antennas"),
    [({}, 1), ({"beamformer": "zf"}, 1), ({"delivery": "no-cc", "beamformer": "zf"}, 1), ({}, 2)],
    ids=str,
)
def test_the_expected_rate_is_the_mean_of_the_achieved_one(simulate, scheme, antennas):
    channel = {"csit_error": 0.05, "path_loss_db": [0, 5, 10, 15]}
    keys = {"schemes": [scheme | BOTH[0]], "network": {"receive_antennas": antennas}}
    count = 1500 if scheme else 150 // antennas  # closed forms are quick, and their rates vary more
    draws = simulate((4, 3, 1), snr_db=30, draws=count, channel=channel, **keys).draws
    surprise = draws.symmetric_rate - draws.expected_rate
    assert abs(surprise.mean()) < 4 * surprise.sem() < 0.1 * draws.symmetric_rate.mean()


def test_a_robust_transmitter_picks_fewer_streams_where_the_error_is_large(simulate):
    schemes = [each | {"multiplexing": "best"} for each in BOTH]
    results = simulate(snr_db=40, draws=6, channel={"csit_error": 0.1}, schemes=schemes)
    assert results.summary.multiplexing[0] == 1 and results.summary.multiplexing[1] > 2.5
    assert (paired_gain(results.draws) > 4).all()


def test_a_registered_scheme_sees_each_channel_over_the_root_of_its_own_noise(load, rayleigh):
    seen = []

    def precoder(channel, power, groups):
        seen.append(channel)
        return np.sqrt(power / 4) * np.ones((1, 2, 2))

    phy.register_scheme("own", precoder)
    network = {"users": 2, "antennas": 2, "caching_gain": 0}
    (plan,) = load("scheme.delivery='own'", network=network).series[0].curve.plans
    mean = rayleigh(1, 2, 1, 2)
    plan.design(plan.schedule.pattern, None, ChannelEstimate(mean, np.array([[0.1, 0.0]])), 100.0)
    # Half of the power is for the other user, so the first hears a leakage of 5.
    leakage = np.array([abs(mean[0, :, 0, 0] / each[:, 0]) ** 2 - 1 for each in seen[-3:]])
    np.testing.assert_allclose(leakage[:, 1], 0, atol=1e-12)
    assert leakage[0, 0] < 5 < leakage[2, 0]


def test_without_an_error_robust_changes_nothing(simulate):
    link = {"modulation": "adaptive", "code": "nr-ldpc"}
    summary = simulate(schemes=BOTH, link=link, library={"file_bytes": 1000}).summary
    assert summary.scheme.tolist() == ["sparse-optimized-robust", "sparse-optimized"]
    assert summary[["symmetric_rate", "expected_rate", "throughput"]].nunique().max() == 1


@pytest.mark.parametrize(("bad", "near_db"), [(2, 20), (30, 5)])
def test_the_code_is_for_the_good_channel_unless_the_bad_one_is_likely(bad, near_db):
    likely = np.where(np.arange(32) < bad, 5.0, 20.0).reshape(32, 1, 1, 1)
    planned_db = planning_sinr_db(
        LinkSettings(None, None, 8448), 8424, likely, np.zeros((1, 1), int)
    ).item()
    assert abs(planned_db - near_db) < 0.5
    assert abs(ladder(8424, 4).thresholds_db - planned_db).min() < 1e-6


@pytest.mark.parametrize(
    ("scheme", "transmissions"), [({}, 1), ({}, 4), ({"delivery": "successive"}, 4)], ids=str
)
def test_no_back_off_tuned_by_hand_has_more_throughput(simulate, scheme, transmissions):
    link = {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": transmissions}
    schemes = [scheme | each for each in [BOTH[0], *({"backoff_db": n} for n in (0, 2, 4, 6))]]
    keys = {"channel": {"csit_error": 0.01}, "library": {"file_bytes": 378}, "link": link}
    draws = simulate((3, 2, 1), snr_db=22, draws=50, schemes=schemes, **keys).draws
    gains = paired_gain(draws, "throughput")
    assert gains.min() > -2 and gains.max() > 4


def test_the_gain_of_a_file_is_inferred_and_not_taken_for_one(simulate, rayleigh):
    schemes, channel = [{"robust": True, "beamformer": "zf"}], {"csit_error": 1}
    draws = simulate(
        (1, 32, 0), 0, channels=3 * rayleigh(150, 1, 32), channel=channel, schemes=schemes
    ).draws
    surprise = draws.symmetric_rate - draws.expected_rate
    assert abs(surprise.mean()) < 3.5 * surprise.sem() < 0.05


def test_the_climb_reaches_the_matched_beam_of_one_user(load, rayleigh):
    (plan,) = load(network={"users": 1, "antennas": 4, "caching_gain": 0}).series[0].curve.plans
    mean = rayleigh(1, 1, 1, 4)
    known = ChannelEstimate(mean, np.full((1, 1), 0.01))
    best = plan.design(plan.schedule.pattern, plan.matrix, ChannelEstimate(mean), 1.0)
    off = best.precoder + 0.3j * rayleigh(1, 1, 4, 1, seed=1)
    start = replace(best, precoder=1j * off / np.linalg.norm(off))
    sinrs = [quality_of(each, mean).sinr().item() for each in (start, climbed(start, known, False))]
    assert (
        sinrs[0] < 0.9 * np.linalg.norm(mean) ** 2 and sinrs[1] > 0.97 * np.linalg.norm(mean) ** 2
    )
