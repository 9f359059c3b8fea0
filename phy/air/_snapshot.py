"""A corner of a frame, for the report: where the pilots lie, and an estimate beside the truth."""

import numpy as np

from phy.air._framed import true_propagation
from phy.air._noise import noise_state
from phy.air._precoders import Precoders
from phy.air._probe import framed, probe_frames
from phy.channel import Fading
from phy.receiver import Framing, Transmission, frame_of

Snapshot = list[list[float]]
"""Rows of: row and column from 1, the pilot's beam or 0, and the true and the estimated gain."""

_ROWS, _COLUMNS = 14, 48


def snapshot(
    sent: Transmission, framing: Framing, fading: Fading, power: float, rng: np.random.Generator
) -> Snapshot:
    """The first user's gain on its strongest wanted beam. A flat channel has a row for a block."""
    framing = framed(framing, sent, fading.statistics)
    frame = frame_of(framing, framing.longest if framing.grid else 1)
    count = 1 if framing.grid else _ROWS
    starts, in_use = np.zeros(count, int), np.arange(frame.subbands[-1] + 1) % len(sent.precoder)
    propagate = true_propagation(fading, power, frame, starts)
    modulator, users = probe_frames(sent, fading.statistics, frame, count)
    frames = modulator.send(frame, Precoders.of(sent), np.tile(in_use, (count, 1)))
    received = frames.received(propagate, noise_state(rng), analysed=True)
    estimate, true = users.add(received), received.gains
    assert true is not None
    wanted = np.flatnonzero(np.isin(np.arange(len(true)) % sent.precoder.shape[3], sent.wanted[0]))
    beam = wanted[np.abs(true[wanted, 0, 0, 0, 0, 0]).argmax()]
    gains = [each[beam, :, 0, 0, :, :_COLUMNS] for each in (true, estimate.gains())]
    length = min(framing.shape(framing.longest)[1], _COLUMNS)
    pilots = np.zeros((frame.shape[0], max(frame.shape[1], length)), int)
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
