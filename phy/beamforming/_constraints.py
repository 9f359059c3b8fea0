"""The max-min problem that the optimized designs share.

Beamformers (streams, antennas) have unit energy in all, and the power budget divides the noise.
With q[T] = |hᴴw_T|² at its user, a row of constraints has the ratio

    x = signal·q / (leak·q + noise / budget),

and allows each of its `size` streams the SINR (1 + x)^(1/size) − 1. For one stream that is x.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Complex, Flags, Indices, Real


class Constraints(NamedTuple):
    """`user`, `noise` and `size` are (rows,); `signal` and `leak` are (rows, streams)."""

    user: Indices
    signal: Real
    leak: Real
    noise: Real
    size: Real


def stream_constraints(member: Flags, matrix: Complex | None = None) -> Constraints:
    """A row for each stream that each user wants, user by user.

    Args:
        member: (users, streams), who wants what.
        matrix: (sub-intervals, streams) coefficients with unit columns, of which each user
            inverts its own. Without it there is one sub-interval, and the streams that a user
            wants do not disturb each other.
    """
    user, stream = np.nonzero(member)
    leak, noise = (~member[user]).astype(float), np.ones(len(user))
    if matrix is not None:
        filters = np.vstack([_left_inverse(matrix[:, own]) for own in member])
        leak *= np.abs(filters @ matrix) ** 2
        noise = np.sum(np.abs(filters) ** 2, axis=1)
        leak[leak < 1e-28 * noise[:, None]] = 0  # rounding, where the exact value is zero
    signal = (stream[:, None] == np.arange(member.shape[1])).astype(float)
    return Constraints(np.ascontiguousarray(user), signal, leak, noise, np.ones(len(user)))


def _left_inverse(columns: Complex) -> Complex:
    """A user may want fewer streams than there are sub-intervals."""
    square = columns.shape[0] == columns.shape[1]
    return np.asarray(np.linalg.inv(columns) if square else np.linalg.pinv(columns))


def decoded_jointly(rows: Constraints, subsets: Flags) -> Constraints:
    """The sum-rate constraint of each of the (subsets, rows), whose rows share one user."""
    first = subsets.argmax(axis=1)
    size = subsets.sum(axis=1, dtype=float)
    return Constraints(
        rows.user[first], subsets @ rows.signal, rows.leak[first], rows.noise[first], size
    )


def row_sinr(rows: Constraints, channels: Complex, budget: float, beams: Complex) -> Real:
    """(..., rows) for channels (..., users, antennas) and beams (..., streams, antennas)."""
    power = (np.abs(channels.conj() @ beams.swapaxes(-1, -2)) ** 2)[..., rows.user, :]
    disturbance = np.einsum("...js,js->...j", power, rows.leak) + rows.noise / budget
    ratio = np.einsum("...js,js->...j", power, rows.signal) / disturbance
    return np.asarray(np.expm1(np.log1p(ratio) / rows.size))
