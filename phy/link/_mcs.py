"""The modulation and coding scheme for known SINRs, and the bits on each layer."""

from functools import cache, lru_cache
from itertools import product

import numpy as np

from phy._types import Indices, Real
from phy.link._ladder import ladder
from phy.link._settings import LOWEST_RATE, LinkSettings
from phy.link.nr._mapping import axis_levels

_QAM_BITS = (2, 4, 6, 8, 10)
GRID_DB = np.arange(-30.0, 46.0, 0.5)
_NODES = 24
# Shuffled bits lose the NR interleaver's help, the more so the larger the constellation. This much
# information in a coded bit, for each bit of a label, brings the losses back under 1%.
_MARGIN = 0.001


def choose_mcs(
    link: LinkSettings, payload_bits: int, planned_db: Real, wanted: Indices
) -> tuple[float, Indices]:
    """The link's fixed code, or the one that suits the weakest of some streams.

    Args:
        planned_db: (served, wanted, layers), the SINRs to plan for.
        wanted: (served, wanted), the stream that each of them belongs to.

    Returns:
        The code rate, and the bits (streams, layers) of each layer's constellation.
    """
    streams, layers = int(wanted.max()) + 1, planned_db.shape[2]
    if link.code_rate is not None and link.symbol_bits is not None:
        rate, size = link.code_rate, link.symbol_bits
        if layers == 1 or size not in _QAM_BITS:
            return rate, np.full((streams, layers), size)
        loadings, _ = _best_loadings(planned_db, wanted, streams)
        return rate, loadings[loadings[:, 0].sum(axis=1) == size * layers][0]
    if layers == 1:
        size, rate = ladder(payload_bits, link.rate_steps).choose(float(planned_db.min()))
        return rate, np.full((streams, 1), size)
    loadings, shares = _best_loadings(planned_db, wanted, streams)
    totals = loadings[:, 0].sum(axis=1)
    rates = _highest_rates(shares - _MARGIN * totals / layers, payload_bits, link.rate_steps)
    best = np.argmax(rates * totals)  # where nothing is met, the fewest bits
    return max(float(rates[best]), LOWEST_RATE), loadings[best]


def _best_loadings(expected_db: Real, wanted: Indices, streams: int) -> tuple[Indices, Real]:
    """For each total of bits, from QPSK on all layers up: how each stream best splits it.

    Returns (totals, streams, layers), and (totals,) the information in a coded bit at the worst
    user. A stream's users see its layers differently, and the split must serve them all.
    """
    layers = expected_db.shape[2]
    splits = np.array(sorted(product((0, *_QAM_BITS), repeat=layers), key=max))  # even ones first
    curves = [np.zeros_like(GRID_DB), *map(information, _QAM_BITS)]
    by_size = np.stack([np.interp(expected_db, GRID_DB, curve) for curve in curves], axis=3)
    worst = np.full((streams, len(splits)), np.inf)
    np.minimum.at(worst, wanted, by_size[:, :, np.arange(layers), splits // 2].sum(axis=3))
    totals = np.arange(_QAM_BITS[0] * layers, _QAM_BITS[-1] * layers + 1, 2)
    carried = np.where(splits.sum(axis=1) == totals[:, None, None], worst, -np.inf)
    return splits[carried.argmax(axis=2)], carried.max(axis=2).min(axis=1) / totals


def _highest_rates(shares: Real, payload_bits: int, steps: int) -> Real:
    """The best code rate for each amount of information in a coded bit, or 0."""
    rates, needed = ladder(payload_bits, steps).code_rates, _needed_shares(payload_bits, steps)
    return np.asarray(np.max(rates * (shares[:, None] >= needed), axis=1))


@lru_cache(maxsize=256)
def _needed_shares(payload_bits: int, steps: int) -> Real:
    """What each rung has at its threshold. For one rate, that is much the same in any QAM."""
    sizes, _, thresholds_db = ladder(payload_bits, steps)
    pairs = zip(sizes.tolist(), thresholds_db, strict=True)
    return np.array([np.interp(level, GRID_DB, information(size)) / size for size, level in pairs])


@cache
def information(size: int, known: int = 0) -> Real:
    """The bits that the LLRs of a QAM symbol carry in Gaussian noise, at each SINR of the grid.

    Its label may have further bits after its own, which are `known` to the receiver.
    """
    choices = axis_levels(size + known).reshape(2 ** (size // 2), -1).T
    return np.maximum.accumulate(np.mean([_axis_information(each, size) for each in choices], 0))


def _axis_information(levels: Real, size: int) -> Real:
    nodes, weights = np.polynomial.hermite.hermgauss(_NODES)
    labels = np.arange(len(levels))
    agree = (labels[:, None] ^ labels) >> np.arange(size // 2)[:, None, None] & 1 == 0
    lost = np.empty(len(GRID_DB))
    for n, gain in enumerate(10 ** (GRID_DB / 20)):
        exponents = -((gain * (levels[:, None] - levels) + nodes[:, None, None]) ** 2)
        likely = np.exp(exponents - exponents.max(axis=2, keepdims=True))
        right = np.einsum("nsc,bsc->nbs", likely / likely.sum(axis=2, keepdims=True), agree)
        lost[n] = -weights @ np.log2(right).mean(axis=(1, 2)) / weights.sum()
    return np.asarray(size * (1 - lost))
