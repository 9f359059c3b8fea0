"""The native solver against cvxpy, on one core and the same Rayleigh channels.

`speed` times whole designs, `quality` compares mean rates, and `adaptive` and `layers` set the cost
of those designs beside a cvxpy solve. cvxpy runs a parametrised cone program, compiled before the
clock starts, with Clarabel, from ZF until the rate gains less than 1e-4 of itself.
"""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np
from common import simulator, timed
from threadpoolctl import threadpool_limits

from phy.campaign._simulator import matrix_of
from phy.channel import ChannelEstimate
from phy.receiver import quality_of

Size = tuple[int, int]


def designs(size: Size, snr_db: float, counts: list[int], *schemes: dict) -> Iterator[tuple]:
    """For each scheme at (t, L), on the first `counts` channels: rates, seconds each, failures."""
    gain, antennas = size
    worker = simulator((gain + antennas, antennas, gain), *schemes)
    parts = np.random.default_rng(0).normal(size=(max(counts), gain + antennas, antennas, 2))
    for curve, count in zip(worker.curves, counts, strict=True):
        channels, (plan,) = parts.view(complex)[:count, :, None, :, 0] / 2**0.5, curve.plans
        design = partial(plan.design, plan.schedule.pattern, matrix_of(curve, plan, draw=0))
        design(ChannelEstimate(channels[:1]), 1.0)
        transmission, seconds = timed(design, ChannelEstimate(channels), 10 ** (snr_db / 10))
        rates = 1 / quality_of(transmission, channels).airtime()
        yield rates, seconds / count, np.sum(~transmission.converged)


def pair(**scheme: str) -> list[dict]:
    return [scheme | {"solver": solver, "label": solver} for solver in ("native", "cvxpy")]


def speed() -> None:
    for size in ((1, 4), (1, 6)):
        for snr_db in range(-10, 61, 10):
            (_, ours, _), (_, peer, _) = designs(size, snr_db, [20, 20], *pair())
            times = f"native {ours * 1e3:.3f} ms, cvxpy {peer * 1e3:6.1f} ms"
            print(f"{size} {snr_db:3} dB: {times}, {peer / ours:4.0f}×", flush=True)


def quality() -> None:
    print("native mean rate as % of cvxpy's, from −10 to 60 dB")
    for size in ((1, 2), (1, 4), (1, 6), (2, 3), (3, 3)):
        for matrix in ("sparse", "equal-distance", "random"):
            shares, failures = [], np.zeros(2, dtype=int)
            for snr_db in range(-10, 61, 10):
                ours, peer = designs(size, snr_db, [12, 12], *pair(coefficients=matrix))
                shares.append(f"{100 * ours[0].mean() / peer[0].mean():6.2f}")
                failures += ours[2], peer[2]
            print(f"{size} {matrix:15}", *shares, " unconverged:", *failures, flush=True)


def adaptive() -> None:
    schemes = {"coefficients": "adaptive"}, {"solver": "cvxpy"}
    for size, count in (((1, 4), 40), ((1, 6), 8), ((2, 3), 8)):
        for snr_db in range(0, 31, 10):
            ours, peer = designs(size, snr_db, [count, count], *schemes)
            cost = f"{ours[1] * 1e3:6.1f} ms, {ours[1] / peer[1]:.2f} cvxpy solves"
            gain = f"{ours[0].mean() / peer[0].mean() - 1:.1%} more rate, {ours[2]} unconverged"
            print(f"{size} {snr_db:3} dB: {cost}, {gain}", flush=True)


def layers() -> None:
    schemes = [{"coefficients": "adaptive", "layers": count} for count in (1, 2, 3, 4)]
    for snr_db in range(0, 31, 10):
        peer, *ours = designs((1, 4), snr_db, [10] * 5, {"solver": "cvxpy"}, *schemes)
        costs = ", ".join(f"{seconds / peer[1]:.1f}" for _, seconds, _ in ours)
        print(f"{snr_db:3} dB: 1 to 4 layers take {costs} cvxpy solves", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, quality, adaptive, layers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    with threadpool_limits(1):
        parts[parser.parse_args().part]()
