import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import fisher_exact

from phy.link.nr._crc import CRC16, append_crc
from phy.link.nr._decoder import CHANNEL_LIMIT, decode_blocks, to_steps
from phy.link.nr._encoder import encode_blocks
from phy.link.nr._graph import lifted_graph
from phy.link.nr._min_sum import FINE, LARGEST_ANSWER
from phy.link.nr._transport import TransportCode

# By message bits: [Eb/N0, errors, blocks], from `benchmarks/ldpc_error_rate.py --record`.
SIONNA = json.loads(Path(__file__).with_name("sionna_error_rates.json").read_text())


def noisy(bits, mean, random):
    noise = random.standard_normal(bits.shape, dtype=np.float32)
    return (mean * (1 - 2.0 * bits) + np.sqrt(2 * mean) * noise).astype(np.float32)


def received(code, packets, eb_n0_db, seed=0):
    random = np.random.default_rng(seed)
    payloads = random.integers(0, 2, (packets, code.payload_bits), dtype=np.uint8)
    buffers, mean = code.soft_buffers(packets), 4 * code.code_rate * 10 ** (eb_n0_db / 10)
    code.combine(buffers, noisy(code.encode(payloads, 0), mean, random), 0)
    return payloads, buffers


def fold(a, b, reach):
    """min(a, b) − f(|a − b|) + f(a + b), with both halvings of the slope of 1/4 rounded."""
    low = np.minimum(a, b)
    return low - np.clip(reach - (abs(a - b) + 1) // 2, 0, low) // 2


def numpy_decoder(llrs, graph, bits, iterations):
    lifting, first_parity = graph.lifting, graph.message_columns
    beliefs = np.rint(np.clip(llrs * FINE.unit, -CHANNEL_LIMIT, CHANNEL_LIMIT)).astype(int)
    beliefs[bits : first_parity * lifting] = 127
    places = (
        graph.columns[:, None] * lifting + (np.arange(lifting) + graph.shifts[:, None]) % lifting
    )
    answers = np.zeros_like(places)
    fillers = (graph.columns * lifting >= bits) & (graph.columns < first_parity)
    shared = np.flatnonzero(~fillers & (graph.columns < first_parity + 4))
    for row in list(graph.schedule) * iterations:
        edges = shared[(graph.starts[row] <= shared) & (shared < graph.starts[row + 1])]
        own = beliefs[places[graph.starts[row + 1] - 1]] if row >= 4 else np.full(lifting, 127)
        before = beliefs[places[edges]]
        questions = np.clip(before - answers[edges], -128, 127)
        weakest, others = abs(own), np.full(lifting, 255)
        for size in abs(questions):
            others = fold(others, np.maximum(size, weakest), FINE.reach)
            weakest = np.minimum(size, weakest)
        signs = np.where(questions < 0, -1, 1)
        sizes = np.where(
            abs(questions) == weakest, others, fold(others, weakest, FINE.common_reach)
        )
        fresh = (
            sizes.clip(0, LARGEST_ANSWER) * signs * signs.prod(axis=0) * np.where(own < 0, -1, 1)
        )
        beliefs[places[edges]] = np.clip(before + fresh - answers[edges], -128, 127)
        answers[edges] += beliefs[places[edges]] - before
    return beliefs[:bits] < 0


@pytest.mark.parametrize("base_graph", [1, 2])
@pytest.mark.parametrize(
    ("lifting", "blocks"), [(5, 3), (15, 27), (32, 3), (36, 12), (52, 2), (104, 2), (384, 2)]
)
@pytest.mark.parametrize(("iterations", "filler_columns", "strong"), [(1, 0, 0), (4, 2, 0.1)])
def test_the_kernel_makes_the_same_mistakes_as_numpy(
    base_graph, lifting, blocks, iterations, filler_columns, strong
):
    graph, random = lifted_graph(base_graph, lifting), np.random.default_rng(lifting)
    bits = (graph.message_columns - filler_columns) * lifting - 3
    messages = append_crc(random.integers(0, 2, (blocks, bits - 16), dtype=np.uint8), CRC16)
    words = encode_blocks(messages, graph, graph.length)
    llrs = noisy(words, np.where(random.random(words.shape) < strong, 20, 0.7), random)
    llrs[:, : 2 * lifting] = llrs[:, graph.length * 5 // 9 :] = 0
    decoded, _ = decode_blocks(
        to_steps(llrs), llrs.__getitem__, graph, bits, CRC16, iterations, False
    )
    assert (decoded != messages).any()
    assert np.array_equal(decoded, [numpy_decoder(row, graph, bits, iterations) for row in llrs])


@pytest.mark.parametrize(
    ("size", "eb_n0_db", "errors", "blocks"),
    [(int(size), *point) for size, points in SIONNA.items() for point in points if point[1] >= 10],
)
def test_fewer_blocks_fail_than_under_sionnas_belief_propagation(size, eb_n0_db, errors, blocks):
    code = TransportCode(size - (24 if size > 3840 else 16), 0.5, 1)
    payloads, buffers = received(code, blocks, eb_n0_db)
    decoded, passed = code.decode(buffers)
    assert np.array_equal(decoded[passed], payloads[passed])
    lost = (~passed).sum()
    table = [[lost, blocks - lost], [errors, blocks - errors]]
    assert fisher_exact(table, alternative="less").pvalue < 0.05


@pytest.mark.parametrize("size", [1, 100, 4200, 9000])
def test_silence_does_not_pass_as_the_zero_word(size):
    code = TransportCode(size, 0.5, 2)
    assert not code.decode(code.soft_buffers(1))[1].any()


def test_parity_that_leaves_the_message_open_does_not_pass_as_the_zero_word():
    code = TransportCode(4200, 0.9, 1)
    buffers = code.soft_buffers(1)
    code.combine(buffers, np.full((1, code.symbols), 20, dtype=np.float32), 2)
    assert not code.decode(buffers)[1].any()


def test_a_zero_payload_that_was_really_sent_passes():
    code = TransportCode(4200, 0.9, 1)
    buffers = code.soft_buffers(1)
    code.combine(buffers, np.full((1, code.symbols), 20, dtype=np.float32), 0)
    decoded, passed = code.decode(buffers)
    assert passed.all()
    assert not decoded.any()


@pytest.mark.parametrize("scale", [1e-6, 0.3, 3, 1e6])
def test_noise_alone_does_not_pass(scale):
    code = TransportCode(40, 0.5, 1)
    buffers = code.soft_buffers(1000)
    code.combine(buffers, np.random.default_rng(0).normal(0, scale, (1000, code.symbols)), 0)
    assert not code.decode(buffers)[1].any()


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 0.1, 1, 3, 10, 30, 1e3, 1e30])
def test_errors_are_corrected_at_any_scale_of_the_llrs(scale):
    code = TransportCode(4200, 0.5, 1)
    payloads, buffers = received(code, 20, eb_n0_db=2.5)
    decoded, passed = code.decode(buffers * np.float32(scale))
    assert passed.all()
    assert np.array_equal(decoded, payloads)


@pytest.mark.parametrize("rate", [0.2, 0.34, 0.9])
def test_a_decoded_block_stays_decoded_when_beliefs_saturate(rate):
    code = TransportCode(3824 if rate < 0.3 else 8424, rate, 1)
    payloads, buffers = received(code, 3, eb_n0_db=6)
    decoded, passed = code.decode(buffers, iterations=100, stop_early=False)
    assert passed.all()
    assert np.array_equal(decoded, payloads)


def test_decoding_changes_no_buffer_and_no_other_packet():
    code = TransportCode(500, 0.5, 1)
    _, buffers = received(code, 30, eb_n0_db=1)
    before = buffers.copy()
    decoded, passed = code.decode(buffers)
    assert 0 < passed.sum() < 30
    assert np.array_equal(buffers, before)
    assert np.array_equal(code.decode(buffers[::-1])[0], decoded[::-1])


@pytest.mark.parametrize("size", [8, 100, 400])
def test_a_block_decodes_alone_as_it_does_among_others(size):
    code = TransportCode(size, 0.5, 1)
    _, buffers = received(code, 150, eb_n0_db=1)
    buffers[::7, :, 25 * code.graph.lifting :] = 0.5  # rows that the others have not heard
    decoded, passed = code.decode(buffers)
    alone = [code.decode(buffer[None]) for buffer in buffers]
    assert 0 < passed.sum() < 150
    assert np.array_equal(decoded, [payloads[0] for payloads, _ in alone])
    assert np.array_equal(passed, [flags[0] for _, flags in alone])


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_llrs_that_are_not_finite_are_unknown_or_certain(value):
    code = TransportCode(500, 0.5, 1)
    payloads, buffers = received(code, 4, eb_n0_db=6)
    sent = code.soft_buffers(4)
    code.combine(sent, 1 - 2.0 * code.encode(payloads, 0), 0)
    if np.isnan(value):
        buffers[:2, :, ::10], buffers[2:] = value, value
    else:
        buffers[sent == np.sign(value)] = value
    decoded, passed = code.decode(buffers)
    assert passed.tolist() == [True, True, *[not np.isnan(value)] * 2]
    assert np.array_equal(decoded[passed], payloads[passed])


@pytest.mark.parametrize("rate", [0.7, 0.9])
def test_two_neighbouring_strong_errors_among_the_least_protected_bits_are_corrected(rate):
    # The two meet three checks and share one, whose answers support both. So each must be put
    # right by a single answer, stronger than 8-bit steps of 1/8 can give.
    code = TransportCode(8424, rate, 1)
    payloads = np.random.default_rng(0).integers(0, 2, (1, 8424), dtype=np.uint8)
    buffers = code.soft_buffers(1)
    code.combine(buffers, 20 - 40.0 * code.encode(payloads, 0), 0)
    buffers[0, 0, [24 * 384 + 5, 25 * 384 + 5]] *= -0.45
    decoded, passed = code.decode(buffers)
    assert passed.all()
    assert np.array_equal(decoded, payloads)
