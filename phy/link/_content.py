"""Both ends' bytes: the base station's codewords, and what users do with their caches."""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from cc import Cache, Library, Placement
from phy._types import Bytes, Indices
from scheduler import Pattern, alike

Caches = Mapping[int, Cache | Library]
"""By user."""


class Content:
    """A library, placed in the users' caches.

    Attributes:
        demands: (users,), the number in this library of the file that each user asks for.
        width: the bytes of a codeword: the longest first piece asked for. A scheduled slot has
            its own.
    """

    def __init__(self, library: Library, demands: Sequence[int]) -> None:
        self.library, self.demands = library, np.array(demands)
        self.caches = {user: self.library.cache(user) for user in range(len(demands))}
        self.width = int(self.library.piece_bytes(self.demands, np.zeros(1, dtype=int)).max())


def messages(contents: Sequence[bytes], pattern: Pattern) -> tuple[Library, Indices]:
    """A message for each stream, which all its members want: as a library, and as terms."""
    files = np.arange(pattern.streams)[:, None] + 0 * pattern.members
    pieces, lengths = np.where(pattern.members < 0, -1, 0), 8 * max(map(len, contents))
    terms = np.stack([files, pieces, 0 * files, lengths * (pieces + 1)])
    return Library(contents, Placement.uncoded(1, 0, 1)), terms


class StreamPayloads:
    """Which bits the streams of some intervals carry. This is public: it holds no data.

    A stream is the XOR of its *terms*, one for each member. A term is a file, a piece of it, and
    an offset and a length in bits. Past the end of its piece it is zeros.

    Attributes:
        users: (intervals, served).
        own: (4, intervals, served, wanted), the term that a user gets from each of its streams.
    """

    def __init__(self, pattern: Pattern, users: Indices, terms: Indices, shared: bool) -> None:
        """`terms` is (4, intervals, streams, members). Equal ones may be `shared`, as one term."""
        self.pattern, self.users, self._terms = pattern, users, terms.copy()
        # (4, intervals, served, wanted, members): each wanted stream's terms, the user's own first.
        others = pattern.members[pattern.wanted] != np.arange(pattern.served)[:, None, None]
        self._wanted = terms[:, :, pattern.wanted[..., None], others.argsort(2, kind="stable")]
        if shared and terms.shape[3] > 1:
            _drop_repeats(self._terms)
            _drop_repeats(self._wanted)

    @classmethod
    def whole(
        cls, content: Content, pattern: Pattern, users: Indices, pieces: Indices
    ) -> "StreamPayloads":
        """For streams that carry whole `pieces` (intervals, streams, members)."""
        files = content.demands[users[:, pattern.members]]
        terms = np.stack([files, pieces, 0 * pieces, np.full(pieces.shape, 8 * content.width)])
        return cls(pattern, users, terms, shared=False)

    @property
    def own(self) -> Indices:
        return self._wanted[..., 0]

    def of_users(self, positions: Indices) -> "StreamPayloads":
        """As only the users at those positions see them."""
        some = copy(self)
        some.pattern, some.users = self.pattern.of_users(positions), self.users[:, positions]
        some._wanted = self._wanted[:, :, positions, : some.pattern.wanted.shape[1]]
        return some

    def codewords(self, library: Library, span: slice) -> Bytes:
        """(intervals, streams, bytes): that span of what the base station sends."""
        return _xor(library, self._terms, span)

    def rebuilt(self, caches: Caches, span: slice) -> Bytes:
        """(intervals, pairs, bytes): the pattern's cached streams, each from its user's cache."""
        position, stream = self.pattern.cached.T
        return _from_caches(caches, self.users[:, position], self._terms[:, :, stream], span)

    def cancel(self, caches: Caches, decoded: Bytes, span: slice) -> None:
        """Turn decoded codewords (draws, intervals, served, wanted, bytes) into users' terms."""
        if self._wanted.shape[4] > 1:
            decoded ^= _from_caches(caches, self.users, self._wanted[..., 1:], span)

    def truth(self, library: Library, span: slice) -> Bytes:
        """(intervals, served, wanted, bytes): what `cancel` should leave. For scoring only."""
        return _xor(library, self._wanted[..., :1], span)

    def useful_bits(self, library: Library) -> Indices:
        """(intervals, served, wanted): those of a user's own term that are not padding."""
        files, pieces, offsets, lengths = self.own
        in_piece = (8 * library.piece_bytes(files, pieces) - offsets).clip(0)
        return np.asarray(np.minimum(in_piece, lengths) * self.pattern.not_padding)


def _from_caches(caches: Caches, users: Indices, terms: Indices, span: slice) -> Bytes:
    """The XOR over the last axis, for which each of `users` (intervals, any) has its cache."""
    data = np.empty((*terms.shape[1:-1], span.stop - span.start), dtype=np.uint8)
    for places in alike(users.reshape(-1, 1)) if users.size else ():
        seats = np.unravel_index(places, users.shape)
        data[seats] = _xor(caches[int(users.flat[places[0]])], terms[:, seats[0], seats[1]], span)
    return data


def _xor(store: Library | Cache, terms: Indices, span: slice) -> Bytes:
    """That span of the bytes of the XOR of terms (4, ..., terms)."""
    if not (terms[2:] & 7).any():
        return _read(store, terms, span)
    # Each term is read with a byte to spare, shifted to its first bit, and cut after its last.
    files, pieces, offsets, lengths = terms[..., None]
    covering = np.stack([files, pieces, offsets, lengths + 16])
    data = _read(store, covering, slice(span.start, span.stop + 1)).astype(np.uint16)
    shifted = (data[..., :-1] << 8 | data[..., 1:]) >> (8 - (offsets & 7)).astype(np.uint16)
    kept = (lengths - 8 * np.arange(span.start, span.stop)).clip(0, 8)
    return np.asarray(np.bitwise_xor.reduce((shifted & 0xFF00 >> kept).astype(np.uint8), axis=-2))


def _read(store: Library | Cache, terms: Indices, span: slice) -> Bytes:
    data = store.codewords(terms[0], terms[1], span, (terms[2] >> 3, terms[3] >> 3))
    if short := span.stop - span.start - data.shape[-1]:  # no piece is that long
        data = np.concatenate([data, np.zeros((*data.shape[:-1], short), np.uint8)], axis=-1)
    return data


def _drop_repeats(terms: Indices) -> None:
    """Of equal terms (4, ..., members), only the first stays."""
    equal = (terms[..., :, None] == terms[..., None, :]).all(axis=0)
    terms[1][np.tril(equal, -1).any(axis=-1)] = -1
