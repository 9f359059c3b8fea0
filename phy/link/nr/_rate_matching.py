"""Bit selection and interleaving, 3GPP TS 38.212, section 5.4.2, and their inverse.

The circular buffer is a codeword without its punctured columns and its fillers. A transmission
reads a stretch of it, and cuts that into as many equal parts as a symbol has bits. Part j gives
bit j of every symbol.
"""

import numpy as np

from phy._jit import kernel
from phy._types import Bits, Indices, Single


def unbroken_runs(
    stretches: list[tuple[int, int]], bits_per_symbol: int, first: int, fillers: range, end: int
) -> Indices:
    """(runs, 4): code block, first place in its codeword, first place among the bits sent, count.

    A run steps through the codeword by one bit, and through the bits sent by one symbol.

    Args:
        stretches: for each code block, the bits of the buffer to skip, and the symbols to send.
        first, fillers, end: the buffer holds the codeword from `first` to `end`, less `fillers`.
    """
    runs, before = [], 0
    message = fillers.start - first
    parity = end - fillers.stop
    for block, (offset, symbols) in enumerate(stretches):
        for bit in range(bits_per_symbol):
            done = 0
            while done < symbols:
                at = (offset + bit * symbols + done) % (message + parity)
                place = first + at if at < message else fillers.stop + at - message
                count = min(symbols - done, (fillers.start if at < message else end) - place)
                runs.append((block, place, (before + done) * bits_per_symbol + bit, count))
                done += count
        before += symbols
    return np.array(runs, dtype=np.int64).reshape(-1, 4)


@kernel
def select(words: Bits, runs: Indices, bits_per_symbol: int, coded: Bits) -> None:
    """Fill `coded` (packets, bits sent) from `words` (packets, blocks, codeword bits)."""
    for packet in range(len(words)):
        for run in range(len(runs)):
            word = words[packet, runs[run, 0], runs[run, 1] :]
            target = coded[packet, runs[run, 2] :]
            for n in range(runs[run, 3]):
                target[np.uint64(n * bits_per_symbol)] = word[n]


@kernel
def accumulate(buffers: Single, runs: Indices, bits_per_symbol: int, llrs: Single) -> None:
    """Add `llrs` (packets, bits sent) to `buffers` (packets, blocks, codeword bits)."""
    for packet in range(len(buffers)):
        for run in range(len(runs)):
            buffer = buffers[packet, runs[run, 0], runs[run, 1] :]
            source = llrs[packet, runs[run, 2] :]
            for n in range(runs[run, 3]):
                buffer[n] += source[np.uint64(n * bits_per_symbol)]
