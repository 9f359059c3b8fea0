"""The constellations and code rates that link adaptation chooses from.

NR's schemes lie about 1 dB apart. That is a quarter of the rate of a weak stream and a twentieth
of a strong one's, so by themselves they would favour schemes with few, strong streams.
"""

from functools import lru_cache
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from phy._types import Indices, Real
from phy.link.nr._mcs import MCS_TABLE, TARGET_ERROR_RATE, shannon_limit_db, thresholds_db
from phy.link.nr._transport import TransportCode

# Losses fall with the SINR like a normal tail, of this many dB over the root of a block's bits.
_SPREAD_DB, _LONGEST_BLOCK = 7.0, 8448
_REPEAT_WORTH = 0.7  # energy that goes to only some bits is worth less than if it were spread


class Ladder(NamedTuple):
    """Each is (rungs,), from the least efficient rung to the most.

    Attributes:
        thresholds_db: the SINR from which about 1% of packets are lost, or fewer.
    """

    symbol_bits: Indices
    code_rates: Real
    thresholds_db: Real

    def choose(self, sinr_db: float) -> tuple[int, float]:
        """The bits of a symbol and the code rate of the highest rung met, or else of the lowest."""
        met = np.flatnonzero(self.thresholds_db <= sinr_db)
        rung = met[-1] if len(met) else 0
        return int(self.symbol_bits[rung]), float(self.code_rates[rung])


@lru_cache(maxsize=256)
def ladder(payload_bits: int, steps: int) -> Ladder:
    """NR's schemes, with the way from each code rate to the next cut into `steps`.

    A rate in between is taken to be as far from the Shannon limit as the worse of its neighbours.

    >>> len(ladder(8424, steps=1).code_rates)
    47
    """

    known = sorted(
        (*mcs, level) for mcs, level in zip(MCS_TABLE, thresholds_db(payload_bits), strict=True)
    )
    rungs = list(known)
    for (bits, low, low_db), (next_bits, high, high_db) in pairwise(known):
        if bits != next_bits:
            continue
        rates = np.linspace(low, high, steps + 1).tolist()
        lower, *between, upper = (TransportCode(payload_bits, rate, bits) for rate in rates)
        gap = max(low_db - shannon_limit_db(lower), high_db - shannon_limit_db(upper))
        for code in between:
            if lower.base_graph == upper.base_graph:
                rungs.append((bits, code.code_rate, shannon_limit_db(code) + gap))
            elif code.base_graph == upper.base_graph:
                # The other graph says nothing of this one, but more symbols bring more energy.
                rungs.append(
                    (
                        bits,
                        code.code_rate,
                        high_db - _REPEAT_WORTH * 10 * np.log10(code.symbols / upper.symbols),
                    )
                )
    rungs.sort(key=lambda rung: rung[0] * rung[1])
    return Ladder(*map(np.array, zip(*rungs, strict=True)))


@lru_cache(maxsize=256)
def shared_margin_db(payload_bits: int, receptions: int) -> float:
    """What it takes for that many receptions together to lose no more than one does alone.

    Any one loss makes the whole interval wait for a repeat.

    >>> shared_margin_db(8424, receptions=1), round(shared_margin_db(8424, receptions=20), 2)
    (0.0, 0.07)
    """
    alone, together = (NormalDist().inv_cdf(TARGET_ERROR_RATE / n) for n in (1, receptions))
    return float((alone - together) * waterfall_spread_db(payload_bits))


def waterfall_spread_db(payload_bits: int) -> float:
    """The deviation of the normal tail along which the losses of such packets fall."""
    return float(_SPREAD_DB / min(payload_bits + 16, _LONGEST_BLOCK) ** 0.5)
