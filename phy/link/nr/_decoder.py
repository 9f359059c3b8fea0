"""A layered min-sum LDPC decoder on 16-bit lanes, corrected towards belief propagation.

Each check keeps its weakest input apart, and folds the others with a ⊞ b, the minimum less a
correction. The weakest input is answered with that fold, and the others with the fold of all.

The checks of a row are the lanes. A column's beliefs are stored twice over, end to end, in the
rotation of the row that last wrote them, so that any other rotation is one unbroken read.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy._jit import kernel
from phy._types import Bits, Flags, Indices, Single
from phy._vectors import WIDTH, full, load, store
from phy.link.nr import _lanes as lanes
from phy.link.nr._crc import crc_weights, remainder
from phy.link.nr._graph import CORE_ROWS, Graph

ITERATIONS = 50
UNIT = 32
"""Steps in an LLR of 1."""
LIMIT = 4095
"""The largest channel value and message; beliefs have room for eight times as much."""
REACH, SLOPE = 80, 16384
"""ln(1 + e^−x) is taken as max(REACH − x, 0) × SLOPE / 2¹⁶ steps."""
COMMON_SLOPE = 13000
"""The fold of all inputs includes the listener's own and so is too weak: it is corrected less."""
Shorts = NDArray[np.int16]


@kernel
def decode_blocks(
    llrs: Single, graph: Graph, bits: int, polynomial: int, iterations: int, stop_early: bool
) -> tuple[Bits, Flags]:
    """The messages (blocks, bits), and which of them meet the core checks and their CRC.

    Args:
        llrs: (blocks, graph.length), zero for what was never received.
        bits: the length of a message, which ends in a CRC by `polynomial`. Fillers follow it.
    """
    lifting, rows = graph.lifting, len(graph.schedule)
    padded = -(-lifting // WIDTH) * WIDTH
    columns = graph.message_columns + rows
    beliefs = _aligned(columns * 2 * padded)
    answers = _aligned(len(graph.columns) * padded)
    scratch = _aligned(3 * padded)
    rotations = np.empty(columns, dtype=np.int64)
    reads = np.empty(columns, dtype=np.int64)
    heard = np.empty(columns, dtype=np.bool_)
    weights = crc_weights(bits, polynomial)
    messages = np.empty((len(llrs), bits), dtype=np.uint8)
    passed = np.zeros(len(llrs), dtype=np.bool_)
    for block in range(len(llrs)):
        _quantise(llrs[block], graph, bits, beliefs, rotations, heard, padded)
        for iteration in range(iterations):
            _iterate(graph, heard, beliefs, answers, rotations, reads, scratch, iteration == 0)
            last = iteration == iterations - 1
            if stop_early or last:
                consistent = _core_holds(graph, beliefs, rotations, scratch)
                if consistent or last:
                    decided = _decide(beliefs, rotations, lifting, padded, messages[block])
                    if consistent and decided and remainder(messages[block], weights) == 0:
                        passed[block] = True
                        break
    return messages, passed


@kernel
def _aligned(length: int) -> Shorts:
    """Zeros that start on a cache line."""
    array = np.zeros(length + WIDTH, dtype=np.int16)
    return array[-np.int64(array.ctypes.data) % 64 // 2 :][:length]


@kernel
def _gain(llrs: Single) -> np.float32:
    """Steps for each unit of this block's LLRs.

    The correction needs LLRs at their true scale, so that is kept wherever decoding is in doubt.
    A block with few weak values is scaled down, so as not to be clipped flat, and one without
    a single strong value is scaled up.
    """
    received, weak, strong = np.int32(0), np.int32(0), np.int32(0)
    bound = np.float32(16)
    for n in range(len(llrs)):
        size = abs(llrs[n])
        received = np.int32(received + (size > 0))
        weak = np.int32(weak + (size < bound))
        strong = np.int32(strong + (size > np.float32(3)))
    if strong == 0:
        peak = np.float32(1e-30)
        for n in range(len(llrs)):
            peak = max(peak, abs(llrs[n]))
        return np.float32(16 * UNIT / peak)
    while 8 * (weak - (len(llrs) - received)) < received and bound < 1e37:
        bound, weak = np.float32(2 * bound), np.int32(0)
        for n in range(len(llrs)):
            weak = np.int32(weak + (abs(llrs[n]) < bound))
    return np.float32(16 * UNIT / bound)


@kernel
def _quantise(
    llrs: Single,
    graph: Graph,
    bits: int,
    beliefs: Shorts,
    rotations: Indices,
    heard: Flags,
    padded: int,
) -> None:
    """Start the beliefs from the channel, and note the columns of which anything was heard."""
    lifting, gain, limit = graph.lifting, _gain(llrs), np.float32(LIMIT)
    for column in range(len(heard)):
        source, target = llrs[column * lifting :], beliefs[column * 2 * padded :]
        seen = np.int16(0)
        for n in range(lifting):
            target[n] = np.int32(np.rint(min(max(source[n] * gain, -limit), limit)))
            seen = np.int16(seen | target[n])
        if column < graph.message_columns:
            for n in range(max(bits - column * lifting, 0), lifting):
                target[n] = 8 * LIMIT  # a filler is a known zero
        for n in range(lifting):
            target[np.uint64(lifting + n)] = target[n]
        heard[column], rotations[column] = seen != 0, 0


@kernel
def _fold(left: Any, right: Any, slope: int) -> Any:
    """a ⊞ b = min(a, b) − ln(1 + e^−|a − b|) + ln(1 + e^−(a + b)), for magnitudes."""
    low, high = lanes.minimum(left, right), lanes.maximum(left, right)
    closeness = lanes.excess(full(REACH, np.int16), lanes.excess(high, low))
    correction = lanes.minimum(closeness, lanes.add(low, low))
    return lanes.subtract(low, lanes.multiply_high(correction, full(slope, np.int16)))


@kernel
def _iterate(
    graph: Graph,
    heard: Flags,
    beliefs: Shorts,
    answers: Shorts,
    rotations: Indices,
    reads: Indices,
    scratch: Shorts,
    first: bool,
) -> None:
    """Update every row once. `answers` holds what each check last told each of its bits."""
    lifting, padded = graph.lifting, len(scratch) // 3
    remembered = full(0 if first else -1, np.int16)
    for row in graph.schedule:
        if row >= CORE_ROWS and not heard[graph.message_columns + row]:
            continue
        start = graph.starts[row]
        degree = graph.starts[row + 1] - start
        for n in range(degree):
            edge = np.uint64(start + n)
            column, shift = np.uint64(graph.columns[edge]), graph.shifts[edge]
            turn = shift - rotations[column]
            reads[n] = graph.columns[edge] * 2 * padded + (turn + lifting if turn < 0 else turn)
            rotations[column] = shift
        for lane in range(0, padded, WIDTH):
            weakest = others = full(LIMIT, np.int16)
            signs = full(0, np.int16)
            slot = start * padded + lane * degree
            for n in range(degree):
                answer = lanes.mask(load(answers, slot + n * WIDTH), remembered)
                belief = load(beliefs, reads[n] + lane)
                question = lanes.subtract(belief, answer)
                store(answers, slot + n * WIDTH, question)
                size = lanes.flip(question, question)
                others = _fold(others, lanes.maximum(size, weakest), SLOPE)
                weakest = lanes.minimum(size, weakest)
                signs = lanes.xor(signs, question)
            store(scratch, lane, weakest)
            store(scratch, padded + lane, others)
            store(scratch, 2 * padded + lane, signs)
        # Backwards, so that the second copy overwrites the spare lanes at the end of the first.
        for lane in range(padded - WIDTH, -1, -WIDTH):
            weakest, others = load(scratch, lane), load(scratch, padded + lane)
            signs = load(scratch, 2 * padded + lane)
            common = lanes.flip(_fold(others, weakest, COMMON_SLOPE), signs)
            change = lanes.xor(common, lanes.flip(others, signs))
            slot = start * padded + lane * degree
            for n in range(degree):
                question = load(answers, slot + n * WIDTH)
                is_weakest = lanes.equal(lanes.flip(question, question), weakest)
                answer = lanes.flip(lanes.xor(common, lanes.mask(change, is_weakest)), question)
                store(answers, slot + n * WIDTH, answer)
                belief = lanes.add(question, answer)
                write = graph.columns[np.uint64(start + n)] * 2 * padded + lane
                store(beliefs, write, belief)
                store(beliefs, write + lifting, belief)


@kernel
def _core_holds(graph: Graph, beliefs: Shorts, rotations: Indices, scratch: Shorts) -> bool:
    """Whether the signs meet the core rows. The other rows only define parity bits of their own."""
    lifting, padded = graph.lifting, len(scratch) // 3
    for row in range(CORE_ROWS):
        for lane in range(0, padded, WIDTH):
            signs = full(0, np.int16)
            for edge in range(graph.starts[row], graph.starts[row + 1]):
                column = graph.columns[edge]
                turn = graph.shifts[edge] - rotations[column]
                read = column * 2 * padded + (turn + lifting if turn < 0 else turn)
                signs = lanes.xor(signs, load(beliefs, read + lane))
            store(scratch, 0, signs)
            for n in range(min(WIDTH, lifting - lane)):
                if scratch[n] < 0:
                    return False
    return True


@kernel
def _decide(beliefs: Shorts, rotations: Indices, lifting: int, padded: int, message: Bits) -> bool:
    """Fill in the message. False if a bit is a toss-up: silence would read as a valid zero word."""
    undecided = False
    for column in range(-(-len(message) // lifting)):
        source = beliefs[column * 2 * padded + lifting - rotations[column] :]
        target = message[column * lifting : (column + 1) * lifting]
        for n in range(len(target)):
            target[n] = source[n] < 0
            undecided |= source[n] == 0
    return not undecided
