"""The users' end of the coded link: from an announcement and samples to bytes and feedback."""

from dataclasses import dataclass, field, replace

import numpy as np

from phy._types import Bytes, Flags, Indices, Labels, Real
from phy.air import Capture, Heard, SideInformation, decibels
from phy.link._announcement import PILOT_POINTS, Announcement, Feedback
from phy.link._content import Caches, StreamPayloads
from phy.link._harq import Decoders, listen
from phy.link._label_xor import XorStatistics
from phy.link.nr._transport import TransportCode
from phy.receiver import Layout

REPORT_BITS = 7
_LOWEST_REPORT_DB = -40


@dataclass(eq=False)
class Receiver:
    """Some users, each with its own cache. It gets announcements and their samples, and no more.

    It may stand for one user or for all. None reads anything of another's, and they share one
    object only so that their packets go through the decoder together.

    Attributes:
        heard: the output of the filters in the latest transmission, for the scorer.
    """

    caches: Caches
    heard: Heard = field(init=False)
    _processes: dict[int, dict[TransportCode, Decoders]] = field(default_factory=dict)

    def receive(
        self,
        announcement: Announcement,
        capture: Capture,
        deaf: Flags | None = None,
        measured: slice | None = None,
    ) -> Feedback:
        """Filter and decode a transmission, from the samples of those of its users that it serves.

        Args:
            deaf: (served,), users who did not get the announcement, and so decode nothing.
            measured: the symbols whose SINR is to be reported, if any.
        """
        layout, coded, payloads = self._own(announcement)
        mapper, symbols = announcement.format.mapper, announcement.symbols
        rebuilt, xor = self._rebuilt(announcement, payloads), announcement.xor
        if xor:
            rebuilt, masks = xor.cached(layout.pattern, coded.pattern, rebuilt)
        active = np.arange(symbols) < announcement.symbols_on_air.repeat(layout.layers)[:, None]
        told = announcement.coefficients, announcement.first_period
        side = SideInformation(layout, mapper.points, rebuilt[None], active, *told)
        self.heard = capture.equalised(side, 0, symbols)
        statistics = self.heard.statistics
        if xor:
            sizes = xor.sizes[layout.pattern.wanted]
            statistics = XorStatistics(statistics, xor.carriers, sizes, masks)
        decoders = self._decoders(announcement, coded)
        rounds = [(each, decoders[code]) for code, each in announcement.rounds.items()]
        listening = np.ones(layout.pattern.served, bool) if deaf is None else ~deaf
        listen(coded, rounds, self.heard.samples, statistics, listening)
        passed = np.zeros((*coded.pattern.wanted.shape, announcement.format.packets.max()), bool)
        for own in decoders.values():
            passed[own.places >= 0, : own.passed.shape[1]] = own.passed
        return Feedback(passed, _report(statistics.sinr(measured)) if measured else None)

    def measure(
        self, announcement: Announcement, capture: Capture, cells: int, shifts_db: Real
    ) -> Real:
        """The SINR reports on a transmission that has only pilots, and so many cells of no data.

        There is a report (served, wanted × layers) for each of the `shifts_db`, which a user adds
        to what it has measured before it rounds.
        """
        layout, _, _ = self._own(announcement)
        rebuilt = np.zeros((1, len(layout.pattern.cached), cells), np.uint16)
        told = announcement.coefficients, announcement.first_period
        side = SideInformation(layout, PILOT_POINTS, rebuilt, None, *told)
        self.heard = capture.equalised(side, 0, cells)
        sinr = self.heard.statistics.sinr(slice(cells))
        return _report(sinr * 10 ** (shifts_db[:, None, None] / 10))

    def finish(self, announcement: Announcement) -> Bytes:
        """(served, wanted, bytes): each user's own terms of a burst, whose soft bits it drops.

        A packet whose CRC never passed is the decoder's last guess.
        """
        _, coded, payloads = self._own(announcement)
        shape, span = coded.pattern.wanted.shape, announcement.span
        decoded = np.zeros((*shape, span.stop), np.uint8)
        for own in self._processes.pop(announcement.process).values():
            if len(own.payloads):
                packed = np.packbits(own.payloads.reshape(len(own.payloads), -1), axis=1)
                decoded[own.places >= 0, : packed.shape[1]] = packed
        payloads.cancel(self.caches, decoded[None, None], span)
        return decoded

    def _own(self, announcement: Announcement) -> tuple[Layout, Layout, StreamPayloads]:
        """The layouts on the air and of the coded streams, and the payloads, for its own users."""
        layouts, payloads = (
            (announcement.layout, announcement.streams.layout),
            announcement.payloads,
        )
        own = [user in self.caches for user in announcement.users.tolist()]
        if all(own):
            return *layouts, payloads
        positions = np.flatnonzero(own)
        on_air, coded = (
            replace(each, pattern=each.pattern.of_users(positions)) for each in layouts
        )
        return on_air, coded, payloads.of_users(positions)

    def _rebuilt(self, announcement: Announcement, payloads: StreamPayloads) -> Labels:
        """(pairs, symbols): the cached streams, each encoded by its user from its own cache."""
        cached: Indices = payloads.pattern.cached[:, 1]
        silence = len(announcement.format.mapper.points) - 1
        labels = np.full((len(cached), announcement.symbols), silence, np.uint16)
        if len(cached):
            codewords = payloads.rebuilt(self.caches, announcement.span)[0]
            for each in announcement.rounds.values():
                pairs, rows = np.nonzero(cached[:, None] == each.streams)
                labels[pairs, : each.symbols] = each.labels(each.cut(codewords[pairs]), rows)[:, 0]
        return labels

    def _decoders(self, announcement: Announcement, coded: Layout) -> dict[TransportCode, Decoders]:
        if announcement.attempt == 0 or announcement.process not in self._processes:
            packets, wanted = announcement.format.packets, coded.pattern.wanted
            self._processes[announcement.process] = {
                code: Decoders(wanted, streams, int(packets[streams].max()), code.payload_bits)
                for code, streams in announcement.groups.items()
            }
        return self._processes[announcement.process]


def _report(sinr: Real) -> Real:
    levels_db = np.nan_to_num(decibels(sinr), nan=_LOWEST_REPORT_DB).round()
    return np.asarray(levels_db.clip(_LOWEST_REPORT_DB, _LOWEST_REPORT_DB + 2**REPORT_BITS - 1))
