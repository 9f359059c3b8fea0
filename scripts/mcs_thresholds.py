"""Measure the SINR that each modulation and coding scheme needs, and store it in the package.

Takes about seven minutes on one core. Run it again after any change to the decoder or the demapper.
`--check` writes nothing, and counts errors at the stored thresholds, at sizes drawn at random.
"""

import argparse

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

from phy.link.nr._mapping import nr_constellation, soft_demap, to_labels
from phy.link.nr._mcs import (
    FILLER_PROBES,
    MCS_TABLE,
    TARGET_ERROR_RATE,
    THRESHOLDS_FILE,
    UPPER_ERROR_RATE,
    shannon_limit_db,
    thresholds_db,
)
from phy.link.nr._transport import TransportCode
from phy.results import replacing

# Payload bits and packets. The base graph can change after 292 and 3824 bits.
MEASURED = {1: 12000, 8: 12000, 40: 12000, 120: 9000, 292: 6000, 293: 6000, 500: 6000}
MEASURED |= {1000: 4500, 2000: 3000, 3824: 2100, 3825: 2100, 5000: 2100, 8424: 2100}
# Up to 292 bits the standard uses base graph 2 even above the rate that it was made for. So few
# parity bits are then sent that one more bit of payload can move the threshold by several decibels.
JAGGED_SIZES, JAGGED_ABOVE_RATE = range(1, 293), 0.67
STAGES = (500, 1500, 5000)  # packets, for each of those sizes
PROBE_STAGES = (80, 520)
# Ranges of payload bits, how many sizes of each are drawn for a scheme, and packets a size.
CHECKED = [(1, 292, 24, 3000), (293, 1000, 4, 2000), (1001, 8424, 2, 1000), (8425, 30000, 1, 300)]
ROUNDS = 30
Thresholds = dict[int, tuple[float, float]]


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


def refined(
    code: TransportCode, sinr_db: float, spread_db: float, random: np.random.Generator
) -> float:
    """The SINR of the target error rate, from a guess and the distance to that of the upper one."""
    slope = spread_db / (ndtri(UPPER_ERROR_RATE) - ndtri(TARGET_ERROR_RATE))
    for packets in STAGES:
        while True:
            lost = (losses(code, sinr_db, packets, random) + 0.5) / (packets + 1)
            sinr_db += slope * (ndtri(lost) - ndtri(TARGET_ERROR_RATE))
            # The slope is only a neighbour's, so a long step is not to be trusted.
            if packets < STAGES[-1] or 1 / 1.8 < lost / TARGET_ERROR_RATE < 1.8:
                break
    return sinr_db


def scheme_thresholds(index: int) -> Thresholds:
    """By payload bits, the SINRs of the two error rates. NaN stands for one not measured."""
    (bits, rate), found = MCS_TABLE[index], {}
    for size, packets in MEASURED.items():
        code = TransportCode(size, rate, bits)
        repeats_last = size in (293, 3825) and (
            code.base_graph == TransportCode(size - 1, rate, bits).base_graph
        )
        if code.blocks == 1 and not repeats_last:
            found[size] = tuple(crossings(code, packets, np.random.default_rng([index, size])))
    if rate > JAGGED_ABOVE_RATE:
        sizes, (upper, target) = list(found), np.transpose(list(found.values()))
        for size in JAGGED_SIZES:
            if size not in sizes:
                code, random = TransportCode(size, rate, bits), np.random.default_rng([index, size])
                spread_db = np.interp(size, sizes, target - upper)
                found[size] = np.nan, refined(code, found[size - 1][1], spread_db, random)
    return dict(sorted((found | filler_probes(index, found)).items()))


def filler_probes(index: int, found: Thresholds) -> Thresholds:
    """The upper error rate alone, which takes few packets, for long blocks with fillers."""
    (bits, rate), probes = MCS_TABLE[index], {}
    for base_graph, (full, *sizes) in FILLER_PROBES.items():
        if TransportCode(full, rate, bits).base_graph == base_graph:
            sinr_db, target_db = np.round(found[full], 2)
            slope = (target_db - sinr_db) / (ndtri(UPPER_ERROR_RATE) - ndtri(TARGET_ERROR_RATE))
            for size in sizes:
                code, random = TransportCode(size, rate, bits), np.random.default_rng([index, size])
                for packets in PROBE_STAGES:
                    lost = (losses(code, sinr_db, packets, random) + 0.5) / (packets + 1)
                    sinr_db += slope * (ndtri(lost) - ndtri(UPPER_ERROR_RATE))
                probes[size] = sinr_db, np.nan
    return probes


def measure() -> None:
    lines = ["bits_per_symbol,rate_in_1024ths,payload_bits,sinr_db_at_10%,sinr_db_at_1%"]
    for index, (bits, rate) in enumerate(MCS_TABLE):
        for size, (upper, target) in scheme_thresholds(index).items():
            lines.append(f"{bits},{rate * 1024:g},{size},{upper:.2f},{target:.2f}")
        print(lines[-1], flush=True)
    with replacing(THRESHOLDS_FILE) as path:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def check() -> None:
    """The worst of many counts is partly bad luck, so the worst cases are counted again."""
    print("payload bits   cases  mean loss  worst, counted again on 5 times the packets")
    for first, last, count, packets in CHECKED:
        random, rates = np.random.default_rng(first), {}
        for index in range(len(MCS_TABLE)):
            for size in random.choice(np.arange(first, last + 1), count, replace=False):
                rates[index, int(size)] = loss_rate(index, int(size), packets, random)
        worst = sorted(rates, key=rates.get)[-3:]
        rate, (index, size) = max((loss_rate(*case, 5 * packets, random), case) for case in worst)
        bits, code_rate = MCS_TABLE[index]
        mean = np.mean(list(rates.values()))
        print(
            f"{first:4} to {last:5} {len(rates):6} {mean:10.2%}  {rate:.2%}"
            f" at {size} bits, {bits} bits a symbol, rate {1024 * code_rate:g}/1024",
            flush=True,
        )


def loss_rate(index: int, size: int, packets: int, random: np.random.Generator) -> float:
    """The share of packets that a scheme loses at its stored threshold."""
    bits, rate = MCS_TABLE[index]
    code, sinr_db = TransportCode(size, rate, bits), thresholds_db(size)[index]
    batches = np.array_split(np.arange(packets), -(-packets * code.symbols // 500_000))
    return sum(losses(code, sinr_db, len(batch), random) for batch in batches) / packets


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check() if parser.parse_args().check else measure()
