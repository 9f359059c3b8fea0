"""What a scenario says of its mean delivery time beyond its draws, and the notes on that mean."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phy.channel import Channels
from phy.results import Entry, Tally
from phy.scenario import Series
from phy.schemes import Plan

_MOST_DRAWS = 200  # for the time of one request, which only scales the end of an error bar
_MOST_NAMED = 4


def is_endless(series: Series, plan: Plan) -> bool:
    """Whether a delivery's mean time by the rates is infinite.

    That is so if it must wait for a user whose gain g has a diversity order of 1, and stays as it
    is. The density of g is then above 0 at g = 0, where the time grows as 1/g, so E[1/g] diverges.
    Both a single antenna and a zero-forcing beam that has no choice of direction give such a gain.
    """
    model = series.curve.channel
    flat_and_still = not (model.selective(None) or model.changing)
    if not (model.scattered and flat_and_still and series.channels is None):
        return False
    return model.receive_antennas == 1 and (
        model.antennas == 1 or any(map(_has_no_spare_antenna, plan.segments))
    )


def _has_no_spare_antenna(plan: Plan) -> bool:
    """Whether some zero-forcing beam of the first interval needs a null for each other antenna."""
    zero_forcing = plan.options.beamformer in ("zf", "zf-equal-power")
    if not zero_forcing or plan.scheme.extension or plan.options.robust:
        return False
    pattern = next(plan.schedule.batches(np.zeros(1, np.int64))).pattern
    return bool(pattern.disturbs.sum(axis=0).max() >= plan.size.antennas - 1)


def request_time(series: Series, snr_db: float, draws: int) -> float:
    """The mean channel uses in which a matched beam brings one user the longest file.

    It is infinite, for unknown, unless the channels are flat, still and known at both ends.
    """
    curve, numbers = series.curve, np.arange(min(draws, _MOST_DRAWS))
    if not (curve.plain and curve.csit_source.faithful):
        return math.inf
    given = None if series.channels is None else series.channels[numbers]
    channels = Channels(curve.channel, curve.seed, numbers, given)
    true = channels.flat(np.zeros(1, np.int64), np.arange(curve.channel.users)[None])
    gains = (np.abs(true[:, :, 0]) ** 2).sum(axis=2)
    with np.errstate(divide="ignore"):
        uses = math.log(2) / np.log1p(10 ** (snr_db / 10) * gains)
    return 8 * max(curve.files.demanded_bytes) * float(uses.mean())


def time_notes(entries: Sequence[Entry], tallies: Sequence[Tally]) -> Iterator[str]:
    """Where a figure that the tables give rests on a mean time that cannot be trusted."""
    endless, carried, idle = list[Entry](), list[tuple[float, Entry]](), list[Entry]()
    for entry, tally in zip(entries, tallies, strict=True):
        facts = entry.facts
        if facts.link and tally.is_pooled("throughput") and not facts.pooled:
            idle.append(entry)
        if not (facts.pooled or facts.hertz):  # only means of rates are given, and those settle
            continue
        if facts.endless:
            endless.append(entry)
            continue
        times = map(tally.mean_time, ("rate", *["throughput"] * bool(facts.link)))
        if shares := [time.slowest_share for time in times if time.tail > time.mean.value]:
            carried.append((max(shares), entry))
    remedy = "Compare the median and the 95th percentile of the time, which settle"
    if endless:
        yield (
            f"The mean delivery time of {_points(endless, entries)} is infinite: with one antenna, "
            "or with zero-forcing and no spare antenna, deep fades are too common. The mean of the "
            "draws keeps growing with their number, and a rate under drawn demands keeps sinking. "
            f"{remedy}."
        )
    if carried:
        yield (
            f"A few slow draws may carry the mean delivery time of "
            f"{_points([entry for _, entry in carried], entries)}, where one draw takes up to "
            f"{max(share for share, _ in carried):.0%} of all the time. The true mean may be far "
            f"longer, and the error bars allow for that. {remedy}, or raise channel.draws."
        )
    if idle:
        yield (
            f"Some draws of {_points(idle, entries)} sent nothing, since files of "
            f"{8 * idle[0].mean_bytes:,.0f} bits can lie wholly in their users' caches. That "
            "throughput is all the bits over all the time, and its gains and ratios take both "
            "schemes so. Larger files would avoid this."
        )


def _points(some: Sequence[Entry], entries: Sequence[Entry]) -> str:
    """The schemes' labels, each with the number of its points unless all are meant."""
    names = []
    for label in dict.fromkeys(entry.label for entry in some):
        count, every = (sum(each.label == label for each in own) for own in (some, entries))
        names.append(f'"{label}"' + f" (at {count:,} of {every:,} points)" * (count < every))
    if len(names) > _MOST_NAMED + 1:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more schemes"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
