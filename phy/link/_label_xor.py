"""XOR of coded bits: each term of a stream has its own code, and their labels are XORed.

A term with fewer bits in a symbol takes the leading ones. A member encodes the other terms from its
cache, and so knows what was added to its own bits, and all of the others. After Tuncel's broadcast
with side information, and Zhao, Bazco-Nogueras and Elia (arXiv:2103.02967).
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from phy._types import Array, Indices, Labels, Real, Samples, Single
from phy.air import EqualiserStatistics
from phy.kernels import kernel
from phy.link.nr._mapping import axis_levels, soft_demap
from phy.receiver import Layout
from scheduler import Pattern

_MOST_BITS = 10


@dataclass(frozen=True, eq=False)
class CodedStreams:
    """The streams that have a code of their own: those on the air, or else each of their terms.

    Attributes:
        layout: of these streams.
        carriers: (streams,), the stream on the air that each is part of.
        places: (streams, members), each member's place in the flattened members on the air, or −1.
        xored: whether they are terms, whose labels are XORed.
    """

    layout: Layout
    carriers: Indices
    places: Indices
    xored: bool

    @classmethod
    def of(cls, on_air: Layout, data: Indices | None = None) -> "CodedStreams":
        """With `data` (streams, members) they are terms, which members with equal data share."""
        pattern, terms = on_air.pattern, dict[tuple[int, int], list[int]]()
        if data is None or data.shape[1] == 1:
            places = np.arange(pattern.members.size).reshape(pattern.members.shape)
            places[pattern.members < 0] = -1
            return cls(on_air, np.arange(pattern.streams), places, False)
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
        return cls(replace(on_air, pattern=Pattern(members, rebuilds)), carriers, places, True)

    def arranged(self, table: Array, filling: int) -> Array:
        """A table (..., streams, members) of the air, for these streams and their members."""
        own = table.reshape(*table.shape[:-2], -1)[..., self.places]
        return np.asarray(np.where(self.places < 0, filling, own))

    def on_air(self, values: Indices, shape: tuple[int, ...]) -> Indices:
        """A table (streams, members) of the air, from a value for each of these streams."""
        table, sent = np.zeros(shape, np.int64), self.places >= 0
        table.flat[self.places[sent]] = values.repeat(sent.sum(axis=1))
        return table


@dataclass(frozen=True, eq=False)
class LabelXor:
    """The XOR of the terms' labels in one transmission.

    Attributes:
        sizes: (streams on the air, symbols), the bits of each symbol; 0 where a stream is silent.
        silence: the label of the `Mapper` that stands for it.
    """

    carriers: Indices
    sizes: Array
    silence: int

    @classmethod
    def of(cls, carriers: Indices, term_bits: Array, silence: int) -> "LabelXor":
        """`term_bits` (terms, symbols) are the bits that each has in each symbol."""
        firsts = np.flatnonzero(np.diff(carriers, prepend=-1))
        return cls(carriers, np.maximum.reduceat(term_bits, firsts).astype(np.uint16), silence)

    def sent(self, labels: Labels) -> Labels:
        """(streams on the air, symbols), from the labels of all terms."""
        streams = range(len(self.sizes))
        return np.array([self._label(labels[self.carriers == s], s) for s in streams])

    def cached(self, on_air: Pattern, terms: Pattern, rebuilt: Labels) -> tuple[Labels, Labels]:
        """What users make of the terms (pairs, symbols) that they have `rebuilt`.

        Returns:
            The labels (pairs on the air, symbols) of whole streams, and (served, wanted, symbols)
            what the other terms added to the labels of their own.
        """
        users, carriers = terms.cached[:, 0], self.carriers[terms.cached[:, 1]]

        def of(user: int, stream: int) -> Labels:
            return np.asarray(rebuilt[(users == user) & (carriers == stream)])

        whole = [self._label(of(user, s), s) for user, s in on_air.cached.tolist()]
        wanted = enumerate(on_air.wanted.tolist())
        masks = [[self._bits(of(user, s), s) for s in own] for user, own in wanted]
        return np.array(whole, np.uint16).reshape(len(whole), rebuilt.shape[1]), np.array(masks)

    def _label(self, terms: Labels, stream: int) -> Labels:
        first = _label_tables(self.silence)[1]
        return np.asarray(self._bits(terms, stream) + first[self.sizes[stream]])

    def _bits(self, terms: Labels, stream: int) -> Labels:
        size_of, first = _label_tables(self.silence)
        own = size_of[terms]
        leading = (terms - first[own]) << (self.sizes[stream] - own)
        return np.asarray(np.bitwise_xor.reduce(leading, axis=0), np.uint16)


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

    def sinr(self, symbols: slice) -> Real:
        return self.streams.sinr(symbols)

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
