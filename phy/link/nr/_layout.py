"""Where the decoder keeps its beliefs, worked out once so that its loops only follow tables.

The checks of a row are the lanes of a few vectors. A column is kept in the rotation of the row
that last wrote it, followed by a copy of its first vector, so that any rotation of it can be read
in whole vectors.

A small lifting would leave most lanes idle. Then several blocks take a slot each, and bit i of the
block in slot s has lane i × slots + s. Together they are one code of a larger lifting.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.link.nr._graph import CORE_ROWS, lifted_graph
from phy.link.nr._lanes import LANES

Table = NDArray[np.uint32]


class Layout(NamedTuple):
    """Places in an array of beliefs. A step is the work on one vector of one edge."""

    lifting: int
    slots: int
    vectors: int
    """The vectors of one row."""
    pitch: int
    """The distance from one column to the next. Column 0 is at 0."""
    columns: Table
    """(columns in use, 2): each one's number, and its rotation between iterations."""
    rows: Table
    """(rows in use, 2): each one's edges, and the place of the column that only it meets."""
    reads: Table
    """(steps,): where each step reads, by row, then vector, then edge."""
    writes: Table
    """(steps,)"""
    ends: Table
    """(rows in use × vectors,): the step after the last of each vector of each row."""
    core: Table
    """(core rows, vectors, edges): where to read, between iterations, to check the core rows."""


@lru_cache(maxsize=512)
def layout(
    base_graph: int, lifting: int, message_columns: int, rows: tuple[int, ...], slots: int
) -> Layout:
    """The layout for these rows, in this order, when later message columns hold only fillers.

    After the last column comes one of known zeros. It stands in where a row has no edge.
    """
    graph = lifted_graph(base_graph, lifting)
    first_parity, width = graph.message_columns, lifting * slots
    lanes = np.arange(0, width, LANES)[:, None]
    pitch = (len(lanes) + 1) * LANES
    zeros = (first_parity + len(graph.schedule)) * pitch
    shared = np.r_[:message_columns, first_parity : first_parity + CORE_ROWS]
    is_shared, edges = np.isin(graph.columns, shared), {}
    rotations = np.zeros(first_parity + len(graph.schedule), dtype=np.int64)
    for row in rows:
        own = np.arange(graph.starts[row], graph.starts[row + 1])
        edges[row] = graph.columns[own[is_shared[own]]], graph.shifts[own[is_shared[own]]]
        rotations[edges[row][0]] = edges[row][1]

    def reads(row: int) -> NDArray[np.int64]:
        columns, shifts = edges[row]
        return np.asarray(columns * pitch + ((shifts - rotations[columns]) * slots + lanes) % width)

    core = np.full((CORE_ROWS, len(lanes), max(len(edges[n][0]) for n in range(CORE_ROWS))), zeros)
    for row in range(CORE_ROWS):
        core[row, :, : len(edges[row][0])] = reads(row)
    steps, heads = [], []
    for row in rows:
        columns, shifts = edges[row]
        steps.append(np.reshape([reads(row), columns * pitch + lanes], (2, -1)))
        heads.append((len(columns), zeros if row < CORE_ROWS else (first_parity + row) * pitch))
        rotations[columns] = shifts
    used = np.union1d(shared, first_parity + np.array(rows))
    ends = np.repeat([degree for degree, _ in heads], len(lanes)).cumsum()
    tables = np.c_[used, rotations[used]], heads, *np.hstack(steps), ends, core
    return Layout(
        lifting, slots, len(lanes), pitch, *(np.array(t, np.uint32, order="C") for t in tables)
    )
