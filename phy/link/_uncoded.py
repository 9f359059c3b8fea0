"""The modem without a code: scramble, map, send, decide and descramble."""

from typing import NamedTuple

import numpy as np

from phy._types import Bytes, Indices, Labels, Samples
from phy.air import STATE_WORDS, Measures, Medium, SideInformation, join_labels, split_bytes
from phy.kernels import Generators, kernel

KEPT_SAMPLES = 400


class Arrival(NamedTuple):
    """What the modem without a code reports of the bytes that it carried.

    Attributes:
        data: (draws × intervals, served, wanted, bytes), the codewords as each user decided them.
        symbols: those of a stream.
        samples: the first equalised samples of the very first stream received.
    """

    data: Bytes
    symbols: int
    measures: Measures
    samples: Samples


def send_uncoded(
    air: Medium, codewords: Bytes, rebuilt: Bytes, points: Samples, noise: Generators
) -> Arrival:
    """Carry codewords (intervals, streams, bytes) in each draw, on the constellation `points`.

    `rebuilt` is (intervals, pairs, bytes), from the users' own caches.
    """
    (intervals, streams, length), pattern = codewords.shape, air.transmission.pattern
    bits = len(points).bit_length() - 1
    symbols = -(-8 * length // bits)
    # Padding, text and repeated demands would send biased and correlated symbols, so each
    # stream has its own sequence. Its two spare bytes fill the last symbol.
    words = noise.words(intervals * streams * ((length + 9) // 8))
    sequences = (
        words.astype("<u8", copy=False).view(np.uint8).reshape(-1, streams, (length + 9) // 8 * 8)
    )

    def to_labels(data: Bytes, which: Indices) -> Labels:
        scrambled = _scrambled(np.ascontiguousarray(data), sequences, which)
        flat = split_bytes(scrambled.reshape(-1, scrambled.shape[-1]), bits, symbols)
        return flat.reshape(*scrambled.shape[:2], symbols)

    labels = to_labels(codewords, np.arange(streams))
    known = to_labels(rebuilt, pattern.cached[:, 1].copy())
    capture, meter = air.send(labels, points, noise.words(STATE_WORDS))
    side = SideInformation(air.transmission.layout, points, known)
    heard = capture.equalised(side, bits, KEPT_SAMPLES)
    data = join_labels(heard.decided.reshape(-1, symbols), bits, length)
    data = data.reshape(-1, *pattern.wanted.shape, length)
    _descramble(data, sequences, pattern.wanted)
    return Arrival(data, symbols, meter(heard), heard.samples[0, 0, :KEPT_SAMPLES])


@kernel
def _scrambled(data: Bytes, sequences: Bytes, streams: Indices) -> Bytes:
    """Those streams' sequences, XORed with (intervals, streams, bytes) of data in every draw."""
    scrambled = np.empty((len(sequences), len(streams), sequences.shape[2]), np.uint8)
    for i in range(len(sequences)):
        interval = np.uint64(i % len(data))
        for n in range(len(streams)):
            stream = np.uint64(streams[n])
            for byte in range(sequences.shape[2]):
                scrambled[i, n, byte] = sequences[i, stream, byte]
            for byte in range(data.shape[2]):
                scrambled[i, n, byte] ^= data[interval, n, byte]
    return scrambled


@kernel
def _descramble(data: Bytes, sequences: Bytes, wanted: Indices) -> None:
    for i in range(data.shape[0]):
        for k in range(data.shape[1]):
            for n in range(data.shape[2]):
                stream = np.uint64(wanted[k, n])
                for byte in range(data.shape[3]):
                    data[i, k, n, byte] ^= sequences[i, stream, byte]
