import numpy as np

from phy.link._harq import Round
from phy.link._layers import Mapper
from phy.link.nr._mapping import soft_demap
from phy.link.nr._transport import TransportCode


def test_qpsk_in_one_pass_equals_demapping_and_then_descrambling(rayleigh):
    code, rng = TransportCode(100, 0.5, 2), np.random.default_rng(0)
    sequences = rng.integers(2, size=(3, 4, 2 * code.symbols), dtype=np.uint8)
    sent = Round(
        code,
        Mapper(np.full((3, 1), 2)),
        0,
        np.arange(3),
        np.tile(np.arange(4), (3, 1)),
        sequences,
        rng,
    )
    samples = rayleigh(2, 2, 4, code.symbols).astype(np.complex64)
    samples[0, 1, 2] = np.nan
    users, rows, slots, streams = np.array([[1, 0, 0], [0, 1, 1], [3, 0, 2], [2, 1, 0]])
    variance = np.array([0.5, 0, np.inf])
    expected = soft_demap(samples[users, rows, slots], variance, 2)
    expected[sequences[streams, slots] == 1] *= -1
    llrs = sent.soft_bits(
        samples.reshape(2, 2, -1), variance[:, None], users, rows[:, None], slots, streams
    )
    np.testing.assert_array_equal(llrs, expected)
