"""All that the users are told about one transmission of coded packets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices, Real, Samples
from phy.link._content import StreamPayloads
from phy.link._formats import Format
from phy.link._label_xor import CodedStreams, LabelXor
from phy.link._round import Round
from phy.link.nr._scrambling import gold_sequences
from phy.link.nr._transport import TransportCode
from phy.receiver import Layout

PILOT_POINTS = np.array([1, 0], np.complex64)
"""The symbol of a transmission that only asks for SINR reports, and silence."""


class Feedback(NamedTuple):
    """What the users answer.

    Attributes:
        passed: (served, wanted, packets), where a CRC has passed by now.
        sinr_db: (served, wanted × layers), in whole dB, if they were asked to report it.
    """

    passed: Flags
    sinr_db: Real | None = None


def scrambling_seeds(first: int, count: int) -> Indices:
    """Values of c_init that all differ, since an odd stride repeats none below 2³¹."""
    return (first + 0x4F1BBCDD * np.arange(count)) % 2**31


@dataclass(frozen=True, eq=False)
class Announcement:
    """A burst of packets on each stream, or a repeat of some of them.

    Attributes:
        users: (served,).
        terms: (4, streams, members), as in `StreamPayloads`.
        format: of the `streams` that have a code. Without packets it only asks for SINR reports.
        lengths: of each transmission that a packet may have, as a share of the first.
        coded_bits: whether each term has a code of its own, and their labels are XORed.
        interval: the number of the interval, where the schedule is fixed.
        process: the number under which users keep the burst's soft bits between its transmissions.
        attempt: how many transmissions of the burst came before this one.
        restart: the attempt at which the packets last began from their first bits.
        repeated: (streams with a code, packets), those that a repeat has.
        seeds: for the scrambling of each of the `rounds`.
        coefficients, first_period: as in `SideInformation`.
    """

    layout: Layout
    users: Indices
    terms: Indices
    format: Format
    lengths: tuple[float, ...] = (1.0,)
    coded_bits: bool = False
    interval: int = 0
    process: int = 0
    attempt: int = 0
    restart: int = 0
    repeated: Flags | None = None
    seeds: tuple[int, ...] = ()
    coefficients: Samples | None = None
    first_period: int = 0

    @cached_property
    def streams(self) -> CodedStreams:
        """Those that have a code of their own."""
        return coded_streams(self.layout, self.terms, self.coded_bits)

    @cached_property
    def payloads(self) -> StreamPayloads:
        """Of those streams, as one interval."""
        streams = self.streams
        terms = streams.arranged(self.terms, 0)
        terms[1] = streams.arranged(self.terms[1], -1)
        return StreamPayloads(streams.layout.pattern, self.users[None], terms[:, None], shared=True)

    @property
    def span(self) -> slice:
        """The bytes that hold the longest stream's packets."""
        return slice(0, -(-int(self.format.bits.max()) // 8))

    @property
    def pending(self) -> Flags:
        """(streams with a code, packets): those that this transmission has."""
        return self.format.sizes > 0 if self.repeated is None else self.repeated

    @cached_property
    def groups(self) -> dict[TransportCode, Indices]:
        """The streams with packets that share each code."""
        sharing: dict[TransportCode, list[int]] = {}
        for stream, code in enumerate(self.format.codes):
            if code and self.format.packets[stream]:
                sharing.setdefault(code, []).append(stream)
        return {code: np.array(streams) for code, streams in sharing.items()}

    @cached_property
    def rounds(self) -> dict[TransportCode, Round]:
        """For each of the `groups` that has packets in this transmission."""
        rounds = {}
        for (code, streams), seed in zip(self._waiting.items(), self.seeds, strict=True):
            pending = self.pending[streams]
            queue = np.argsort(~pending, axis=1, kind="stable")[:, : pending.sum(axis=1).max()]
            queue[~np.take_along_axis(pending, queue, axis=1)] = -1
            cut, version = self._cut(code)
            bits = cut.symbols * cut.bits_per_symbol
            sequences = gold_sequences(scrambling_seeds(seed, queue.size), bits)
            sequences = sequences.reshape(*queue.shape, bits)
            rounds[code] = Round(cut, self.format.mapper, version, streams, queue, sequences)
        return rounds

    @cached_property
    def stream_symbols(self) -> Indices:
        """(streams with a code,): how many symbols each sends before it falls silent."""
        symbols = self.pending.sum(axis=1)
        for code, streams in self.groups.items():
            symbols[streams] *= self._cut(code)[0].symbols
        return np.asarray(symbols)

    @property
    def symbols(self) -> int:
        """Those of the whole transmission."""
        return int(self.stream_symbols.max())

    @property
    def symbols_on_air(self) -> Indices:
        """(streams on the air,): as `stream_symbols`."""
        symbols = np.zeros(self.layout.pattern.streams, np.int64)
        np.maximum.at(symbols, self.streams.carriers, self.stream_symbols)
        return symbols

    @cached_property
    def xor(self) -> LabelXor | None:
        """How the terms' labels are XORed, if they are."""
        if not self.streams.xored:
            return None
        mapper, active = self.format.mapper, np.arange(self.symbols) < self.stream_symbols[:, None]
        return LabelXor.of(self.streams.carriers, active * mapper.loading, len(mapper.points) - 1)

    def seeded(self, seed: Callable[[], int]) -> "Announcement":
        """With a new seed for the scrambling of each round."""
        return replace(self, seeds=tuple(int(seed()) for _ in self._waiting))

    def failed(self, feedback: Feedback) -> Flags:
        """(served, wanted, packets): this transmission's packets that a user still lacks."""
        return np.asarray(self.pending[self.streams.layout.pattern.wanted] & ~feedback.passed)

    def repeat(self, feedback: Feedback, anew: bool = False) -> "Announcement | None":
        """The next transmission, of the packets that any member lacks, if there is to be one.

        It begins them `anew` for a user who has missed them, since parity alone does not decode.
        """
        failed = self.failed(feedback)
        if self.attempt + 1 == len(self.lengths) or not failed.any():
            return None
        repeated = np.zeros_like(self.pending)
        np.logical_or.at(repeated, self.streams.layout.pattern.wanted, failed)
        attempt = self.attempt + 1
        restart = attempt if anew else self.restart
        return replace(self, attempt=attempt, restart=restart, repeated=repeated, seeds=())

    @property
    def _waiting(self) -> dict[TransportCode, Indices]:
        pending = self.pending
        return {code: streams for code, streams in self.groups.items() if pending[streams].any()}

    def _cut(self, code: TransportCode) -> tuple[TransportCode, int]:
        """The code as this transmission has it, and its redundancy version."""
        return next(islice(code.transmissions(self.lengths), self.attempt - self.restart, None))


def coded_streams(layout: Layout, terms: Indices, coded_bits: bool) -> CodedStreams:
    """Those of an announcement. Only the files and the pieces of its terms matter."""
    return CodedStreams.of(layout, (terms[0] << 32) + terms[1] if coded_bits else None)
