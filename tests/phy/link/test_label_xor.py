import numpy as np
import pytest
from scipy.special import logsumexp

from phy.link._label_xor import XorStatistics
from phy.link._mcs import GRID_DB, information
from phy.link.nr._mapping import nr_constellation


@pytest.mark.parametrize(("bits", "size"), [(2, 2), (2, 8), (4, 6), (6, 6), (8, 10)])
def test_the_llrs_of_the_leading_bits_are_those_of_the_points_that_the_others_leave(
    rayleigh, bits, size
):
    masks = np.random.default_rng(0).integers(2**size, size=(1, 1, 40), dtype=np.uint16)
    samples, variance = rayleigh(2, 20).astype(np.complex64), np.array([0.3, 0.1])
    beliefs = XorStatistics(None, None, np.full(masks.shape, size, np.uint16), masks)
    llrs = beliefs.soft_bits(
        samples, variance, (np.zeros(2, int), np.zeros(2, int), np.arange(2)), bits
    )
    own = np.arange(2**bits)
    points = nr_constellation(size)[masks.reshape(2, 20, 1) ^ (own << (size - bits))]
    likely = -(np.abs(samples[..., None] - points) ** 2) / variance[:, None, None]
    ones = own >> np.arange(bits)[::-1, None] & 1 == 1
    expected = [
        logsumexp(likely[..., ~each], axis=2) - logsumexp(likely[..., each], axis=2)
        for each in ones
    ]
    np.testing.assert_allclose(
        llrs, np.stack(expected, axis=2).reshape(2, -1), rtol=1e-3, atol=1e-3
    )


@pytest.mark.parametrize(
    ("sinr_db", "alone", "under"),
    [(0, 0.96, 0.88), (5, 1.93, 1.88), (10, 3.17, 3.13), (15, 4.67, 4.58)],
)
def test_a_weak_member_loses_little_under_its_partner_s_256_qam(sinr_db, alone, under):
    def best(known):
        return max(
            np.interp(sinr_db, GRID_DB, information(size, known(size))) for size in (2, 4, 6, 8)
        )

    assert [best(lambda _: 0), best(lambda size: 8 - size)] == pytest.approx(
        [alone, under], abs=0.02
    )
