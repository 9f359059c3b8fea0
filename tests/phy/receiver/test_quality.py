import numpy as np
import pytest

from cc import Placement
from phy.receiver import Transmission, effective_gains, form_filters, quality_of
from scheduler import Subsets, Terms


def multicast(users, gain, alpha):
    return Subsets(Placement.coded(users, gain, alpha), alpha).pattern


def signal_level(users, gain, alpha):
    return Terms(Subsets(Placement.coded(users, gain, alpha), alpha)).pattern


def linear_sinr(matrix, beams, channel, gain):
    pattern = multicast(len(channel), gain, len(channel) - gain)
    precoder = np.einsum("ds,sa->das", matrix, beams)[None]
    return pattern, quality_of(Transmission(precoder, pattern, "zf"), channel[None]).sinr()[0]


def test_example_1_of_the_paper(rayleigh):
    matrix, beams, channel = rayleigh(2, 3, seed=1), rayleigh(3, 2, seed=2), rayleigh(3, 2, seed=3)
    (a12, a13, a23), (h12, _, h23) = matrix.T, channel[0].conj() @ beams.T
    signal = abs((a12[0] * a13[1] - a12[1] * a13[0]) * h12) ** 2
    interference = abs((a13[0] * a23[1] - a13[1] * a23[0]) * h23) ** 2
    expected = signal / (interference + abs(a13[0]) ** 2 + abs(a13[1]) ** 2)
    assert linear_sinr(matrix, beams, channel, 1)[1][0, 0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("gain", "antennas", "shape"), [(1, 4, (4, 10)), (2, 3, (6, 10))])
def test_the_sinr_is_the_papers_ratio_of_determinants(rayleigh, gain, antennas, shape):
    matrix, beams = rayleigh(*shape, seed=1), rayleigh(10, antennas, seed=2)
    channel = rayleigh(5, antennas, seed=3)
    pattern, sinr = linear_sinr(matrix, beams, channel, gain)
    for k, n in np.ndindex(sinr.shape):
        own, heard = pattern.member[k], abs(channel[k].conj() @ beams.T) ** 2
        rest = np.delete(matrix[:, own], n, axis=1)
        volumes = np.array([abs(np.linalg.det(np.c_[rest, column])) ** 2 for column in matrix.T])
        noise = sum(abs(np.linalg.det(np.delete(rest, j, axis=0))) ** 2 for j in range(len(rest)))
        expected = (volumes * heard)[own][n] / ((volumes * heard)[~own].sum() + noise)
        assert sinr[k, n] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("build", [multicast, signal_level])
def test_lmmse_reaches_the_textbook_sinr_and_is_unbiased(rayleigh, build):
    pattern, channel = build(4, 1, 3), rayleigh(4, 3)
    precoder = rayleigh(1, 3, 3, len(pattern.members), seed=1)
    transmission = Transmission(precoder, pattern, "lmmse")
    reception = quality_of(transmission, channel[None])
    taps = form_filters(transmission, effective_gains(transmission, channel[None])).taps
    for k, n in np.ndindex(pattern.wanted.shape):
        gains, stream = channel[k].conj() @ precoder[0], pattern.wanted[k, n]
        others = np.delete(gains, [stream, *np.flatnonzero(pattern.rebuilds[k])], axis=1)
        whitened = np.linalg.solve(others @ others.conj().T + np.eye(3), gains[:, stream])
        assert reception.sinr()[0, k, n] == pytest.approx(np.vdot(gains[:, stream], whitened).real)
        assert taps[0, k, n] @ gains[:, stream] == pytest.approx(1)


def test_the_sic_rate_is_the_tightest_of_all_subset_constraints(rayleigh):
    pattern = multicast(5, 1, 4)
    channels = rayleigh(20, 5, 4)
    precoders = rayleigh(20, 1, 4, 10, seed=1)
    subsets = np.arange(1, 16)[:, None] >> np.arange(4) & 1
    airtimes = quality_of(
        Transmission(precoders, pattern, "successive", joint=True), channels
    ).airtime()
    for channel, precoder, airtime in zip(channels, precoders, airtimes, strict=True):
        bounds = [
            np.log2(1 + subsets @ heard[own] / (1 + heard[~own].sum())) / subsets.sum(axis=1)
            for heard, own in zip(
                abs(channel.conj() @ precoder[0]) ** 2, pattern.member, strict=True
            )
        ]
        assert 1 / airtime == pytest.approx(np.min(bounds))
