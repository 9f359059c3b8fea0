"""Paired differences: two schemes on the same draws, so that the fading that they share cancels."""

import math
from collections.abc import Iterable

from phy.results._columns import Columns
from phy.results._intervals import Mean
from phy.results._statistics import Facts, Row, Tally


def difference_row(facts: tuple[Facts, Facts], runs: Iterable[tuple[Columns, Columns]]) -> Row:
    """The columns of differences.csv, from runs of a scheme's draws and of its baseline's."""
    tallies = Tally(facts[0]), Tally(facts[1])
    means = {"rate": Mean()} | ({"throughput": Mean()} if facts[0].link and facts[1].link else {})
    for own, baseline in runs:
        tallies[0].add(own)
        tallies[1].add(baseline)
        for name, mean in means.items():
            mean.add(own[name] - baseline[name])
    row: Row = {"draws": tallies[0].draws}
    for name, mean in means.items():
        # A few draws can agree by chance, so what is uncertain within draws sets a floor.
        within = math.hypot(*(_within_draws(tally, name) for tally in tallies))
        half_width = max(mean.half_width, within)
        row[f"{name}_difference"] = mean.value
        row[f"{name}_difference_low"] = mean.value - half_width
        row[f"{name}_difference_high"] = mean.value + half_width
    return row


def _within_draws(tally: Tally, name: str) -> float:
    if name == "rate":
        return tally.sampling_half_width
    low, high = tally.throughput_by_packets(unseen_fades=False)
    value = tally.row()["throughput"] or 0.0
    return max(value - low, high - value)
