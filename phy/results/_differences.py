"""Two schemes on the same draws, so that the fading that they share cancels."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from phy._types import Array
from phy.results._columns import Columns
from phy.results._figures import Facts
from phy.results._intervals import Mean, Moments, around, divided
from phy.results._statistics import Row, Tally
from phy.results._times import MeanTime

_Bar = tuple[float, float, float]
"""A value, and the low and the high end of its error bar."""


def difference_row(facts: tuple[Facts, Facts], runs: Iterable[tuple[Columns, Columns]]) -> Row:
    """The columns of differences.csv, from runs of a scheme's draws and of its baseline's."""
    tallies = Tally(facts[0]), Tally(facts[1])
    names = ["rate", *["throughput"] * bool(facts[0].link and facts[1].link)]
    gaps = defaultdict[str, Mean](Mean)
    plain, pooled = (defaultdict[str, Moments](Moments) for _ in range(2))
    for pair in runs:
        draws = [
            each.completed(run, tallies[0].draws) for each, run in zip(facts, pair, strict=True)
        ]
        for tally, own, other in zip(tallies, draws, draws[::-1], strict=True):
            tally.add_completed(own, paired=other)
        own_rates, baseline_rates = facts[0].rates(draws[0]), facts[1].rates(draws[1])
        for name in names:
            first, second = own_rates[name], baseline_rates[name]
            pooled[name].add(first.bits, first.times, second.bits, second.times)
            if first.values is not None and second.values is not None:
                plain[name].add(first.values, second.values)
                gaps[name].add(first.values - second.values)
    differences: Row = {"draws": tallies[0].draws}
    ratios: Row = {}
    for name in names:
        # Both rates are taken in one way, since a mean of rates is above the pooled rate.
        if any(tally.is_pooled(name) for tally in tallies):
            gap, ratio = _of_pooled(name, tallies, pooled[name])
        else:
            gap, ratio = _compared(name, tallies, plain[name], np.eye(2, dtype=int), gaps[name])
        differences |= _columns(f"{name}_difference", gap)
        ratios |= _columns(f"{name}_ratio", ratio)
    return differences | ratios | ({"bandwidth_mhz": hz / 1e6} if (hz := facts[0].hertz) else {})


def _compared(
    name: str, tallies: tuple[Tally, Tally], moments: Moments, powers: Array, gaps: Mean | None
) -> tuple[_Bar, _Bar]:
    """The difference and the ratio of two finite rates, each a product of `powers` of means."""
    (above, rise), (below, fall) = (moments.product(each) for each in powers)
    # A few draws can agree by chance, so what is uncertain within draws sets a floor.
    within = [_within_draws(tally, name) for tally in tallies]
    gap, width = above - below, moments.width(rise - fall)
    if gaps:
        gap, width = gaps.value, gaps.half_width
    width = max(width, math.hypot(*within))
    ratio, slopes = moments.product(powers[0] - powers[1])
    reach = moments.width(slopes)
    if 0 < ratio < math.inf:
        reach = max(reach, ratio * math.hypot(within[0] / above, within[1] / below))
    return (gap, gap - width, gap + width), (ratio, *around(ratio, reach))


def _of_pooled(name: str, tallies: tuple[Tally, Tally], moments: Moments) -> tuple[_Bar, _Bar]:
    """The same for rates that are bits over time. Their bars allow for draws that were not met."""
    powers = np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
    above, below = (moments.product(each)[0] for each in powers)
    if math.inf in (above, below):  # one scheme never had to send, so nothing is paired
        (low, high), (least, most) = (tally.interval(name) for tally in tallies)
        low, least = max(low, 0), max(least, 0)
        return (
            (above - below, low - most, high - least),
            (divided(above, below), divided(low, most), divided(high, least)),
        )
    gap, ratio = _compared(name, tallies, moments, powers, None)
    gaps, ratios = [*gap[1:]], [*ratio[1:]]
    times = [tally.mean_time(name) for tally in tallies]
    for own, tally in enumerate(tallies):
        if times[own].endless:  # its true rate is 0, so the gap is all of the other's
            gaps.append(tallies[1 - own].interval(name)[1] * (1 if own else -1))
        least, most = tally.factors_by_demands(name)
        for factors, quotient in [
            ((least, 1.0), least),
            ((most, 1.0), most),
            _with_tail(times[own], times[1 - own]),
        ]:
            first, second = factors[::-1] if own else factors
            gaps.append(above * first - below * second)
            ratios.append(divided(ratio[0], quotient) if own else ratio[0] * quotient)
    return (gap[0], min(gaps), max(gaps)), (ratio[0], min(ratios), max(ratios))


def _with_tail(own: MeanTime, other: MeanTime) -> tuple[tuple[float, float], float]:
    """The factors by which one scheme's `tail` would lower both rates, and the factors' ratio.

    A deep fade slows both schemes. The other one is taken to suffer from it as little as it did in
    any of the slowest draws that were seen.
    """
    growth = own.tail / own.mean.value
    share = own.paired_share * own.mean.value / other.mean.value
    if growth == math.inf:
        return (0.0, 0.0 if share else 1.0), share
    return (1 / (1 + growth), 1 / (1 + share * growth)), (1 + share * growth) / (1 + growth)


def _columns(name: str, bar: _Bar) -> Row:
    ends = zip(("", "_low", "_high"), bar, strict=True)
    return {name + end: None if math.isnan(value) else value for end, value in ends}


def _within_draws(tally: Tally, name: str) -> float:
    if name == "rate":
        return tally.sampling_half_width
    low, high = tally.throughput_by_packets(unseen_fades=False)
    value = tally.value(name)
    return max(value - low, high - value)
