"""The SINR to plan for, where the transmitter knows only which SINRs are likely."""

from functools import lru_cache

import numpy as np

from phy._types import Real
from phy.link._adaptation import GRID_DB, information
from phy.link._ladder import ladder, shared_margin_db
from phy.link._settings import LinkSettings
from phy.receiver import pooled

# A threshold is where 1% of packets fail. Half of them fail about this much lower.
WATERFALL_DB = 0.3
# What a repeated symbol is worth to the NR code, beside one of a first transmission.
_REPEAT_WORTH = 0.85


def hedged_db(
    link: LinkSettings, payload_bits: int, likely: Real, layers: int, successive: bool = False
) -> Real:
    """The SINRs at which link adaptation picks the code with the highest expected throughput.

    A packet arrives once its transmissions have carried as much information as its code needs.
    The weakest reception sets the airtime. Without repeats, every reception that arrives counts.
    Repeats are meant to complete files, so with them a user counts only if all its own arrive.

    Args:
        likely: (samples, batch, served, wanted × layers), equally likely SINRs.
        successive: whether users cancel their streams one after another.

    Returns:
        (batch, served, wanted × layers), in dB.
    """
    likely = np.maximum(likely, 1e-30)
    sizes, rates, levels_db = ladder(payload_bits, link.rate_steps)
    efficiency, needed_db = sizes * rates, _needed_db(link, payload_bits)
    if len(link.lengths) > 1:  # which link adaptation takes off again
        levels_db = levels_db + shared_margin_db(payload_bits, likely[0, 0].size // layers)
    airtime, planned = np.cumsum(link.lengths), np.median(likely, axis=0)
    last, planned_db = len(airtime) - 1, 10 * np.log10(planned)
    weakest_db = 10 * np.log10(pooled(planned, layers).min(axis=(1, 2)))
    for i in range(len(planned)):
        sinr_db = 10 * np.log10(pooled(likely[:, i], layers))[..., None]
        # (samples, served, wanted, rungs): the transmissions that fall short.
        misses = sum(sinr_db < each for each in needed_db)
        if successive:  # a stage gathers little until those before it are cancelled
            misses = np.sum(misses, axis=2, keepdims=True)
        elif last:
            misses = np.max(misses, axis=2, keepdims=True)
        repeats, arrived = np.max(misses, axis=(1, 2)), np.mean(misses <= last, axis=(1, 2))
        best = np.argmax(efficiency * (arrived / airtime[np.minimum(repeats, last)]).mean(axis=0))
        planned_db[i] += levels_db[best] + 1e-9 - weakest_db[i]
    return np.asarray(planned_db)


@lru_cache(maxsize=64)
def _needed_db(link: LinkSettings, payload_bits: int) -> Real:
    """(transmissions, rungs): the SINR from which a packet has arrived after each."""
    worth = 1 + _REPEAT_WORTH * (np.cumsum(link.lengths) - 1)
    (sizes, _, levels_db), needed = ladder(payload_bits, link.rate_steps), []
    for size, level_db in zip(sizes.tolist(), levels_db, strict=True):
        curve = information(size)
        bits = np.interp(level_db - WATERFALL_DB, GRID_DB, curve)
        needed.append(np.interp(bits / worth, curve, GRID_DB))
    return np.array(needed).T
