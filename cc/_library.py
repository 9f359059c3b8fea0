"""The base station's files, cut into pieces."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol
from weakref import WeakValueDictionary

import numpy as np

from cc._cache import Cache, xor_terms
from cc._placement import Bytes, Indices


class _AnyPlacement(Protocol):
    """`Placement` is one, and so is anything with these three."""

    @property
    def pieces(self) -> int: ...

    @property
    def common_share(self) -> Fraction: ...

    def cached_by(self, user: int) -> Indices: ...


class Library:
    """The base station's files, of any sizes, each cut evenly into the placement's pieces.

    Zeros pad all pieces to one length. Below, user 0 wants file 0 and user 1 wants file 1. One
    codeword serves both, and user 0 removes the piece that it has cached.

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
        self._copies = WeakValueDictionary[bytes, Bytes]()
        self._common = [file[: int(len(file) * placement.common_share)] for file in files]
        self._sizes = np.array(
            [len(file) - len(common) for file, common in zip(files, self._common, strict=True)]
        )
        count = placement.pieces
        self._pieces = np.zeros((len(files), count, -(-self._sizes.max() // count)), np.uint8)
        for pieces, file, common in zip(self._pieces, files, self._common, strict=True):
            data = np.frombuffer(file, dtype=np.uint8)[len(common) :]
            short, longer = divmod(len(data), count)
            split = longer * (short + 1)
            if longer:
                pieces[:longer, : short + 1] = data[:split].reshape(longer, short + 1)
            pieces[longer:, :short] = data[split:].reshape(count - longer, short)

    def piece_bytes(self, files: Indices, pieces: Indices) -> Indices:
        """The length of each of those pieces without its padding. The arguments broadcast."""
        short, longer = np.divmod(self._sizes[files], self._placement.pieces)
        return np.asarray(short + (pieces < longer))

    def codewords(self, files: Indices, pieces: Indices, span: slice = slice(None)) -> Bytes:
        """The XOR of some pieces. The arguments are those of `Cache.codewords`."""
        return xor_terms(self._pieces, files, pieces, span)

    def cache(self, user: int) -> Cache:
        """A copy of just the bytes that the placement gives `user`."""
        held = self._placement.cached_by(user)
        # Users with the same contents share one read-only copy, or large networks would not fit.
        data = self._copies.get(held.tobytes())
        if data is None:
            data = self._copies[held.tobytes()] = self._pieces[:, held]
            data.flags.writeable = False
        return Cache(held, data, self._common, self._sizes, self._placement.pieces)
