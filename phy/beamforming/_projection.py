"""Projects users' channels off those of the users whom their streams disturb.

A *cluster* is a stream's own user together with those whom it disturbs: in a placement delivery
array, the users of a slot who lack one row. Streams with the same cluster share one factorisation.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.kernels import kernel

# A channel with less than this share of its energy outside a span lies in it, up to rounding.
_DEPENDENT = 1e-28


class Clusters(NamedTuple):
    """Cluster c is `users[c, :size[c]]`, and serves the streams of those from `first[c]` on."""

    users: Indices
    first: Indices
    size: Indices


def clusters_of(disturbs: Flags, shared: bool = True) -> Clusters:
    """The clusters of a (users, streams) pattern, or one for each stream if not `shared`.

    >>> pairs = np.kron(np.eye(2), [[0, 1], [1, 0]]).astype(bool)
    >>> clusters_of(pairs).users.tolist()
    [[0, 1], [2, 3]]
    """
    inside = disturbs.T | np.eye(len(disturbs), dtype=bool)
    owners: dict[bytes | int, list[int]] = {}
    for stream, cluster in enumerate(inside):
        owners.setdefault(cluster.tobytes() if shared else stream, []).append(stream)
    users = np.zeros((len(owners), inside.sum(axis=1).max()), np.int64)
    first, size = np.empty((2, len(owners)), np.int64)
    for c, streams in enumerate(owners.values()):
        others = inside[streams[0]].copy()
        others[streams] = False
        listed = [*np.flatnonzero(others), *streams]
        users[c, : len(listed)] = listed
        first[c], size[c] = len(listed) - len(streams), len(listed)
    return Clusters(users, first, size)


class Workspace(NamedTuple):
    """The QR factors of one cluster, and one solve with them."""

    basis: Complex  # (cluster, antennas + cluster): Q, a row for each user
    triangle: Complex  # (cluster, cluster): Rᵀ with its diagonal inverted, or zero if dependent
    coordinates: Complex  # (cluster,)
    vector: Complex  # (antennas + cluster,)


def workspace(clusters: Clusters, antennas: int) -> Workspace:
    """Room for the largest cluster."""
    most = clusters.users.shape[1]
    shapes = (most, antennas + most), (most, most), most, antennas + most
    return Workspace(*(np.zeros(shape, np.complex128) for shape in shapes))


@kernel
def project(
    channel: Complex, clusters: Clusters, ridge: Real, space: Workspace, beams: Complex
) -> bool:
    """Fill the unit `beams` (users, antennas), each a column of H (HᴴH + diag(ridge²))⁻¹.

    H holds the channels of the beam's cluster. An empty `ridge` gives zero-forcing, and 1/√q gives
    the MMSE filters of an uplink with the powers q. The QR factors of H stacked on diag(ridge)
    keep the leaks exact to rounding, where those of HᴴH would square the condition number.

    Returns False if a stream's user depends on the others of its cluster. The beams are then
    right only where no cluster is shared.
    """
    basis, triangle, coordinates, vector = space
    antennas, extra = np.uint64(channel.shape[1]), np.uint64(len(ridge) > 0)
    one, independent = np.uint64(1), True
    for c in range(len(clusters.size)):
        size = np.uint64(clusters.size[c])
        for n in range(size):
            user, whole = np.uint64(clusters.users[c, n]), 0.0
            for a in range(antennas):
                basis[n, a] = channel[user, a]
                whole += channel[user, a].real ** 2 + channel[user, a].imag ** 2
            if extra:
                for m in range(n):
                    basis[n, antennas + m] = 0
                basis[n, antennas + n] = ridge[user]
            for m in range(n):
                overlap, width = 0j, antennas + extra * (m + one)
                for a in range(width):
                    overlap += np.conj(basis[m, a]) * basis[n, a]
                for a in range(width):
                    basis[n, a] -= overlap * basis[m, a]
                triangle[n, m] = overlap
            energy, width = 0.0, antennas + extra * (n + one)
            for a in range(width):
                energy += basis[n, a].real ** 2 + basis[n, a].imag ** 2
            scale = 1 / np.sqrt(energy) if energy > _DEPENDENT * whole + 1e-200 else 0.0
            for a in range(width):
                basis[n, a] = complex(scale * basis[n, a].real, scale * basis[n, a].imag)
            triangle[n, n] = scale
        for own in range(np.uint64(clusters.first[c]), size):
            for n in range(size):
                rest = 1 + 0j if n == own else 0j
                for m in range(own, n):
                    rest -= np.conj(triangle[n, m]) * coordinates[m]
                coordinates[n] = rest * triangle[n, n].real
            for a in range(antennas + extra * size):
                vector[a] = 0
            if triangle[own, own].real == 0:
                independent = False
                # Any beam will do that leaks nothing.
                vector[_freest_antenna(basis, clusters.size[c], channel.shape[1])] = 1
            # Going back through the basis undoes Gram–Schmidt's loss of orthogonality.
            for back in range(size):
                row = size - one - back
                missing, width = coordinates[row], antennas + extra * (row + one)
                for a in range(width):
                    missing -= np.conj(basis[row, a]) * vector[a]
                for a in range(width):
                    vector[a] += missing * basis[row, a]
            energy, user = 1e-300, np.uint64(clusters.users[c, own])
            for a in range(antennas):
                energy += vector[a].real ** 2 + vector[a].imag ** 2
            scale = 1 / np.sqrt(energy)
            for a in range(antennas):
                beams[user, a] = complex(scale * vector[a].real, scale * vector[a].imag)
    return independent


@kernel
def _freest_antenna(basis: Complex, size: int, antennas: int) -> int:
    """The antenna of which the basis takes the least."""
    freest, least = 0, np.inf
    for a in range(antennas):
        taken = 0.0
        for n in range(size):
            taken += basis[n, a].real ** 2 + basis[n, a].imag ** 2
        if taken < least:
            freest, least = a, taken
    return freest


@kernel
def heard(channel: Complex, user: int, beams: Complex, stream: int) -> float:
    """|hᴴw|² of one user and one stream."""
    gain = 0j
    for a in range(np.uint64(channel.shape[1])):
        gain += np.conj(channel[np.uint64(user), a]) * beams[np.uint64(stream), a]
    return gain.real**2 + gain.imag**2
