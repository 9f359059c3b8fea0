"""A scheduled delivery on the link: slots of whole bytes, each stream with a code of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from math import ceil

import numpy as np

from phy._types import Bytes, Indices, Real
from phy.air import FlatAir, Medium, framed
from phy.campaign._scheduled import Scheduling
from phy.campaign._sender import Sender
from phy.channel import Fading
from phy.link import (
    Forecast,
    Format,
    LinkSettings,
    Planner,
    StreamPayloads,
    Terms,
    Transmitter,
    XorAir,
    fitted_format,
    slot_format,
    stream_efficiencies,
)
from phy.receiver import Transmission, analyse, effective_gains, form_filters
from phy.results import Columns, added
from phy.slot_search import Pacing, Slot, allot, beams_for, share_time, shared_terms, soonest_first
from scheduler import Needs

_MOST_POOL = 600  # slots whose codes are worked out, where that is quick
_MOST_SYMBOLS = 40_000  # of a slot that is sent at once
_SLOT_SYMBOLS = 60  # about what a slot's CRCs and its short last packets cost
_SHORT_SLOT = 4  # times that cost
_MOST_SILENT_PERIODS = 64
_FEWEST_CELLS = 12


@dataclass(eq=False)
class ScheduledLink:
    """Sends what the `scheduling` chooses through the `sender`."""

    scheduling: Scheduling
    sender: Sender
    _counts: list[Columns] = field(default_factory=list)
    _received: dict[int, Bytes] = field(default_factory=dict)
    _announced: int = 0
    _streamed: int = 0  # bytes
    _served: dict[int, int] = field(
        default_factory=dict
    )  # each user's latest time, as it is billed

    def counts(self) -> Columns:
        """As those of `Sender.send`, for the whole delivery."""
        scheduling, content, part = self.scheduling, self.sender.content, self.scheduling.part
        needs = scheduling.needs
        sizes = content.library.piece_bytes(content.demands[needs.user], needs.subfile)
        needs = replace(needs, size=sizes.astype(float))
        start = (part.clock.now, part.clock.training)
        if self.sender.keeping and self.sender.draws[0] == 0:
            self._received = {
                need: np.zeros(size, np.uint8) for need, size in enumerate(sizes.tolist())
            }
        if sizes.any():
            (self._by_period if scheduling.trials.csit.renewed else self._at_once)(needs)
        self._keep_files(needs)
        counts = added(self._counts) if self._counts else self.sender.nothing()
        counts["announcement_bits"] = np.array([float(self._announced)])
        mean = part.curve.files.asked_bytes(self.sender.draws).mean()
        counts["measured_load"] = np.array([self._streamed / mean])
        first, unit = (0, 1.0) if part.curve.plain else (start[0], part.framing.tick_uses)
        ends = np.array([[self._served.get(user, first) for user in range(needs.users)]])
        counts["arrived"] = (ends - first) * unit
        return counts if part.curve.plain else part.billed(counts, *start)

    def _at_once(self, needs: Needs) -> None:
        """The linear programme again, in bytes, with the rates that the codes reach."""
        scheduling, (used, _, pool) = self.scheduling, self.scheduling.planned
        quick = (
            scheduling.part.curve.plain and scheduling.trials.csit.exact and len(pool) <= _MOST_POOL
        )
        coded = [self._coded(slot, n) for n, slot in enumerate(pool if quick else used)]
        lengths, prices = share_time([slot for slot, _ in coded], needs)
        if len(unserved := np.flatnonzero(np.isinf(prices) & (needs.size > 0))):  # try them alone
            problem = scheduling.problem(scheduling.look(0))
            alone = (beams_for(problem, needs, [[need]]) for need in unserved.tolist())
            coded += [self._coded(slot, len(coded) + n) for n, slot in enumerate(alone)]
            lengths = share_time([slot for slot, _ in coded], needs).lengths
        lengths = self._without_short([slot for slot, _ in coded], lengths, needs)
        order = soonest_first([slot for slot, _ in coded], lengths, needs)
        (slots, forecasts), lengths = zip(*(coded[n] for n in order), strict=True), lengths[order]
        for number, portions in enumerate(allot(slots, lengths, needs)):
            slot, (offsets, sizes) = slots[number], portions.in_bytes()
            count = ceil(8 * lengths[number] / _MOST_SYMBOLS)
            edges = sizes[..., None] * np.arange(count + 1) // count
            fading, transmitter = scheduling.transmitter(slot, number)
            seen, carriers = self._terms(slot, transmitter.current())
            planner = partial(
                slot_format, self._link, seen, carriers, forecasts[number], self.sender.backoff_db
            )
            self._announced += scheduling.announced_bits(slot)
            for n in range(count):
                parts = offsets + edges[..., n], edges[..., n + 1] - edges[..., n]
                self._send(slot, number, parts, fading, transmitter, planner)

    def _coded(self, slot: Slot, number: int) -> tuple[Slot, Forecast]:
        """The slot with the rates of its codes, and what they were chosen for."""
        scheduling = self.scheduling
        _, transmitter = scheduling.transmitter(slot, number)
        sent = transmitter.current()
        seen, carriers = self._terms(slot, sent)
        forecast = transmitter.slot_forecast(self._link.packet_bits / max(slot.rates.max(), 0.05))
        bits = stream_efficiencies(self._link, seen, carriers, forecast, self.sender.backoff_db)
        share = scheduling.data_share(sent.beams, sent.sub_intervals) / sent.sub_intervals
        return scheduling.rated(slot, bits[seen.pattern.wanted] * share), forecast

    def _without_short(self, slots: Sequence[Slot], lengths: Real, needs: Needs) -> Real:
        """Without slots that are too short for their packets, where others do as well."""
        framing, kept = self.scheduling.part.framing, np.ones(len(slots), bool)
        cost = (_SLOT_SYMBOLS + framing.ticks(0) * framing.tick_uses) / 8  # lengths go with bytes
        while (short := (lengths > 0) & (lengths < _SHORT_SLOT * cost)).any():
            kept &= ~short
            share = share_time(list(compress(slots, kept)), needs)
            fewer = np.zeros(len(slots))
            fewer[kept] = share.lengths
            saved = cost * (np.count_nonzero(lengths) - np.count_nonzero(fewer))
            if np.isinf(share.prices[needs.size > 0]).any() or fewer.sum() >= lengths.sum() + saved:
                break
            lengths = fewer
        return lengths

    def _by_period(self, needs: Needs) -> None:
        """A new slot whenever the knowledge is renewed, or a slot's needs are met."""
        scheduling, clock = self.scheduling, self.scheduling.part.clock
        everyone, sizes, silent = np.arange(needs.users), needs.size.astype(np.int64), 0
        # Shared terms go on from the start of their data, and a user's own back from its end.
        starts, stops = np.zeros(needs.data.max() + 1, np.int64), sizes.copy()
        pacing, unit = Pacing(scheduling.needs), scheduling.needs.size / np.maximum(sizes, 1)
        while (missing := np.maximum(stops - starts[needs.data], 0)).any():
            if scheduling.part.framing.cells_within(
                clock.enter(scheduling.part.framing, everyone)
            ) < min(_FEWEST_CELLS, scheduling.part.framing.period_cells):
                clock.wait()
                continue
            known, insist = scheduling.look(clock.turn), silent >= _MOST_SILENT_PERIODS
            slot, _ = scheduling.chosen(known, pacing, missing * unit)
            if slot is None or insist or not self._left(slot, needs, missing).any():
                slot = beams_for(scheduling.problem(known), needs, [[int(missing.argmax())]])
            fading, transmitter = scheduling.transmitter(slot, len(self._counts))
            sent, left = transmitter.current(), self._left(slot, needs, missing)
            framing = framed(scheduling.part.framing, sent, fading.statistics)
            room = min(framing.cells_within(clock.enter(framing, slot.users)), _MOST_SYMBOLS)
            seen, carriers = self._terms(slot, sent)
            rows = np.zeros(slot.needs.shape, int)  # the stream of the modem that each member has
            rows[slot.needs >= 0] = seen.pattern.wanted.ravel()[
                slot.pattern.receptions[slot.needs >= 0]
            ]
            bits = np.zeros(seen.pattern.streams, np.int64)
            np.maximum.at(bits, rows, 8 * left)
            forecast = transmitter.slot_forecast(room)
            chosen = fitted_format(
                self._link, room, seen, forecast, self.sender.backoff_db, bits, insist, carriers
            )
            lengths = np.minimum(left, _bytes_of(chosen)[rows])
            if not lengths.any():
                silent += 1
                clock.wait()
                continue
            shared, data = shared_terms(slot, needs), needs.data[slot.needs]
            offsets = np.where(shared, starts[data], stops[slot.needs] - lengths)
            self._announced += scheduling.announced_bits(slot)
            self._send(
                slot,
                len(self._counts),
                (offsets, lengths),
                fading,
                transmitter,
                _always(chosen),
            )
            own, silent = (slot.needs >= 0) & ~shared, silent * insist
            starts[data[shared]], stops[slot.needs[own]] = (offsets + lengths)[shared], offsets[own]

    @staticmethod
    def _left(slot: Slot, needs: Needs, missing: Indices) -> Indices:
        """(streams, members): the bytes that each term could carry. A shared one must suit all."""
        least = np.full(needs.data.max() + 1, missing.max())
        np.minimum.at(least, needs.data, missing)
        left = np.where(
            shared_terms(slot, needs), least[needs.data[slot.needs]], missing[slot.needs]
        )
        return np.where(slot.needs < 0, 0, left)

    def _terms(self, slot: Slot, sent: Transmission) -> tuple[Transmission, Indices]:
        """The transmission as the modem sees it, and each of its streams' carrier."""
        if terms := self._coded_terms(slot, sent):
            return terms.sent, terms.carriers
        return sent, np.arange(sent.pattern.streams)

    def _coded_terms(self, slot: Slot, sent: Transmission) -> Terms | None:
        coded = self.scheduling.part.plan.options.xor == "coded-bits" and slot.needs.shape[1] > 1
        return Terms.of(sent, self.scheduling.needs.data[slot.needs]) if coded else None

    def _send(
        self,
        slot: Slot,
        number: int,
        parts: tuple[Indices, Indices],
        fading: Fading,
        transmitter: Transmitter,
        planner: Planner,
    ) -> None:
        """Those parts (streams, members) of the slot's needs."""
        if not parts[1].any():
            return
        needs, sent = self.scheduling.needs, transmitter.current()
        air, tables = self._air(fading, transmitter), np.stack([slot.needs, *parts])
        if terms := self._coded_terms(slot, sent):
            air, tables = XorAir(air, terms), tables.reshape(3, -1)[:, terms.places]
            tables[0, terms.places < 0] = -1
        pattern, (table, offsets, lengths) = air.transmission.pattern, tables
        pieces = np.where(table < 0, -1, needs.subfile[table])
        cargo = StreamPayloads(
            self.sender.content,
            pattern,
            slot.users[None],
            pieces[None],
            (offsets[None], lengths[None] * (table >= 0)),
        )
        counts, data = self.sender.send_slot(cargo, number, air, planner)
        self._counts.append(counts)
        self._streamed += int((parts[1] * (slot.needs >= 0)).max(axis=1).sum())
        part, latest = self.scheduling.part, max(self._served.values(), default=0)
        now = latest + int(counts["uses"][0]) if part.curve.plain else part.clock.now
        self._served |= dict.fromkeys(needs.user[table[(table >= 0) & (lengths > 0)]].tolist(), now)
        if data is None:
            return
        rows = data.reshape(-1, data.shape[3])
        for stream, member in np.argwhere(table >= 0).tolist():
            own = rows[pattern.receptions[stream, member], : lengths[stream, member]]
            self._received[table[stream, member]][offsets[stream, member] :][: len(own)] = own

    def _air(self, fading: Fading, transmitter: Transmitter) -> Medium:
        part, sent = self.scheduling.part, transmitter.current()
        if not part.curve.plain:
            return part.air(fading, transmitter)
        true = part.channels.flat(np.zeros(1, np.int64), fading.users[None])
        gains = effective_gains(sent, true)
        filters = form_filters(sent, gains)
        return FlatAir.of(sent, true, filters, analyse(sent, filters, gains).sinr())

    def _keep_files(self, needs: Needs) -> None:
        """Each user's subfiles, as it has put them together."""
        if not (self.sender.keeping and self.sender.draws[0] == 0):
            return
        content, subfiles = self.sender.content, np.arange(len(needs.cached))
        for user, file in enumerate(content.demands.tolist()):
            lacked = np.flatnonzero(~needs.cached[:, user])  # some may have no bytes in this file
            width = content.library.piece_bytes(file, subfiles).max()
            data = np.zeros((len(lacked), width), np.uint8)
            for need in np.flatnonzero(needs.user == user).tolist():
                row = data[lacked.searchsorted(needs.subfile[need])]
                row[: len(self._received[need])] = self._received[need]
            self.sender.outcome.received[user] = [(lacked, data)]

    @property
    def _link(self) -> LinkSettings:
        return self.sender.modem.link


def _always(chosen: Format) -> Planner:
    return lambda _: chosen


def _bytes_of(chosen: Format) -> Indices:
    """(streams,): the whole bytes that its packets hold."""
    return (
        np.array([code.payload_bits if code else 0 for code in chosen.codes]) * chosen.packets // 8
    )
