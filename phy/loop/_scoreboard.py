"""The scorer of a coded link: it counts what arrived, and keeps the records."""

import numpy as np

from phy._types import Bytes, Flags, Real
from phy.air import Heard, Measures, Medium
from phy.link import KEPT_SAMPLES, Announcement, Checks, score
from phy.loop._downlink import Downlink
from phy.loop._loop import Grant
from phy.loop._records import Measurement, Pieces
from phy.loop._route import Route
from phy.loop._sending import Sending
from phy.results import Columns
from scheduler import Pattern


class Scoreboard:
    """It sees both ends, and nothing that it finds goes back to either."""

    def __init__(self, downlink: Downlink, sending: Sending, subfiles: Flags | None) -> None:
        """`subfiles` is a scheduler's placement. Its streams have lengths of their own."""
        self._sending, self._scheduled, content = sending, subfiles is not None, sending.content
        in_blocks = downlink.channels.model.fading == "block"
        # Where packets differ in size or come again, the lost ones count by their bits.
        self._by_bits = self._scheduled or in_blocks or bool(sending.link.feedback)
        names = ["bits", "bit_errors", "packet_errors", "offered", "attempts", "uses"]
        names += ["packets"] * self._by_bits + ["carried"] * self._scheduled
        self._counts: Columns = {name: np.zeros(1, int) for name in names}
        self._counts |= {name: np.zeros(1) for name in ("predicted_errors", "radiated")}
        self._counts |= {n: np.zeros((1, len(content.demands)), int) for n in ("needed", "spoilt")}
        self._measurements: dict[Medium, Measurement] = {}
        self._airs: dict[Route, Medium] = {}
        self._pieces: Pieces | None = None
        self._streamed = 0
        if sending.keeping and sending.draws[0] == 0:
            self._pieces = self._empty_pieces(subfiles)

    def air(self, grant: Grant, pattern: Pattern) -> Medium:
        """That for a grant. The grants of one interval share theirs, and one measurement."""
        route = grant.route
        if route not in self._airs:
            taken = sum(int(each.used.sum()) for each in self._measurements.values())
            air = route.air(measured := self._sending.room > taken)
            if measured:
                place = np.array([route.number]), route.users[None]
                unused = np.zeros_like(pattern.not_padding)
                self._measurements[air] = Measurement(air, pattern, *place, unused)
            if self._scheduled:
                return air
            self._airs[route] = air
        return self._airs[route]

    def transmitted(
        self, air: Medium, sent: Announcement, heard: Heard, measures: Measures
    ) -> None:
        """After each transmission of packets."""
        self._counts["uses"] += sent.symbols * sent.layout.spread
        self._counts["attempts"] += sent.pending.sum()
        self.add_energy(measures.radiated)
        if sent.attempt:
            return
        if measurement := self._measurements.get(air):
            pattern = measurement.pattern
            measurement.add(sent.symbols, measures.energies)
            measurement.used |= pattern.not_padding & (sent.format.packets[pattern.wanted] > 0)
        if self._sending.recording and self._sending.draws[0] == 0:
            clearest = heard.statistics.clearest(sent.layout.layers)
            self._sending.records.add_samples(heard.samples[0, clearest, :KEPT_SAMPLES].copy())

    def add_energy(self, radiated: Real) -> None:
        self._counts["radiated"] += radiated

    def finished(
        self, sent: Announcement, data: Bytes, missed: Flags, lost: Flags, returned: Flags
    ) -> None:
        """After a burst's last transmission, given the users' `data` as from `Receiver.finish`."""
        payloads, content, sizes = sent.payloads, self._sending.content, sent.format.sizes
        checks, pattern = Checks(missed, lost, returned), payloads.pattern
        own = score(content, payloads, sent.span, data[None, None], sizes, checks, self._by_bits)
        self._streamed += int(sent.terms[3].max(axis=1).sum())
        if self._scheduled:
            longest = sent.streams.arranged(sent.terms[3], 0).max(axis=1)[pattern.wanted]
            again = np.minimum(np.sum(sizes[pattern.wanted] * returned, axis=2), longest)
            own["carried"] = np.sum(longest - again, where=pattern.not_padding)
        for name, count in own.items():
            self._counts[name] += count
        if self._pieces:
            (_, pieces, offsets, _), bits = (
                payloads.own[:, 0],
                payloads.useful_bits(content.library),
            )
            for k, n in np.argwhere(pattern.not_padding).tolist():
                part = offsets[k, n], bits[0, k, n], data[k, n]
                self._pieces.write(int(sent.users[k]), int(pieces[k, n]), *part)

    def counts(self) -> Columns:
        """The sums, once all is sent. It then hands its records over."""
        sending, counts = self._sending, self._counts
        for measurement in self._measurements.values():
            sending.records.add_streams(sending.draws, measurement)
        if self._pieces:
            self._pieces.add_to(sending.records)
        return counts | ({"streamed": np.array([self._streamed])} if self._scheduled else {})

    def _empty_pieces(self, subfiles: Flags | None) -> Pieces:
        content = self._sending.content
        if subfiles is None:
            return Pieces(content.width)
        everything = content.demands[:, None], np.arange(len(subfiles))
        pieces = Pieces(int(content.library.piece_bytes(*everything).max()), len(content.demands))
        for subfile, user in np.argwhere(~subfiles).tolist():  # some have no bytes in its file
            pieces.piece(user, subfile)
        return pieces
