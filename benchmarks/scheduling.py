"""Scheduled delivery: its rates on the reference channels, and its cost, on one core.

`quality` compares mean rates with the reference's, `speed` sets a draw at K=5 beside one cvxpy
design of sparse, and `large` runs the largest sizes. Times are CPU times.
"""

import argparse
import resource
import time
from collections.abc import Callable, Iterable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import simulator
from threadpoolctl import threadpool_limits

from phy.campaign._simulator import matrix_of
from phy.channel import ChannelEstimate
from phy.slot_search import Problem, dirty_paper, shortest_delivery
from scheduler import Needs

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SCHEMES = ("uncoded", "xor", "own-rates-subtracts")


def subsets(caches: int, gain: int, users_each: int = 1) -> Needs:
    holders = np.array(list(combinations(range(caches), gain)))
    cached = (holders[:, :, None] == np.arange(caches)).any(axis=1).repeat(users_each, axis=1)
    return Needs.of(cached, np.full(len(cached), 1 / len(cached)), range(cached.shape[1]))


def rate(
    channel: np.ndarray, snr_db: float, scheme: str, needs: Needs | None = None, effort: float = 1
) -> float:
    """On a (users, antennas) channel. By default a cache holds one K-th of each file."""
    users, power, own = len(channel), 10 ** (snr_db / 10), scheme == "own-rates-subtracts"
    channels = channel[None, :, None]
    if scheme == "dirty-paper":
        return dirty_paper(channels, power, np.full(users, 1 - 1 / users))
    if needs is None:
        uncoded = Needs.of(np.zeros((1, users)), [1 - 1 / users], range(users))
        needs = uncoded if scheme == "uncoded" else subsets(users, 1)
    problem = Problem(channels, np.zeros((1, users)), power, own, own, users, np.ones(users + 1))
    return shortest_delivery(problem, needs, effort=effort).rate


def each(function: Callable[..., Any], items: Iterable[Any], *more: Any) -> tuple[list, float]:
    """The results, and the mean seconds for one."""
    start = time.process_time()
    results = [function(item, *more) for item in items]
    return results, (time.process_time() - start) / len(results)


def quality(effort: float) -> None:
    channels = {name: np.load(REFERENCE / f"{name}_channels.npy") for name in ("k5", "k14")}
    channels["k5-near-far"] = channels["k5"] * 10 ** (np.linspace(10, -10, 5)[:, None] / 20)
    table = pd.read_csv(REFERENCE / "scheduled_rates.csv")
    for (network, scheme, snr_db), rows in table.groupby(["network", "scheme", "snr_db"]):
        rates, seconds = each(rate, channels[network][rows.draw], snr_db, scheme, None, effort)
        mean, worst = np.mean(rates), min(rates / rows.symmetric_rate)
        shares = f"{mean / rows.symmetric_rate.mean():.2%}, worst draw {worst:.2%}"
        name = f"{network:12}{scheme:20}{snr_db:3} dB"
        print(f"{name}: {mean:6.3f}, {shares}, {seconds * 1e3:.0f} ms", flush=True)


def speed(effort: float) -> None:
    channels = np.load(REFERENCE / "k5_channels.npy")[:10]
    (curve,) = simulator((5, 4, 1), {"solver": "cvxpy"}).curves
    (plan,) = curve.plans
    matrix = matrix_of(curve, plan, draw=0)

    def sparse(channel: np.ndarray, snr_db: float) -> None:
        known = ChannelEstimate(channel[None, :, None])
        plan.design(plan.schedule.pattern, matrix, known, 10 ** (snr_db / 10))

    sparse(channels[0], 0)
    for snr_db in range(0, 31, 10):
        peer = each(sparse, channels, snr_db)[1]
        ours = {name: each(rate, channels, snr_db, name, None, effort)[1] for name in SCHEMES}
        costs = (f"{name} {own * 1e3:.0f} ms ({own / peer:.2f})" for name, own in ours.items())
        print(f"{snr_db:3} dB: cvxpy {peer * 1e3:.0f} ms", *costs, sep=", ", flush=True)


def large(effort: float) -> None:
    for caches, gain, users_each in ((20, 2, 1), (5, 1, 20), (10, 2, 10)):
        needs = subsets(caches, gain, users_each)
        parts = np.random.default_rng(0).normal(size=(1, needs.users, 8))
        for scheme in SCHEMES[1:]:
            rates, seconds = each(rate, parts.view(complex) / 2**0.5, 20, scheme, needs, effort)
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            size = f"K={needs.users}, {caches} caches, t={gain}, {len(needs)} needs, {scheme}"
            print(f"{size}: {rates[0]:.4f}, {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quality, speed, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--effort", type=float, default=1.0)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        rate(np.eye(2), 0, "xor")  # loads the kernels
        parts[arguments.part](arguments.effort)
