import binascii
import hashlib

import numpy as np
import pytest

from phy._errors import InputError
from phy.link.nr._crc import CRC16, CRC24A, CRC24B, append_crc
from phy.link.nr._encoder import encode_blocks
from phy.link.nr._graph import LIFTING_SIZES, lifted_graph
from phy.link.nr._mapping import nr_constellation, soft_demap, to_labels
from phy.link.nr._mcs import MCS_TABLE
from phy.link.nr._transport import TransportCode, transport_code

# Of Sionna 2.2's output, from `benchmarks/ldpc_conformance.py --digests`.
ALL_VERSIONS = [
    (8, 0.25, 2, "37bc682f9a3f717b"),
    (292, 0.9, 6, "83003be6ccea1b68"),
    (1000, 0.5, 4, "82df3e7bc107a4d0"),
    (3825, 0.4, 8, "d2e38e0abf0ebdbb"),
    (8424, 0.75, 10, "58da587637907f85"),
]
SEGMENTED = [(7680, 0.22, 2, "7025e26ce17aa9f4"), (25104, 0.7, 6, "01f18ee8df76d39d")]


def fixed_payload(size):
    stream = hashlib.shake_128(b"payload").digest(-(-size // 8))
    return np.unpackbits(np.frombuffer(stream, dtype=np.uint8), count=size)[None]


def digest(bits):
    return hashlib.sha256(np.array(bits).tobytes()).hexdigest()[:16]


def clean_buffers(code, payloads, version=0):
    bits = code.bits_per_symbol
    samples = nr_constellation(bits)[to_labels(code.encode(payloads, version), bits)]
    buffers = code.soft_buffers(len(payloads))
    code.combine(buffers, soft_demap(samples, np.zeros(len(payloads)), bits), version)
    return buffers


def survives(code):
    payloads = fixed_payload(code.payload_bits)
    decoded, passed = code.decode(clean_buffers(code, payloads))
    return passed.all() and np.array_equal(decoded, payloads)


@pytest.mark.parametrize(("size", "rate", "bits", "expected"), ALL_VERSIONS)
def test_every_redundancy_version_matches_sionna(size, rate, bits, expected):
    code = TransportCode(size, rate, bits)
    assert digest([code.encode(fixed_payload(size), version) for version in range(4)]) == expected


@pytest.mark.parametrize(("size", "rate", "bits", "expected"), SEGMENTED)
def test_segmented_packets_match_sionna(size, rate, bits, expected):
    assert digest(TransportCode(size, rate, bits).encode(fixed_payload(size), 0)) == expected


@pytest.mark.parametrize("version", range(4))
def test_a_short_repeat_carries_the_first_bits_that_a_full_one_reads_from_the_buffer(version):
    def selected(length):
        coded = TransportCode(4200, 0.5, 4, length).encode(fixed_payload(4200), version)
        return coded.reshape(-1, 4).T.ravel()  # undoes the interleaver

    assert np.array_equal(selected(1 / 8), selected(1)[: 8448 // 8])


def test_a_repeat_with_fewer_symbols_than_code_blocks_adds_only_its_own_bits():
    code = TransportCode(100_000, 0.9, 10, length=0.0005)
    buffers = clean_buffers(code, fixed_payload(100_000), version=2)
    assert (code.blocks, code.symbols, np.count_nonzero(buffers)) == (12, 6, 60)


def test_crc16_is_the_standard_librarys():
    word = append_crc(fixed_payload(800), CRC16)
    expected = binascii.crc_hqx(np.packbits(word[0, :800]).tobytes(), 0)
    assert np.packbits(word[0, 800:]).tobytes() == expected.to_bytes(2)


@pytest.mark.parametrize(
    ("polynomial", "powers"),
    [(CRC24A, [24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0]), (CRC24B, [24, 23, 6, 5, 1, 0])],
)
def test_crc24_is_the_remainder_of_long_division(polynomial, powers):
    rest = np.pad(fixed_payload(301)[0], (0, 24))
    for place in range(301):
        rest[place + 24 - np.array(powers)] ^= rest[place]
    assert np.array_equal(append_crc(fixed_payload(301), polynomial)[0, 301:], rest[301:])


@pytest.mark.parametrize("base_graph", [1, 2])
def test_codewords_are_systematic_and_meet_every_check_at_every_lifting(base_graph):
    assert len(LIFTING_SIZES) == 51
    for lifting in LIFTING_SIZES:
        graph = lifted_graph(base_graph, lifting)
        message = fixed_payload(graph.message_columns * lifting)
        word = encode_blocks(message, graph, graph.length)[0]
        assert np.array_equal(word[: message.size], message[0])
        places = (np.arange(lifting) + graph.shifts[:, None]) % lifting
        neighbours = word.reshape(-1, lifting)[graph.columns[:, None], places]
        assert not np.bitwise_xor.reduceat(neighbours, graph.starts[:-1]).any()


@pytest.mark.parametrize(
    ("size", "rate", "base_graph", "blocks"),
    [
        (292, 0.9, 2, 1),
        (293, 0.9, 1, 1),
        (3824, 0.67, 2, 1),
        (3824, 0.68, 1, 1),
        (3825, 0.25, 2, 2),
        (3825, 0.26, 1, 1),
        (7608, 0.25, 2, 2),
        (7609, 0.25, 2, 3),
        (8424, 0.5, 1, 1),
        (8425, 0.5, 1, 2),
        (16824, 0.5, 1, 2),
        (16825, 0.5, 1, 3),
    ],
)
def test_graph_and_segments_change_at_the_standards_boundaries(size, rate, base_graph, blocks):
    code = TransportCode(size, rate, 2)
    assert (code.base_graph, code.blocks) == (base_graph, blocks)


@pytest.mark.parametrize(
    ("size", "rate", "bits", "symbols"),
    [(4200, 0.5, 1, 8448), (4200, 0.5, 10, 845), (84, 1 / 3, 2, 150), (5, 0.35, 1, 60)],
)
def test_coded_bits_are_payload_and_crc_over_rate_in_whole_symbols(size, rate, bits, symbols):
    assert transport_code(size, rate, bits).symbols == symbols


@pytest.mark.parametrize("size", [1, 8, 292, 293, 3824, 3825, 7608, 7609, 8424, 8425, 16824, 16825])
def test_every_scheme_survives_a_noiseless_round_trip(size):
    for bits, rate in [*MCS_TABLE, (1, 0.5), (3, 0.75)]:
        assert survives(TransportCode(size, rate, bits)), (bits, rate)


def test_every_tiny_packet_survives_at_the_highest_rate():
    assert all(survives(TransportCode(size, 948 / 1024, 1)) for size in range(1, 330))


def test_a_million_bits_survive():
    assert survives(TransportCode(1_000_003, 0.6, 6))


def test_low_rates_go_round_the_circular_buffer_and_repeats_add_up():
    code = TransportCode(1000, 30 / 1024, 1)
    ring = 50 * 104 - (10 * 104 - 1016)  # lifting 104, less the fillers
    sent = code.encode(fixed_payload(1000), 0)
    assert np.array_equal(sent[0, ring:], sent[0, :-ring])
    buffers = code.soft_buffers(1)
    code.combine(buffers, np.ones(sent.shape, dtype=np.float32), 0)
    assert np.count_nonzero(buffers) == ring
    assert buffers.sum() == sent.size
    assert set(np.unique(buffers)) == {0, sent.size // ring, sent.size // ring + 1}


def test_incremental_redundancy_succeeds_where_repeating_fails():
    # At −0.25 dB QPSK carries 1.4 bits in two copies, under the 1.6 sent; in fresh bits, 1.87.
    code, random, variance = TransportCode(8424, 0.8, 2), np.random.default_rng(0), 10**0.025
    payloads = random.integers(0, 2, (10, 8424), dtype=np.uint8)

    def passed(versions):
        buffers = code.soft_buffers(10)
        for version in versions:
            points = nr_constellation(2)[to_labels(code.encode(payloads, version), 2)]
            noise = random.normal(0, np.sqrt(variance / 2), (10, 2 * code.symbols)).view(complex)
            code.combine(buffers, soft_demap(points + noise, np.full(10, variance), 2), version)
        decoded, flags = code.decode(buffers)
        assert np.array_equal(decoded[flags], payloads[flags])
        return flags.sum()

    assert (passed([0]), passed([0, 0]), passed([0, 2])) == (0, 0, 10)


def test_valid_blocks_of_different_packets_fail_the_transport_crc():
    code = TransportCode(9000, 0.5, 2)
    buffers = clean_buffers(code, fixed_payload(27000).reshape(3, -1))
    buffers[0, 1], buffers[1, 1] = buffers[2, 1], 0
    assert code.decode(buffers)[1].tolist() == [False, False, True]


def test_an_empty_batch_passes_through():
    code = TransportCode(9000, 0.5, 4)
    decoded, passed = code.decode(clean_buffers(code, np.zeros((0, 9000), dtype=np.uint8)))
    assert (decoded.shape, passed.shape) == ((0, 9000), (0,))


@pytest.mark.parametrize("case", [(0, 0.5, 2), (8, 0.02, 2), (8, 0.93, 2), (8, 0.5, 5)])
def test_a_code_outside_the_standard_is_refused(case):
    with pytest.raises(InputError):
        TransportCode(*case)


def test_wrong_shapes_and_versions_never_reach_a_kernel():
    code = TransportCode(100, 0.5, 2)
    with pytest.raises(ValueError, match="llrs"):
        code.combine(code.soft_buffers(2), np.zeros((2, 10), dtype=np.float32), 0)
    with pytest.raises(ValueError, match="buffers"):
        code.decode(TransportCode(200, 0.5, 2).soft_buffers(1))
    with pytest.raises(ValueError, match="redundancy version"):
        code.encode(fixed_payload(100), 4)
