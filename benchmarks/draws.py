"""What a draw costs on one core, at K=5, L=4, t=1 with ZF at 20 dB, against batched NumPy.

cachelink's time is that of a whole run, with its checkpoint and CSV files written. The peers
write nothing, draw from one generator, and run at their best batch size. Their short frames have
no XOR, cache, scrambling, packets or predicted BER. Times are CPU time, the median of alternating
rounds.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
from common import tables
from threadpoolctl import threadpool_limits

import phy
from phy.air import constellation
from scheduler import sparse_matrix

POWER, FILE_BYTES, ROUNDS = 100.0, 160, 5
RNG = np.random.Generator(np.random.SFC64(0))
GROUPS = np.array(list(combinations(range(5), 2)))
WANTED = np.array([np.flatnonzero((user == GROUPS).any(axis=1)) for user in range(5)])
MATRIX = sparse_matrix(5, 2).real
INVERSES = np.linalg.inv(MATRIX.T[WANTED].mT)
NOISE = np.zeros((5, 10))
np.put_along_axis(NOISE, WANTED, (INVERSES**2).sum(axis=2), axis=1)
WITHOUT = np.array([np.delete(range(5), user) for user in range(4)])


def numpy_design(draws: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The conjugate channels, the beams (draws, streams, antennas) and the common SINR."""
    paths = RNG.standard_normal((draws, 5, 8)).view(complex) / 2**0.5
    # Without user a, column b of the inverse is orthogonal to all the users outside {a, b}.
    beams = np.linalg.inv(paths[:, WITHOUT]).mT[:, GROUPS[:, 0], GROUPS[:, 1] - 1]
    needs = (NOISE / (np.abs(paths @ beams.mT) ** 2 + 1e-300)).max(axis=1)
    sinr = 4 * POWER / (needs * np.linalg.norm(beams, axis=2) ** 2 @ MATRIX.sum(axis=0))
    return paths, beams * np.sqrt(needs * sinr[:, None])[..., None], sinr


def numpy_rates(draws: int) -> float:
    return float(np.mean(1.25 * np.log2(1 + numpy_design(draws)[2])))


def numpy_frames(draws: int) -> float:
    paths, beams, _ = numpy_design(draws)
    symbols, gains = 2 * FILE_BYTES // 5, np.take_along_axis(paths @ beams.mT, WANTED[None], 2)
    precoder = (MATRIX[:, None] * beams.mT[:, None]).astype(np.complex64)
    slicer = (INVERSES / gains[..., None] * (10**0.5 / 2)).astype(np.complex64)
    labels = RNG.integers(16, size=(draws, 10, symbols), dtype=np.uint8)
    emitted = precoder.reshape(draws, 16, 10) @ constellation(4).take(labels)
    received = paths.astype(np.complex64)[:, None] @ emitted.reshape(draws, 4, 4, symbols)
    noise = RNG.standard_normal((draws, 4, 5, 2 * symbols), dtype=np.float32)
    received += (noise * np.float32(0.5**0.5)).view(np.complex64)
    parts = (slicer @ received.swapaxes(1, 2)).view(np.float32) + 2
    levels = np.clip(parts, 0, 3, out=parts).astype(np.uint8)
    levels ^= levels >> 1
    decided = levels[..., ::2] * np.uint8(4) + levels[..., 1::2]
    return float(np.bitwise_count(decided ^ labels[:, WANTED]).mean() / 4)


def batched(peer: Callable[[int], float], size: int, draws: int) -> float:
    return float(np.mean([peer(size) for _ in range(draws // size)]))


def cachelink(column: str, more: dict, draws: int) -> float:
    scenario = tables((5, 4, 1), {"beamformer": "zf"}, **more)
    scenario["channel"]["draws"] = draws
    with tempfile.TemporaryDirectory() as out:
        return phy.run_scenario(scenario, out, workers=1, plots=False, quiet=True).summary[column][
            0
        ]


def microseconds(run: Callable[[int], float], draws: int) -> float:
    start = time.process_time()
    run(draws)
    return (time.process_time() - start) / draws * 1e6


def main() -> None:
    frames = {"link": {"packet_bits": 256}, "library": {"file_bytes": FILE_BYTES}}
    for name, column, more, peer, draws in [
        ("rates", "symmetric_rate", {}, numpy_rates, 2**17),
        ("short frames", "ber", frames, numpy_frames, 2**15),
    ]:
        sizes = [partial(batched, peer, size) for size in (16, 64, 256, 1024, 4096)]
        runs = [
            partial(cachelink, column, more),
            min(sizes, key=lambda run: microseconds(run, 8192)),
        ]
        values = [run(draws) for run in runs]
        ours, theirs = np.median(
            [[microseconds(run, draws) for run in runs] for _ in range(ROUNDS)], 0
        )
        print(
            f"{name:12} cachelink {ours:5.1f} µs a draw, NumPy {theirs:5.1f} µs: "
            f"{theirs / ours:.2f}× its speed   {column} {values[0]:.4f} and {values[1]:.4f}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
