"""A design for users with two antennas, beside that for users with one. The target is 10× or less.

Both run on one core at K = 5, L = 4 and t = 1, on the same number of Rayleigh channels. A time is
the least CPU time of three runs.
"""

import time
from functools import partial
from timeit import repeat

import numpy as np
from common import tables
from threadpoolctl import threadpool_limits

from phy.channel import Knowledge
from phy.scenario import load_scenario

SCHEMES = {
    "sparse": ({}, 200),
    "sparse, zf": ({"beamformer": "zf"}, 500),
    "no-cc": ({"delivery": "no-cc"}, 200),
    "cyclic": ({"delivery": "cyclic"}, 500),
    "sic": ({"delivery": "sic"}, 8),
    "successive": ({"delivery": "successive"}, 2),
    "adaptive": ({"coefficients": "adaptive"}, 2),
}


def seconds(scheme: dict, count: int, receive_antennas: int, snr_db: float) -> float:
    """For one interval."""
    scenario = tables((5, 4, 1), scheme)
    scenario["network"]["receive_antennas"] = receive_antennas
    (plan,) = load_scenario(scenario).series[0].curve.plans
    pattern = next(plan.schedule.batches(np.zeros(1, dtype=np.int64))).pattern
    shape = (count, pattern.served, receive_antennas, 4, 2)
    channels = np.random.default_rng(0).normal(0, 0.5**0.5, shape).view(complex)[..., 0]
    design = partial(plan.design, pattern, plan.matrix, Knowledge(channels), 10 ** (snr_db / 10))
    return min(repeat(design, timer=time.process_time, number=1, repeat=3)) / count


if __name__ == "__main__":
    with threadpool_limits(1):
        for name, (scheme, count) in SCHEMES.items():
            for snr_db in (0, 20, 40):
                one, two = (seconds(scheme, count, antennas, snr_db) for antennas in (1, 2))
                times = f"G = 1 {one * 1e3:7.3f} ms, G = 2 {two * 1e3:7.3f} ms"
                print(f"{name:11} {snr_db:2} dB: {times}, {two / one:4.1f}×", flush=True)
