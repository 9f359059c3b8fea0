"""The modulation and coding schemes of 3GPP TS 38.214, section 5.1.3.1, and the choice of one."""

import math
from functools import cache, lru_cache
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from phy._types import Real
from phy.link.nr._transport import TransportCode

TARGET_ERROR_RATE, UPPER_ERROR_RATE = 0.01, 0.1
THRESHOLDS_FILE = Path(__file__).with_name("mcs_thresholds.csv")
_RATES_IN_1024THS = {  # tables 1 to 4, merged
    2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
    4: (340, 378, 434, 490, 553, 616, 658),
    6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    10: (805.5, 853, 900.5, 948),
}


class Mcs(NamedTuple):
    """A modulation and coding scheme."""

    bits_per_symbol: int
    code_rate: float


MCS_TABLE = tuple(
    sorted(
        (Mcs(bits, rate / 1024) for bits, rates in _RATES_IN_1024THS.items() for rate in rates),
        key=math.prod,
    )
)
"""From the least efficient to the most."""


def choose_mcs(sinr_db: float, payload_bits: int) -> Mcs:
    """The most efficient scheme that loses at most about 1% of such packets, or else the lowest.

    >>> choose_mcs(60.0, payload_bits=8424)
    Mcs(bits_per_symbol=10, code_rate=0.92578125)
    """
    met = np.flatnonzero(thresholds_db(payload_bits) <= sinr_db)
    return MCS_TABLE[met[-1] if len(met) else 0]


@lru_cache(maxsize=1024)
def thresholds_db(payload_bits: int) -> Real:
    """(schemes,): the SINR from which each of `MCS_TABLE` meets the target on Gaussian noise."""
    return np.array([_threshold_db(payload_bits, mcs) for mcs in MCS_TABLE])


def shannon_limit_db(code: TransportCode) -> float:
    """The SINR at which capacity equals the bits for each symbol that enter the encoder."""
    return 10 * math.log10(2 ** (code.blocks * code.block_bits / code.symbols) - 1)


def _threshold_db(payload_bits: int, mcs: Mcs) -> float:
    """Interpolates the gap to the Shannon limit, which stays smooth when symbols are rounded."""
    code = TransportCode(payload_bits, mcs.code_rate, mcs.bits_per_symbol)
    sizes, *gaps = _measured_gaps()[mcs, code.base_graph].T
    upper, target = (np.interp(-(code.block_bits**-0.5), -(sizes**-0.5), gap) for gap in gaps)
    # Each of several blocks must fail more rarely. A waterfall is about straight in quantiles.
    rates = UPPER_ERROR_RATE, TARGET_ERROR_RATE, TARGET_ERROR_RATE / code.blocks
    first, second, needed = map(NormalDist().inv_cdf, rates)
    gap = target + (target - upper) * (needed - second) / (second - first)
    return shannon_limit_db(code) + float(gap)


@cache
def _measured_gaps() -> dict[tuple[Mcs, int], Real]:
    """By scheme and base graph, (sizes, 3): block bits, then the gaps at the two error rates."""
    gaps: dict[tuple[Mcs, int], list[Real]] = {}
    for bits, rate, payload_bits, *sinrs_db in np.loadtxt(
        THRESHOLDS_FILE, delimiter=",", skiprows=1
    ):
        mcs = Mcs(int(bits), float(rate) / 1024)
        code = TransportCode(int(payload_bits), mcs.code_rate, mcs.bits_per_symbol)
        row = np.r_[code.block_bits, np.array(sinrs_db) - shannon_limit_db(code)]
        gaps.setdefault((mcs, code.base_graph), []).append(row)
    return {key: np.array(rows) for key, rows in gaps.items()}
