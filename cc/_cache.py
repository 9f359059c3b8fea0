"""A user's cache, and the reassembly of its file."""

from dataclasses import dataclass

import numpy as np

from cc._placement import Bytes, Indices


def xor_terms(store: Bytes, files: Indices, rows: Indices, span: slice) -> Bytes:
    """(..., bytes): the XOR over the last axis of `store[files, rows, span]`, but for row −1."""
    if files.shape[-1] == 0:
        return np.zeros((*files.shape[:-1], len(range(store.shape[2])[span])), dtype=np.uint8)

    def term(place: int) -> Bytes:
        data: Bytes = store[files[..., place], rows[..., place], span]
        data[rows[..., place] < 0] = 0
        return data

    total = term(0)
    for place in range(1, files.shape[-1]):
        total ^= term(place)
    return total


@dataclass(frozen=True, eq=False)
class Cache:
    """What one user stores, made by `Library.cache`. It has no way back to the library.

    >>> from cc import Library, Placement
    >>> cache = Library([b"abcd", b"wxyz"], Placement.coded(2, 1, 1)).cache(user=0)
    >>> cache.codewords(files=np.array([1]), pieces=np.array([0])).tobytes()
    b'wx'
    """

    _held: Indices
    _data: Bytes
    _common: list[bytes]
    _sizes: Indices
    _pieces_per_file: int

    def codewords(self, files: Indices, pieces: Indices, span: slice = slice(None)) -> Bytes:
        """The XOR of some cached pieces, over a `span` of their bytes.

        `files` and `pieces` have the shape (..., terms), and name the terms of each XOR. Piece −1
        stands for no term. The result has the shape (..., bytes).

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
        return xor_terms(self._data, files, rows, span)

    def rebuild(self, file: int, pieces: Indices, data: Bytes) -> bytes:
        """The file, without padding, from this cache and the (pieces, bytes) `data` received.

        Raises:
            ValueError: a piece is neither cached nor received.
        """
        missing = self._pieces_per_file - len(np.union1d(self._held, pieces))
        if missing:
            raise ValueError(f"{missing} pieces of the file are neither cached nor received")
        short, longer = divmod(int(self._sizes[file]), self._pieces_per_file)
        width = short + (longer > 0)
        whole = np.empty((self._pieces_per_file, width), dtype=np.uint8)
        whole[self._held] = self._data[file, :, :width]
        whole[pieces] = data[:, :width]
        return self._common[file] + whole[:longer].tobytes() + whole[longer:, :short].tobytes()
