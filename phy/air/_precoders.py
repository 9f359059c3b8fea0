"""Transmissions as beams, which pilots go through, and coefficients, which everyone knows."""

from dataclasses import dataclass

import numpy as np

from phy._types import Indices, Labels, Samples
from phy.channel import Paths
from phy.kernels import kernel
from phy.receiver import Allocation, Frame, Spreading, Transmission


@dataclass(frozen=True, eq=False)
class Precoders:
    """A design for each subband, in each of some periods. The first axis runs over both.

    Attributes:
        beams: (designs, beams, antennas).
        spreading: the rest, which users are told.
    """

    beams: Samples
    spreading: Spreading

    @classmethod
    def of(cls, transmission: Transmission) -> "Precoders":
        """A stream has `one_beam`, or else another in each sub-interval."""
        precoder, combiners = transmission.precoder, transmission.combiners
        count, spread, antennas, streams = precoder.shape
        if transmission.one_beam and spread > 1:
            strongest = np.linalg.norm(precoder, axis=1).argmax(axis=1)[:, None, None]
            mix = np.take_along_axis(precoder, strongest, axis=2)[:, :, 0]
            mix = mix / np.maximum(np.linalg.norm(mix, axis=1, keepdims=True), 1e-300)
            # The phase is the beam's, and must be learnt from the pilots.
            first = (np.abs(mix) > 1e-6).argmax(axis=1)[:, None]
            mix = mix * np.exp(-1j * np.angle(np.take_along_axis(mix, first, axis=1)))
            beams = np.einsum("nds,ndas->nsa", mix.conj(), precoder)
        else:
            mix = np.ones((count, spread, streams), complex)
            beams = precoder.swapaxes(2, 3).reshape(count, -1, antennas)
        spreading = Spreading(
            np.ascontiguousarray(mix, np.complex64),
            beams.shape[1],
            None if combiners is None else combiners.astype(np.complex64),
        )
        return cls(np.ascontiguousarray(beams, np.complex64), spreading)

    def precode(self, frame: Frame, cells: Allocation, labels: Labels, points: Samples) -> Samples:
        """(frames, antennas, rows, columns): pilots and data, as the antennas send them."""
        shape = (len(cells.designs), self.beams.shape[2], frame.shape[0] * frame.shape[1])
        sent = np.zeros(shape, np.complex64)
        _add_data(sent, cells, self.beams, labels, points)
        for comb in frame.combs:
            elements = comb.elements.reshape(len(comb.elements), -1)
            values = comb.values.reshape(elements.shape)
            subbands = frame.subbands[elements % frame.shape[1]]
            _add_pilots(sent, elements, values, subbands, cells.designs, self.beams)
        return sent.reshape(*shape[:2], *frame.shape)

    def gains(self, frame: Frame, in_use: Indices, paths: Paths) -> Samples:
        """(beams, frames, users, outputs, rows or 1, columns or 1): the true ones."""
        paths = self.spreading.combined(frame, in_use, paths)
        subbands = frame.subbands if frame.framing.grid else frame.subbands[:1]
        paths = np.broadcast_to(paths, (*paths.shape[:-1], len(subbands))).astype(np.complex64, "C")
        edges = np.searchsorted(subbands, np.arange(in_use.shape[1] + 1))
        return _gains(paths, edges, in_use, self.beams)


@kernel
def _add_data(
    sent: Samples, cells: Allocation, beams: Samples, labels: Labels, points: Samples
) -> None:
    (count, spread), antennas = cells.cells.shape, beams.shape[2]
    turns = np.empty(count, np.uint64)
    values, total = np.empty(count, np.complex64), np.empty((antennas, count), np.complex64)
    for frame, d in np.ndindex(len(sent), spread):
        total.fill(0)
        for cell in range(count):
            turns[cell] = cells.start + frame * count + cells.turns[cell]
        for s in range(len(labels)):
            first, beam = 0, cells.beams[d, s]
            for cell in range(count if beam >= 0 else 0):
                values[cell] = points[labels[s, turns[cell]]]
            while beam >= 0 and first < count:  # a run of cells in one subband
                subband, stop = cells.subbands[first], first + 1
                while stop < count and cells.subbands[stop] == subband:
                    stop += 1
                design = cells.designs[frame, subband]
                for a in range(antennas):
                    weight = cells.coefficients[design, d, s] * beams[design, beam, a]
                    for cell in range(np.uint64(first), np.uint64(stop)):
                        total[a, cell] += weight * values[cell]
                first = stop
        for a, cell in np.ndindex(antennas, count):
            sent[frame, a, np.uint64(cells.cells[cell, d])] = total[a, cell]


@kernel
def _add_pilots(
    sent: Samples,
    elements: Indices,
    values: Samples,
    subbands: Indices,
    in_use: Indices,
    beams: Samples,
) -> None:
    for frame, a, beam in np.ndindex(len(sent), beams.shape[2], len(elements)):
        for n in range(elements.shape[1]):
            weight = beams[in_use[frame, subbands[beam, n]], beam, a]
            sent[frame, a, elements[beam, n]] = values[beam, n] * weight


@kernel
def _gains(paths: Paths, edges: Indices, in_use: Indices, beams: Samples) -> Samples:
    _, users, outputs, antennas, rows, columns = paths.shape
    gains = np.empty((beams.shape[1], len(in_use), users, outputs, rows, columns), np.complex64)
    weights = np.empty((antennas, columns), np.complex64)
    for frame, beam in np.ndindex(len(in_use), beams.shape[1]):
        for a, subband in np.ndindex(antennas, len(edges) - 1):
            for column in range(edges[subband], edges[subband + 1]):
                weights[a, column] = beams[in_use[frame, subband], beam, a]
        own = min(frame, len(paths) - 1)
        for k, o, row in np.ndindex(users, outputs, rows):
            target = gains[beam, frame, k, o, row]
            for column in range(columns):
                target[column] = 0
            for a in range(antennas):
                path, weight = paths[own, k, o, a, row], weights[a]
                for column in range(columns):
                    target[column] += weight[column] * path[column]
    return gains
