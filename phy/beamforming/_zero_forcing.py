"""Zero-forcing: each stream is invisible to the interval's users outside its group."""

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.beamforming._constraints import stream_constraints
from phy.beamforming._max_min import optimize
from phy.kernels import kernel
from scheduler import alike, where_true


def directions(
    channels: Complex, member: Flags, disturbs: Flags | None = None
) -> tuple[Complex, Real]:
    """Unit beams (intervals, streams, antennas) and their gains (intervals, users, streams).

    Where spare antennas leave a choice, a beam is the best one for its weakest user.

    Args:
        channels: (intervals, users, antennas).
        member: (users, streams), who wants what.
        disturbs: (users, streams), who must not hear what; by default all but the members.
    """
    disturbs = ~member if disturbs is None else disturbs
    channels = np.ascontiguousarray(channels)
    beams = np.empty((len(channels), member.shape[1], channels.shape[2]), dtype=complex)
    kinds = alike(np.stack([member.sum(axis=0), disturbs.sum(axis=0)], axis=1))
    for streams in kinds if len(kinds) > 1 else [slice(None)]:
        inside, outside = where_true(member.T[streams]), where_true(disturbs.T[streams])
        beams[:, streams] = _best_within(null_spaces(channels, outside), channels, inside)
    return beams, _gains(channels, beams)


def _best_within(bases: Complex, channels: Complex, inside: Indices) -> Complex:
    """The unit beam in each of the `bases` that is best for the weakest of its users."""
    if bases.shape[2] == 1:
        return bases[:, :, 0]
    seen = channels[:, inside] @ bases.conj().swapaxes(2, 3)
    alone = stream_constraints(np.ones((inside.shape[1], 1), dtype=bool))
    mixes, _ = optimize(alone, seen.reshape(-1, *seen.shape[2:]), 1e-30, tolerance=1e-7)
    return (mixes.reshape(*bases.shape[:2], 1, -1) @ bases)[:, :, 0]


@kernel
def _gains(channels: Complex, beams: Complex) -> Real:
    gains = np.empty((len(channels), channels.shape[1], beams.shape[1]))
    for i in range(len(channels)):
        for k in range(channels.shape[1]):
            for t in range(beams.shape[1]):
                gain = 0j
                for a in range(channels.shape[2]):
                    gain += np.conj(channels[i, k, a]) * beams[i, t, a]
                gains[i, k, t] = gain.real**2 + gain.imag**2
    return gains


@kernel
def spread(matrix: Complex, beams: Complex) -> Complex:
    """The precoders (intervals, sub-intervals, antennas, streams) that send each beam as a ⊗ w.

    Args:
        matrix: (sub-intervals, streams).
        beams: (intervals, streams, antennas).
    """
    intervals, streams, antennas = beams.shape
    precoder = np.zeros((intervals, len(matrix), antennas, streams), np.complex128)
    for i in range(intervals):
        for d in range(len(matrix)):
            for t in range(streams):
                weight = matrix[d, t]
                for a in range(antennas if weight != 0 else 0):
                    precoder[i, d, a, t] = weight * beams[i, t, a]
    return precoder


def equalising_powers(cost: Real, gains: Real) -> Real:
    """cost / gains, where a stream that cannot be heard gets a huge power, not an infinite one."""
    return np.asarray(cost / np.maximum(gains, 1e-200))


def with_powers(beams: Complex, powers: Real) -> Complex:
    """Unit beams scaled to share unit energy in the proportions (intervals, streams) given."""
    powers = np.ascontiguousarray(powers)  # or the order of the sum would depend on the batch
    return np.asarray(beams * np.sqrt(powers / powers.sum(axis=-1, keepdims=True))[..., None])


def null_spaces(channels: Complex, outside: Indices) -> Complex:
    """(intervals, streams, free, antennas): orthonormal vectors that the `outside` users miss.

    Householder reflections keep them orthogonal to rounding, however parallel the users are.
    """
    # Neighbouring streams often start with the same users, and so with the same mirrors.
    shared = np.zeros(len(outside), dtype=np.int64)
    shared[1:] = np.cumprod(outside[1:] == outside[:-1], axis=1).sum(axis=1)
    return _null_spaces(channels, outside, shared)


@kernel
def _null_spaces(channels: Complex, outside: Indices, shared: Indices) -> Complex:
    intervals, _, antennas = channels.shape
    streams, nulls = outside.shape
    bases = np.zeros((intervals, streams, antennas - nulls, antennas), np.complex128)
    mirrors = np.empty((nulls, antennas), np.complex128)
    for i in range(intervals):
        for t in range(streams):
            for m in range(shared[t], nulls):
                for a in range(antennas):
                    mirrors[m, a] = channels[i, np.uint64(outside[t, m]), a]
                for earlier in range(m):
                    _reflect(mirrors, earlier, mirrors, m)
                _to_mirror(mirrors, m)
            basis = bases[i, t]
            for free in range(antennas - nulls):
                basis[free, nulls + free] = 1
                for m in range(nulls - 1, -1, -1):
                    _reflect(mirrors, m, basis, free)
    return bases


@kernel
def _to_mirror(mirrors: Complex, m: int) -> None:
    """Turn row m, from entry m on, into v such that I − v vᴴ clears its entries after m."""
    energy = 0.0
    for a in range(np.uint64(m), np.uint64(mirrors.shape[1])):
        energy += mirrors[m, a].real ** 2 + mirrors[m, a].imag ** 2
    length, head = np.sqrt(energy), np.sqrt(mirrors[m, m].real ** 2 + mirrors[m, m].imag ** 2)
    mirrors[m, m] += mirrors[m, m] * (length / head) if head > 0 else complex(length)
    scale = 1 / np.sqrt(length * (length + head)) if energy > 1e-290 else 0.0
    for a in range(np.uint64(m), np.uint64(mirrors.shape[1])):
        mirrors[m, a] *= scale


@kernel
def _reflect(mirrors: Complex, m: int, vectors: Complex, row: int) -> None:
    overlap = 0j
    for a in range(np.uint64(m), np.uint64(mirrors.shape[1])):
        overlap += np.conj(mirrors[m, a]) * vectors[row, a]
    for a in range(np.uint64(m), np.uint64(mirrors.shape[1])):
        vectors[row, a] -= overlap * mirrors[m, a]
