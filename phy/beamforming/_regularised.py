"""Matched and regularised beams, which need no spare antennas. Stream s is for user s."""

import numpy as np

from phy._types import Complex, Flags
from scheduler import alike

_LEAST_RIDGE = 1e-13  # of the trace, which keeps dependent channels solvable at any SNR


def matched_filter(channels: Complex) -> Complex:
    """Unit beams along the channels (intervals, users, antennas), or any beam for a silent one."""
    norms = np.linalg.norm(channels, axis=2, keepdims=True)
    return np.where(norms > 0, channels / np.where(norms > 0, norms, 1), channels.shape[2] ** -0.5)


def regularised_zero_forcing(channels: Complex, disturbs: Flags, ridge: float) -> Complex:
    """Unit beams along (Σ_k h_k h_kᴴ + ridge I)⁻¹ h_s, where k runs over all who hear stream s.

    Args:
        channels: (intervals, users, antennas).
        disturbs: (users, streams), true where a user can not cancel another's stream.

    >>> beams = regularised_zero_forcing(np.array([[[1.0, 0], [1, 1]]]), np.eye(2) == 0, 1)
    >>> (beams[0, 0] * 5**0.5).round(9)
    array([ 2., -1.])
    """
    hears, beams = disturbs.T | np.eye(len(disturbs), dtype=bool), np.empty_like(channels)
    for streams in alike(hears):
        users = np.flatnonzero(hears[streams[0]])
        heard = channels[:, users]
        power = np.sum(np.abs(heard) ** 2, axis=(1, 2), keepdims=True)
        loading = np.maximum(ridge, _LEAST_RIDGE * power) * np.eye(min(heard.shape[1:]))
        if len(users) <= heard.shape[2]:  # the smaller of the two Gram matrices has full rank
            rows = np.linalg.solve(heard @ heard.conj().mT + loading, heard)
        else:
            rows = np.linalg.solve(heard.mT @ heard.conj() + loading, heard.mT).mT
        beams[:, streams] = rows[:, np.searchsorted(users, streams)]
    return matched_filter(beams)
