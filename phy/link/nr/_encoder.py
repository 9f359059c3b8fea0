"""The systematic LDPC encoder of 3GPP TS 38.212, section 5.3.2."""

import numpy as np

from phy._jit import kernel
from phy._types import Bits
from phy.link.nr._graph import CORE_ROWS, Graph


@kernel
def encode_blocks(messages: Bits, graph: Graph, length: int) -> Bits:
    """(blocks, at least `length`): the start of the codewords of (blocks, bits), fillers zero."""
    lifting, first_parity = graph.lifting, graph.message_columns
    rows = max(CORE_ROWS, -(-length // lifting) - first_parity)
    words = np.zeros((len(messages), (first_parity + rows) * lifting), dtype=np.uint8)
    # In the sum of the core rows, every parity edge cancels but one of the first parity column.
    unpaired = 0
    for edge in range(graph.starts[CORE_ROWS]):
        if graph.columns[edge] == first_parity:
            unpaired ^= graph.shifts[edge]
    for block in range(len(messages)):
        word = words[block]
        _add(word, 0, messages[block], 0, messages.shape[1])
        for edge in range(graph.starts[CORE_ROWS]):
            if graph.columns[edge] < first_parity:
                shift = (graph.shifts[edge] - unpaired) % lifting
                _add_rotated(word, first_parity, graph.columns[edge], shift, lifting)
        for row in range(rows):
            if row != CORE_ROWS - 1:  # any other row has one unknown left: its last, unshifted
                last = graph.starts[row + 1] - 1
                for edge in range(graph.starts[row], last):
                    source, shift = graph.columns[edge], graph.shifts[edge]
                    _add_rotated(word, graph.columns[last], source, shift, lifting)
    return words


@kernel
def _add_rotated(word: Bits, target: int, source: int, shift: int, lifting: int) -> None:
    _add(word, target * lifting, word, source * lifting + shift, lifting - shift)
    _add(word, (target + 1) * lifting - shift, word, source * lifting, shift)


@kernel
def _add(target: Bits, to: int, source: Bits, start: int, count: int) -> None:
    for n in range(count):  # unsigned indices need no wrap-around test, so this vectorises
        target[np.uint64(to + n)] ^= source[np.uint64(start + n)]
