"""The link with real, coded bits: it runs both ends, and the feedback between them."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from phy._types import Flags, Indices, Real
from phy.air import Medium
from phy.link import (
    REPORT_BITS,
    Announcement,
    CodedStreams,
    Feedback,
    Format,
    InnerLoop,
    LinkAdaptation,
    OuterLoop,
    Receiver,
    Report,
    Request,
    Transmitter,
    coded_streams,
)
from phy.loop._backlog import BitBacklog
from phy.loop._control import Announcer, Told
from phy.loop._downlink import Downlink
from phy.loop._loop import Grant
from phy.loop._route import Route
from phy.loop._scoreboard import Scoreboard
from phy.loop._sending import Airtime, Sending
from phy.receiver import Framing
from phy.results import Columns

_MOST_FAILURES = 16  # bursts in a row that bring a user nothing, before its losses are given up
_REPORT_SHARE = 0.15  # of the time that a report serves, the most to spend on getting it
_REPORT_FRAMES = 8  # of pilots on a flat channel, whose few pilots would measure too roughly
# Beams that last get several reports, each rounded on a grid that is shifted by a part of its step.
_LASTING_REPORTS = 4


@dataclass(eq=False)
class _Burst:
    """A HARQ process: packets that are on their way, or wait for their acknowledgements.

    Attributes:
        needs: as in `Grant`.
        targets: for the outer loop, as in `Choice`.
        informed: (served,), who has received one of its announcements.
        missed: (served, wanted, packets), where the first transmission failed.
    """

    route: Route
    air: Medium
    needs: Indices
    targets: Real | None
    informed: Flags
    missed: Flags = field(init=False)


class CodedLink:
    """A `Link`. Below the policy it chooses the codes, and repeats what HARQ allows.

    It is the only object that has both ends. It passes samples one way and feedback the other.
    """

    def __init__(
        self,
        downlink: Downlink,
        sending: Sending,
        subfiles: Flags | None = None,
        coded_bits: bool = False,
    ) -> None:
        """A scheduler has `subfiles`, as `Needs.cached`, and may XOR `coded_bits`."""
        self._coded_bits = coded_bits
        self._downlink, self._link, self._content = downlink, sending.link, sending.content
        self._announcer, self._clock = (
            Announcer(downlink, sending, subfiles, coded_bits),
            downlink.clock,
        )
        self._scoreboard = Scoreboard(downlink, sending, subfiles)
        self._transmitter = Transmitter(sending.content.library, sending.noise.single)
        self._receiver = Receiver(sending.content.caches)
        feedback, users = sending.link.feedback, len(sending.content.demands)
        steered = feedback and feedback.outer_loop and not sending.link.symbol_bits
        outer = OuterLoop(users) if steered else None
        self._adaptation = LinkAdaptation(sending.link, sending.backoff_db, outer)
        self._inner_loops: dict[Route, InnerLoop] = {}
        self._arriving = deque[tuple[int, Callable[[BitBacklog], None]]]()
        self._processes, self._failures = set[int](), np.zeros(users, np.int64)
        self._uplink_bits, self._report_gains = 0, dict[int, float]()
        self.airtime = Airtime(downlink)

    def send(self, grant: Grant, backlog: BitBacklog) -> None:
        route, needs = grant.route, grant.needs
        self.airtime.begin(route.number)
        terms = self._terms(needs, backlog)
        terms[2:] = grant.offsets, grant.lengths
        streams = self._streams(route, terms)
        left = streams.arranged(grant.lengths, 0).max(axis=1)
        if self._link.feedback:
            self._inner(route).active = np.asarray(grant.lengths.any(axis=1))
        self.ask_for_reports([(route, needs, left.max())], backlog)
        request = Request(streams, left, grant.payload_bits, grant.insist)
        chosen, targets = self._choose(route, terms, request)
        if not chosen.packets.any():
            self._clock.wait()
        else:
            air, pattern = (
                self._scoreboard.air(grant, streams.layout.pattern),
                streams.layout.pattern,
            )
            for burst in chosen.bursts(pattern.wanted.size + len(pattern.cached)):
                first = self._announcement(route, terms, request, burst)
                sent = first.terms[3]
                backlog.take(needs, terms[2], sent)
                terms[2:] += sent, -sent
                self._processes.add(first.process)
                informed = np.zeros(len(route.users), bool)
                self._transmit(_Burst(route, air, needs, targets, informed), first, ~informed)
                self._take_feedback(backlog)
        self._take_feedback(backlog)

    def wait(self, backlog: BitBacklog) -> bool:
        if not self._arriving:
            return False
        self._clock.idle_until(self._arriving[0][0])
        self._take_feedback(backlog)
        return True

    def efficiencies(self, route: Route, needs: Indices, backlog: BitBacklog) -> Real:
        """As `LinkAdaptation.efficiencies`, for a policy that plans with the codes' rates."""
        streams = self._streams(route, self._terms(needs, backlog))
        return self._adaptation.efficiencies(self._inner(route), streams)

    def ask_for_reports(
        self, wishes: Sequence[tuple[Route, Indices, float]], backlog: BitBacklog
    ) -> None:
        """Send pilots on the routes' beams and wait for the reports, where that is worth the time.

        Each route comes with its needs, and about the bits that a stream of it is to carry.
        """
        if not (feedback := self._link.feedback):
            return
        worthwhile, gain, cost = [], 0.0, float(feedback.delay)
        for route, needs, bits in wishes:
            if (inner := self._inner(route)).wants_reports and not inner.report:
                framing = inner.precoding.framing()
                cells, (pilots, frames) = bits / inner.cell_bits(), _report_framing(framing)
                cells = min(cells, inner.precoding.room()) if inner.renewed else cells
                served = cells * framing.spread / framing.data_share / framing.tick_uses
                ticks = frames * pilots.ticks(pilots.length_for(1)) + self._announcer.usual_ticks
                if ticks <= _REPORT_SHARE * served:
                    worthwhile.append((route, needs))
                    gain, cost = gain + served, cost + ticks
        if worthwhile and cost <= _REPORT_SHARE * gain:
            for route, needs in worthwhile:
                self._send_pilots(route, self._terms(needs, backlog))
            arrival = self._clock.now + feedback.delay
            while self._arriving and self._arriving[0][0] <= arrival:
                self.wait(backlog)

    def counts(self) -> Columns:
        """The sums over all that it has sent, as those of `score` and with the time."""
        counts = self._scoreboard.counts()
        if self._link.feedback or self._link.control:
            quantised = self._downlink.csit.report_bits * self._estimates()
            counts["feedback_bits"] = np.array([float(self._uplink_bits + quantised)])
        elif self._downlink.plain:
            return counts
        return self._announcer.with_costs(self.airtime.billed(counts))

    def _estimates(self) -> int:
        """How often a user has told its channel: once for each time that the channel was new."""
        model = self._downlink.channels.model
        if model.changing:
            return self._clock.estimates
        if model.fading == "interval":
            return sum(len(route.users) for route in self._inner_loops)
        return model.users * (self._downlink.part == 0)

    def _choose(self, route: Route, terms: Indices, request: Request) -> tuple[Format, Real | None]:
        """Packets that must end with their period leave room for their own announcement."""
        inner, spare = self._inner(route), self._announcer.usual_ticks
        while True:
            chosen, targets = self._adaptation.choose(inner, request._replace(spare=spare))
            ends = self._link.control and self._adaptation.ends_with_period(
                inner, request.payload_bits, spare
            )
            if not (ends and chosen.packets.any()):
                return chosen, targets
            ticks = self._announcer.ticks(route, self._announcement(route, terms, request, chosen))
            if ticks <= spare:
                return chosen, targets
            spare = ticks

    def _announcement(
        self, route: Route, terms: Indices, request: Request, chosen: Format
    ) -> Announcement:
        """Of the first transmission of those packets, which carry the start of the terms."""
        bits = chosen.bits
        if request.payload_bits is None and self._adaptation.ends_with_period(
            self._inner(route), None, 0
        ):
            bits = np.where(bits < request.left, bits // 8 * 8, bits)  # bytes are shorter to tell
        own = terms.copy()
        own[3] = np.minimum(terms[3], request.streams.on_air(bits, terms[3].shape))
        process = next(number for number in count() if number not in self._processes)
        facts = self._link.lengths, self._coded_bits, route.number, process
        return Announcement(route.sent.layout, route.users, own, chosen, *facts)

    def _transmit(self, burst: _Burst, announcement: Announcement, listeners: Flags) -> None:
        """One transmission of a burst, from its announcement to the users' answer."""
        route, first = burst.route, announcement.attempt == 0
        told = self._announcer.tell(
            route, announcement, listeners, bool(burst.informed[listeners].all())
        )
        burst.informed |= told.heard
        start, measured = self._clock.now, self._measured(route, told)
        capture, meter = self._transmitter.send(told.sent, burst.air)
        self._downlink.pass_time(burst.air, told.sent.symbols)
        feedback = self._receiver.receive(told.received, capture, ~told.heard, measured)
        heard = self._receiver.heard
        self._scoreboard.transmitted(burst.air, told.sent, heard, meter(heard))
        members = announcement.layout.pattern.members[announcement.terms[3] > 0]
        self.airtime.sent(route.number, route.users[members])
        if first:
            burst.missed = told.sent.failed(feedback)
        pattern = told.sent.streams.layout.pattern
        answered = pattern.not_padding & listeners[:, None]
        self._uplink_bits += int(told.sent.pending[pattern.wanted][answered].sum())
        if measured and feedback.sinr_db is not None:
            shares = np.array([measured.start, measured.stop - 0.5]) / told.sent.symbols
            (begun, ended), active = (
                start + shares * (self._clock.now - start),
                told.sent.symbols_on_air > 0,
            )
            frames = np.ceil((measured.stop - measured.start) / self._inner(route).frame_cells)
            self._report(route, Report(feedback.sinr_db, begun, frames, active), ended, told)
        self._after_delay(partial(self._answered, burst, told, feedback))

    def _answered(self, burst: _Burst, told: Told, feedback: Feedback, backlog: BitBacklog) -> None:
        """The base station has the acknowledgements: it repeats, or the burst is over."""
        sent, pattern = told.sent, told.sent.streams.layout.pattern
        self._announcer.learn(burst.route, told)
        useful = sent.payloads.useful_bits(self._content.library)[0, ..., None]
        sizes = sent.format.sizes[pattern.wanted]
        starts = sizes.cumsum(axis=2) - sizes
        needed = (sizes > 0) & (starts < useful)
        if sent.attempt == 0 and (outer := self._adaptation.outer):
            assert burst.targets is not None
            outer.update(
                sent.users, needed & told.heard[:, None, None], burst.missed, burst.targets
            )
        lacking = np.asarray(sent.failed(feedback).any(axis=(1, 2)))
        if repeat := sent.repeat(feedback, anew=not burst.informed[lacking].all()):
            self.airtime.begin(burst.route.number)
            self._transmit(burst, repeat, lacking)
            return
        lost = needed & ~feedback.passed
        returned = lost & self._worth_another_try(sent.users, needed, lost)[:, None, None]
        if returned.any():
            needs, own = sent.streams.arranged(burst.needs, -1), sent.payloads.own[:, 0]
            for k, n, packet in np.argwhere(returned).tolist():
                stream, (offset, length) = pattern.wanted[k, n], own[2:, k, n]
                start, stop = starts[k, n, packet], starts[k, n, packet] + sizes[k, n, packet]
                need = needs[stream, pattern.members[stream] == k].item()
                backlog.restore(need, int(offset + start), int(offset + min(stop, length)))
        data = self._receiver.finish(told.received)
        self._scoreboard.finished(sent, data, burst.missed, lost, returned)
        self._processes.remove(sent.process)

    def _worth_another_try(self, users: Indices, needed: Flags, lost: Flags) -> Flags:
        """(served,): whose losses go back into the backlog. A user out of reach must not stall."""
        if not self._link.feedback:
            return np.zeros(len(users), bool)
        self._failures[users] += lost.any(axis=(1, 2))
        self._failures[users[(needed & ~lost).any(axis=(1, 2))]] = 0
        return np.asarray(self._failures[users] <= _MOST_FAILURES)

    def _measured(self, route: Route, told: Told) -> slice | None:
        """The symbols of a transmission whose SINRs users report: the last before one ends."""
        if not self._link.feedback or told.sent.attempt or not told.heard.all():
            return None
        inner, moving = self._inner(route), self._downlink.channels.model.moving
        stop = int(told.sent.symbols_on_air[told.sent.symbols_on_air > 0].min())
        if not inner.wants_reports or (inner.report and not moving):
            return None
        return slice(max(stop - inner.frame_cells, 0) * moving, stop)

    def _send_pilots(self, route: Route, terms: Indices) -> None:
        self.airtime.begin(route.number)
        streams, sent = self._streams(route, terms), route.sent
        nothing = Format.empty(len(streams.carriers), sent.layers)
        request = self._announcement(route, terms, Request(streams, nothing.bits, 1), nothing)
        told = self._announcer.tell(route, request, np.ones(len(route.users), bool), False)
        framing, frames = _report_framing(route.precoding.framing())
        cells = frames * framing.cells(framing.length_for(1))
        air, start = route.air(framing=framing), self._clock.now
        with self._clock.overhead():
            capture, meter = self._transmitter.send_pilots(air, cells)
            self._downlink.pass_time(air, cells)
        number = 1 if self._downlink.csit.renewed else _LASTING_REPORTS
        shifts_db = (np.arange(number) + 0.5) / number - 0.5
        sinr_db = self._receiver.measure(told.received, capture, cells, shifts_db).mean(axis=0)
        self._scoreboard.add_energy(meter(self._receiver.heard).radiated)
        report = Report(sinr_db, start, frames, np.ones(sent.pattern.streams, bool), 1 / number)
        self._report(route, report, self._clock.now - 0.5, told, number)
        self._after_delay(lambda _: self._announcer.learn(route, told))

    def _report(
        self, route: Route, report: Report, stop: float, told: Told, count: int = 1
    ) -> None:
        """So many reports go up, of a measurement from `report.tick` to `stop`.

        They are of no use if the beams changed in that time, or if a user did not take part.
        """
        inner, period, layout = self._inner(route), self._clock.period, told.sent.layout
        self._uplink_bits += count * REPORT_BITS * layout.layers * layout.pattern.not_padding.sum()
        if told.heard.all() and (not period or report.tick // period == stop // period):
            middle = report._replace(tick=(report.tick + stop) / 2)
            self._after_delay(lambda _: setattr(inner, "latest", middle))

    def _after_delay(self, action: Callable[[BitBacklog], None]) -> None:
        delay = self._link.feedback.delay if self._link.feedback else 0
        self._arriving.append((self._clock.now + delay, action))

    def _take_feedback(self, backlog: BitBacklog) -> None:
        while self._arriving and self._arriving[0][0] <= self._clock.now:
            self._arriving.popleft()[1](backlog)

    def _inner(self, route: Route) -> InnerLoop:
        if route not in self._inner_loops:
            csit = self._downlink.csit
            if csit.renewed and route.slot:  # each period has a new route, and the old ones can go
                self._inner_loops = dict(list(self._inner_loops.items())[-8:])
            rate = float(route.slot.rates.max()) if route.slot and route.kind is None else None
            facts = not csit.complete, csit.renewed, route.forecast, rate, self._report_gains
            inner = InnerLoop(self._link, route.users, lambda: route.precoding, *facts)
            self._inner_loops[route] = inner
        return self._inner_loops[route]

    def _terms(self, needs: Indices, backlog: BitBacklog) -> Indices:
        """As in `Announcement`, with no bits yet."""
        terms = np.zeros((4, *needs.shape), np.int64)
        terms[0] = self._content.demands[backlog.user[needs]]
        terms[1] = np.where(needs < 0, -1, backlog.piece[needs])
        return terms

    def _streams(self, route: Route, terms: Indices) -> CodedStreams:
        return coded_streams(route.sent.layout, terms, self._coded_bits)


def _report_framing(framing: Framing) -> tuple[Framing, int]:
    """The shortest frames that have the same pilots, and how many of them a report takes."""
    if not (pilots := framing.pilots):
        return framing, 1
    if framing.grid:
        return replace(framing, pilots=replace(pilots, per_slot=1)), 1
    return replace(framing, pilots=replace(pilots, block_uses=framing.ticks(1))), _REPORT_FRAMES
