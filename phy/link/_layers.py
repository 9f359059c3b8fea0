"""How the coded bits of a stream are dealt to its layers, each with its own constellation."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from phy._types import Bits, Indices, Labels, Real, Samples, Single
from phy.link.nr._mapping import nr_constellation, soft_demap, to_labels

_FILLER_BITS = 2  # a layer without data sends random QPSK, so that the air is as it was designed


class Mapper:
    """The mapping for a `loading` (streams, layers): the bits of each layer's constellation.

    A stream's total is what its code takes for the bits of one symbol. A call takes streams of one
    total.

    Attributes:
        points: the constellations in use, one after another, and a last label for silence.
    """

    def __init__(self, loading: Indices) -> None:
        self.loading, self.layers = loading, loading.shape[1]
        sizes = sorted({bits or _FILLER_BITS for bits in loading.ravel().tolist()})
        self._first = {bits: sum(2**size for size in sizes if size < bits) for bits in sizes}
        self.points = np.concatenate([*map(nr_constellation, sizes), [0]], dtype=np.complex64)

    def labels(self, coded: Bits, streams: Indices, filler: np.random.Generator | None) -> Labels:
        """(packets, layers, symbols) for the coded bits (packets, bits) of (packets,) streams."""
        total = int(self.loading[streams[0]].sum())
        if self.layers == 1:
            labels = to_labels(coded, total)[:, None]
            return labels + self._first[total] if self._first[total] else labels
        table = coded.take(_shuffle(coded.shape[1]), axis=1).reshape(len(coded), -1, total)
        labels = np.empty((len(coded), self.layers, table.shape[1]), dtype=np.uint16)
        for own, layer, bits, places in self._shares(streams):
            if bits:
                dealt = to_labels(table[own, :, places].reshape(len(own), -1), bits)
            else:
                assert filler
                dealt = filler.integers(2**_FILLER_BITS, None, (len(own), table.shape[1]), "uint16")
            labels[own, layer] = dealt + self._first[bits or _FILLER_BITS]
        return labels

    def soft_bits(self, samples: Samples, variance: Real, streams: Indices) -> Single:
        """(packets, bits) from samples (packets, layers, symbols).

        Their `variance` has the same shape, or is (packets, layers).
        """
        total = int(self.loading[streams[0]].sum())
        if self.layers == 1:
            return soft_demap(samples[:, 0], variance[:, 0], total)
        packets, _, symbols = samples.shape
        table = np.empty((packets, symbols, total), dtype=np.float32)
        for own, layer, bits, places in self._shares(streams):
            if bits:
                llrs = soft_demap(samples[own, layer], variance[own, layer], bits)
                table[own, :, places] = llrs.reshape(-1, symbols, bits)
        ordered = np.empty((packets, symbols * total), dtype=np.float32)
        ordered[:, _shuffle(ordered.shape[1])] = table.reshape(packets, -1)
        return ordered

    def _shares(self, streams: Indices) -> Iterator[tuple[Indices, int, int, slice]]:
        """For each layer of each stream: its packets, its number, its bits and their places."""
        for stream in np.unique(streams):
            own, start = np.flatnonzero(streams == stream), 0
            for layer, bits in enumerate(self.loading[stream].tolist()):
                yield own, layer, bits, slice(start, start + bits)
                start += bits


@lru_cache(maxsize=4)
def _shuffle(bits: int) -> Indices:
    """A fixed random order. In the code's own, a weak layer would take whole runs of a codeword."""
    return np.random.default_rng(0).permutation(bits)
