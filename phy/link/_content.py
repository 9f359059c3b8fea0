"""Both ends' bytes: the base station's codewords, and what users do with their caches."""

from collections.abc import Sequence

import numpy as np

from cc import Cache, Library
from phy._types import Bytes, Indices
from scheduler import Pattern, alike


class Content:
    """A library, placed in the users' caches.

    Attributes:
        demands: (users,), the number in this library of the file that each user asks for.
        width: the bytes of a codeword: the longest first piece asked for. A scheduled slot has
            its own.
    """

    def __init__(self, library: Library, demands: Sequence[int]) -> None:
        self.library, self.demands = library, np.array(demands)
        self.caches = [self.library.cache(user) for user in range(len(demands))]
        self.width = int(self.library.piece_bytes(self.demands, np.zeros(1, dtype=int)).max())


class StreamPayloads:
    """The pieces that some intervals carry. They are the same in every draw.

    Attributes:
        users: (intervals, served).
        pieces: (intervals, served, wanted), the piece of its file that a user gets from a stream.
        offsets: of the same shape, where in that piece the stream's bytes belong.
        lengths: of the same shape, their number without padding; 0 for a repeat.
        widths: (intervals, streams), the bytes of each stream.
        even: whether they carry whole pieces, padded to one width.
    """

    def __init__(
        self,
        content: Content,
        pattern: Pattern,
        users: Indices,
        pieces: Indices,
        parts: tuple[Indices, Indices] | None = None,
    ) -> None:
        """`pieces` is (intervals, streams, members).

        Streams carry them whole, padded to one width, or just the `parts` that have those offsets
        and lengths. Members who want the same part share one term of the XOR.
        """
        self.content, self.pattern, self.users = content, pattern, users
        files = content.demands[users[:, pattern.members]]
        offsets, lengths = parts or (0 * pieces, content.library.piece_bytes(files, pieces))
        self.widths = lengths.max(axis=2) if parts else np.full(pieces.shape[:2], content.width)
        self.even, self._terms = parts is None, np.stack([files, pieces, offsets, lengths])
        # (4, intervals, served, wanted, members): each wanted stream's terms, the user's own first.
        others = pattern.members[pattern.wanted] != np.arange(pattern.served)[:, None, None]
        self._wanted = self._terms[
            :, :, pattern.wanted[..., None], others.argsort(2, kind="stable")
        ]
        if parts:
            _drop_repeats(self._terms)
            _drop_repeats(self._wanted)
        _, self.pieces, self.offsets, lengths = self._wanted[..., 0]
        self.lengths = lengths * pattern.not_padding

    def codewords(self, span: slice) -> Bytes:
        """(intervals, streams, bytes), from the library."""
        return _xor(self.content.library, self._terms, span)

    def rebuilt(self, span: slice) -> Bytes:
        """(intervals, pairs, bytes): the pattern's cached streams, each from its user's cache."""
        position, stream = self.pattern.cached.T
        return self._from_caches(self.users[:, position], self._terms[:, :, stream], span)

    def cancel(self, decoded: Bytes, span: slice) -> None:
        """Turn decoded codewords (draws, intervals, served, wanted, bytes) into users' pieces."""
        if self._wanted.shape[4] > 1:
            decoded ^= self._from_caches(self.users, self._wanted[..., 1:], span)

    def truth(self, span: slice) -> Bytes:
        """(intervals, served, wanted, bytes): what `cancel` should leave. For scoring only."""
        return _xor(self.content.library, self._wanted[..., :1], span)

    def _from_caches(self, users: Indices, terms: Indices, span: slice) -> Bytes:
        """The XOR over the last axis, for which each of `users` (intervals, any) has its cache."""
        data = np.empty((*terms.shape[1:-1], span.stop - span.start), dtype=np.uint8)
        for places in alike(users.reshape(-1, 1)) if users.size else ():
            seats = np.unravel_index(places, users.shape)
            cache = self.content.caches[users.flat[places[0]]]
            data[seats] = _xor(cache, terms[:, seats[0], seats[1]], span)
        return data


def _xor(store: Library | Cache, terms: Indices, span: slice) -> Bytes:
    return store.codewords(terms[0], terms[1], span, (terms[2], terms[3]))


def _drop_repeats(terms: Indices) -> None:
    """Of equal terms (4, ..., members), only the first stays."""
    equal = (terms[..., :, None] == terms[..., None, :]).all(axis=0)
    terms[1][np.tril(equal, -1).any(axis=-1)] = -1
