import numpy as np
import pytest
from scipy.special import logsumexp

from phy.link.nr._mapping import nr_constellation, soft_demap, to_labels

ORDERS = [1, 2, 3, 4, 6, 8, 10]


def label_bits(bits):
    return (np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1).astype(np.uint8)


@pytest.mark.parametrize(
    ("bits", "axis", "power"),
    [
        (2, lambda a: a, 2),
        (4, lambda a, b: a * (2 - b), 10),
        (6, lambda a, b, c: a * (4 - b * (2 - c)), 42),
        (8, lambda a, b, c, d: a * (8 - b * (4 - c * (2 - d))), 170),
        (10, lambda a, b, c, d, e: a * (16 - b * (8 - c * (4 - d * (2 - e)))), 682),
    ],
)
def test_qam_follows_the_standards_formulas(bits, axis, power):
    signs = 1 - 2.0 * label_bits(bits).T
    expected = (axis(*signs[0::2]) + 1j * axis(*signs[1::2])) / np.sqrt(power)
    np.testing.assert_allclose(nr_constellation(bits), expected)


def test_bpsk_lies_on_the_diagonal():
    np.testing.assert_allclose(nr_constellation(1) * np.sqrt(2), [1 + 1j, -1 - 1j])


def test_neighbours_in_8psk_differ_in_one_bit():
    ring = np.argsort(np.angle(nr_constellation(3)))
    assert (np.bitwise_count(ring ^ np.roll(ring, 1)) == 1).all()


@pytest.mark.parametrize("bits", ORDERS)
def test_the_first_bit_of_a_label_is_the_most_significant(bits):
    assert np.array_equal(to_labels(label_bits(bits).reshape(1, -1), bits)[0], np.arange(2**bits))


@pytest.mark.parametrize("bits", ORDERS)
def test_llrs_are_exact_up_to_60_and_max_log_beyond_from_minus_30_to_200_db(bits):
    random, points = np.random.default_rng(bits), nr_constellation(bits)
    variance = 10 ** (-np.array([-30, -10, 0, 5, 10, 15, 20, 25, 30, 40, 60, 200]) / 10)
    noise = random.standard_normal((12, 2 * 263)).view(complex) * np.sqrt(variance / 2)[:, None]
    samples = (random.choice(points, (12, 263)) + noise).astype(np.complex64)
    logs = -(abs(samples[..., None] - points) ** 2) / variance[:, None, None]
    exact, max_log = (
        np.stack(
            [
                total(logs[..., bit == 0], -1) - total(logs[..., bit == 1], -1)
                for bit in label_bits(bits).T
            ],
            axis=-1,
        ).reshape(12, -1)
        for total in (logsumexp, np.max)
    )
    llrs = soft_demap(samples, variance, bits)
    assert llrs.dtype == np.float32
    expected = np.where(abs(max_log) > 60, max_log, exact)
    np.testing.assert_allclose(llrs, expected, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("bits", ORDERS)
def test_no_variance_gives_finite_certainty_and_infinite_variance_gives_zero(bits):
    samples = np.stack([nr_constellation(bits), np.full(2**bits, np.nan)])
    certain, useless = soft_demap(samples, np.array([0, np.inf]), bits)
    assert np.isfinite(certain).all()
    assert (certain * (1 - 2.0 * label_bits(bits).ravel()) > 1e20).all()
    assert not useless.any()
