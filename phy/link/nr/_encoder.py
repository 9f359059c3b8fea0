"""The systematic LDPC encoder of 3GPP TS 38.212, section 5.3.2.

Each column of a codeword is the XOR of rotations of earlier ones. A column is kept twice over, end
to end, so that any rotation of it can be read in whole vectors.
"""

from functools import cache

import numpy as np

from phy._types import Bits, Indices
from phy.kernels import kernel, store
from phy.link.nr._graph import CORE_ROWS, Graph, lifted_graph
from phy.link.nr._lanes import LANES, full, load, xor


def encode_blocks(messages: Bits, graph: Graph, length: int) -> Bits:
    """(blocks, at least `length`): the start of the codewords of (blocks, bits), fillers zero."""
    blocks, lifting = len(messages), graph.lifting
    columns = max(graph.message_columns + CORE_ROWS, -(-length // lifting))
    starts, reads = _recipe(graph.number, lifting)
    work = np.zeros(_pitch(lifting) * columns + graph.message_columns * lifting + LANES, np.uint8)
    words = np.empty(blocks * columns * lifting + LANES, dtype=np.uint8)  # a last vector spills
    messages = np.ascontiguousarray(messages)
    _encode(messages, starts[: columns + 1], reads, lifting, _pitch(lifting), work, words)
    return words[:-LANES].reshape(blocks, columns * lifting)


def _pitch(lifting: int) -> int:
    return (2 * lifting // LANES + 2) * LANES


@cache
def _recipe(base_graph: int, lifting: int) -> tuple[Indices, Indices]:
    """Where the terms of each column start in a list, and where in the work space each term is.

    The work space holds the message, and after it the doubled columns.
    """
    graph = lifted_graph(base_graph, lifting)
    first_parity = graph.message_columns
    edges = list(zip(graph.columns.tolist(), graph.shifts.tolist(), strict=True))
    core = edges[: graph.starts[CORE_ROWS]]
    # In the sum of the core rows, every parity edge cancels but one of the first parity column.
    unpaired = np.bitwise_xor.reduce([shift for column, shift in core if column == first_parity])
    sums = [[(column, shift - unpaired) for column, shift in core if column < first_parity]]
    # Every row but the last of the core then has one unknown left: its last edge, unshifted.
    for row in range(len(graph.schedule)):
        if row != CORE_ROWS - 1:
            sums.append(edges[graph.starts[row] : graph.starts[row + 1] - 1])
    reads = [[column * lifting] for column in range(first_parity)]
    doubled = first_parity * lifting + LANES
    for terms in sums:
        reads.append([doubled + n * _pitch(lifting) + shift % lifting for n, shift in terms])
    return np.cumsum([0, *map(len, reads)]), np.concatenate(reads)


@kernel
def _encode(
    messages: Bits,
    starts: Indices,
    reads: Indices,
    lifting: int,
    pitch: int,
    work: Bits,
    words: Bits,
) -> None:
    columns = len(starts) - 1
    doubled = len(work) - columns * pitch
    for block in range(len(messages)):
        for n in range(messages.shape[1]):
            work[n] = messages[block, n]
        for column in range(columns):
            # Backwards, so that the second copy overwrites what spills from the end of the first.
            for lane in range((lifting - 1) // LANES * LANES, -1, -LANES):
                total = full(0)
                for term in range(starts[column], starts[column + 1]):
                    total = xor(total, load(work, reads[np.uint64(term)] + lane))
                store(work, doubled + column * pitch + lane, total)
                store(work, doubled + column * pitch + lifting + lane, total)
                store(words, (block * columns + column) * lifting + lane, total)
