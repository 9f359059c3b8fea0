"""Measure the SINR that each modulation and coding scheme needs, and store it in the package.

Takes about four minutes on one core. Run it again after any change to the decoder or the demapper.
`--check` writes nothing, and counts errors at the stored thresholds, mostly of other sizes.
"""

import argparse

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

from phy._files import replacing
from phy.link.nr._mapping import nr_constellation, soft_demap, to_labels
from phy.link.nr._mcs import (
    MCS_TABLE,
    TARGET_ERROR_RATE,
    THRESHOLDS_FILE,
    UPPER_ERROR_RATE,
    shannon_limit_db,
    thresholds_db,
)
from phy.link.nr._transport import TransportCode

# Payload bits and packets. The base graph can change after 292 and 3824 bits.
MEASURED = {1: 12000, 8: 12000, 40: 12000, 120: 9000, 292: 6000, 293: 6000, 1000: 4500}
MEASURED |= {3824: 2100, 3825: 2100, 5000: 2100, 8424: 2100}
CHECKED = {4: 2000, 24: 2000, 72: 2000, 200: 2000, 500: 1000, 2000: 500, 6000: 400}
CHECKED |= {8424: 400, 8425: 400, 50000: 100}
ROUNDS = 30


def losses(code: TransportCode, sinr_db: float, packets: int, random: np.random.Generator) -> int:
    """How many of these packets do not arrive over AWGN."""
    bits, variance = code.bits_per_symbol, 10 ** (-sinr_db / 10)
    payloads = random.integers(0, 2, (packets, code.payload_bits), dtype=np.uint8)
    noise = random.standard_normal((packets, 2 * code.symbols), dtype=np.float32)
    samples = nr_constellation(bits).astype(np.complex64)[to_labels(code.encode(payloads, 0), bits)]
    samples += (noise * np.float32(np.sqrt(variance / 2))).view(np.complex64)
    buffers = code.soft_buffers(packets)
    code.combine(buffers, soft_demap(samples, np.full(packets, variance), bits), 0)
    decoded, passed = code.decode(buffers)
    return int((~passed | (decoded != payloads).any(axis=1)).sum())


def crossings(code: TransportCode, packets: int, random: np.random.Generator) -> np.ndarray:
    """The SINRs of the upper and the target error rate, from a waterfall fitted as it is probed."""
    sinr_db, step = shannon_limit_db(code) + 0.7, 6 / np.sqrt(code.block_bits)
    while losses(code, sinr_db, 4, random) > 1:
        sinr_db += step
    origin, batch, points = sinr_db, packets // ROUNDS, []
    quantiles = -ndtri([UPPER_ERROR_RATE, TARGET_ERROR_RATE])
    fit = np.zeros(2)
    for turn in range(ROUNDS):
        place = (quantiles[1 if turn % 4 else 0] - fit[0]) / np.exp(fit[1])
        place = np.clip(place, -3, max([0, *(point[0] for point in points)]) + 1)
        points.append((place, losses(code, origin + step * place, batch, random)))
        fit = minimize(_misfit, fit, (*np.transpose(points), batch), method="SLSQP").x
    return origin + step * (quantiles - fit[0]) / np.exp(fit[1])


def _misfit(fit: np.ndarray, places: np.ndarray, lost: np.ndarray, batch: int) -> float:
    """The negative log-likelihood of Q(a + e^b × place). A weak prior steadies the first fits."""
    margin = fit[0] + np.exp(fit[1]) * places
    likelihood = lost @ log_ndtr(-margin) + (batch - lost) @ log_ndtr(margin)
    return (fit[0] ** 2 / 50 + fit[1] ** 2 / 2 - likelihood) / batch


def measure() -> None:
    lines = ["bits_per_symbol,rate_in_1024ths,payload_bits,sinr_db_at_10%,sinr_db_at_1%"]
    for index, (bits, rate) in enumerate(MCS_TABLE):
        for size, packets in MEASURED.items():
            code = TransportCode(size, rate, bits)
            repeats_last = size in (293, 3825) and (
                code.base_graph == TransportCode(size - 1, rate, bits).base_graph
            )
            if code.blocks == 1 and not repeats_last:
                upper, target = crossings(code, packets, np.random.default_rng([index, size]))
                lines.append(f"{bits},{rate * 1024:g},{size},{upper:.2f},{target:.2f}")
                print(lines[-1], flush=True)
    with replacing(THRESHOLDS_FILE) as path:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def check() -> None:
    print("payload bits  packets a scheme  mean loss  worst scheme's loss")
    for size, packets in CHECKED.items():
        random, rates = np.random.default_rng(size), []
        for (bits, rate), sinr_db in zip(MCS_TABLE, thresholds_db(size), strict=True):
            code = TransportCode(size, rate, bits)
            lost = sum(losses(code, sinr_db, packets // 20, random) for _ in range(20))
            rates.append(lost / packets)
        print(f"{size:12} {packets:17} {np.mean(rates):10.2%} {max(rates):20.2%}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check() if parser.parse_args().check else measure()
