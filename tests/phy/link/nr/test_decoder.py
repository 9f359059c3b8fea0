import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import fisher_exact

from phy.link.nr._crc import CRC16, append_crc
from phy.link.nr._decoder import COMMON_SLOPE, LIMIT, REACH, SLOPE, UNIT, decode_blocks
from phy.link.nr._encoder import encode_blocks
from phy.link.nr._graph import lifted_graph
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


def fold(a, b, slope):
    def tail(x):
        return np.maximum(REACH - x, 0)

    return np.minimum(a, b) - ((tail(abs(a - b)) - tail(a + b)) * slope >> 16)


def numpy_decoder(llrs, graph, bits, iterations):
    lifting = graph.lifting
    beliefs = np.rint(np.clip(llrs * UNIT, -LIMIT, LIMIT)).astype(int)
    heard = beliefs.reshape(-1, lifting).any(axis=1)[graph.message_columns :]
    beliefs[bits : graph.message_columns * lifting] = 8 * LIMIT
    places = (
        graph.columns[:, None] * lifting + (np.arange(lifting) + graph.shifts[:, None]) % lifting
    )
    answers = np.zeros_like(places)
    for row in [row for row in graph.schedule if row < 4 or heard[row]] * iterations:
        edges = slice(graph.starts[row], graph.starts[row + 1])
        questions = np.clip(beliefs[places[edges]] - answers[edges], -32768, 32767)
        weakest = others = np.full(lifting, LIMIT)
        for size in abs(questions):
            others = fold(others, np.maximum(size, weakest), SLOPE)
            weakest = np.minimum(size, weakest)
        signs = np.where(questions < 0, -1, 1)
        sizes = np.where(abs(questions) == weakest, others, fold(others, weakest, COMMON_SLOPE))
        answers[edges] = sizes * signs * signs.prod(axis=0)
        beliefs[places[edges]] = np.clip(questions + answers[edges], -32768, 32767)
    return beliefs[:bits] < 0


@pytest.mark.parametrize("base_graph", [1, 2])
@pytest.mark.parametrize("lifting", [5, 15, 32, 36, 104, 384])
@pytest.mark.parametrize("iterations", [1, 4])
def test_the_kernel_makes_the_same_mistakes_as_numpy(base_graph, lifting, iterations):
    graph, random = lifted_graph(base_graph, lifting), np.random.default_rng(lifting)
    bits = graph.message_columns * lifting - 7
    messages = append_crc(random.integers(0, 2, (3, bits - 16), dtype=np.uint8), CRC16)
    llrs = noisy(encode_blocks(messages, graph, graph.length), 1.2, random)
    llrs[:, : 2 * lifting] = llrs[:, graph.length * 5 // 9 :] = 0
    decoded, _ = decode_blocks(llrs, graph, bits, CRC16, iterations, False)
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


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1, 1e3, 1e30])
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
