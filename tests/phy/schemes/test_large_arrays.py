"""Matched and regularised beams, against their definitions."""

import numpy as np
import pytest

import phy


def sinrs(channel, hears, name, power):
    """`hears[k, s]`: whether user k gets stream s, and cannot subtract it."""
    streams, beams = len(channel), channel.T.copy()
    for s in range(streams if name == "rzf" else 0):
        heard = channel[hears[:, s]].T
        covariance = heard @ heard.conj().T + streams / power * np.eye(len(heard))
        beams[:, s] = np.linalg.inv(covariance) @ channel[s]
    received = abs(channel.conj() @ (beams / np.linalg.norm(beams, axis=0))) ** 2 * power / streams
    return received.diagonal() / (1 + (received * hears).sum(axis=1) - received.diagonal())


@pytest.mark.parametrize("name", ["mf", "rzf"])
@pytest.mark.parametrize("alpha", [2, 6])
@pytest.mark.parametrize(("delivery", "groups"), [("no-cc", 1), ("grouped", 3)])
def test_the_rates_are_those_of_the_definitions(simulate, rayleigh, name, alpha, delivery, groups):
    users, channels = alpha * groups, rayleigh(3, alpha * groups, 4)
    scheme = {"delivery": delivery, "beamformer": name, "multiplexing": alpha}
    draws = simulate((users, 4, users - alpha), [0, 20], schemes=[scheme], channels=channels).draws
    hears = np.arange(users)[:, None] // alpha == np.arange(users) // alpha
    weakest = [sinrs(each, hears, name, power).min() for power in (1, 100) for each in channels]
    assert draws.symmetric_rate.to_numpy() == pytest.approx(groups * np.log2(1 + np.array(weakest)))


@pytest.mark.parametrize("name", ["mf", "rzf"])
def test_more_streams_than_antennas_arrive_on_the_coded_link(simulate, name):
    link = {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": 4}
    scheme = {"delivery": "cyclic", "beamformer": name}
    keys = {"network": {"multiplexing": 3}, "library": {"file_bytes": 2000}, "link": link}
    row = simulate((4, 2, 1), 10, 2, [scheme], **keys).summary.iloc[0]
    assert row.files_intact == 1 and 0.6 < row.throughput / row.symmetric_rate < 1


def test_regularised_beams_stay_finite_on_equal_channels_at_any_snr(simulate):
    scheme = {"delivery": "no-cc", "beamformer": "rzf"}
    summary = simulate((2, 2, 0), 200, schemes=[scheme], channel={"model": "awgn"}).summary
    assert summary.symmetric_rate[0] == pytest.approx(1, rel=1e-3)  # the other stream is as loud


def test_a_program_may_still_register_a_beamformer_under_those_names(simulate):
    phy.register_beamformer("rzf", lambda channel, power, streams: channel.T @ streams.wanted)
    assert simulate(schemes=[{"beamformer": "rzf"}]).summary.symmetric_rate[0] > 0
