"""Decoding speed on one core against Sionna's: the (8448, 4224) code at Eb/N0 = 2 dB.

The headline is for equal work: both decoders run 20 iterations on every block, from channel LLRs
to message bits. Sionna's are flooding belief propagation in floats, and cachelink's are layered
min-sum in bytes. Times are CPU time, the median of alternating rounds.

Simulations stop each block as soon as it passes. That speed is shown last and has no ratio, since
Sionna does not stop early.
"""

import time
from collections.abc import Callable

import numpy as np
import torch
from ldpc_error_rate import noisy_llrs
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

from phy.link.nr._transport import TransportCode

MESSAGE_BITS, ITERATIONS, ROUNDS = 4224, 20, 7


def main() -> None:
    torch.set_num_threads(1)
    random = np.random.default_rng(0)
    code = TransportCode(payload_bits=4200, code_rate=0.5, bits_per_symbol=1)
    payloads = random.integers(0, 2, (1024, code.payload_bits), dtype=np.uint8)
    llrs = noisy_llrs(code.encode(payloads, 0), 2.0, random)
    peer = LDPC5GDecoder(LDPC5GEncoder(MESSAGE_BITS, 2 * MESSAGE_BITS), num_iter=ITERATIONS)

    def sionna(batch: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return peer(torch.from_numpy(-batch)).numpy()[:, : code.payload_bits]

    def ours(batch: np.ndarray, **options: int) -> np.ndarray:
        buffers = code.soft_buffers(len(batch))
        code.combine(buffers, batch, 0)
        return code.decode(buffers, **options)[0]

    def megabits(decode: Callable, batch: int, blocks: int) -> float:
        start = time.process_time()
        decoded = [decode(llrs[first : first + batch]) for first in range(0, blocks, batch)]
        seconds = time.process_time() - start
        if not np.array_equal(np.concatenate(decoded), payloads[:blocks]):
            raise SystemExit("a block was decoded wrongly")
        return blocks * MESSAGE_BITS / seconds / 1e6

    megabits(sionna, 1, 1), megabits(ours, 1, 1)  # compile and warm up
    best = max((1, 4, 16, 64), key=lambda batch: megabits(sionna, batch, max(batch, 8)))
    runs = [
        (sionna, best, max(best, 16)),
        (lambda batch: ours(batch, iterations=ITERATIONS, stop_early=False), 32, 1024),
        (ours, 32, 1024),
    ]
    rounds = [[megabits(*run) for run in runs] for _ in range(ROUNDS)]
    peer_speed, equal_work, stopping = np.median(rounds, axis=0)
    print(f"Equal work, {ITERATIONS} iterations each: {equal_work / peer_speed:.0f}× Sionna")
    print(f"  {'cachelink':36} {equal_work:8.3f} Mbit/s")
    print(f"  {f'Sionna, at its best batch of {best}':36} {peer_speed:8.3f} Mbit/s")
    print(f"{'Less work: cachelink, stopping early':38} {stopping:8.3f} Mbit/s")


if __name__ == "__main__":
    main()
