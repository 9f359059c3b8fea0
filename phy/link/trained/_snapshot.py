"""A corner of a frame, for the report: where the pilots lie, and an estimate beside the truth."""

from collections.abc import Callable

import numpy as np

from phy._types import Samples
from phy.link.trained._passage import Audience
from phy.receiver import Estimate, Frame

Snapshot = list[list[float]]
"""Rows of: row and column from 1, the pilot's beam or 0, and the true and the estimated gain."""

_ROWS, _COLUMNS = 14, 48


def snapshot_of(
    users: Audience, frame: Frame, estimate: Estimate, true: Samples
) -> Callable[[], Snapshot]:
    """The first user's gain on its strongest wanted beam. A flat channel has a row for a block."""
    streams = users.kinds.shape[1]
    wanted = np.flatnonzero(np.isin(np.arange(len(true)) % streams, users.wanted[0]))
    beam = wanted[np.abs(true[wanted, 0, 0, 0, 0, 0]).argmax()]
    frames, columns = slice(1 if users.framing.grid else _ROWS), slice(_COLUMNS)
    both = true[:, frames, ..., columns], estimate.gains(frames, columns)
    gains = [each[beam, :, 0, 0].copy() for each in both]

    def rows() -> Snapshot:
        length = users.framing.shape(users.framing.room)[1]
        pilots = np.zeros((frame.shape[0], max(frame.shape[1], min(length, _COLUMNS))), int)
        for comb in frame.combs:
            row, column = np.divmod(comb.elements, frame.shape[1])
            pilots[row, column] = 1 + np.arange(len(row))[:, None, None, None]
        beams, *values = np.broadcast_arrays(
            pilots[:, :_COLUMNS], *(each.reshape(-1, each.shape[-1]) for each in gains)
        )
        parts = np.stack(values, axis=2).astype(complex).view(float)
        return [
            [row + 1, column + 1, int(number), *(float(f"{x:.4g}") for x in parts[row, column])]
            for (row, column), number in np.ndenumerate(beams)
        ]

    return rows
