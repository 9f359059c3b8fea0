"""Announcements as bytes. They are short, since they leave out all that users can work out.

The fields, in their order:

1. The HARQ process, and whether this is a repeat of a burst that all listeners know already. Then
   only fields 7 and 8 follow.
2. Every user's file, if a listener has not been told them yet and needs them to use its cache.
3. The number of the interval; or for a scheduler each stream's users, and which subfile each gets
   among those that the XOR allows. Most XORs allow just one.
4. The layout, which is nearly always the scheme's usual one.
5. Each term's offset and length, in the coarsest unit that fits. The usual ones take a bit: from
   the start, to the end, or as in the term before.
6. The constellations, and the symbols that the burst lasts. The code rates follow from those, since
   every stream fills the time.
7. Which transmission it is, and in a repeat which packets it has.
8. With pilots, any coefficients that differ from the scheme's matrix, as user ordering makes them.

The seeds of the scrambling follow from the time, as they do in NR.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import cast

import numpy as np

from phy._types import Complex, Flags, Indices, Samples
from phy.link._announcement import Announcement, coded_streams
from phy.link._bit_fields import Fields, Reader, Writer
from phy.link._formats import Format
from phy.link._layers import Mapper
from phy.link._settings import HIGHEST_RATE, LOWEST_RATE, LinkSettings
from phy.link.nr._transport import TransportCode, transport_code
from phy.receiver import RECEIVERS, Layout
from scheduler import Pattern, Schedule

_SYMBOL_BITS = (2, 4, 6, 8, 10, 0, 1, 3)  # the usual ones first, since they get the shorter codes
_COARSEST = 2**15  # bits, of the unit that offsets and lengths are told in
_ALIKE = 1e-4  # coefficients that differ by less are the same


@dataclass(frozen=True, eq=False)
class Provision:
    """What every user knows before the delivery begins.

    Attributes:
        files: how many the library has.
        piece_bits: gives the length of a file's piece, with any padding.
        sizes_differ: whether that depends on the file.
        usual: the layout of the scheme, but for its pattern.
        period: as in `Framing`.
        schedule: a fixed one, and `first_interval` the number that its first has in the draw.
        cached: (subfiles, users), the placement of a scheduler.
        matrix: (spread, streams), the scheme's coefficients, if it has any.
    """

    link: LinkSettings
    users: int
    files: int
    piece_bits: Callable[[int, int], int]
    sizes_differ: bool
    usual: Layout
    subbands: int = 1
    period: int | None = None
    schedule: Schedule | None = None
    first_interval: int = 0
    cached: Flags | None = None
    coded_bits: bool = False
    subtract_cached: bool = False
    matrix: Complex | None = None


@dataclass(eq=False)
class Codec:
    """One end's way between announcements and bytes.

    Attributes:
        demands: (users,), each one's file as far as this end knows it.
    """

    provision: Provision
    demands: Indices
    _earlier: dict[int, Announcement] = field(default_factory=dict)

    def needs_demands(self, announcement: Announcement) -> bool:
        """Whether a user must know the others' files to make sense of it."""
        pattern = announcement.layout.pattern
        from_cache = pattern.members.shape[1] > 1 or bool(pattern.rebuilds.any())
        return from_cache or self.provision.sizes_differ

    def encode(self, announcement: Announcement, brief: bool, with_demands: bool) -> bytes:
        """A `brief` repeat refers to the earlier announcement of its process."""
        writer = Writer()
        self._fields(writer, announcement, brief, with_demands)
        return writer.packed()

    def decode(self, data: bytes, tick: int) -> Announcement:
        """For an announcement that was sent from that tick on.

        Its codes may differ slightly from those that were encoded: they fill the burst's time.
        """
        told = self._fields(Reader(data), cast(Announcement, None), False, False)
        period = self.provision.period
        told = self._earlier[told.process] = replace(
            told, first_period=tick // period if period else 0
        )
        return told.seeded(count((tick * 0x2545F491 + 1) % 2**31, 0x6C8E9CF5).__next__)

    def _fields(self, io: Fields, given: Announcement, brief: bool, demands: bool) -> Announcement:
        """Write what is `given`, or read it. Only the functions passed to `io` may look at that."""
        provision, process = self.provision, io.small(lambda: given.process)
        if io.flag(lambda: brief):
            told = given if isinstance(io, Writer) else self._earlier[process]
        else:
            if io.flag(lambda: demands):
                files = [partial(self.demands.item, user) for user in range(provision.users)]
                self.demands = np.array([io.number(file, provision.files) for file in files])
            told = self._burst(io, given, process)
        attempts = partial(io.number, count=len(told.lengths))
        attempt, repeated = io.guessed(lambda: given.attempt, [0], attempts), None
        restart = io.number(lambda: given.restart, attempt + 1)
        if attempt:
            rows = enumerate(told.format.packets.tolist())
            repeated = np.zeros_like(told.format.sizes, bool)
            for n, packets in rows:
                repeated[n, :packets] = _subset(io, lambda n=n: given.pending[n], packets)  # type: ignore[misc]
        coefficients = None
        if told.layout.one_beam and told.layout.spread > 1:
            coefficients = self._coefficients(io, given, told.layout)
        return replace(
            told, attempt=attempt, restart=restart, repeated=repeated, coefficients=coefficients
        )

    def _burst(self, io: Fields, given: Announcement, process: int) -> Announcement:
        provision, interval = self.provision, 0
        if schedule := provision.schedule:
            number = io.number(lambda: given.interval - provision.first_interval, schedule.count)
            batch, interval = next(schedule.batches(np.array([number]))), provision.first_interval
            pattern, users, pieces = batch.pattern, batch.users[0], batch.pieces()[0]
            interval += number
        else:
            pattern, users, pieces = self._slot(io, given)
        layout = self._layout(io, given, pattern)
        terms = np.zeros((4, *pieces.shape), np.int64)
        terms[0], terms[1] = self.demands[users[pattern.members]], pieces
        streams = coded_streams(layout, terms, provision.coded_bits)
        if io.flag(lambda: given.format.packets.any()):
            terms[2:] = self._ranges(io, given, terms)
            bits = streams.arranged(terms[3], 0).max(axis=1)
            chosen = self._format(io, given, bits, layout.layers)
        else:
            chosen = Format.empty(len(streams.carriers), layout.layers)
        own = provision.link.lengths, provision.coded_bits, interval, process
        return Announcement(layout, users, terms, chosen, *own)

    def _slot(self, io: Fields, given: Announcement) -> tuple[Pattern, Indices, Indices]:
        """A scheduler's streams: their pattern, their users in ascending order, their pieces."""
        provision, cached = self.provision, self.provision.cached
        assert cached is not None

        def members(stream: int) -> Indices:
            row = given.layout.pattern.members[stream]
            return np.asarray(given.users[row[row >= 0]])

        def one(stream: int) -> tuple[list[int], list[int]]:
            size = 1 + io.small(lambda: len(members(stream)) - 1)
            named = [partial(lambda n: members(stream)[n], n) for n in range(size)]
            users = [io.number(user, provision.users) for user in named]
            files, pieces = self.demands[users], []
            for n, user in enumerate(users):
                partners = np.array(users)[files != files[n]]
                options = np.flatnonzero(~cached[:, user] & cached[:, partners].all(axis=1))
                place = partial(lambda n, among: among.searchsorted(given.terms[1, stream, n]), n)
                pieces.append(int(options[io.number(partial(place, options), len(options))]))
            return users, pieces

        rows = [one(n) for n in range(1 + io.small(lambda: given.layout.pattern.streams - 1))]
        named, pieces = np.full((2, len(rows), max(len(users) for users, _ in rows)), -1)
        for n, (users, own) in enumerate(rows):
            named[n, : len(users)], pieces[n, : len(users)] = users, own
        served = np.unique(named[named >= 0])
        holds = (cached[pieces, served[:, None, None]] | (named < 0)).all(axis=2)
        subtracts = provision.subtract_cached and io.flag(
            lambda: given.layout.pattern.rebuilds.any()
        )
        places = np.where(named < 0, -1, served.searchsorted(named))
        return Pattern(places, holds & subtracts), served, pieces

    def _layout(self, io: Fields, given: Announcement, pattern: Pattern) -> Layout:
        usual = self.provision.usual

        def kind(layout: Layout) -> tuple[str, int, bool]:
            return layout.receiver, layout.spread, layout.one_beam

        if io.flag(lambda: kind(given.layout) == kind(usual)):
            return replace(usual, pattern=pattern)
        receiver = RECEIVERS[io.number(lambda: RECEIVERS.index(given.layout.receiver), 3)]
        spread = 1 + io.small(lambda: given.layout.spread - 1)
        one_beam = io.flag(lambda: given.layout.one_beam)
        return Layout(pattern, receiver, usual.layers, spread, one_beam)

    def _ranges(self, io: Fields, given: Announcement, terms: Indices) -> Indices:
        """(2, streams, members): the offsets and the lengths."""
        ranges, sent, fixed = np.zeros_like(terms[2:]), terms[1] >= 0, bool(self.provision.schedule)
        places, start, length = np.argwhere(sent).tolist(), 0, 0
        sizes = np.array([self.provision.piece_bits(*terms[:2, s, m].tolist()) for s, m in places])

        def exponent() -> int:
            """Of the largest power of two that divides every edge inside a piece."""
            edges = given.terms[2:, sent].cumsum(axis=0)
            common = int(np.bitwise_or.reduce(edges[edges < sizes], initial=_COARSEST))
            return (common & -common).bit_length() - 1

        def units(row: int, stream: int, member: int) -> Callable[[], int]:
            return lambda: -(-int(given.terms[row, stream, member]) // unit)

        unit = 1 << io.number(exponent, _COARSEST.bit_length())
        alike = fixed and io.flag(lambda: not np.ptp(given.terms[2:, sent], axis=1).any())
        for (stream, member), bits in zip(places[: 1 if alike else None], sizes, strict=False):
            size = -(-int(bits) // unit)
            within = partial(io.number, count=size + 1)
            start = io.guessed(units(2, stream, member), [start, 0][not fixed :], within)
            guesses = [size - start, *[length] * bool(member or fixed)]
            within = partial(io.number, count=size - start + 1)
            length = io.guessed(units(3, stream, member), guesses, within)
            offset = min(unit * start, bits)
            ranges[:, stream, member] = offset, min(unit * length, bits - offset)
        return np.asarray(ranges[:, :1, :1] * sent if alike else ranges)

    def _format(self, io: Fields, given: Announcement, bits: Indices, layers: int) -> Format:
        """For streams with those numbers of bits."""
        link, loading = self.provision.link, np.zeros((len(bits), layers), np.int64)
        alike = io.flag(lambda: not np.ptp(given.format.mapper.loading, axis=0).any())
        for n, layer in np.ndindex(1 if alike else len(bits), layers):
            own = partial(lambda *at: _SYMBOL_BITS.index(given.format.mapper.loading[at]), n, layer)
            choices = 5 if layers == 1 and not link.symbol_bits else len(_SYMBOL_BITS)
            loading[n, layer] = _SYMBOL_BITS[io.number(own, choices)]
        loading = np.tile(loading[0], (len(bits), 1)) if alike else loading
        totals = loading.sum(axis=1).tolist()

        def shared() -> TransportCode:
            return next(iter(given.groups))

        def one_code() -> bool:
            packets = -(-bits // shared().payload_bits)
            fits = len(set(totals)) == 1 and (packets == given.format.packets).all()
            return len(given.groups) == 1 and bool(fits)

        if io.flag(one_code):
            usual = link.payload_bits(-(-self.provision.piece_bits(0, 0) // 8) or 1)
            sizes = partial(io.number, count=link.longest_payload + 1)
            size = io.guessed(lambda: shared().payload_bits, [usual], sizes)
            symbols = _symbols(io, lambda: shared().symbols, size // totals[0])
            code = _code(size, totals[0], symbols)
            return Format([code] * len(bits), -(-bits // size), Mapper(loading))
        symbols = _symbols(io, lambda: given.format.symbols, int((bits // totals).max()))
        packets = -(-bits // link.longest_payload)
        codes = [
            _code(-(-own // number), total, symbols // number) if number else None
            for own, number, total in zip(bits.tolist(), packets.tolist(), totals, strict=True)
        ]
        return Format(codes, packets, Mapper(loading))

    def _coefficients(self, io: Fields, given: Announcement, layout: Layout) -> Samples | None:
        """(periods, subbands, spread, streams); None where users are told their gains anyway."""
        if not io.flag(lambda: given.coefficients is not None):
            return None
        matrix, shape = self.provision.matrix, (layout.spread, layout.columns)
        public = _unit_columns(matrix) if matrix is not None else np.zeros((0, 0))
        public = public if len(public) == layout.spread else np.zeros((layout.spread, 0))
        options, latest = (
            np.unique(public.round(6) + 0j, axis=1).T.astype(complex),
            np.resize(public, shape),
        )

        def design(n: int) -> Samples:
            assert given.coefficients is not None
            return np.asarray(given.coefficients.reshape(-1, *shape)[n])

        def same(n: int) -> bool:  # a stream without a beam has no coefficients
            return bool(np.all((abs(design(n) - latest) < _ALIKE) | ~design(n).any(axis=0)))

        def periods() -> int:
            assert given.coefficients is not None
            return len(given.coefficients)

        designs = []
        for n in range((1 + io.small(lambda: periods() - 1)) * self.provision.subbands):
            if not io.flag(partial(same, n)):
                columns = [partial(lambda n, s: design(n)[:, s], n, s) for s in range(shape[1])]
                latest = np.array([_column(io, each, options, shape[0]) for each in columns]).T
            designs.append(latest)
        return np.array(designs, np.complex64).reshape(-1, self.provision.subbands, *shape)


def _code(payload_bits: int, symbol_bits: int, symbols: int) -> TransportCode:
    """The code that fills so many symbols."""
    checked = payload_bits + (16 if payload_bits <= 3824 else 24)
    rate = min(max(checked / (symbol_bits * max(symbols, 1)), LOWEST_RATE), HIGHEST_RATE)
    return transport_code(payload_bits, rate, symbol_bits)


def _symbols(io: Fields, value: Callable[[], int], uncoded: int) -> int:
    """A number of symbols, as a multiple of those that the bits would take without a code."""
    uncoded += 1
    laps = io.small(lambda: max(value() // uncoded - 1, 0)) + 1
    return laps * uncoded + io.number(lambda: max(value() - laps * uncoded, 0), uncoded)


def _subset(io: Fields, flags: Callable[[], Flags], size: int) -> Flags:
    """Some of so many packets: all, or the gaps between them."""
    if not size or io.flag(lambda: flags()[:size].all()):
        return np.ones(size, bool)
    chosen, start = np.zeros(size, bool), 0
    for _ in range(io.small(lambda: flags().sum())):
        start += io.small(lambda start=start: flags()[start:].argmax())  # type: ignore[misc]
        chosen[start], start = True, start + 1
    return chosen


def _column(io: Fields, column: Callable[[], Samples], options: Complex, size: int) -> Complex:
    """One stream's coefficients: a column of the matrix, or zeros and ones, or else any numbers."""

    def distances() -> Complex:
        return np.asarray(abs(options - column()).max(axis=1) * column().any())

    if len(options) and io.flag(lambda: distances().min() < _ALIKE):
        return np.asarray(options[io.number(lambda: distances().argmin(), len(options))])
    if io.flag(
        lambda: np.all((abs(column()) < _ALIKE) | (abs(column() - column().max()) < _ALIKE))
    ):
        ones = [io.flag(partial(lambda n: abs(column()[n]) > _ALIKE, n)) for n in range(size)]
        return np.asarray(np.array(ones, complex) / max(sum(ones), 1) ** 0.5)
    words = (partial(lambda n: column().copy().view(np.uint32)[n], n) for n in range(2 * size))
    return (
        np.array([io.bits(word, 32) for word in words], np.uint32)
        .view(np.complex64)
        .astype(complex)
    )


def _unit_columns(matrix: Complex) -> Complex:
    """With columns of unit length whose first entries are real, as `Precoders` has them."""
    unit = matrix / np.linalg.norm(matrix, axis=0)
    first = np.take_along_axis(unit, (np.abs(unit) > 1e-6).argmax(axis=0)[None], axis=0)
    return np.asarray(unit * np.exp(-1j * np.angle(first)))
