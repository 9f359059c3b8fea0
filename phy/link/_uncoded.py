"""The modem without a code: scramble, map, send, decide and descramble."""

import numpy as np

from phy._jit import kernel
from phy._types import Bytes, Indices, Labels, Samples
from phy.link._air import Air, transmit
from phy.link._arrival import KEPT_SAMPLES, Arrival
from phy.link._modem import join_labels, split_bytes
from phy.link._noise import noise_state


def send_uncoded(
    air: Air, codewords: Bytes, rebuilt: Bytes, points: Samples, rng: np.random.Generator
) -> Arrival:
    """Carry codewords (intervals, streams, bytes), on the constellation `points`.

    `rebuilt` is (intervals, served, cached, bytes), from the users' own caches.
    """
    intervals, streams, length = codewords.shape
    bits = len(points).bit_length() - 1
    symbols = -(-8 * length // bits)
    # Padding, text and repeated demands would send biased and correlated symbols, so each
    # stream has its own sequence. Its two spare bytes fill the last symbol.
    words = rng.bit_generator.random_raw((intervals, streams, (length + 9) // 8))
    sequences = words.astype("<u8", copy=False).view(np.uint8)

    def to_labels(data: Bytes, scrambled: Bytes) -> Labels:
        scrambled[..., :length] ^= data
        flat = split_bytes(scrambled.reshape(-1, scrambled.shape[-1]), bits, symbols)
        return flat.reshape(*data.shape[:-1], symbols)

    users = air.receivers
    labels = to_labels(codewords, sequences.copy())
    known = to_labels(rebuilt, sequences.take(users.cached, axis=1))
    heard = transmit(air, labels, known, points, bits, KEPT_SAMPLES, noise_state(rng))
    data = join_labels(heard.decided.reshape(-1, symbols), bits, length)
    data = data.reshape(*users.order.shape, length)
    _descramble(data, sequences, users.wanted)
    return Arrival(
        data=data,
        uses=intervals * air.precoder.shape[1] * symbols,
        radiated=heard.radiated,
        symbols=np.full(intervals, symbols),
        energies=heard.energies,
        samples=heard.samples[0, 0],
    )


@kernel
def _descramble(data: Bytes, sequences: Bytes, wanted: Indices) -> None:
    for i, k, n in np.ndindex(data.shape[:3]):
        row, sequence = data[i, k, n], sequences[i, wanted[k, n]]
        for byte in range(len(row)):
            row[byte] ^= sequence[byte]
