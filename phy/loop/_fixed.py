"""One part of a fixed scheme's draw: its intervals in turn, for the rate and then for the bits."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from phy._types import Indices
from phy.loop._backlog import Backlog, BitBacklog
from phy.loop._coded_link import CodedLink
from phy.loop._downlink import CHOICE, TRANSMITTER, Downlink
from phy.loop._ideal_link import IdealLink
from phy.loop._loop import Grant, deliver
from phy.loop._records import Records
from phy.loop._route import Route
from phy.loop._sending import Airtime, Finishing, Sending, span_bytes
from phy.loop._timetable import Timetable
from phy.loop._uncoded_link import UncodedLink
from phy.results import Columns, added
from scheduler import Batch, Pattern


class Interval(NamedTuple):
    """`pieces` is (streams, members), as in `Batch`."""

    route: Route
    pattern: Pattern
    pieces: Indices


def intervals_of(downlink: Downlink, batch: Batch, role: int = TRANSMITTER) -> list[Interval]:
    """Their routes have the scheme's design."""
    pattern = batch.pattern
    design = partial(downlink.plan.design, pattern, downlink.matrix, power=downlink.power)
    rows = zip(batch.numbers.tolist(), batch.users, batch.pieces(), strict=True)
    return [
        Interval(Route(downlink, number, users, design, pattern, role=role), pattern, pieces)
        for number, users, pieces in rows
    ]


def fixed_counts(
    downlink: Downlink,
    batches: Iterable[Batch],
    finishing: Finishing,
    records: Records | None,
    sending: Sending | None,
    choosing: bool = False,
) -> Columns:
    """Sums over the intervals, with those of the link if there is any `sending`.

    Args:
        choosing: whether just the expected rate is wanted, to choose among plans. It then has
            trials of its own, or the winner's luck would be counted in its rate.
    """
    role = CHOICE if choosing else TRANSMITTER
    intervals = [each for batch in batches for each in intervals_of(downlink, batch, role)]
    if choosing:
        expected = [each.route.precoding.expected_airtime()[None] for each in intervals]
        return added([{"intervals": np.ones(1, int), "expected_airtime": n} for n in expected])
    counts = _rate_counts(downlink, intervals, finishing, records)
    return counts | send_intervals(downlink, intervals, finishing, sending) if sending else counts


def _rate_counts(
    downlink: Downlink, intervals: Sequence[Interval], finishing: Finishing, records: Records | None
) -> Columns:
    """With a bit on every stream."""
    link, (tables, users, pieces), counts = IdealLink(records), _needs(intervals), []
    grants = [
        Grant(each.route, needs, 0 * needs, 1 * (needs >= 0))
        for each, needs in zip(intervals, tables, strict=True)
    ]
    deliver(Timetable(grants), link, Backlog(users, pieces, np.ones(len(users), int)))
    foreseen = downlink.csit.complete and not downlink.csit.renewed
    for route, airtime in ((grant.route, airtime) for grant, airtime in link.sent):
        expected = np.array([airtime]) if foreseen else route.precoding.expected_airtime()
        own = {"intervals": 1, "airtime": airtime, "airtime_squared": airtime**2}
        own |= {"unconverged": route.unconverged}
        counts.append(
            {n: np.array([x]) for n, x in own.items()} | {"expected_airtime": expected[None]}
        )
    link.snapshot(intervals[0].route)
    numbers, times = zip(*sorted((grant.route.number, n) for grant, n in link.sent), strict=True)
    return added(counts) | {"finished": finishing(np.array(numbers), np.array([times]))}


def send_intervals(
    downlink: Downlink, intervals: Sequence[Interval], finishing: Finishing, sending: Sending
) -> Columns:
    """The counts of the link. Every piece is padded to one length."""
    settings, width = sending.link, sending.content.width
    tables, users, pieces = _needs(intervals)
    backlog = BitBacklog(users, pieces, np.full(len(users), 8 * width))
    routes = [
        each.route.with_own_filters() if settings.control else each.route for each in intervals
    ]

    def grants(lacking: Backlog) -> Iterator[Grant]:
        for interval, route, needs in zip(intervals, routes, tables, strict=True):
            most_bytes = span_bytes(interval.pattern) if settings.coded else 2**62
            spans = settings.spans(width, most_bytes) if lacking.missing[needs].any() else []
            for start, stop in ((8 * span.start, 8 * span.stop) for span in spans):
                parts = start * (needs >= 0), (stop - start) * (needs >= 0)
                yield Grant(route, needs, *parts, settings.payload_bits(width))

    link: CodedLink | UncodedLink = UncodedLink(sending, Airtime(downlink))
    if settings.coded:
        link = CodedLink(downlink, sending)
        if not downlink.csit.renewed:  # then one wait for the reports serves all the intervals
            wishes = [
                (route, needs, 8.0 * width) for route, needs in zip(routes, tables, strict=True)
            ]
            link.ask_for_reports(wishes, backlog)
    deliver(Timetable([], grants), link, backlog)
    return link.counts() | {"arrived": link.airtime.arrived(finishing)}


def _needs(intervals: Sequence[Interval]) -> tuple[list[Indices], Indices, Indices]:
    """Each member of each stream has a need: each interval's table, their users and pieces."""
    tables, users, pieces, count = [], [], [], 0
    for route, pattern, own in intervals:
        sent = pattern.members >= 0
        tables.append(np.where(sent, count + sent.cumsum().reshape(sent.shape) - 1, -1))
        users.append(route.users[pattern.members[sent]])
        pieces.append(own[sent])
        count += len(pieces[-1])
    return tables, np.concatenate(users), np.concatenate(pieces)
