import math

import numpy as np
import pytest
from scipy.stats import binom

from phy.link._ladder import ladder
from phy.link.nr._mapping import nr_constellation, soft_demap, to_labels
from phy.link.nr._mcs import MCS_TABLE, Mcs, thresholds_db
from phy.link.nr._transport import TransportCode

SIZES = [1, 8, 100, 292, 293, 3824, 3825, 8424, 8425, 1_000_000]


def choose_mcs(sinr_db, size):
    return Mcs(*ladder(size, steps=1).choose(sinr_db))


def losses(size, mcs, sinr_db, packets):
    code = TransportCode(size, mcs.code_rate, mcs.bits_per_symbol)
    random, bits, variance = np.random.default_rng(size), mcs.bits_per_symbol, 10 ** (-sinr_db / 10)
    payloads = random.integers(0, 2, (packets, size), dtype=np.uint8)
    points = nr_constellation(bits)[to_labels(code.encode(payloads, 0), bits)]
    noise = random.normal(0, np.sqrt(variance / 2), (packets, 2 * code.symbols)).view(complex)
    buffers = code.soft_buffers(packets)
    code.combine(buffers, soft_demap(points + noise, np.full(packets, variance), bits), 0)
    return (~code.decode(buffers)[1]).sum()


@pytest.mark.parametrize("size", SIZES)
def test_the_choice_rises_with_sinr_from_the_lowest_scheme_to_the_highest(size):
    chosen = [choose_mcs(sinr_db, size) for sinr_db in [-np.inf, *np.arange(-20, 50, 0.1), np.inf]]
    assert (chosen[0], chosen[-1]) == (Mcs(2, 30 / 1024), Mcs(10, 948 / 1024))
    assert (np.diff([math.prod(mcs) for mcs in chosen]) >= 0).all()


@pytest.mark.parametrize("size", SIZES)
def test_no_threshold_beats_shannon(size):
    symbols = np.array([TransportCode(size, rate, bits).symbols for bits, rate in MCS_TABLE])
    assert (np.log2(1 + 10 ** (thresholds_db(size) / 10)) > size / symbols).all()


def test_more_code_blocks_need_more_margin():
    assert (thresholds_db(100 * 8424 - 24) > thresholds_db(2 * 8424 - 24)).all()


@pytest.mark.parametrize(
    ("size", "packets", "shortfall_db"),
    [(24, 2000, 2), (600, 1000, 0.7), (8424, 200, 0.3), (20000, 100, 0.3)],
)
@pytest.mark.parametrize("sinr_db", [0, 8, 16, 26])
def test_the_stored_thresholds_are_those_of_this_decoder(size, packets, shortfall_db, sinr_db):
    mcs = choose_mcs(sinr_db, size)
    threshold = thresholds_db(size)[MCS_TABLE.index(mcs)]
    allowed = binom.isf(1e-3, packets, 0.02)  # a threshold is itself an estimate
    assert losses(size, mcs, threshold, packets) <= allowed
    assert losses(size, mcs, threshold - shortfall_db, packets) > allowed


@pytest.mark.parametrize("mcs", [Mcs(10, 948 / 1024), Mcs(6, 948 / 1024), Mcs(8, 885 / 1024)])
def test_short_packets_at_high_rates_lose_about_one_percent_at_every_size(mcs):
    # Here neighbouring sizes differ by several decibels, as symbols and lifting sizes step.
    sizes, packets = [*range(44, 57), *range(104, 117), *range(236, 249)], 2000
    lost = [losses(size, mcs, thresholds_db(size)[MCS_TABLE.index(mcs)], packets) for size in sizes]
    chance = 1e-3 / len(sizes)
    assert binom.ppf(chance, packets, 0.005) <= min(lost)
    assert max(lost) <= binom.isf(chance, packets, 0.015)  # a threshold is itself an estimate
    assert np.mean(lost) / packets == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize("size", [7100, 7900])
def test_long_blocks_with_many_fillers_get_the_margin_that_they_need(size):
    # At the threshold of a block without fillers, these lose 3 to 4%.
    mcs, packets = Mcs(4, 378 / 1024), 2000
    lost = losses(size, mcs, thresholds_db(size)[MCS_TABLE.index(mcs)], packets)
    assert lost <= binom.isf(1e-3, packets, 0.015)
