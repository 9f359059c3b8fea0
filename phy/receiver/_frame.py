"""Where the pilots and the data lie in a frame. Everyone knows this."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from phy._types import Indices, Samples
from phy.channel import SLOT_SYMBOLS
from phy.receiver._framing import Framing

# The symbols of NR's demodulation pilots in a whole slot: TS 38.211, table 7.4.1.1.2-3, type A.
_TRAINING_SYMBOLS = {0: (), 1: (2,), 2: (2, 11), 3: (2, 7, 11), 4: (2, 5, 8, 11)}


@dataclass(frozen=True, eq=False)
class Comb:
    """The pilots of neighbouring subbands of one width. An element holds one beam's pilot alone.

    Attributes:
        rows: (beams, trainings).
        columns: (beams, teeth), within a subband.
        elements: (beams, trainings, subbands, teeth), the places in the flattened frame.
        values: of the same shape, what is sent there through the beam.
        energy: |value|², at which the pilots have the mean power of the data.
    """

    width: int
    rows: Indices
    columns: Indices
    elements: Indices
    values: Samples
    energy: float


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame of rows and columns, which are OFDM symbols and subcarriers, or one row of uses.

    Attributes:
        cells: (cells, spread), the neighbouring elements of each.
        turns: (cells,), the symbol that each takes. With OFDM they are shuffled, so that every
            packet spans the band and the slot.
        subbands: (columns,), the subband of each.
    """

    framing: Framing
    shape: tuple[int, int]
    cells: Indices
    turns: Indices
    subbands: Indices
    combs: tuple[Comb, ...]

    def places(self, rows: int, columns: int) -> Indices:
        """`cells`, as places in a table that may have just one row or one column."""
        return _places(self, rows > 1, columns > 1)

    def thinned(self, count: int, offset: float) -> "Frame":
        """With at most that many cells, evenly spread from an `offset` in [0, 1)."""
        if count >= len(self.cells):
            return self
        kept = ((np.arange(count) + offset) * len(self.cells) / count).astype(int)
        return replace(self, cells=self.cells[kept], turns=np.arange(count))


@lru_cache(maxsize=128)
def frame_of(framing: Framing, length: int) -> Frame:
    """A shorter frame has all the pilots of a whole one, closer together."""
    shape, grid, training = framing.shape(length), framing.grid, framing.training_length
    if not grid:
        cells = np.arange(training, shape[1]).reshape(length, -1)
        combs = (
            [_comb(framing, np.zeros((1, 1), int), 0, 1, training, shape[1])] if training else []
        )
        return Frame(framing, shape, cells, np.arange(length), np.zeros(shape[1], int), (*combs,))
    count, widths = framing.trainings, grid.widths
    data_before = np.array(_TRAINING_SYMBOLS[count]) - np.arange(count)
    data_before = np.round(data_before * length / (SLOT_SYMBOLS - count)).astype(int)
    pilot_rows = (data_before + training * np.arange(count))[:, None] + np.arange(training)
    data_rows = np.setdiff1d(np.arange(shape[0]), pilot_rows)
    runs, combs, first = [], [], 0
    for width, subbands in zip(*np.unique(widths, return_counts=True), strict=True):
        # Up one row and down the next, so that a cell's elements are always neighbours.
        snake = data_rows[:, None] * shape[1] + np.arange(width)
        snake[1::2] = snake[1::2, ::-1].copy()
        own = snake.ravel()[: snake.size // framing.spread * framing.spread]
        runs.append(
            (own + first + width * np.arange(subbands)[:, None]).reshape(-1, framing.spread)
        )
        if count:
            combs.append(_comb(framing, pilot_rows, first, int(subbands), int(width), shape[1]))
        first += int(width * subbands)
    cells = np.concatenate(runs)
    turns = np.random.default_rng(0).permutation(len(cells))
    return Frame(framing, shape, cells, turns, np.arange(len(widths)).repeat(widths), tuple(combs))


def _comb(
    framing: Framing, pilot_rows: Indices, first: int, subbands: int, width: int, row_length: int
) -> Comb:
    """The beams share out the rows (trainings, rows) of a training, and take turns in a row."""
    in_a_row = -(-framing.beams // pilot_rows.shape[1])
    row, place = np.divmod(np.arange(framing.beams), in_a_row)
    teeth = width // in_a_row
    columns = width % in_a_row // 2 + place[:, None] + in_a_row * np.arange(teeth)
    rows, starts = pilot_rows[:, row].T, first + width * np.arange(subbands)
    elements = rows[:, :, None, None] * row_length + starts[:, None] + columns[:, None, None]
    energy = pilot_rows.shape[1] * width / (framing.spread * teeth)
    values = np.sqrt(energy) * 1j ** np.random.default_rng(1).integers(4, size=elements.shape)
    return Comb(width, rows, columns, elements, values.astype(np.complex64), energy)


@lru_cache(maxsize=32)
def _places(frame: Frame, by_row: bool, by_column: bool) -> Indices:
    row, column = np.divmod(frame.cells, frame.shape[1])
    return np.asarray(row * by_row * (frame.shape[1] if by_column else 1) + column * by_column)
