import numpy as np
import pytest
from scipy import stats

from phy.air._blocks import BLOCK, new_block
from phy.air._noise import fill_noise, noise_state, to_gaussian
from phy.kernels import WORDS


def box_muller(high, low):
    """The NumPy twin, in double precision, from two unsigned 32-bit words a sample."""
    uniform = ((high & 0x7FFFFFFF) * 512.0 + (low & 0x1FF) + 0.5) / 2**40
    phase = (low | 0x1FF).view(np.int32) * np.pi / 2**32
    return np.sqrt(-np.log(uniform)) * np.where(high >> 31, -1, 1) * np.exp(1j * phase)


def as_complex(block):
    return block[:, :BLOCK] + 1j * block[:, BLOCK : 2 * BLOCK]


def noise(state, rows):
    block = new_block(rows)
    for row in range(rows):
        fill_noise(state, block, row, BLOCK)
    return as_complex(block)


def test_each_lane_is_numpys_sfc64_through_box_muller():
    state = noise_state(np.random.default_rng(0))
    words = []
    for lane in range(WORDS):
        generator = np.random.SFC64()
        own = np.append(state[lane:-1:WORDS], state[-1])
        generator.state = generator.state | {"state": {"state": own}}
        words.append(generator.random_raw(50 * BLOCK // WORDS))
    halves = np.stack(words, axis=1).view(np.uint32).reshape(50, 2, BLOCK)
    # A radius near 0 is the root of a single-precision logarithm near 0.
    np.testing.assert_allclose(noise(state, 50), box_muller(halves[:, 0], halves[:, 1]), atol=2e-5)


def test_the_transform_is_exact_out_to_a_probability_of_1e_minus_12():
    rng, block = np.random.default_rng(0), new_block(1)
    depth = np.geomspace(1, 2**39, BLOCK).astype(np.uint64) - 1
    high = (depth >> 9).astype(np.uint32)
    low = (rng.integers(2**23, size=BLOCK, dtype=np.uint64) << 9 | depth & 0x1FF).astype(np.uint32)
    block.view(np.uint32)[0, : 2 * BLOCK] = np.r_[high, low]
    to_gaussian(block, 0, BLOCK)
    np.testing.assert_allclose(as_complex(block)[0], box_muller(high, low), atol=4e-6)
    assert np.exp(-(abs(as_complex(block)[0, 0]) ** 2)) < 1e-12


def test_samples_are_white_circular_and_normal():
    samples = noise(noise_state(np.random.default_rng(1)), 4000).astype(complex)
    for part in (samples.real, samples.imag, (samples.real + samples.imag) / 2**0.5):
        assert stats.kstest(part.ravel() * 2**0.5, "norm").pvalue > 1e-4
    products = [samples**2, *(samples * np.roll(samples, 1, axis).conj() for axis in (0, 1))]
    assert max(abs(product.mean()) for product in products) < 5 / samples.size**0.5


def test_the_tails_hold_their_gaussian_share_down_to_1e_minus_7():
    state, levels = noise_state(np.random.default_rng(2)), np.array([1e-4, 1e-5, 1e-6, 1e-7])
    thresholds, block = stats.norm.isf(levels) / 2**0.5, new_block(1024)
    counts, samples = np.zeros(4), 0
    while samples < 5e8:
        for row in range(len(block)):
            fill_noise(state, block, row, BLOCK)
        sizes = np.abs(block)
        counts += (sizes[sizes > np.float32(thresholds[0])][:, None] > thresholds).sum(axis=0)
        samples += 2 * BLOCK * len(block)
    for count, expected in zip(counts, 2 * levels * samples, strict=True):
        assert count == pytest.approx(expected, abs=4 * expected**0.5)
