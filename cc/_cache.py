"""A user's cache, and the reassembly of its file."""

from dataclasses import dataclass

import numpy as np

from cc._placement import Bytes, Indices
from cc._store import Parts, Store


@dataclass(frozen=True, eq=False)
class Cache:
    """What one user stores, made by `Library.cache`. It has no way back to the library.

    >>> from cc import Library, Placement
    >>> cache = Library([b"abcd", b"wxyz"], Placement.coded(2, 1, 1)).cache(user=0)
    >>> cache.codewords(files=np.array([1]), pieces=np.array([0])).tobytes()
    b'wx'
    """

    _held: Indices
    _store: Store
    _common: list[bytes]
    _edges: Indices

    def codewords(
        self, files: Indices, pieces: Indices, span: slice = slice(None), parts: Parts | None = None
    ) -> Bytes:
        """The XOR of some cached pieces, over a `span` of their bytes.

        `files` and `pieces` have the shape (..., terms), and name the terms of each XOR. Piece −1
        stands for no term. `parts` may give an offset and a length for each term, which is then
        just that part of its piece. Zeros pad the shorter ones. The result is (..., bytes).

        Raises:
            KeyError: a piece is not in this cache.
        """
        pieces = np.asarray(pieces)
        rows, named = np.searchsorted(self._held, pieces), pieces >= 0
        found = rows[named]
        if np.any(found == len(self._held)) or np.any(self._held[found] != pieces[named]):
            absent = np.setdiff1d(pieces[named], self._held)[0]
            raise KeyError(f"piece {absent} is not in this cache")
        rows[~named] = -1
        return self._store.xor(files, rows, span, parts)

    def rebuild(self, file: int, pieces: Indices, data: Bytes) -> bytes:
        """The file, without padding, from this cache and the (pieces, bytes) `data` received.

        Raises:
            ValueError: a piece is neither cached nor received.
        """
        lengths = np.diff(self._edges[self._store.kinds[file]])
        if missing := len(lengths) - len(np.union1d(self._held, pieces)):
            raise ValueError(f"{missing} pieces of the file are neither cached nor received")
        width, rows = int(lengths.max()), np.arange(len(self._held))[:, None]
        whole = np.empty((len(lengths), width), dtype=np.uint8)
        whole[self._held] = self._store.xor(np.full(rows.shape, file), rows, slice(width))
        whole[pieces] = data[:, :width]
        return self._common[file] + bytes(whole[np.arange(width) < lengths[:, None]])
