"""A scheduled draw: its rate with ideal codes, and then its bits. And the dirty-paper bound."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phy._types import Real
from phy.loop._backlog import Backlog, BitBacklog
from phy.loop._coded_link import CodedLink
from phy.loop._downlink import Downlink
from phy.loop._ideal_link import IdealLink
from phy.loop._long_run import LongRunLink
from phy.loop._loop import deliver
from phy.loop._opportunistic import Opportunistic
from phy.loop._planning import CodedPlanner, Planner
from phy.loop._records import Records
from phy.loop._scheduler import Scheduler
from phy.loop._sending import Sending
from phy.loop._timetable import Timetable
from phy.results import Columns
from phy.schemes import FIXED
from phy.slot_search import Problem, Slot, dirty_paper
from scheduler import Needs

_STILL_FIGURES = ("load", "slots", "announcement_bits", "fixed_share")
_FEWEST_CELLS = 12  # that a period must have left, for a new slot to begin in it


class _Times(NamedTuple):
    """In channel uses for each bit of a file.

    Attributes:
        expected: of the whole delivery, by the transmitter.
        finished: (users,), when each has its file; None if all who need anything end together.
    """

    time: float
    expected: float
    figures: dict[str, float]
    finished: Real | None = None


def scheduled_counts(
    downlink: Downlink, needs: Needs, records: Records | None, sending: Sending | None
) -> Columns:
    """As `fixed_counts`, for a delivery that counts as one interval. `needs` are in files."""
    planner = Planner(Scheduler(downlink, needs))
    times = (
        _long_run(planner.scheduler, records) if downlink.csit.renewed else _still(planner, records)
    )
    counts = _columns(downlink, needs, times)
    return counts | _bit_counts(planner, sending) if sending else counts


def bound_counts(downlink: Downlink, needs: Needs) -> Columns:
    """The same for the bound: on the true channel, with the prefix of OFDM but no pilots."""
    paths = downlink.everyone.at(np.zeros(1, int), np.zeros((1, 1)))
    channels = np.moveaxis(paths[0, ..., 0, :].conj(), 3, 0).astype(complex)
    # Of users who need the same data, the bound counts one. That makes it looser, but a bound.
    _, first = np.unique(needs.data, return_index=True)
    sizes = np.bincount(needs.user[first], needs.size[first], needs.users).astype(float)
    share = replace(downlink.framing, pilots=None, period=None).data_share
    rate = dirty_paper(channels, downlink.power, sizes) * share
    time = 1 / rate if rate else np.inf
    return _columns(downlink, needs, _Times(time, time, {"load": sizes.sum()}))


def _columns(downlink: Downlink, needs: Needs, times: _Times) -> Columns:
    finished, pieces = times.finished, downlink.plan.file_pieces
    if finished is None:
        finished = np.where(np.bincount(needs.user, minlength=needs.users), times.time, 0.0)
    airtime, figures = (
        np.array([times.time]) * pieces,
        times.figures | {"missing": needs.size.sum()},
    )
    return {name: np.array([value], float) for name, value in figures.items()} | {
        "intervals": np.ones(1, int),
        "airtime": airtime,
        "airtime_squared": airtime**2,
        "expected_airtime": np.array([[times.expected]]) * pieces,
        "finished": finished[None] * pieces,
        "unconverged": np.zeros(1, int),
    }


def _still(planner: Planner, records: Records | None) -> _Times:
    """On a channel of which the transmitter has one estimate."""
    scheduler, needs, link = planner.scheduler, planner.scheduler.needs, IdealLink(records)
    if not len(needs) or not (grants := planner.ideal_grants()):
        time = np.inf if len(needs) else 0.0
        return _Times(time, time, dict.fromkeys(_STILL_FIGURES, 0.0))
    deliver(Timetable(grants), link, Backlog(needs.user, needs.subfile, needs.size.copy()))
    sent = [
        (grant.route.slot, length, grant.lengths) for grant, length in link.sent if grant.route.slot
    ]
    _record(records, needs, sent)
    if not scheduler.exact:
        link.snapshot(grants[0].route)
    lengths, finished = np.array([length for _, length, _ in sent]), np.zeros(needs.users)
    for (slot, _, loads), end in zip(sent, lengths.cumsum(), strict=True):
        finished[needs.user[slot.needs[loads > 0]]] = end
    figures = (
        sum(loads.max(axis=1).sum() for _, _, loads in sent),
        len(sent),
        sum(scheduler.announced_bits(slot) for slot, _, _ in sent),
        sum(length for slot, length, _ in sent if slot.origin == FIXED) / lengths.sum(),
    )
    foreseen = scheduler.downlink.csit.complete and not scheduler.exact
    expected = float((lengths if foreseen else planner.foreseen[1]).sum()) or np.inf
    return _Times(
        float(lengths.sum()), expected, dict(zip(_STILL_FIGURES, figures, strict=True)), finished
    )


def _long_run(scheduler: Scheduler, records: Records | None) -> _Times:
    """Where each period brings a new estimate."""
    if not len(scheduler.needs):
        return _Times(0.0, 0.0, {"load": 0.0})
    link, csit = LongRunLink(scheduler), scheduler.downlink.csit
    time, expected, load = link.run()
    _record(records, scheduler.needs, link.first)
    if not csit.statistics.model.changing:  # the later estimates of this channel are yet to come
        expected = float(scheduler.search.lengths.sum()) or np.inf
    elif csit.believed is csit:
        expected = time
    return _Times(time, expected, {"load": load})


def _bit_counts(planner: Planner, sending: Sending) -> Columns:
    scheduler, content = planner.scheduler, sending.content
    downlink, needs = scheduler.downlink, scheduler.needs
    sizes = 8 * content.library.piece_bytes(content.demands[needs.user], needs.subfile)
    link, backlog = (
        CodedLink(downlink, sending, needs.cached, scheduler.coded_bits),
        BitBacklog(needs.user, needs.subfile, sizes),
    )

    def problem() -> Problem:
        """All users are sounded, since the choice among them rests on all their estimates."""
        clock, framing, everyone = downlink.clock, downlink.framing, np.arange(needs.users)
        fewest = min(_FEWEST_CELLS, framing.period_cells)
        while framing.cells_within(clock.enter(framing, everyone)) < fewest:
            clock.wait()
        return scheduler.problem(clock.turn)

    if downlink.csit.renewed:
        deliver(policy := Opportunistic(scheduler, problem, sending.link), link, backlog)
        slots = policy.sent
    else:
        coded = CodedPlanner(planner, link, sending.link)
        deliver(Timetable([], coded.grants, needs.data), link, backlog)
        slots = coded.planned
    counts = link.counts() | {"arrived": link.airtime.finished[None]}
    file_bits = 8 * content.library.piece_bytes(
        content.demands[:, None], np.arange(len(needs.cached))
    )
    counts["measured_load"] = counts.pop("streamed") / file_bits.sum(axis=1).mean()
    told = np.array([float(sum(map(scheduler.announced_bits, slots)))])
    return {"announcement_bits": told} | counts


def _record(
    records: Records | None, needs: Needs, sent: Sequence[tuple[Slot, float, Real]]
) -> None:
    """The rows of slots.csv, from each slot with its length and its loads."""
    total = np.sum([length for _, length, _ in sent])
    for number, (slot, length, loads) in enumerate(sent if records else (), 1):
        assert records
        for stream, member in np.argwhere((slot.needs >= 0) & (loads > 0)).tolist():
            need, size = slot.needs[stream, member], float(loads[stream, member])
            cached = "+".join(map(str, np.flatnonzero(needs.cached[needs.subfile[need]]) + 1))
            start = [number, float(length / total), slot.origin, stream + 1]
            which = [int(each[need]) + 1 for each in (needs.user, needs.file, needs.subfile)]
            row = [*start, *which, cached or "none", size, size / float(length)]
            records.first_draw.setdefault("slots.csv", []).append(row)
