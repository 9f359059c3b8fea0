"""Bits delivered to users per second on one core: K=5, L=4, t=1, 16-QAM, ZF at 25 dB.

The peers map, precode, propagate, add noise, filter, decide and count errors, each at its best
block size. cachelink also designs the beams, XORs, scrambles, cancels with the caches, counts
packets, and measures power and SINR. All see the same channel, and their BERs are printed.
"""

from collections.abc import Callable

import numpy as np
from common import simulator, timed
from threadpoolctl import threadpool_limits

from phy import design_interval
from phy.air._constellation import constellation
from phy.campaign._outcome import Item

SNR_DB, ROUNDS = 25.0, 7
RNG = np.random.Generator(np.random.SFC64(0))
CHANNEL = RNG.normal(size=(5, 4, 2)).view(complex)[..., 0] / 2**0.5
AIR = design_interval(CHANNEL, SNR_DB, 1, beamformer="zf")._air
PRECODER, PATHS = AIR.precoder[0].reshape(16, 10), AIR.paths[0]
FILTERS, WANTED = AIR.receivers.filters[0], AIR.receivers.wanted

Chain = Callable[[], tuple[int, int]]
"""Runs for a while, and returns the bits delivered and the errors among them."""


def cachelink_chain(file_bytes: int) -> Chain:
    worker = simulator((5, 4, 1), {"beamformer": "zf"}, link={}, library={"file_bytes": file_bytes})

    def run() -> tuple[int, int]:
        draws = range(100, 100 + 8_000_000 // file_bytes)
        channels = np.tile(CHANNEL[:, None], (len(draws), 1, 1, 1))
        counts = worker.run(Item(0, draws, 0, (SNR_DB,), channels))[0].columns
        return counts["bits"].sum(), counts["bit_errors"].sum()

    return run


def numpy_chain(block: int) -> Chain:
    points, deviation = constellation(4), np.float32(0.5**0.5)
    slicer = FILTERS * np.float32(10**0.5 / 2)  # levels one apart

    def run() -> tuple[int, int]:
        errors, blocks = 0, 2**19 // block
        for _ in range(blocks):
            labels = RNG.integers(16, size=(10, block), dtype=np.uint8)
            received = PATHS @ (PRECODER @ points.take(labels)).reshape(4, 4, block)
            noise = RNG.standard_normal((4, 5, 2 * block), dtype=np.float32)
            noise *= deviation
            received += noise.view(np.complex64)
            parts = (slicer @ received.swapaxes(0, 1)).view(np.float32)
            parts += 2
            levels = np.clip(parts, 0, 3, out=parts).astype(np.uint8)
            levels ^= levels >> 1
            decided = levels[..., ::2] * np.uint8(4) + levels[..., 1::2]
            errors += int(np.bitwise_count((decided ^ labels[WANTED]).view(np.uint64)).sum())
        return 80 * block * blocks, errors

    return run


def sionna_chain(block: int) -> Chain:
    import torch
    from sionna.phy import channel, mapping, utils

    torch.set_num_threads(1)
    source, mapper, awgn = mapping.BinarySource(), mapping.Mapper("qam", 4), channel.AWGN()
    demapper = mapping.Demapper("maxlog", "qam", 4, hard_out=True)
    precoder, paths, filters, wanted = map(torch.tensor, (PRECODER, PATHS, FILTERS, WANTED))

    @torch.inference_mode()
    def run() -> tuple[int, int]:
        errors, blocks = 0, 2**15 // block
        for _ in range(blocks):
            bits = source([10, 4 * block])
            received = awgn(paths @ (precoder @ mapper(bits)).reshape(4, 4, block), 1.0)
            decided = demapper(filters @ received.transpose(0, 1), 1.0)
            errors += int(utils.count_errors(bits[wanted], decided))
        return 80 * block * blocks, errors

    return run


def megabits(chain: Chain) -> float:
    (bits, _), seconds = timed(chain)
    return bits / seconds / 1e6


def fastest(build: Callable[[int], Chain]) -> Chain:
    chains = [build(block) for block in (256, 1024, 4096, 16384)]
    return max(chains, key=lambda chain: max(megabits(chain) for _ in range(2)))


def main() -> None:
    chains = {
        "Sionna": fastest(sionna_chain),
        "NumPy": fastest(numpy_chain),
        "cachelink, 1 MB files": cachelink_chain(1_000_000),
        "cachelink, 40 kB files": cachelink_chain(40_000),
    }
    counts = [chain() for chain in chains.values()]
    speeds = np.median([list(map(megabits, chains.values())) for _ in range(ROUNDS)], axis=0)
    for name, speed, (bits, errors) in zip(chains, speeds, counts, strict=True):
        ratios = f"{speed / speeds[1]:6.2f}× NumPy {speed / speeds[0]:6.1f}× Sionna"
        print(f"{name:24} {speed:8.1f} Mbit/s {ratios}   BER {errors / bits:.3e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
