"""Rates on channels that change, and with knowledge that does."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from phy.air import _monte_carlo, weakest
from phy.loop import _downlink

BLOCK = {"fading": "block", "coherence_uses": 1200}
MOVING = {"model": "tdl-c", "delay_spread_ns": 30, "speed_kmh": 60}
ZF = [{"beamformer": "zf"}]


def ergodic(snr, antennas=1):
    """E log₂(1 + ρx), with x ~ Gamma(antennas)."""
    return integrate.quad(lambda x: np.log2(1 + snr * x) * stats.gamma.pdf(x, antennas), 0, 60)[0]


def assert_mean(samples, expected, precision=0.01):
    assert samples.mean() == pytest.approx(expected, abs=3.5 * samples.sem())
    assert samples.sem() < precision * expected


@pytest.mark.parametrize(("snr_db", "sum_rate"), [(0, 1.23), (10, 6.66), (20, 18.71)])
def test_multicast_on_block_fading_has_the_rate_of_each_block_s_weakest_user(
    simulate, snr_db, sum_rate
):
    ratio = 5 / 10 ** (snr_db / 10)
    closed_form = 5 * np.exp(ratio) * special.exp1(ratio) / np.log(2)
    assert closed_form == pytest.approx(sum_rate, abs=0.005)
    draws = simulate((5, 1, 4), snr_db, 40, ZF, channel=BLOCK).draws
    assert_mean(draws.symmetric_rate, closed_form)  # each of five users lacks a fifth of its file


def test_each_stream_has_its_own_rate_in_each_block(simulate):
    schemes = [{"delivery": "no-cc", "beamformer": "zf-equal-power"}]
    draws = simulate((3, 4, 0), 10, 40, schemes, channel=BLOCK).draws
    assert_mean(draws.symmetric_rate, ergodic(10 / 3, antennas=2))


def test_a_line_of_sight_lasts_through_the_blocks(simulate):
    channel = BLOCK | {"model": "rician", "rician_factor": 4, "path_loss_db": 3}
    gain = stats.ncx2(2, 8, scale=10**-0.3 / 10)
    expected = gain.expect(lambda x: np.log2(1 + 10 * x))
    assert_mean(simulate((1, 1, 0), 10, 30, ZF, channel=channel).draws.symmetric_rate, expected)


@pytest.mark.parametrize(("antennas", "speed", "slots"), [(1, 3, 1), (4, 60, 1), (2, 30, 40)])
def test_a_moving_user_combines_its_antennas_at_any_speed(simulate, antennas, speed, slots):
    keys = {"network": {"receive_antennas": antennas}, "channel": MOVING | {"speed_kmh": speed}}
    ofdm = {"resource_blocks": 1, "precoding_slots": slots}
    draws = simulate((1, 1, 0), 0, 30, ZF, ofdm=ofdm, **keys).draws
    assert_mean(draws.symmetric_rate, 14 / 15 * ergodic(1, antennas))


@pytest.mark.parametrize("slots", [1, 40])
def test_a_long_code_gives_each_member_of_a_group_its_own_mean(simulate, slots):
    ofdm = {"resource_blocks": 1, "precoding_slots": slots}
    draws = simulate((6, 1, 3), 10, 20, ZF, channel=MOVING, ofdm=ofdm).draws
    assert_mean(draws.symmetric_rate, 4 / 3 * 14 / 15 * ergodic(10))


@pytest.mark.parametrize("gaps", [np.zeros(20), np.arange(20.0)], ids=["tied", "apart"])
def test_the_weakest_mean_has_no_bias_where_the_smallest_sample_mean_has(gaps):
    samples = gaps + np.random.default_rng(0).normal(size=(2000, 64, 20))
    estimates = weakest(samples)
    assert abs(estimates.mean()) < 3.5 * estimates.std() / np.sqrt(2000)
    assert gaps.any() or samples.mean(axis=1).min(axis=1).mean() < -0.2


@pytest.mark.parametrize(
    ("draws", "keys"),
    [
        (100, {"channel": BLOCK | {"csit_error": 0.1, "path_loss_db": [0, 0.3, 0.6]}}),
        (40, {"pilots": {"sounding_loss_db": 10, "length": 4}}),
        (20, {"pilots": {}}),
        (30, {"channel": MOVING | {"csit_delay_ms": 1}, "ofdm": {"resource_blocks": 1}}),
    ],
    ids=["blocks", "sounding", "pilots", "moving"],
)
def test_ten_times_the_samples_move_no_rate_by_a_hundredth(simulate, monkeypatch, draws, keys):
    def rates(count):
        return simulate((3, 2, 1), 10, count, ZF, **keys).draws.symmetric_rate

    usual, alike = rates(draws), "channel" in keys  # all draws of a changing channel are alike
    for name in ("_ERROR", "_PILOT_ERROR", "_RIVAL_ERROR"):
        monkeypatch.setattr(_monte_carlo, name, getattr(_monte_carlo, name) / np.sqrt(10))
    for module, name in [(_downlink, "_MOST_DESIGNS")] + [
        (_monte_carlo, name) for name in ("_FIRST_DESIGNS", "_FIRST_CELLS", "_MOST_FRAMES")
    ]:
        monkeypatch.setattr(module, name, 16 * getattr(module, name))
    more = rates(draws // 10 if alike else draws)
    shifts = (usual - more.mean()) / more.mean() if alike else (usual - more) / more.mean()
    assert abs(shifts.mean()) < 0.01 and shifts.sem() < 0.01


def test_one_sounding_foretells_as_much_as_an_estimate_with_its_error(simulate):
    pilots, keys = {"block_uses": 10**5, "length": 40}, {"schemes": [ZF[0] | {"robust": True}]}
    sounded = simulate((1, 1, 0), 10, 150, pilots=pilots | {"sounding_loss_db": 10}, **keys).draws
    # The correlation of E[log(1 + 10|h|²) | h + e] with log(1 + 10|h|²), for errors of variance 1.
    rng = np.random.default_rng(0)
    mean, error = rng.normal(size=(2, 4000, 50, 2)).view(complex)[..., 0] / 2
    rates = np.log2(1 + 10 * np.abs(mean[:, :1] + error) ** 2)
    expected = np.corrcoef(rates[:, 0], rates[:, 1:].mean(axis=1))[0, 1]
    measured = sounded.expected_rate.corr(sounded.symmetric_rate)
    assert np.arctanh(measured) == pytest.approx(np.arctanh(expected), abs=3.5 / np.sqrt(147))


def test_a_sounded_beam_is_matched_to_the_middle_of_its_subband(simulate, rayleigh):
    echoes = rayleigh(3, 1, 4, 3) * np.exp(-0.1j * np.arange(24)[:, None, None] * np.arange(-1, 2))
    channels = echoes.sum(axis=3)[:, :, None] / np.sqrt(3)
    keys = {"channel": {"axes": ["draws", "subcarriers", "users", "antennas"]}}
    keys |= {"ofdm": {"resource_blocks": 2, "precoding_slots": 3}}
    pilots = {"sounding_loss_db": -60, "estimator": "lmmse", "per_slot": 4}
    draws = simulate((1, 4, 0), 30, channels=channels, pilots=pilots, **keys).draws
    beams = channels[:, 12:13] / np.linalg.norm(channels[:, 12:13], axis=3, keepdims=True)
    rates = np.log2(1 + 1000 * np.abs((channels.conj() * beams).sum(axis=3)) ** 2).mean(axis=(1, 2))
    # Three slots have 30 symbols of data, and the sounding takes a symbol more.
    np.testing.assert_allclose(draws.symmetric_rate, rates * 30 / 43 * 14 / 15, rtol=0.01)


@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_a_delay_that_all_echoes_of_a_file_share_changes_nothing(simulate, rayleigh, estimator):
    turns = -2j * np.pi * 30e3 * np.arange(48)[:, None]
    aligned = rayleigh(3, 1, 4) @ np.exp(turns * np.array([0, 1e-7, 3e-7, 6e-7])).T / 2
    keys = {"channel": {"axes": ["draws", "users", "subcarriers"]}, "ofdm": {"resource_blocks": 4}}
    keys["channel"]["axes"].insert(1, "antennas")
    told, *rates = (
        simulate(
            (1, 1, 0), 30, channels=(aligned * np.exp(turns[:, 0] * delay))[:, None], **keys, **more
        ).draws.symmetric_rate
        for delay, more in [(0, {})]
        + [(delay, {"pilots": {"estimator": estimator}}) for delay in (0, 3.3e-6, -7e-7)]
    )
    np.testing.assert_allclose(rates[1:], [rates[0]] * 2, rtol=1e-4)
    assert (rates[0] > 0.85 * told * 12 / 14).all()


def test_near_and_far_users_each_have_their_own_long_run(simulate):
    schemes = [{"delivery": "no-cc", "beamformer": "zf"}]
    draws = simulate((2, 1, 0), 20, 20, schemes, channel=BLOCK | {"path_loss_db": [0, 15]}).draws
    assert_mean(draws.symmetric_rate, 1 / (1 / ergodic(100) + 1 / ergodic(10**0.5)))


def test_a_plain_transmitter_expects_the_rate_of_exact_knowledge_in_each_block(simulate):
    schemes = [{"delivery": "no-cc", "beamformer": "zf-equal-power"}]
    draws = simulate((2, 2, 0), 25, 20, schemes, channel=BLOCK | {"csit_error": 0.1}).draws
    assert_mean(draws.expected_rate, ergodic(10**2.5 / 2))
    assert draws.symmetric_rate.mean() < 0.6 * draws.expected_rate.mean()
