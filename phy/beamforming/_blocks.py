"""Zero-forcing for users who take g streams at once, and separate those themselves.

A group's g streams are nulled at all outputs of the users whom they would disturb. There are too
few antennas to null them at their own users' other outputs as well.
"""

import numpy as np

from phy._types import Complex, Flags, Real
from phy.beamforming._zero_forcing import null_spaces
from scheduler import alike, where_true

_WEAKEST = 1e-12  # of a singular value, beside the largest: below it a direction counts as lost


def block_directions(
    outputs: Complex, member: Flags, disturbs: Flags, noise: Real | None
) -> tuple[Complex, Real]:
    """Unit beams, and the gain that each has after the users invert their g × g channels.

    Args:
        outputs: (intervals, users, g, antennas), the channels behind the combiners.
        member: (users, groups), who wants what.
        disturbs: (users, groups), who must not hear what.
        noise: (users, groups), each member's. The beams are shaped to need little power against
            it, and the least possible for a single member. With None they are orthonormal.

    Returns:
        Beams (intervals, groups, g, antennas), and gains (intervals, users, groups, g).
    """
    intervals, users, parts, antennas = outputs.shape
    beams = np.empty((intervals, member.shape[1], parts, antennas), dtype=complex)
    gains = np.zeros((intervals, users, member.shape[1], parts))
    flat = np.ascontiguousarray(outputs).reshape(intervals, -1, antennas)
    for groups in alike(np.stack([member.sum(axis=0), disturbs.sum(axis=0)], axis=1)):
        inside = where_true(member.T[groups])
        bases = null_spaces(flat, where_true(disturbs.T[groups].repeat(parts, axis=1)))
        # (intervals, groups, members, g, free): what each member hears of each free direction.
        heard = outputs[:, inside].conj() @ bases.swapaxes(2, 3)[:, :, None]
        mixes = _shared_directions(heard)
        if noise is not None:
            weights = noise[inside, groups[:, None]][..., None, None]
            inverses = _inverses(heard @ mixes[:, :, None])
            mixes = mixes @ _shaping((weights * inverses @ _adjoint(inverses)).sum(axis=2))
        # Spreading each stream over all directions gives the g streams the same gain.
        mixes = mixes @ np.fft.fft(np.eye(parts))
        mixes /= np.linalg.norm(mixes, axis=2, keepdims=True)
        beams[:, groups] = mixes.swapaxes(2, 3) @ bases
        amplified = np.sum(np.abs(_inverses(heard @ mixes[:, :, None])) ** 2, axis=4)
        gains[:, inside, groups[:, None]] = 1 / amplified
    return beams, gains


def _shared_directions(heard: Complex) -> Complex:
    """(intervals, groups, free, g): the members' own best directions, aligned and added up."""
    own = _nearest_orthonormal(_adjoint(heard))
    total = own[:, :, 0]
    for member in range(1, own.shape[2]):
        more = own[:, :, member]
        total = total + more @ _nearest_orthonormal(_adjoint(more) @ total)
    return _nearest_orthonormal(total)


def _shaping(cost: Complex) -> Complex:
    """The X with the least tr(XᴴX) tr(X⁻¹ cost X⁻ᴴ): eigenvectors times fourth roots of values."""
    values, vectors = np.linalg.eigh(cost)
    values = np.maximum(values / values[..., -1:], _WEAKEST)
    return np.asarray(vectors * np.sqrt(np.sqrt(values))[..., None, :])


def _inverses(matrices: Complex) -> Complex:
    """Huge, and not infinite, where a matrix is singular."""
    left, values, right = np.linalg.svd(matrices)
    values = np.maximum(values, _WEAKEST * values[..., :1] + 1e-100)
    return np.asarray(_adjoint(right) / values[..., None, :] @ _adjoint(left))


def _nearest_orthonormal(matrices: Complex) -> Complex:
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return np.asarray(left @ right)


def _adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)
