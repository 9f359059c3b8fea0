"""Bit selection and interleaving, 3GPP TS 38.212, section 5.4.2, and their inverse.

The circular buffer is a codeword without its punctured columns and its fillers. A transmission
reads a stretch of it, and cuts that into as many equal parts as a symbol has bits. Part j gives
bit j of every symbol.
"""

import numpy as np
from numpy.typing import NDArray

from phy._types import Bits, Indices, Single
from phy.kernels import kernel
from phy.link.nr._decoder import CHANNEL_LIMIT
from phy.link.nr._min_sum import Steps

_U = np.uint64  # an unsigned index needs no test for counting from the end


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


def select(words: Bits, runs: Indices, bits_per_symbol: int, symbols: int) -> Bits:
    """(packets, symbols × bits_per_symbol) from `words` (packets, blocks, codeword bits)."""
    coded = np.zeros((len(words), symbols * bits_per_symbol), dtype=np.uint8)
    if bits_per_symbol == 2:
        _select_pairs(words, runs, coded.view("<u2"))
    else:
        _select(words, runs, bits_per_symbol, coded)
    return coded


def accumulate(buffers: Single, runs: Indices, bits_per_symbol: int, llrs: Single) -> None:
    """Add `llrs` (packets, bits sent) to `buffers` (packets, blocks, codeword bits)."""
    if bits_per_symbol == 2:
        _accumulate_pairs(buffers, runs, llrs.view("<u8"))
    else:
        _accumulate(buffers, runs, bits_per_symbol, llrs)


def place(channel: Steps, runs: Indices, bits_per_symbol: int, steps: Steps) -> None:
    """As `accumulate`, for the decoder's steps. Only those of QPSK may meet each other."""
    if bits_per_symbol == 2:
        _place_pairs(channel, runs, steps.view("<u2"))
    else:
        _place(channel, runs, bits_per_symbol, steps)


@kernel
def _select(words: Bits, runs: Indices, step: int, coded: Bits) -> None:
    for packet in range(len(words)):
        for run in range(len(runs)):
            block, place, sent = _U(runs[run, 0]), runs[run, 1], runs[run, 2]
            for n in range(runs[run, 3]):
                coded[packet, _U(sent + n * step)] = words[packet, block, _U(place + n)]


@kernel
def _accumulate(buffers: Single, runs: Indices, step: int, llrs: Single) -> None:
    for packet in range(len(buffers)):
        for run in range(len(runs)):
            block, place, sent = _U(runs[run, 0]), runs[run, 1], runs[run, 2]
            for n in range(runs[run, 3]):
                buffers[packet, block, _U(place + n)] += llrs[packet, _U(sent + n * step)]


@kernel
def _place(channel: Steps, runs: Indices, step: int, steps: Steps) -> None:
    for packet in range(len(channel)):
        for run in range(len(runs)):
            own, sent = channel[packet, runs[run, 0], runs[run, 1] :], steps[packet, runs[run, 2] :]
            for n in range(runs[run, 3]):
                own[n] = sent[_U(n * step)]


@kernel
def _clipped(steps: int) -> np.int8:
    return np.int8(max(min(np.int16(steps), np.int16(CHANNEL_LIMIT)), np.int16(-CHANNEL_LIMIT)))


# QPSK has the longest packets. With the two values of a symbol as one integer, its loops have no
# gaps, and so they vectorise.


@kernel
def _select_pairs(words: Bits, runs: Indices, pairs: NDArray[np.uint16]) -> None:
    for packet in range(len(words)):
        for run in range(len(runs)):
            block, place = _U(runs[run, 0]), runs[run, 1]
            symbol, weight = runs[run, 2] >> 1, np.uint16(256 if runs[run, 2] & 1 else 1)
            for n in range(runs[run, 3]):
                pairs[packet, _U(symbol + n)] |= weight * words[packet, block, _U(place + n)]


@kernel
def _accumulate_pairs(buffers: Single, runs: Indices, pairs: NDArray[np.uint64]) -> None:
    for packet in range(len(buffers)):
        for run in range(len(runs)):
            block, place = _U(runs[run, 0]), runs[run, 1]
            symbol, shift = runs[run, 2] >> 1, _U(32 * (runs[run, 2] & 1))
            for n in range(runs[run, 3]):
                llr = np.uint32(pairs[packet, _U(symbol + n)] >> shift).view(np.float32)
                buffers[packet, block, _U(place + n)] += llr


@kernel
def _place_pairs(channel: Steps, runs: Indices, pairs: NDArray[np.uint16]) -> None:
    for packet in range(len(channel)):
        for run in range(len(runs)):
            own, sent = (
                channel[packet, runs[run, 0], runs[run, 1] :],
                pairs[packet, runs[run, 2] >> 1 :],
            )
            shift = np.uint16(8 * (runs[run, 2] & 1))
            for n in range(runs[run, 3]):
                own[n] = _clipped(own[n] + np.int8(sent[n] >> shift))
