"""From the counts of whole draws to their figures, and what their statistics need to know."""

from functools import partial

import numpy as np

from phy._types import Array, Indices, Real
from phy.campaign._mean_time import is_endless, request_time
from phy.channel import Channels
from phy.results import SCHEDULE_FIGURES, Columns, Facts, LinkFacts, Sizes
from phy.scenario import Curve, Series
from phy.schemes import Plan

_NOT_STORED = ("needed", "spoilt", "airtime", "airtime_squared", "expected_airtime")


def until_last(plan: Plan, numbers: Indices, times: Array) -> Real:
    """(draws, users): how much of the `times` (draws, intervals) passes before a user is done.

    Such sums add up over any batches. A sample of the intervals has no finishing times.
    """
    if (last := plan.last_intervals) is None:
        return np.full((len(times), plan.size.users), np.nan)
    sums = np.zeros((len(times), len(numbers) + 1))
    np.cumsum(times, axis=1, out=sums[:, 1:])
    return sums.take(numbers.searchsorted(last, side="right"), axis=1)


def in_plan(plan: Plan, segment: Plan, counts: Columns) -> Columns:
    """A segment's counts, in the first segment's unit of time, and with a column of its own."""
    if not plan.rest:
        return counts
    scale, own = _pieces(plan) / _pieces(segment), np.array([segment is plan, segment is not plan])
    scaled: Columns = {
        name: scale * counts[name] for name in ("expected_airtime", "finished") if name in counts
    }
    for name, factor in (("airtime", scale), ("airtime_squared", scale**2)):
        if name in counts:
            scaled[name] = np.where(own, factor * counts[name][:, None], 0.0)
    return counts | scaled


@np.errstate(divide="ignore", invalid="ignore", over="ignore")  # a draw may need nothing
def finish(curve: Curve, plan: Plan, counts: Columns, numbers: Indices) -> Columns:
    """The figures of the draws with those numbers, whose parts have all been added up."""
    airtimes, pieces = counts["airtime"].reshape(len(numbers), -1), _pieces(plan)
    airtime, relative = airtimes.sum(axis=1), np.zeros(len(numbers))
    for n, segment in enumerate(plan.segments):
        if (used := segment.intervals) < segment.schedule.count:
            # The delta method, for a sample without replacement.
            squares = counts["airtime_squared"].reshape(airtimes.shape)[:, n]
            own = (used * squares - airtimes[:, n] ** 2) / airtime**2 / (used - 1)
            relative += np.nan_to_num(own, posinf=0).clip(0) * (1 - used / segment.schedule.count)
    rate = pieces / airtime
    draws: Columns = {
        "rate": rate,
        "expected_rate": expected_rate(plan, counts),
        "sampling_variance": np.where(relative > 0, rate**2 * relative, 0.0),
        "intervals": counts["intervals"],
        "unconverged": counts["unconverged"],
        "multiplexing": np.full(len(rate), plan.size.multiplexing),
    }
    draws |= {name: counts[name] for name in (*SCHEDULE_FIGURES, "missing") if name in counts}
    if "finished" in counts:  # which parts of the stored formats up to 3 lack
        draws["finished"] = counts["finished"] / pieces
    if "uses" not in counts:
        return draws
    assert curve.link is not None
    file_bytes, needed, spoilt = (
        curve.files.asked_bytes(numbers),
        counts["needed"],
        counts["spoilt"],
    )
    delivered = 8 * file_bytes * (1 - spoilt / np.maximum(needed, 1))
    if (carried := counts.get("carried")) is None:
        rooms = [_carried_bits(curve, plan, size) for size in file_bytes.max(axis=1).tolist()]
        carried = np.full(len(rate), rooms)
    if "idle" in counts:  # empty resource elements are padding too
        room = counts["uses"] - counts["overhead"]
        carried = carried * np.where(room > 0, room / (room - counts["idle"]), 1.0)
    return (
        {name: each for name, each in counts.items() if name not in _NOT_STORED}
        | draws
        | {
            "throughput": delivered.mean(axis=1) / counts["uses"],
            "packets": counts.get("packets", needed.sum(axis=1)),
            "intact": (spoilt == 0).sum(axis=1),
            "carried": carried,
        }
    )


@np.errstate(divide="ignore")
def expected_rate(plan: Plan, counts: Columns) -> Real:
    """(draws,): the mean over the channels that the transmitter holds possible."""
    airtimes = counts["expected_airtime"]
    return np.asarray(np.mean(_pieces(plan) / airtimes.reshape(len(airtimes), -1), 1))


def _pieces(segment: Plan) -> float:
    """The airtime of the intervals that are computed, over their segment's time for a file bit."""
    return segment.file_pieces * segment.intervals / segment.schedule.count


def _carried_bits(curve: Curve, plan: Plan, longest: int) -> int:
    assert curve.link is not None
    return plan.size.users * sum(
        each.missing_pieces * curve.link.carried_bits(each.piece_bytes(longest))
        for each in plan.segments
    )


def facts_of(series: Series, snr_db: float) -> Facts:
    """What the statistics of a point depend on."""
    curve = series.curve
    link, files, first = curve.link, curve.files, curve.plans[0]
    fixed = first.scheme.policy.has_intervals
    varying = not curve.csit_source.faithful or first.drawn_matrix is not None
    varying |= files.drawn or bool(curve.channel.cell) or (not fixed and first.subfiles.random)
    pooled = files.drawn or not (fixed or len(first.subfiles.needs(files.asked(np.arange(1))[0])))
    sends = files.drawn or not pooled
    sizes = {
        plan.size.multiplexing: _sizes(curve, plan, sends and is_endless(series, plan))
        for plan in curve.plans
    }
    link_facts = None
    if link:
        extents = [plan.schedule.extent for plan in curve.segments]
        link_facts = LinkFacts(
            users=files.users,
            symbol_bits=None if link.coded else link.symbol_bits,
            adaptive=link.symbol_bits is None,
            repeats=len(link.lengths) > 1,
            wanted=max(-(-extent.receptions // extent.served) for extent in extents),
            streams=max(extent.streams for extent in extents),
            fitted=link.coded and (curve.channel.fading == "block" or not fixed),
        )
    fading = curve.channel.scattered or varying
    return Facts(
        sizes,
        fading,
        link_facts,
        files.asked_bytes,
        fixed,
        pooled,
        series.band.hertz if series.band else None,
        random_channels=curve.channel.scattered or bool(curve.channel.cell),
        request_time=partial(request_time, series, snr_db) if files.drawn and not fixed else None,
    )


def users_of(curve: Curve, draws: Indices) -> Columns:
    """What users.csv says of the users before anything is sent, each (draws or 1, users)."""
    channels = Channels(curve.channel, curve.seed, draws)
    columns: Columns = {"file": curve.files.asked(draws) + 1, "gain_db": channels.gains_db}
    if drop := channels.drop:
        columns |= {"distance_m": drop.distance, "angle_deg": np.degrees(drop.angle)}
        columns |= {"line_of_sight": drop.in_sight.astype(int)}
    return columns


def _sizes(curve: Curve, plan: Plan, endless: bool) -> Sizes:
    link, segments, longest = curve.link, plan.segments, max(curve.files.demanded_bytes)
    return Sizes(
        sum(each.schedule.placement.pieces for each in segments),
        sum(each.schedule.count for each in segments),
        min(link.sent_packet_bits(each.piece_bytes(longest)) for each in segments) if link else 0,
        load=sum(each.schedule.streams / each.file_pieces for each in segments),
        missing=float(sum(n.share * (n.size.users - n.size.caching_gain) for n in segments)),
        endless=endless,
    )
