import numpy as np
import pytest
from scipy.linalg import null_space

from phy.beamforming._zero_forcing import directions
from scheduler._intervals import groups, membership


@pytest.mark.parametrize(("gain", "antennas"), [(0, 3), (1, 4), (2, 3), (3, 1)])
def test_a_beam_is_scipys_null_vector_of_the_users_outside_its_group(rayleigh, gain, antennas):
    served = gain + antennas
    member, channel = membership(groups(served, gain + 1), served), rayleigh(served, antennas)
    for beam, inside in zip(directions(channel[None], member)[0][0], member.T, strict=True):
        expected = null_space(channel[~inside].conj())[:, 0]
        assert abs(np.vdot(expected, beam)) == pytest.approx(1, abs=1e-12)


def test_spare_antennas_give_a_pair_the_closed_form_max_min_gain(rayleigh):
    member, channels = membership(groups(3, 2), 3), rayleigh(40, 3, 4)
    channels[0] = np.eye(3, 4)  # orthogonal users, where an eigenvector would serve only one
    for channel, gains in zip(channels, directions(channels, member)[1], strict=True):
        for stream, inside in enumerate(member.T):
            first, second = channel[inside] @ null_space(channel[~inside].conj()).conj()
            a, b = np.vdot(first, first).real, np.vdot(second, second).real
            c = abs(np.vdot(first, second))
            best = min(a, b) if c >= min(a, b) else (a * b - c * c) / (a + b - 2 * c)
            assert gains[inside, stream].min() == pytest.approx(best, rel=1e-5)
            assert gains[~inside, stream] < 1e-25
