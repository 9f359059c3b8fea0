"""The lifted LDPC graphs of 3GPP TS 38.212, section 5.3.2."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phy._types import Indices

CORE_ROWS = 4
"""Each later row adds a parity column that no other row touches."""
PUNCTURED_COLUMNS = 2
_LIFTING_SETS = {
    base << doublings: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
LIFTING_SIZES = sorted(_LIFTING_SETS)


class Graph(NamedTuple):
    """Check i of a row meets bit (i + shift) mod `lifting` of the column of each of its edges."""

    number: int
    lifting: int
    message_columns: int
    starts: Indices
    """(rows + 1,): the first edge of each row. A row's edges are in column order."""
    columns: Indices
    """(edges,)"""
    shifts: Indices
    """(edges,)"""
    schedule: Indices
    """(rows,): the order in which the decoder visits the rows."""

    @property
    def length(self) -> int:
        """Bits in a codeword, the punctured ones and the fillers included."""
        return (self.message_columns + len(self.schedule)) * self.lifting


@cache
def lifted_graph(base_graph: int, lifting: int) -> Graph:
    """Base graph 1 or 2 at one of `LIFTING_SIZES`.

    >>> lifted_graph(1, 384).length
    26112
    """
    edges = _edges()[_edges()[:, 0] == base_graph]
    rows, columns = edges[:, 1], edges[:, 2].copy()
    degrees = np.bincount(rows)
    # Rows with few unknown and few noisy neighbours are the first with something to say.
    punctured = np.bincount(rows, columns < PUNCTURED_COLUMNS)
    schedule = np.lexsort((degrees, punctured, np.arange(len(degrees)) < CORE_ROWS))
    starts = np.concatenate([[0], degrees.cumsum()])
    shifts = edges[:, 3 + _LIFTING_SETS[lifting]] % lifting
    message_columns = 22 if base_graph == 1 else 10
    return Graph(base_graph, lifting, message_columns, starts, columns, shifts, schedule)


@cache
def _edges() -> Indices:
    return np.loadtxt(Path(__file__).with_name("base_graphs.txt"), dtype=np.int64)
