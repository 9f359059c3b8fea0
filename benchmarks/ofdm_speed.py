"""The speed of OFDM with pilots on one core, by CPU time, and its memory on the widest band.

The link of ofdm_link.py runs against Sionna's at about 10% block errors, each as its users would
run it: cachelink's decoder stops when a block passes, and Sionna's does not. K = 5 runs against
the flat coded chain, in bits delivered a second. Its rows differ in how many designs they need,
and in how many bits a channel use carries.
"""

import multiprocessing
import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from coded_chain import LINK
from common import simulator
from ofdm_link import Ours, Peer
from threadpoolctl import threadpool_limits

from phy.campaign._outcome import Item

ROUNDS = 2


def network(file_bytes: int, channel: dict[str, Any], **more: Any) -> Callable[[], float]:
    """What delivers a draw at K = 5, L = 4, t = 1 and 20 dB, and counts its bits."""
    library, channel = {"file_bytes": file_bytes}, {"snr_db": 20} | channel
    worker = simulator((5, 4, 1), {}, link=LINK, library=library, channel=channel, **more)
    draws = iter(range(10, 1000))

    def bits() -> float:
        draw = next(draws)
        return worker.run(Item(0, range(draw, draw + 1), 0, (20.0,)))[0].columns["bits"].sum()

    return bits


def on_tdl(spread: int, speed: int, file_bytes: int = 100_000, **ofdm: int) -> Callable[[], float]:
    channel = {"model": "tdl-c", "delay_spread_ns": spread, "speed_kmh": speed}
    return network(file_bytes, channel, ofdm=ofdm, pilots={})


def speeds(works: list[Callable[[], float]], rounds: int = ROUNDS) -> np.ndarray:
    """The work that each does in a second, over alternating rounds after one to warm up."""
    done, seconds = np.zeros((2, rounds + 1, len(works)))
    for number, place in np.ndindex(done.shape):
        start = time.process_time()
        done[number, place] = works[place]()
        seconds[number, place] = time.process_time() - start
    return done[1:].sum(axis=0) / seconds[1:].sum(axis=0)


def peak_megabytes(file_bytes: int) -> float:
    with threadpool_limits(1):
        on_tdl(100, 120, file_bytes, resource_blocks=273, precoding_slots=10)()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def against_flat() -> None:
    works = {
        "flat, without pilots": network(100_000, {}),
        "flat, with pilots": network(100_000, {}, pilots={}),
        "TDL-C 30 ns, still": on_tdl(30, 0),
        "TDL-C 100 ns, still": on_tdl(100, 0),
        "TDL-C 300 ns, still": on_tdl(300, 0),
        "TDL-C 100 ns, 3 km/h, designs for 10 slots": on_tdl(100, 3, precoding_slots=10),
        "TDL-C 100 ns, 3 km/h, designs for each slot": on_tdl(100, 3),
    }
    measured = speeds(list(works.values()))
    for name, speed in zip(works, measured, strict=True):
        print(f"K = 5, {name:44} {speed / 1e6:5.1f} Mbit/s {speed / measured[0]:5.2f}")


def against_sionna() -> None:
    ours, peer = Ours(slots=200), Peer()

    def sionna(batch: int) -> Callable[[], float]:
        return lambda: len(peer.errors(14.0, peer.channels(batch)))

    def cachelink() -> float:
        return 200 * len(ours.error_rates(14.0, range(10, 15)))

    own, *by_batch = speeds([cachelink, *map(sionna, (2, 8))])
    best = max(by_batch)
    print(f"One user: {own:.0f} blocks/s, and Sionna {best:.1f}: {own / best:.0f}×")


def memory() -> None:
    for file_bytes in (100_000, 500_000):
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            peak = fresh.apply(peak_megabytes, [file_bytes])
        print(f"273 resource blocks at 120 km/h, files of {file_bytes / 1e6:g} MB: {peak:.0f} MB")


if __name__ == "__main__":
    memory()  # first, since a process inherits its parent's peak
    with threadpool_limits(1):
        against_flat()
        against_sionna()
