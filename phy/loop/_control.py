"""How users get their announcements: for free, or with [control] as bytes over the air.

An announcement is then one packet on a multicast beam for its listeners, with pilots and a code of
its own, just before its data. As on NR's control channel, users find its size and its code by
trying the few that are allowed. That takes no airtime, so the simulation tries only the right one.
"""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from math import ceil, log2
from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices
from phy.air import Precoders, decibels
from phy.link import (
    Announcement,
    Codec,
    Format,
    InnerLoop,
    LinkSettings,
    Mapper,
    Provision,
    Receiver,
    Transmitter,
    ladder,
    messages,
    transport_code,
)
from phy.loop._downlink import CONTROL, Downlink
from phy.loop._route import Route
from phy.loop._sending import Sending
from phy.receiver import Framing, Layout
from phy.results import Columns
from phy.schemes import multicast_design
from scheduler import Pattern

_LINK = LinkSettings(symbol_bits=None, code_rate=None, packet_bits=10**6, rate_steps=1)
_SIZES_AN_OCTAVE = 8
_MARGIN_DB, _DOUBT_MARGIN_DB = 0.5, 1.5  # under the forecast, and more where it is a guess
_DEVIATIONS = 2.5  # of a forecast's spread, since its few samples miss the rare deep fade
_MISS_DB, _HEARD_DB = 3.0, 0.03  # a user's own margin rises and falls by these: 1% are missed
_CHEAP_SHARE = 0.003  # of a long slot's time, which is well spent on making its loss rarer
_KEPT_ROUTES = 256


class Told(NamedTuple):
    """An announcement as the transmitter has it, and as the users who have `heard` it do."""

    sent: Announcement
    received: Announcement
    listeners: Flags
    heard: Flags
    with_demands: bool = False


class Announcer:
    """It gives each transmission its scrambling, and brings its announcement to the users."""

    def __init__(
        self, downlink: Downlink, sending: Sending, subfiles: Flags | None, coded_bits: bool
    ) -> None:
        self._downlink, self._sending, self._rng = downlink, sending, sending.noise.single
        self._subfiles, self._coded_bits = subfiles, coded_bits
        users = len(sending.content.demands)
        self._margins_db = np.zeros(users)
        self._has_demands = np.full(users, downlink.part > 0)  # the first part has told them
        self._routes: dict[object, tuple[Route, InnerLoop]] = {}
        self._bits, self._ticks, self._radiated = 0, 0, 0.0
        self.usual_ticks = 0
        """Those that the latest announcement took."""

    def tell(self, route: Route, announcement: Announcement, listeners: Flags, brief: bool) -> Told:
        """Before a transmission, to some of its users. A `brief` one repeats what they know."""
        if not self._sending.link.control:
            seeded = announcement.seeded(lambda: int(self._rng.integers(2**31)))
            return Told(seeded, seeded, listeners, np.ones_like(listeners))
        clock, users = self._downlink.clock, route.users[listeners]
        beam, inner = self._beam(route, users)
        announcement, data, with_demands, code = self._drafted(route, announcement, users, brief)
        start, heard = clock.now, listeners.copy()
        with clock.overhead():
            heard[listeners] = self._carry(beam, data, code)
        self.usual_ticks = _ticks(inner.precoding.framing(), code.symbols)
        self._bits, self._ticks = self._bits + 8 * len(data), self._ticks + clock.now - start
        received = self._codecs[1].decode(data, start)
        # The transmitter keeps its own terms, so that a fault in the bytes would spoil the files.
        sent = replace(announcement, format=received.format, seeds=received.seeds)
        return Told(sent, received, listeners, heard, with_demands)

    def ticks(self, route: Route, announcement: Announcement) -> int:
        """Those that it would take to tell a first transmission."""
        code = self._drafted(route, announcement, route.users, brief=False)[3]
        return _ticks(self._beam(route, route.users)[1].precoding.framing(), code.symbols)

    def learn(self, route: Route, told: Told) -> None:
        """The answers have arrived, and a user who missed the announcement has given none."""
        users, heard = route.users[told.listeners], told.heard[told.listeners]
        margins = self._margins_db[users] + np.where(heard, -_HEARD_DB, _MISS_DB)
        self._margins_db[users] = margins.clip(0, 20)
        self._has_demands[users[heard]] |= told.with_demands

    def with_costs(self, counts: Columns) -> Columns:
        """A link's counts, with those of the announcements."""
        if not self._sending.link.control:
            return counts
        return counts | {
            "announcement_bits": np.array([float(self._bits)]),
            "control_uses": np.array([self._ticks * self._downlink.framing.tick_uses]),
            "radiated": counts["radiated"] + self._radiated,
        }

    def _drafted(
        self, route: Route, announcement: Announcement, users: Indices, brief: bool
    ) -> tuple[Announcement, bytes, bool, Format]:
        """With the coefficients of all the periods that it will reach; its bytes and their code."""
        codec, (_, inner), layout = self._codecs[0], self._beam(route, users), announcement.layout
        demands = not brief and codec.needs_demands(announcement)
        demands = demands and not self._has_demands[users].all()
        spreads = bool(self._downlink.pilots) and layout.one_beam and layout.spread > 1
        cells = int(_CHEAP_SHARE * announcement.format.symbols * layout.spread)
        periods = np.array([self._downlink.clock.turn])
        while True:
            if spreads:
                told = Precoders.of(route.precoding.prepare(periods)).spreading.coefficients
                coefficients = told.reshape(len(periods), -1, *told.shape[1:])
                announcement = replace(announcement, coefficients=coefficients)
            data = codec.encode(announcement, brief, demands)
            size = ceil(2 ** (ceil(_SIZES_AN_OCTAVE * log2(len(data))) / _SIZES_AN_OCTAVE) - 1e-9)
            data, code = data.ljust(size, b"\0"), self._code(inner, 8 * size, cells)
            if not (spreads and self._downlink.csit.renewed):
                return announcement, data, demands, code
            # Its own length decides when the data begins, so it is drafted until the two agree.
            clock = deepcopy(self._downlink.clock)
            clock.reserve(inner.precoding.framing(), users, code.symbols)
            clock.reserve(route.precoding.framing(), route.users, announcement.symbols + 1)
            if (last := (clock.now - 1) // (clock.period or 1)) <= periods[-1]:
                return announcement, data, demands, code
            periods = np.arange(periods[0], last + 1)

    def _code(self, inner: InnerLoop, bits: int, cheap: int) -> Format:
        """One that every listener is all but sure to decode. It may always take `cheap` cells."""
        forecast = inner.within(bits) if inner.renewed else inner.lasting(bits)
        levels_db = decibels(forecast.sinr)[..., 0]
        unlucky_db = levels_db.mean(axis=0) - _DEVIATIONS * levels_db.std(axis=0)
        levels_db = np.minimum(levels_db.min(axis=0), unlucky_db) - self._margins_db[inner.users]
        level_db = levels_db.min() - _MARGIN_DB - _DOUBT_MARGIN_DB * inner.doubtful
        rungs, framing = ladder(bits, 1), inner.precoding.framing()
        size, rate = rungs.choose(level_db)
        # The slowest code in that time, which with OFDM ends with a whole symbol.
        most = _ticks(framing, max(transport_code(bits, rate, size).symbols, cheap))
        pairs = zip(rungs.code_rates.tolist(), rungs.symbol_bits.tolist(), strict=True)
        codes = (transport_code(bits, *pair) for pair in pairs)
        code = next(each for each in codes if _ticks(framing, each.symbols) <= most)
        return Format([code], np.ones(1, int), Mapper(np.array([[code.bits_per_symbol]])))

    def _carry(self, beam: Route, data: bytes, code: Format) -> Flags:
        """Send the bytes as one packet. Returns who has them."""
        sent, air = beam.sent, beam.air()
        library, terms = messages([data], sent.pattern)
        packet = Announcement(sent.layout, beam.users, terms, code, seeds=(len(data),))
        capture, meter = Transmitter(library, self._rng).send(packet, air)
        self._downlink.pass_time(air, packet.symbols)
        users = Receiver(dict.fromkeys(beam.users.tolist(), library.cache(0)))
        passed = users.receive(packet, capture).passed[:, 0, 0]
        self._radiated += float(meter(users.heard).radiated[0])
        # A wrong packet passes its CRC about once in 10⁵ losses. It then counts as lost too.
        return np.asarray(passed & (users.finish(packet)[:, 0] == list(data)).all(axis=1))

    def _beam(self, route: Route, users: Indices) -> tuple[Route, InnerLoop]:
        """The multicast route to those users of a slot, and its forecasts."""
        downlink = self._downlink
        key = users.tobytes(), route.number * (downlink.channels.model.fading == "interval")
        if key not in self._routes:
            if len(self._routes) == _KEPT_ROUTES:
                self._routes.clear()
            design, csit = partial(multicast_design, power=downlink.power), downlink.csit
            beam = Route(downlink, route.number, users, design, framing=self._framing, role=CONTROL)
            facts = not csit.complete, csit.renewed
            inner = InnerLoop(_LINK, users, lambda: beam.precoding, *facts, typical_rate=1.0)
            self._routes[key] = beam, inner
        return self._routes[key]

    @cached_property
    def _framing(self) -> Framing:
        """An announcement is short, so with OFDM one set of pilots serves it."""
        framing = self._downlink.framing
        if framing.pilots and framing.grid:
            return replace(framing, pilots=replace(framing.pilots, per_slot=1))
        return framing

    @cached_property
    def _codecs(self) -> tuple[Codec, Codec]:
        """The transmitter's and the users'. Each of them knows its own demand from the start."""
        provision = provision_of(self._downlink, self._sending, self._subfiles, self._coded_bits)
        demands = self._sending.content.demands
        return Codec(provision, demands.copy()), Codec(provision, demands.copy())


def provision_of(
    downlink: Downlink, sending: Sending, subfiles: Flags | None, coded_bits: bool
) -> Provision:
    """What the users of a delivery know beforehand."""
    plan, content, options = downlink.plan, sending.content, downlink.plan.options
    several = plan.size.receive_antennas > 1 and options.receiver != "successive"
    shape = options.layers, plan.cost.sub_intervals * options.layers, plan.cost.one_beam
    anyone = Pattern.without_caches(np.zeros((1, 1), int))
    usual = Layout(anyone, "lmmse" if several else options.receiver, *shape)
    known = Provision(
        sending.link,
        len(content.demands),
        sending.files,
        lambda file, piece: 8 * content.width,
        False,
        usual,
        downlink.csit.subbands,
        downlink.framing.period,
    )
    if subfiles is None:
        schedule, first, matrix = plan.schedule, downlink.first_interval, downlink.matrix
        return replace(known, schedule=schedule, first_interval=first, matrix=matrix)
    files = np.arange(content.demands.max() + 1)[:, None]
    sizes: Indices = 8 * content.library.piece_bytes(files, np.arange(len(subfiles)))
    return replace(
        known,
        piece_bits=sizes.item,
        sizes_differ=bool(np.ptp(sizes, axis=0).any()),
        cached=subfiles,
        coded_bits=coded_bits,
        subtract_cached=options.subtract_cached,
    )


def _ticks(framing: Framing, cells: int) -> int:
    """Those of a transmission of so many cells that no period cuts short."""
    frames, rest = divmod(cells, framing.cells(framing.room))
    return frames * framing.ticks(framing.room) + (rest and framing.ticks(framing.length_for(rest)))
