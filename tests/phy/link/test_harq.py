"""The single pass for a first transmission, against demapping, combining and rounding in turn."""

import numpy as np
import pytest

from phy.link._layers import Mapper
from phy.link._round import Round
from phy.link._soft_bits import SoftBits
from phy.link.nr._decoder import to_steps
from phy.link.nr._mapping import nr_constellation, soft_demap
from phy.link.nr._transport import TransportCode


@pytest.mark.parametrize(("bits", "snr_db"), [(2, 0), (4, 8), (6, 16), (8, 25), (10, 33)])
def test_one_pass_gives_the_steps_of_demapping_and_then_descrambling(rayleigh, bits, snr_db):
    code, rng = TransportCode(30_000, 0.5, bits), np.random.default_rng(0)
    sequences = rng.integers(2, size=(3, 4, bits * code.symbols), dtype=np.uint8)
    mapper, queue = Mapper(np.full((3, 1), bits)), np.tile(np.arange(4), (3, 1))
    sent, shape = (
        Round(code, mapper, 0, np.arange(3), queue, sequences),
        (2, 2, 4, code.symbols),
    )
    variance = np.array([10 ** (-snr_db / 10), 1e-4, np.inf])
    samples = rng.choice(nr_constellation(bits), shape) + variance[0] ** 0.5 * rayleigh(*shape)
    samples[0, 1, 0] = rng.choice(nr_constellation(bits), code.symbols)
    samples[0, 1, 2] = np.nan
    users, rows, slots, streams = np.array([[1, 0, 0], [0, 1, 1], [3, 0, 2], [2, 1, 0]])
    expected = soft_demap(samples[users, rows, slots], variance, bits)
    expected[sequences[streams, slots] == 1] *= -1
    samples = samples.astype(np.complex64).reshape(2, 2, -1)
    heard = SoftBits(sent, samples, variance[:, None], users, rows[:, None], slots, streams)
    np.testing.assert_array_equal(heard.llrs(), expected)
    # A table's nearest entry is off by under 1/2048 of its reach, where an LLR rises steeply.
    slope = 8 * 8 * np.diff(np.unique(nr_constellation(bits).real.round(9))).min() / variance[0]
    errors = heard.steps().astype(int) - to_steps(expected)
    assert abs(errors).max() <= (bits > 2) * (1 + slope * 3 / 2048) and abs(errors.mean()) < 0.01


@pytest.mark.parametrize(("bits", "rate"), [(2, 0.5), (2, 0.12), (6, 0.7)])
@pytest.mark.parametrize("version", [0, 2])
def test_decoding_alone_equals_decoding_from_the_soft_buffers(bits, rate, version):
    code, rng = TransportCode(9000, rate, bits), np.random.default_rng(0)
    sent = code.encode(rng.integers(2, size=(12, 9000), dtype=np.uint8), version)
    means = np.geomspace(1, 24, 12)[:, None] * rate
    llrs = (1 - 2.0 * sent) * means + rng.normal(size=sent.shape) * np.sqrt(2 * means)
    llrs = (np.round(8 * llrs) / 8).astype(np.float32)  # so that sums need no rounding
    buffers = code.soft_buffers(12)
    code.combine(buffers, llrs, version)
    alone, whole = (
        code.decode_alone(to_steps(llrs), version, buffers.__getitem__),
        code.decode(buffers),
    )
    assert code.decodes_alone and not whole[1].all() and (version or whole[1].any())
    assert (alone[0] == whole[0]).all() and (alone[1] == whole[1]).all()
