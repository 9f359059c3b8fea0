"""The modulation and coding schemes of 3GPP TS 38.214, section 5.1.3.1, and the choice of one."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phy._types import Real
from phy.link.nr._transport import TransportCode

TARGET_ERROR_RATE, UPPER_ERROR_RATE = 0.01, 0.1
THRESHOLDS_FILE = Path(__file__).with_name("mcs_thresholds.csv")
FILLER_PROBES = {1: (8424, 8072, 7721), 2: (3824, 3665, 3505)}
"""By base graph, payloads of the largest lifting with no fillers, some, and the most."""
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


@lru_cache(maxsize=1024)
def thresholds_db(payload_bits: int) -> Real:
    """(schemes,): the SINR from which each of `MCS_TABLE` meets the target on Gaussian noise."""
    return np.array([_threshold_db(payload_bits, mcs) for mcs in MCS_TABLE])


def shannon_limit_db(code: TransportCode) -> float:
    """The SINR at which capacity equals the bits for each symbol that enter the encoder."""
    return 10 * math.log10(2 ** (code.blocks * code.block_bits / code.symbols) - 1)


def _threshold_db(payload_bits: int, mcs: Mcs) -> float:
    """Interpolates the gap to the Shannon limit, which stays smooth when symbols are rounded.

    Short packets at high rates are the exception, and the table has each of their sizes.
    """
    code = TransportCode(payload_bits, mcs.code_rate, mcs.bits_per_symbol)
    sizes, *gaps = _measured_gaps(mcs, code.base_graph).T
    upper, gap = (np.interp(-(code.block_bits**-0.5), -(sizes**-0.5), gap) for gap in gaps)
    if code.blocks > 1:
        # Each block must fail more rarely, and every factor of ten costs about as much as the last.
        gap += (gap - upper) * math.log(code.blocks, UPPER_ERROR_RATE / TARGET_ERROR_RATE)
    return shannon_limit_db(code) + float(gap) + _filler_cost_db(code)


def _filler_cost_db(code: TransportCode) -> float:
    """What the code's fillers add to the gap. They shift the bits to other places in the symbols.

    That depends on their share of the message columns, and is measured at the largest lifting.
    """
    if code.base_graph == 2 and code.block_bits <= 640:  # these leave whole columns unused
        return 0.0
    shares, costs = _filler_costs(Mcs(code.bits_per_symbol, code.code_rate), code.base_graph)
    return float(np.interp(_filler_share(code), shares, costs))


def _filler_share(code: TransportCode) -> float:
    return 1 - code.block_bits / (code.graph.message_columns * code.graph.lifting)


@cache
def _filler_costs(mcs: Mcs, base_graph: int) -> tuple[Real, Real]:
    """Shares of fillers, and their costs in dB."""
    probes = [
        (_filler_share(code), upper_db - shannon_limit_db(code))
        for code, upper_db, _ in reversed(_measured(mcs, base_graph))
        if code.payload_bits in FILLER_PROBES[base_graph]
    ]
    shares, gaps = np.transpose(probes)
    return shares, gaps - gaps[0]


@cache
def _measured_gaps(mcs: Mcs, base_graph: int) -> Real:
    """(sizes, 3): block bits, then the gaps at the two error rates, less the fillers' cost."""
    rows = []
    for code, upper_db, target_db in _measured(mcs, base_graph):
        if not math.isnan(target_db):
            floor_db = shannon_limit_db(code) + _filler_cost_db(code)
            rows.append((code.block_bits, upper_db - floor_db, target_db - floor_db))
    return np.array(rows)


@cache
def _measured(mcs: Mcs, base_graph: int) -> list[tuple[TransportCode, float, float]]:
    """By rising size, each code and its SINRs at the two error rates, NaN if not measured."""
    table = _table()
    own = (table[:, 0] == mcs.bits_per_symbol) & (table[:, 1] == 1024 * mcs.code_rate)
    rows = [
        (TransportCode(int(size), mcs.code_rate, mcs.bits_per_symbol), upper_db, target_db)
        for size, upper_db, target_db in table[own, 2:].tolist()
    ]
    return [row for row in rows if row[0].base_graph == base_graph]


@cache
def _table() -> Real:
    return np.loadtxt(THRESHOLDS_FILE, delimiter=",", skiprows=1)
