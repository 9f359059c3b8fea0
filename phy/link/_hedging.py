"""The SINR to plan for, where the transmitter knows only which SINRs are likely."""

from functools import lru_cache

import numpy as np

from phy._types import Indices, Real
from phy.air import decibels
from phy.link._ladder import ladder
from phy.link._mcs import GRID_DB, information
from phy.link._settings import LinkSettings

# A threshold is where 1% of packets fail. Half of them fail about this much lower.
_WATERFALL_DB = 0.3
# What a repeated symbol is worth to the NR code, beside one of a first transmission.
_REPEAT_WORTH = 0.85


def planning_sinr_db(
    link: LinkSettings,
    payload_bits: int,
    likely_db: Real,
    receptions: Indices,
    successive: bool = False,
    independent: int = 1,
    change_db: Real | None = None,
    waiting: int = 0,
) -> Real:
    """The SINRs at which link adaptation picks the code with the highest expected throughput.

    A packet arrives once its transmissions have carried as much information as its code needs. A
    stream repeats it for its weakest member, and the slowest stream sets the airtime. Without
    repeats, every reception that arrives counts. Repeats are meant to complete files, so with them
    a user counts only if all its own arrive. No reception is given up on purpose: the code
    suits what each usually has, at first or in its repeats.

    Args:
        likely_db: (samples, served, wanted, layers), equally likely SINRs of a packet.
        receptions: as in `Pattern`.
        successive: whether users cancel their streams one after another.
        independent: how many packets, each with its own luck, share their rounds of repeats.
        change_db: like `likely_db`, how much higher the SINRs of its repeats are.
        waiting: how many other streams, with codes of their own, must wait for its repeats.

    Returns:
        (served, wanted, layers).
    """
    samples, airtime = len(likely_db), np.cumsum(link.lengths)
    sizes, rates, levels_db = ladder(payload_bits, link.rate_steps)
    planned_db, last = np.median(likely_db, axis=0), len(airtime) - 1
    first = _nats(likely_db)
    later = first if change_db is None or not last else _nats(likely_db + change_db)
    weakest_db = float(decibels(np.expm1(_nats(planned_db[None]))).min())
    # (samples, served, wanted, rungs): the transmissions that fall short.
    misses = np.zeros((*first.shape, len(rates)), np.int64)
    for total, needed_db in zip(airtime, _needed_db(link, payload_bits), strict=True):
        misses += decibels(np.expm1(later + (first - later) / total))[..., None] < needed_db
    if successive:  # a stage gathers little until those before it are cancelled
        misses = np.broadcast_to(misses.sum(axis=2, keepdims=True), misses.shape)
    repeats = misses.reshape(samples, -1, len(rates))[:, receptions].max(axis=2)
    arrived = np.mean((misses.max(axis=2, keepdims=True) if last else misses) <= last, axis=(1, 2))
    count = min(independent, samples)
    together = ((np.arange(samples)[:, None] - np.arange(samples)) % samples < count) / count
    spent = np.tensordot(together, airtime[np.minimum(repeats, last)], 1).max(axis=1)
    spent += waiting * (spent - 1)
    throughput = sizes * rates * (together @ arrived / spent).mean(axis=0)
    usual = np.median([first, later], axis=1).max(axis=0)
    # Where the channel changes, repeats are how a packet finds its rate, so one is planned for.
    planned = int(change_db is not None and last > 1)
    reached = _needed_db(link, payload_bits)[planned] <= decibels(np.expm1(usual.min()))
    best = np.argmax(throughput * reached)
    return np.asarray(planned_db + levels_db[best] + 1e-9 - weakest_db)


def _nats(levels_db: Real) -> Real:
    """The mean rate of the layers, on the last axis."""
    return np.asarray(np.log1p(10 ** (levels_db / 10)).mean(axis=-1))


@lru_cache(maxsize=64)
def _needed_db(link: LinkSettings, payload_bits: int) -> Real:
    """(transmissions, rungs): the SINR from which a packet has arrived after each.

    The first counts only from its threshold, so that as the doubt vanishes the code becomes that
    of exact knowledge.
    """
    worth = 1 + _REPEAT_WORTH * (np.cumsum(link.lengths) - 1)
    (sizes, _, levels_db), needed = ladder(payload_bits, link.rate_steps), []
    for size, level_db in zip(sizes.tolist(), levels_db, strict=True):
        curve = information(size)
        bits = np.interp(level_db - _WATERFALL_DB, GRID_DB, curve)
        needed.append([level_db, *np.interp(bits / worth[1:], curve, GRID_DB)])
    return np.array(needed).T
