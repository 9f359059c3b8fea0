"""Block error rates of the link in ofdm_link.py, against Sionna's.

Sionna's points are read from a file. `--record` measures them anew, in about five minutes. It
decodes only six blocks a second, so they are a stratified sample: many of its own channels are
sorted by their mutual information, and its whole link is run on a few from each stratum.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from ofdm_link import Ours, Peer
from threadpoolctl import threadpool_limits

from phy.link._adaptation import _GRID_DB, information

RECORD = Path(__file__).with_name("ofdm_sionna.json")
# For each error rate: an SNR on either side of it, and cachelink's draws of 40 blocks at each.
PLANS = {0.1: ((13.5, 14.5), 250), 0.01: ((16.25, 17.25), 800)}
EDGES_DB = np.arange(7.25, 10.01, 0.25)  # between strata, as SNRs without fading
CHANNELS, FEWEST_BLOCKS, MOST_BLOCKS = 60_000, 12, 44


def sionna_strata() -> dict[float, list[list[int]]]:
    """By SNR: the channels, errors and blocks of each stratum."""
    import torch

    peer, snrs = Peer(), [snr for pair, _ in PLANS.values() for snr in pair]
    edges = np.interp(EDGES_DB, _GRID_DB, information(4))
    counts = np.zeros((len(snrs), len(edges) + 1), int)
    kept: list[list[list]] = [[[] for _ in row] for row in counts]
    for _ in range(CHANNELS // 50):
        channels = peer.channels(50)
        gains_db = 20 * np.log10(np.abs(channels[..., 1::4, ::3].numpy())).reshape(50, -1)
        for n, snr in enumerate(snrs):
            bits = np.interp(gains_db + snr, _GRID_DB, information(4)).mean(axis=1)
            for channel, stratum in zip(channels, np.searchsorted(edges, bits), strict=True):
                counts[n, stratum] += 1
                if counts[n, stratum] <= MOST_BLOCKS:
                    kept[n][stratum].append(channel.clone())

    def tried(snr: float, channels: list) -> list[int]:
        errors = blocks = 0
        while blocks < len(channels) and (blocks < FEWEST_BLOCKS or 0 < errors < blocks):
            lost = peer.errors(snr, torch.stack(channels[blocks : blocks + 4]))
            errors, blocks = errors + int(lost.sum()), blocks + len(lost)
        return [errors, blocks]

    return {
        snr: [[int(count), *tried(snr, own)] for count, own in zip(row, strata, strict=True)]
        for snr, row, strata in zip(snrs, counts, kept, strict=True)
    }


def stratified(strata: list[list[int]]) -> tuple[float, float]:
    """The error rate and its standard error."""
    channels, errors, blocks = np.array([each for each in strata if each[0]]).T
    shares, rates = channels / channels.sum(), errors / blocks
    rate = shares @ rates
    return rate, np.sqrt(shares**2 @ (rates * (1 - rates) / blocks) + rate / channels.sum())


def crossing(snrs: tuple[float, float], points: list, error_rate: float) -> tuple[float, float]:
    """The SNR of an error rate, by interpolating its logarithm, and its standard error."""
    rates, errors = np.transpose(points)
    slope = (snrs[1] - snrs[0]) / np.log(rates[1] / rates[0])
    snr = snrs[0] + slope * np.log(error_rate / rates[0])
    return snr, abs(slope) * np.mean(errors / rates)  # both points have the same channels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true")
    if parser.parse_args().record:
        RECORD.write_text(json.dumps(sionna_strata()) + "\n")
    recorded, link = json.loads(RECORD.read_text()), Ours(slots=40)
    print("SNR in dB ± its standard error\nBLER        Sionna     cachelink  difference")
    for error_rate, (snrs, draws) in PLANS.items():
        by_draw = [link.error_rates(snr, range(10, 10 + draws)) for snr in snrs]
        points = [(each.mean(), each.std() / np.sqrt(draws)) for each in by_draw]
        peer = crossing(snrs, [stratified(recorded[str(snr)]) for snr in snrs], error_rate)
        ours = crossing(snrs, points, error_rate)
        cells = "".join(f"{snr:7.2f} ± {error:.2f}" for snr, error in (peer, ours))
        print(f"{error_rate:4.0%}{cells}{ours[0] - peer[0]:+12.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
