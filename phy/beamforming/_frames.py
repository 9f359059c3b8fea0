"""A user's antennas, turned into as many orthonormal combiners.

A *frame* has a row for each combiner: the channel behind it, and then its conjugate taps. Turning
two rows keeps both parts in step.
"""

import numpy as np

from phy._types import Complex
from phy.kernels import kernel

_MOST_SWEEPS = 30
_FAINTEST = 1e-280


def singular_frames(channels: Complex) -> Complex:
    """(..., min(G, L), L + G) for channels (..., G, L): the singular vectors, the strongest first.

    >>> abs(singular_frames(np.array([[0, 3j], [0, 4]]))).round(12)
    array([[0. , 5. , 0.6, 0.8],
           [0. , 0. , 0.8, 0.6]])
    """
    *users, outputs, antennas = channels.shape
    frames = np.empty((*users, outputs, antennas + outputs), dtype=complex)
    frames[..., :antennas], frames[..., antennas:] = channels, np.eye(outputs)
    _orthogonalise(frames.reshape(-1, outputs, antennas + outputs), antennas)
    return frames[..., :antennas, :]


def combiners_of(frames: Complex, antennas: int) -> Complex:
    """The taps of each row, as a `Transmission` takes them."""
    return frames[..., antennas:].conj()


@kernel
def turn(frame: Complex, first: int, second: int, keep: float, take: complex) -> None:
    """Row `first` becomes keep × itself + take × row `second`, normalised; `second` the rest."""
    scale = 1 / np.sqrt(keep**2 + take.real**2 + take.imag**2)
    cosine, sine = keep * scale, take * scale
    for n in range(frame.shape[1]):
        one, other = frame[first, n], frame[second, n]
        frame[first, n] = cosine * one + sine * other
        frame[second, n] = cosine * other - np.conj(sine) * one


@kernel
def _orthogonalise(frames: Complex, antennas: int) -> None:
    """One-sided Jacobi rotations. Two rows need only one, where LAPACK would take far longer."""
    for frame in frames:
        for _ in range(_MOST_SWEEPS):
            settled = True
            for first in range(len(frame)):
                for second in range(first + 1, len(frame)):
                    upper, lower, overlap = 0.0, 0.0, 0j
                    for a in range(antennas):
                        one, other = frame[first, a], frame[second, a]
                        upper += one.real**2 + one.imag**2
                        lower += other.real**2 + other.imag**2
                        overlap += one * np.conj(other)
                    size, half = abs(overlap), (upper - lower) / 2
                    # With more rows than antennas, the spare ones shrink until 1 / size overflows.
                    if (half >= 0 and size <= 1e-14 * upper) or upper + lower < _FAINTEST:
                        continue
                    settled, root = False, np.hypot(half, size)
                    if half >= 0:
                        turn(frame, first, second, 1.0, overlap * (1 / (root + half)))
                    else:
                        phase = overlap * (1 / size) if size > _FAINTEST else 1 + 0j
                        turn(frame, first, second, size / (root - half), phase)
            if settled:
                break
