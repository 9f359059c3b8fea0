"""Block error rates on AWGN, against Sionna's belief propagation with 20 flooding iterations.

Sionna's points are read from the file that the tests use. `--record` measures them anew, which
takes about a quarter of an hour.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from phy.link.nr._decoder import ITERATIONS
from phy.link.nr._transport import TransportCode

RECORD = Path(__file__).parents[1] / "tests/phy/link/nr/sionna_error_rates.json"
# Bits into the encoder at rate 1/2: first Eb/N0 in dB, step in dB, most blocks of a Sionna point.
PLANS = {128: (1.8, 0.4, 10000), 1024: (1.2, 0.2, 3600), 4224: (1.1, 0.1, 1600)}


def noisy_llrs(bits: np.ndarray, eb_n0_db: float, random: np.random.Generator) -> np.ndarray:
    """Exact LLRs of antipodal signals at rate 1/2."""
    mean = 2 * 10 ** (eb_n0_db / 10)
    noise = random.standard_normal(bits.shape, dtype=np.float32)
    return (mean * (1 - 2.0 * bits) + np.sqrt(2 * mean) * noise).astype(np.float32)


def curve(count: Callable, batch: int, start: float, step: float, most: int, enough: int) -> list:
    """[Eb/N0, errors, blocks] at rising Eb/N0, until fewer than 1% of the blocks fail."""
    points: list = []
    while not points or points[-1][1] >= 0.01 * points[-1][2]:
        eb_n0_db, errors, blocks = round(start + step * len(points), 3), 0, 0
        while errors < enough and blocks < most:
            errors, blocks = errors + count(eb_n0_db), blocks + batch
        points.append([eb_n0_db, errors, blocks])
    return points


def sionna_curve(size: int) -> list:
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    torch.set_num_threads(1)
    random, batch = np.random.default_rng(size), 34000 // size
    encoder = LDPC5GEncoder(size, 2 * size)
    decoder = LDPC5GDecoder(encoder, num_iter=20)

    def count(eb_n0_db: float) -> int:
        sent = torch.tensor(random.integers(0, 2, (batch, size)), dtype=torch.float32)
        llrs = noisy_llrs(encoder(sent).numpy(), eb_n0_db, random)
        return int((decoder(torch.tensor(-llrs)) != sent).any(dim=1).sum())

    return curve(count, batch, *PLANS[size], enough=80)


def our_curve(size: int, iterations: int) -> list:
    code = TransportCode(size - (24 if size > 3840 else 16), code_rate=0.5, bits_per_symbol=1)
    random, batch = np.random.default_rng([size, iterations]), 200000 // size

    def count(eb_n0_db: float) -> int:
        sent = random.integers(0, 2, (batch, code.payload_bits), dtype=np.uint8)
        buffers = code.soft_buffers(batch)
        code.combine(buffers, noisy_llrs(code.encode(sent, 0), eb_n0_db, random), 0)
        decoded, passed = code.decode(buffers, iterations)
        return int((~passed | (decoded != sent).any(axis=1)).sum())

    start, step, most = PLANS[size]
    return curve(count, batch, start - 4 * step, step / 2, 10 * most, enough=400)


def crossing(points: list, error_rate: float) -> float:
    """The Eb/N0 of an error rate, by interpolating its logarithm."""
    eb_n0_db, errors, blocks = np.array(points).T
    logs = -np.log(errors / blocks)
    return float(np.interp(-np.log(error_rate), logs, eb_n0_db, left=np.nan, right=np.nan))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true")
    if parser.parse_args().record:
        RECORD.write_text(json.dumps({size: sionna_curve(size) for size in PLANS}) + "\n")
    recorded = json.loads(RECORD.read_text())
    # A layered iteration does about the work of two flooding ones.
    print(f"Eb/N0 in dB      BLER  Sionna  10 layered  {ITERATIONS} layered (default)")
    for size in PLANS:
        curves = recorded[str(size)], our_curve(size, 10), our_curve(size, ITERATIONS)
        for error_rate in (0.1, 0.01):
            peer, short, default = (crossing(points, error_rate) for points in curves)
            name = f"({2 * size}, {size})"
            print(f"{name:14} {error_rate:6.0%} {peer:7.2f} {short:11.2f} {default:11.2f}")


if __name__ == "__main__":
    main()
