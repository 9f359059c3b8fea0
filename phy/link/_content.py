"""Both ends' bytes: the base station's codewords, and what users do with their caches."""

from collections.abc import Sequence

import numpy as np

from cc import Library
from phy._types import Bytes, Indices
from scheduler import Pattern, alike


class Content:
    """A library, placed in the users' caches.

    Attributes:
        demands: (users,), the file that each user asks for, from 0.
        width: the bytes of a codeword, which are those of the longest piece asked for.
    """

    def __init__(self, library: Library, demands: Sequence[int]) -> None:
        self.library, self.demands = library, np.array(demands)
        self.caches = [self.library.cache(user) for user in range(len(demands))]
        self.width = int(self.library.piece_bytes(self.demands, np.zeros(1, dtype=int)).max())


class Cargo:
    """The pieces that some intervals carry. They are the same in every draw.

    Attributes:
        users: (intervals, served).
        pieces: (intervals, served, wanted), the piece of its file that a user gets from a stream.
        lengths: (intervals, served, wanted), their bytes without padding; 0 for a repeat.
    """

    def __init__(self, content: Content, pattern: Pattern, users: Indices, pieces: Indices) -> None:
        """`pieces` is (intervals, streams, members)."""
        self.content, self.pattern, self.users = content, pattern, users
        self._files, self._pieces = content.demands[users[:, pattern.members]], pieces
        # (intervals, served, wanted, members): each wanted stream's terms, the user's own first.
        others = pattern.members[pattern.wanted] != np.arange(pattern.served)[:, None, None]
        own_first = slice(None), pattern.wanted[..., None], np.argsort(others, 2, kind="stable")
        self._wanted_files, self._wanted_pieces = self._files[own_first], pieces[own_first]
        self.pieces = self._wanted_pieces[..., 0]
        lengths = content.library.piece_bytes(self._wanted_files[..., 0], self.pieces)
        self.lengths = lengths * pattern.genuine

    def codewords(self, span: slice) -> Bytes:
        """(intervals, streams, bytes), from the library."""
        return self.content.library.codewords(self._files, self._pieces, span)

    def rebuilt(self, span: slice) -> Bytes:
        """(intervals, pairs, bytes): the pattern's cached streams, each from its user's cache."""
        position, stream = self.pattern.cached.T
        files, pieces = self._files[:, stream], self._pieces[:, stream]
        return self._from_caches(self.users[:, position], files, pieces, span)

    def cancel(self, decoded: Bytes, span: slice) -> None:
        """Turn decoded codewords (draws, intervals, served, wanted, bytes) into users' pieces."""
        files, pieces = self._wanted_files[..., 1:], self._wanted_pieces[..., 1:]
        if files.size:
            decoded ^= self._from_caches(self.users, files, pieces, span)

    def truth(self, span: slice) -> Bytes:
        """(intervals, served, wanted, bytes): what `cancel` should leave. For scoring only."""
        files, pieces = self._wanted_files[..., :1], self._wanted_pieces[..., :1]
        return self.content.library.codewords(files, pieces, span)

    def _from_caches(self, users: Indices, files: Indices, pieces: Indices, span: slice) -> Bytes:
        """The XOR over the last axis, for which each of `users` (intervals, any) has its cache."""
        data = np.empty((*files.shape[:-1], span.stop - span.start), dtype=np.uint8)
        for places in alike(users.reshape(-1, 1)) if users.size else ():
            seats = np.unravel_index(places, users.shape)
            cache = self.content.caches[users.flat[places[0]]]
            data[seats] = cache.codewords(files[seats], pieces[seats], span)
        return data
