"""Pieces of any lengths, stored end to end, and the XOR of any parts of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cc._placement import Bytes, Indices

Parts = tuple[Indices, Indices]
"""Offsets into pieces, and lengths from there, in bytes."""


@dataclass(frozen=True, eq=False)
class Store:
    """Files of one *kind* have one size, and are cut alike.

    Attributes:
        data: the files one after another, and then `width` zeros, so that no read runs out.
        starts: (files,), where each begins.
        kinds: (files,).
        edges: (kinds, pieces + 1), where each piece begins in its file.
        width: the bytes of the library's longest piece.
    """

    data: Bytes
    starts: Indices
    kinds: Indices
    edges: Indices
    width: int

    @classmethod
    def of(cls, files: Sequence[memoryview], kinds: Indices, edges: Indices) -> "Store":
        """A copy of the files."""
        store = cls._empty(kinds, edges, int(np.diff(edges).max()))
        for start, file in zip(store.starts.tolist(), files, strict=True):
            store.data[start : start + len(file)] = np.frombuffer(file, np.uint8)
        return store

    def copy_of(self, pieces: Indices) -> "Store":
        """A read-only store of just those pieces of every file, numbered from 0."""
        lengths = self.edges[:, pieces + 1] - self.edges[:, pieces]
        own = self._empty(self.kinds, np.pad(lengths.cumsum(axis=1), ((0, 0), (1, 0))), self.width)
        for file in np.flatnonzero(own.edges[self.kinds, -1]).tolist():
            (sources, sizes) = self.locate(file, pieces)
            targets = own.starts[file] + own.edges[self.kinds[file], :-1]
            for size in set(sizes.tolist()):
                alike = sizes == size
                own._windows(size)[targets[alike]] = self._windows(size)[sources[alike]]
        own.data.flags.writeable = False
        return own

    def locate(self, files: Indices | int, pieces: Indices) -> Parts:
        """Where those pieces lie in `data`. Piece −1 has no bytes."""
        kinds, pieces = self.kinds[files], np.asarray(pieces)
        first = self.edges[kinds, pieces]
        return self.starts[files] + first, (self.edges[kinds, pieces + 1] - first) * (pieces >= 0)

    def xor(
        self, files: Indices, pieces: Indices, span: slice, parts: Parts | None = None
    ) -> Bytes:
        """(..., bytes): the XOR over the last axis of that span of the pieces or parts."""
        (starts, lengths) = self.locate(files, pieces)
        (first, stop, step) = span.indices(self.width)
        if parts:
            starts, lengths = starts + parts[0], np.minimum(lengths - parts[0], parts[1])
        width, lengths = max(stop - first, 0), lengths - first
        windows, starts = self._windows(width), (starts + first) * (lengths > 0)

        def term(place: int) -> Bytes:
            data: Bytes = windows[starts[..., place, None]][..., 0, :]
            if (shortest := max(lengths[..., place].min(initial=width), 0)) < width:
                data[..., shortest:] *= np.arange(shortest, width) < lengths[..., place, None]
            return data

        total = term(0) if starts.shape[-1] else np.zeros((*starts.shape[:-1], width), np.uint8)
        for place in range(1, starts.shape[-1]):
            total ^= term(place)
        return total[..., ::step]

    @classmethod
    def _empty(cls, kinds: Indices, edges: Indices, width: int) -> "Store":
        ends = edges[kinds, -1].cumsum()
        return cls(
            np.zeros(ends[-1] + width, np.uint8), ends - edges[kinds, -1], kinds, edges, width
        )

    def _windows(self, width: int) -> Bytes:
        """(starts, width): a view of every run of that many bytes."""
        return np.ndarray((len(self.data) - width + 1, width), np.uint8, self.data, strides=(1, 1))
