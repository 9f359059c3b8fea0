"""Two schemes on the same draws, so that the fading that they share cancels."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from phy.results._columns import Columns
from phy.results._figures import Facts
from phy.results._intervals import Mean, Moments, around
from phy.results._statistics import Row, Tally


def difference_row(facts: tuple[Facts, Facts], runs: Iterable[tuple[Columns, Columns]]) -> Row:
    """The columns of differences.csv, from runs of a scheme's draws and of its baseline's."""
    tallies, pooled = (Tally(facts[0]), Tally(facts[1])), facts[0].pooled or facts[1].pooled
    names = ["rate", *["throughput"] * bool(facts[0].link and facts[1].link)]
    gaps, moments = defaultdict[str, Mean](Mean), defaultdict[str, Moments](Moments)
    for pair in runs:
        own, baseline = (
            tally.facts.rates(tally.add(draws)) for tally, draws in zip(tallies, pair, strict=True)
        )
        for name in names:
            moments[name].add(*own[name], *baseline[name])
            if not pooled:
                gaps[name].add(own[name][0] - baseline[name][0])
    # Each rate as a product of powers of the columns' means.
    signs = [[1, -1] if each.pooled else [1] for each in facts]
    powers = np.array([signs[0] + [0] * len(signs[1]), [0] * len(signs[0]) + signs[1]])
    differences: Row = {"draws": tallies[0].draws}
    ratios: Row = {}
    for name in names:
        (above, rise), (below, fall) = (moments[name].product(each) for each in powers)
        # A few draws can agree by chance, so what is uncertain within draws sets a floor.
        within = [_within_draws(tally, name) for tally in tallies]
        gap, width = above - below, moments[name].width(rise - fall)
        if not pooled:
            gap, width = gaps[name].value, gaps[name].half_width
        width = max(width, math.hypot(*within))
        differences |= _columns(f"{name}_difference", gap, gap - width, gap + width)
        ratio, slopes = moments[name].product(powers[0] - powers[1])
        width = moments[name].width(slopes)
        if 0 < ratio < math.inf:
            width = max(width, ratio * math.hypot(within[0] / above, within[1] / below))
        ratios |= _columns(f"{name}_ratio", ratio, *around(ratio, width))
    return differences | ratios | ({"bandwidth_mhz": hz / 1e6} if (hz := facts[0].hertz) else {})


def _columns(name: str, *values: float) -> Row:
    ends = zip(("", "_low", "_high"), values, strict=True)
    return {name + end: None if math.isnan(value) else value for end, value in ends}


def _within_draws(tally: Tally, name: str) -> float:
    if name == "rate":
        return tally.sampling_half_width
    low, high = tally.throughput_by_packets(unseen_fades=False)
    value = tally.row()["throughput"] or 0.0
    return max(value - low, high - value) if value < math.inf else 0.0
