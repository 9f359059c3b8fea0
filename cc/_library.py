"""The base station's files, cut into pieces."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol
from weakref import WeakValueDictionary

import numpy as np

from cc._cache import Cache
from cc._placement import Bytes, Indices
from cc._store import Parts, Store


class _AnyPlacement(Protocol):
    """`Placement` is one, and so is anything with these three.

    If its pieces differ in size it also has their `shares`, (pieces,) or (files, pieces).
    """

    @property
    def pieces(self) -> int: ...

    @property
    def common_share(self) -> Fraction: ...

    def cached_by(self, user: int) -> Indices: ...


class Library:
    """The base station's files, of any sizes, each cut into the placement's pieces.

    Below, user 0 wants file 0 and user 1 wants file 1. One codeword serves both, and user 0
    removes the piece that it has cached.

    >>> from cc import Placement
    >>> library = Library([b"abcd", b"xy"], Placement.coded(2, 1, 1))
    >>> codeword = library.codewords(np.array([[0, 1]]), np.array([[1, 0]]))  # "cd" XOR "x"
    >>> cache = library.cache(0)
    >>> piece = codeword ^ cache.codewords(np.array([[1]]), np.array([[0]]))
    >>> cache.rebuild(0, np.array([1]), piece)
    b'abcd'
    """

    def __init__(self, files: Sequence[bytes], placement: _AnyPlacement) -> None:
        self._placement = placement
        self._copies = WeakValueDictionary[bytes, Store]()
        self._common = [file[: int(len(file) * placement.common_share)] for file in files]
        rests = [
            memoryview(file)[len(own) :] for file, own in zip(files, self._common, strict=True)
        ]
        self._store = Store.of(rests, *_cuts(np.array([len(rest) for rest in rests]), placement))

    def piece_bytes(self, files: Indices, pieces: Indices) -> Indices:
        """The length of each of those pieces without its padding. The arguments broadcast."""
        return self._store.locate(files, pieces)[1]

    def codewords(
        self, files: Indices, pieces: Indices, span: slice = slice(None), parts: Parts | None = None
    ) -> Bytes:
        """The XOR of some pieces. The arguments are those of `Cache.codewords`."""
        return self._store.xor(files, pieces, span, parts)

    def cache(self, user: int) -> Cache:
        """A copy of just the bytes that the placement gives `user`."""
        held = self._placement.cached_by(user)
        # Users with the same contents share one read-only copy, or large networks would not fit.
        if (store := self._copies.get(held.tobytes())) is None:
            store = self._copies[held.tobytes()] = self._store.copy_of(held)
        return Cache(held, store, self._common, self._store.edges)


def _cuts(sizes: Indices, placement: _AnyPlacement) -> tuple[Indices, Indices]:
    """The `kinds` and `edges` of a `Store`. Of equal pieces, the first have a byte more."""
    if (shares := getattr(placement, "shares", None)) is not None:
        ends = np.pad(np.atleast_2d(shares).cumsum(axis=1, dtype=float), ((0, 0), (1, 0)))
        edges = np.round(sizes[:, None] * (ends / ends[:, -1:])).astype(np.int64)
        return np.arange(len(sizes)), edges
    distinct, kinds = np.unique(sizes, return_inverse=True)
    short, longer = np.divmod(distinct[:, None], placement.pieces)
    numbers = np.arange(placement.pieces + 1)
    return kinds, np.asarray(short * numbers + np.minimum(numbers, longer))
