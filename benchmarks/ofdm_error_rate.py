"""Block error rates of the link in ofdm_link.py, against Sionna's.

Sionna's points are read from a file. `--record` measures them anew, in about three minutes. It
decodes only six blocks a second, so both sides take a stratified sample: many of a simulator's own
channels are sorted by their mutual information, and its whole link is run on a few of each stratum.
"""

import argparse
import json
from collections.abc import Callable, Iterable
from functools import partialmethod
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from ofdm_link import Ours, Peer
from threadpoolctl import threadpool_limits

from phy.link._mcs import GRID_DB, information
from phy.link.nr._decoder import ITERATIONS
from phy.link.nr._transport import TransportCode

RECORD = Path(__file__).with_name("ofdm_sionna.json")
SNRS_DB = {0.1: (13.5, 14.5), 0.01: (16.25, 17.25)}  # two near each error rate
EDGES_DB = np.arange(7.25, 10.01, 0.25)  # between strata, as SNRs without fading
FEWEST_BLOCKS, MOST_BLOCKS = 12, 44

Strata = dict[str, list[tuple[int, list]]]
"""By SNR: how many channels each stratum has, and the first few."""


def sort(channels: Iterable[tuple[Any, np.ndarray]]) -> Strata:
    """From what stands for each channel, and its response (symbols, subcarriers)."""
    snrs, curve = np.ravel(list(SNRS_DB.values())), information(4)
    edges = np.interp(EDGES_DB, GRID_DB, curve)
    counts = np.zeros((len(snrs), len(edges) + 1), int)
    kept: list[list[list]] = [[[] for _ in row] for row in counts]
    for channel, response in channels:
        levels_db = snrs[:, None] + 20 * np.log10(np.abs(response[1::4, ::3])).ravel()
        bits = np.interp(levels_db, GRID_DB, curve).mean(axis=1)
        for n, stratum in enumerate(np.searchsorted(edges, bits)):
            counts[n, stratum] += 1
            if counts[n, stratum] <= MOST_BLOCKS:
                kept[n][stratum].append(channel)
    return {
        str(snr): list(zip(counts[n].tolist(), kept[n], strict=True)) for n, snr in enumerate(snrs)
    }


def sample(strata: Strata, losses: Callable[[float, list], int]) -> dict[str, list[list[int]]]:
    """By SNR: the channels, errors and blocks of each stratum. Mixed ones get more blocks."""

    def tried(snr_db: float, channels: list) -> list[int]:
        errors = blocks = 0
        while blocks < len(channels) and (blocks < FEWEST_BLOCKS or 0 < errors < blocks):
            some = channels[blocks : blocks + 4]
            errors, blocks = errors + losses(snr_db, some), blocks + len(some)
        return [errors, blocks]

    return {snr: [[n, *tried(float(snr), own)] for n, own in row] for snr, row in strata.items()}


def record() -> None:
    import torch

    peer = Peer()
    channels = (each.clone() for _ in range(1200) for each in peer.channels(50))
    strata = sort((each, each.numpy().squeeze()) for each in channels)
    points = sample(strata, lambda snr, some: int(peer.errors(snr, torch.stack(some)).sum()))
    RECORD.write_text(json.dumps(points) + "\n")


def error_rate(strata: list[list[int]]) -> tuple[float, float]:
    """With its standard error."""
    channels, errors, blocks = np.array([each for each in strata if each[0]]).T
    shares, rates = channels / channels.sum(), errors / blocks
    rate = shares @ rates
    return rate, np.sqrt(shares**2 @ (rates * (1 - rates) / blocks) + rate / channels.sum())


def crossing(points: dict[str, list[list[int]]], target: float) -> str:
    """The SNR of an error rate, on a straight line through two logarithms."""
    snrs = SNRS_DB[target]
    rates, errors = np.transpose([error_rate(points[str(snr)]) for snr in snrs])
    slope = (snrs[1] - snrs[0]) / np.log(rates[1] / rates[0])
    snr_db = snrs[0] + slope * np.log(target / rates[0])
    return f"{snr_db:8.2f} ± {abs(slope) * np.mean(errors / rates):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true")
    if parser.parse_args().record:
        record()
    link, curves = Ours(slots=1), {"Sionna, 20 flooding": json.loads(RECORD.read_text())}
    strata = sort((draw, link.channel(draw)) for draw in range(10, 25_010))

    def losses(snr_db: float, draws: list) -> int:
        return int(sum(link.error_rates(snr_db, range(draw, draw + 1))[0] for draw in draws))

    # A layered iteration does about the work of two flooding ones.
    for iterations in (10, ITERATIONS):
        first_transmissions = patch("phy.link.nr._transport.ITERATIONS", iterations)
        decode = partialmethod(TransportCode.decode, iterations=iterations)
        with first_transmissions, patch.object(TransportCode, "decode", decode):
            curves[f"cachelink, {iterations} layered"] = sample(strata, losses)
    print(f"{'SNR in dB ± standard error':28}{'10% errors':>15}{'1% errors':>15}")
    for name, points in curves.items():
        print(f"{name:28}" + "".join(crossing(points, target) for target in SNRS_DB))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
