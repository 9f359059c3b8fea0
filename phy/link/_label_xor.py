"""XOR of coded bits: each term of a stream has its own code, and their labels are XORed.

A term with fewer bits in a symbol takes the leading ones. A member encodes the other terms from its
cache, and so knows what was added to its own bits, and all of the others. After Tuncel's broadcast
with side information, and Zhao, Bazco-Nogueras and Elia (arXiv:2103.02967).
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from phy._types import Array, Flags, Indices, Labels, Real, Samples, Single
from phy.air import EqualiserStatistics, Heard, Medium, State
from phy.kernels import kernel
from phy.link.nr._mapping import axis_levels, soft_demap
from phy.receiver import Transmission
from scheduler import Pattern

_MOST_BITS = 10


class Terms(NamedTuple):
    """A transmission as the modem sees it, with a stream for each term.

    Attributes:
        carriers: (terms,), the stream of the air that each is part of.
        places: (terms, members), each member's place in the flattened `members` of the air, or −1.
    """

    sent: Transmission
    carriers: Indices
    places: Indices

    @classmethod
    def of(cls, sent: Transmission, data: Indices) -> "Terms":
        """Members with the same `data` (streams, members) share a term."""
        pattern, terms = sent.pattern, dict[tuple[int, int], list[int]]()
        for stream, member in np.argwhere(pattern.members >= 0).tolist():
            terms.setdefault((stream, data[stream, member]), []).append(
                stream * data.shape[1] + member
            )
        places = np.full((len(terms), max(map(len, terms.values()))), -1)
        for row, own in zip(places, terms.values(), strict=True):
            row[: len(own)] = own
        carriers = np.array([stream for stream, _ in terms])
        members = np.where(places < 0, -1, pattern.members.ravel()[places])
        wants = (members == np.arange(pattern.served)[:, None, None]).any(axis=2)
        rebuilds = (pattern.rebuilds | pattern.member)[:, carriers] & ~wants
        precoder = sent.precoder[..., carriers]
        return cls(
            replace(sent, precoder=precoder, pattern=Pattern(members, rebuilds)), carriers, places
        )


@dataclass(frozen=True, eq=False)
class XorAir:
    """A `Medium` for the terms, on top of the `air` that carries their XORs."""

    air: Medium
    terms: Terms

    @property
    def transmission(self) -> Transmission:
        return self.terms.sent

    @property
    def sinr(self) -> Real:
        return self.air.sinr

    @property
    def audible(self) -> Flags:
        return self.air.audible

    @property
    def most_symbols(self) -> int | None:
        return self.air.most_symbols

    def part(self, run: slice) -> "XorAir":
        return XorAir(self.air.part(run), self.terms)

    def transmit(
        self,
        labels: Labels,
        rebuilt: Labels,
        points: Samples,
        bits: int,
        kept: int,
        noise: State,
        repeat: bool = False,
    ) -> Heard:
        carriers, pattern, silence = (
            self.terms.carriers,
            self.air.transmission.pattern,
            len(points) - 1,
        )
        users, terms = self.transmission.pattern.cached.T
        size_of, first = _label_tables(silence)

        def xor(some: Labels, sizes: Array) -> Labels:
            """The bits of symbols that have those sizes."""
            own = size_of[some]
            return np.asarray(
                np.bitwise_xor.reduce((some - first[own]) << (sizes - own), axis=0), np.uint16
            )

        # The control channel tells everyone how many bits each term has, and when it is silent.
        sizes = np.array(
            [size_of[labels[0, carriers == s]].max(axis=0) for s in range(pattern.streams)]
        )

        def from_cache(user: int, stream: int) -> Labels:
            return xor(rebuilt[0, (users == user) & (carriers[terms] == stream)], sizes[stream])

        sent = [xor(labels[0, carriers == s], own) + first[own] for s, own in enumerate(sizes)]
        cached = [from_cache(user, s) + first[sizes[s]] for user, s in pattern.cached.tolist()]
        known = np.array(cached, np.uint16).reshape(1, len(cached), labels.shape[2])
        heard = self.air.transmit(np.array([sent]), known, points, bits, kept, noise, repeat)
        masks = [
            [from_cache(user, s) for s in own] for user, own in enumerate(pattern.wanted.tolist())
        ]
        return heard._replace(
            beliefs=XorStatistics(heard.beliefs, carriers, sizes[pattern.wanted], np.array(masks))
        )


@dataclass(frozen=True, eq=False)
class XorStatistics:
    """`EqualiserStatistics` about terms. The last two are (served, wanted, symbols).

    Attributes:
        sizes: the bits of each symbol on the air.
        masks: what the other terms added to its label.
    """

    streams: EqualiserStatistics
    carriers: Indices
    sizes: Array
    masks: Labels

    @property
    def order(self) -> Indices:
        return self.streams.order

    def clearest(self, layers: int) -> int:
        return self.streams.clearest(layers)

    def variance(self, rows: Indices, present: Real, symbols: int) -> Array:
        firsts = np.flatnonzero(np.diff(self.carriers, prepend=-1))
        return self.streams.variance(rows, np.maximum.reduceat(present, firsts, axis=1), symbols)

    def subtract(self, samples: Samples, rows: Indices, turn: Indices, symbols: Samples) -> None:
        raise TypeError("the users of an XOR of coded bits do not decode successively")

    def energy(self, errors: Samples) -> Real:
        return self.streams.energy(errors)

    def soft_bits(
        self, samples: Samples, variance: Real, places: tuple[Indices, ...], bits: int
    ) -> Single:
        """(packets, symbols × bits), for a term with that many bits in a symbol.

        Args:
            samples: (packets, symbols). Their `variance` has that shape, or is (packets,).
            places: each packet's user and filter, and how many packets came before it.
        """
        (users, filters, turns), symbols = places, samples.shape[1]
        at = users[:, None], filters[:, None], turns[:, None] * symbols + np.arange(symbols)
        sizes, masks = self.sizes[at], self.masks[at]
        if (sizes == bits).all():  # then the other terms only flip bits
            flips = masks[..., None] >> np.arange(bits, dtype=np.uint16)[::-1] & 1
            llrs = soft_demap(samples, variance, bits)
            return np.where(flips.reshape(llrs.shape), -llrs, llrs)
        precision = np.broadcast_to(
            1 / np.maximum(variance, 1e-30).reshape(len(samples), -1), sizes.shape
        )
        return _demap(
            np.ascontiguousarray(samples), precision.copy(), sizes, masks, bits, _levels()
        )


@cache
def _label_tables(silence: int) -> tuple[Array, Labels]:
    """The bits of each label of a `Mapper`, and the first label of each size; 0 bits is silence.

    Its constellations have distinct sizes, so the binary digits of their total name them.
    """
    sizes = [bits for bits in range(_MOST_BITS + 1) if silence >> bits & 1]
    first = np.array(
        [silence, *(silence % 2**bits for bits in range(1, _MOST_BITS + 1))], np.uint16
    )
    return np.repeat(np.array([*sizes, 0], np.uint16), [*(2**bits for bits in sizes), 1]), first


@cache
def _levels() -> Real:
    """(bits of an axis, label): the levels of each QAM."""
    levels = np.zeros((_MOST_BITS // 2 + 1, 2 ** (_MOST_BITS // 2)))
    for bits in range(1, len(levels)):
        levels[bits, : 2**bits] = axis_levels(2 * bits)
    return levels


@kernel
def _demap(
    samples: Samples, precision: Real, sizes: Array, masks: Labels, bits: int, levels: Real
) -> Single:
    """Exact LLRs of the leading bits. A label has the bits of its two axes in turn."""
    (packets, symbols), own = samples.shape, bits // 2
    llrs, likely = np.zeros((packets, symbols * bits), np.float32), np.empty(1 << own)
    for packet, n, axis in np.ndindex(packets, symbols, 2):
        if not precision[packet, n] > 0:  # an unheard stream need not be finite
            continue
        value = samples[packet, n].imag if axis else samples[packet, n].real
        size, mask, nearest = np.int64(sizes[packet, n]) // 2, 0, np.inf
        for place in range(size):
            mask |= (np.int64(masks[packet, n]) >> (2 * place + 1 - axis) & 1) << place
        for label in range(1 << own):
            likely[label] = (value - levels[size, mask ^ label << (size - own)]) ** 2
            nearest = min(nearest, likely[label])
        for label in range(1 << own):
            likely[label] = np.exp(max((nearest - likely[label]) * precision[packet, n], -200.0))
        for place in range(own):
            zeros = ones = 0.0
            for label in range(1 << own):
                if label >> (own - 1 - place) & 1:
                    ones += likely[label]
                else:
                    zeros += likely[label]
            llrs[packet, n * bits + 2 * place + axis] = np.log(zeros / ones)
    return llrs
