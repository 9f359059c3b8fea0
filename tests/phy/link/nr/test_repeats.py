import numpy as np
import pytest

from phy.link.nr._encoder import encode_blocks
from phy.link.nr._transport import TransportCode

CODES = [(1, 0.5, 2), (112, 0.9, 10), (1000, 0.1, 2), (8424, 948 / 1024, 10), (100_000, 0.8, 6)]
LENGTHS = [[1, *[0.03] * 15], [1, 1, 0.2, 1, 0.01, 1], [1, *[0.0005] * 15]]


def circular_buffer(code):
    """The places in a codeword that section 5.4.2.1 reads, in order."""
    graph = code.graph
    places = np.arange(2 * graph.lifting, graph.length)
    return places[(places < code.block_bits) | (places >= graph.message_columns * graph.lifting)]


@pytest.mark.parametrize("lengths", LENGTHS)
@pytest.mark.parametrize("case", CODES)
def test_all_transmissions_together_read_one_unbroken_stretch_of_every_block(case, lengths):
    code = TransportCode(*case)
    buffers, ring, symbols = code.soft_buffers(1), circular_buffer(code), 0
    for cut, version in code.transmissions(lengths):
        cut.combine(buffers, np.ones((1, cut.symbols * cut.bits_per_symbol)), version)
        symbols += cut.symbols
        shares = buffers[0].sum(axis=1).astype(int)
        assert shares.sum() == symbols * code.bits_per_symbol
        assert np.ptp(shares) <= code.bits_per_symbol
        for counts, share in zip(buffers[0], shares, strict=True):
            expected = np.bincount(np.resize(ring, share), minlength=len(counts))
            assert np.array_equal(counts, expected)


@pytest.mark.parametrize("lengths", LENGTHS)
def test_each_repeat_sends_the_next_bits_of_the_codeword(lengths):
    code = TransportCode(1000, 0.5, 4)
    payload = np.random.default_rng(0).integers(0, 2, (1, 1000), dtype=np.uint8)
    sent = [cut.encode(payload, version) for cut, version in code.transmissions(lengths)]
    read = np.concatenate([bits.reshape(-1, 4).T.ravel() for bits in sent])  # not interleaved
    message = np.r_[payload[0, : 2 * code.graph.lifting], read][None, : code.block_bits].copy()
    word = encode_blocks(message, code.graph, code.graph.length)[0]
    assert np.array_equal(read, np.resize(word[circular_buffer(code)], len(read)))


def test_full_repeats_keep_the_standards_versions():
    code = TransportCode(1000, 0.5, 4)
    assert list(code.transmissions([1.0] * 6)) == [(code, n) for n in (0, 2, 3, 1, 0, 2)]


def test_seven_short_repeats_do_at_least_as_well_as_one_of_their_total_length(simulate):
    def run(repeats, length):
        link = {"code": "nr-ldpc", "modulation": "1024qam", "code_rate": 948 / 1024}
        link |= {"packet_bits": 8448, "max_transmissions": 1 + repeats, "repeat_lengths": length}
        keys = {"channel": {"model": "awgn"}, "library": {"file_bytes": 21_060}}
        return simulate((1, 1, 0), snr_db=28, link=link, **keys).summary.iloc[0]

    one, seven = run(1, 0.21), run(7, 0.03)
    assert one.files_intact == seven.files_intact == 1
    assert one.throughput == pytest.approx(8424 / (913 + 192))
    assert one.throughput < seven.throughput < np.log2(1 + 10**2.8)
