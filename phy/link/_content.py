"""Both ends' bytes: the base station's codewords, and what users do with their caches."""

from collections.abc import Iterator, Sequence

import numpy as np

from cc import Cache, Library
from phy._types import Bytes, Indices
from phy.schemes._traffic import Traffic


class Content:
    """A library, placed in the users' caches for one kind of traffic.

    Attributes:
        demands: (users,), the file that each user asks for, from 0.
        width: the bytes of a codeword, which are those of the longest piece asked for.
    """

    def __init__(self, files: Sequence[bytes], demands: Sequence[int], traffic: Traffic) -> None:
        self.files, self.demands, self.traffic = files, np.array(demands), traffic
        self.library = Library(files, traffic.placement)
        self.caches = [self.library.cache(user) for user in range(len(demands))]
        self.width = int(self.library.piece_bytes(self.demands, np.zeros(1, dtype=int)).max())
        # (served, wanted, members): the terms of each wanted stream, the user's own first.
        others = traffic.members[traffic.wanted] != np.arange(len(traffic.wanted))[:, None, None]
        self.terms = np.argsort(others, axis=2, kind="stable")


class Cargo:
    """The pieces that a batch of intervals carries.

    Attributes:
        pieces: (intervals, served, wanted), the piece of its file that a user gets from a stream.
        lengths: (intervals, served, wanted), their bytes without padding.
    """

    def __init__(self, content: Content, users: Indices) -> None:
        """`users` is (intervals, served)."""
        traffic = content.traffic
        self._content, self.users = content, users
        self._files, self._pieces = (
            content.demands[users[:, traffic.members]],
            traffic.pieces(users),
        )
        own_first = (slice(None), traffic.wanted[..., None], content.terms)
        self._wanted_files, self._wanted_pieces = self._files[own_first], self._pieces[own_first]
        self.pieces = self._wanted_pieces[..., 0]
        self.lengths = content.library.piece_bytes(self._wanted_files[..., 0], self.pieces)

    def codewords(self, span: slice) -> Bytes:
        """(intervals, streams, bytes), from the library."""
        return self._content.library.codewords(self._files, self._pieces, span)

    def rebuilt(self, span: slice) -> Bytes:
        """(intervals, served, cached, bytes): the streams that users rebuild from their caches."""
        cached = self._content.traffic.cached
        data = np.empty((len(self.users), *cached.shape, span.stop - span.start), dtype=np.uint8)
        if cached.size:
            files, pieces = self._files[:, cached], self._pieces[:, cached]
            for cache, seats in self._seats():
                data[seats] = cache.codewords(files[seats], pieces[seats], span)
        return data

    def cancel(self, decoded: Bytes, span: slice) -> None:
        """Turn decoded codewords (intervals, served, wanted, bytes) into the users' own pieces."""
        files, pieces = self._wanted_files[..., 1:], self._wanted_pieces[..., 1:]
        if files.size:
            for cache, seats in self._seats():
                decoded[seats] ^= cache.codewords(files[seats], pieces[seats], span)

    def truth(self, span: slice) -> Bytes:
        """What `cancel` should leave. For scoring only."""
        files, pieces = self._wanted_files[..., :1], self._wanted_pieces[..., :1]
        return self._content.library.codewords(files, pieces, span)

    def _seats(self) -> Iterator[tuple[Cache, tuple[Indices, ...]]]:
        for user in np.unique(self.users).tolist():
            yield self._content.caches[user], np.nonzero(self.users == user)
