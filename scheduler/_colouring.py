"""A coefficient matrix for any pattern."""

import numpy as np
from numpy.typing import NDArray

from scheduler._schedule import Flags

_STEPS = 50


def coloured_matrix(member: Flags) -> NDArray[np.complex128]:
    """(sub-intervals, streams) for `member` (users, streams), which every user can invert well.

    There are as many sub-intervals as any user wants streams. A stream goes out in a single one,
    the emptiest that is free at all its members. If some stream finds none, all the columns are
    turned until each user's are nearly orthogonal.

    >>> coloured_matrix(np.array([[True, True, False], [False, True, True]])).real
    array([[1., 0., 1.],
           [0., 1., 0.]])
    """
    sub_intervals, streams = int(member.sum(axis=1).max()), member.shape[1]
    taken = np.zeros((sub_intervals, streams), dtype=bool)
    for stream in range(streams):
        neighbours = member[member[:, stream]].any(axis=0)
        free = np.flatnonzero(~taken[:, neighbours].any(axis=1))
        if len(free):
            taken[free[taken[free].sum(axis=1).argmin()], stream] = True
    if taken.any(axis=0).all():
        return taken.astype(np.complex128)
    # Generic phases make every user's columns independent, and break the ties between them.
    matrix = taken + np.exp(2j * np.pi * np.random.default_rng(0).random(taken.shape)) / len(taken)
    for _ in range(_STEPS):
        matrix = _towards_orthogonal(matrix, member)
    return np.asarray(matrix)


def _towards_orthogonal(matrix: NDArray[np.complex128], member: Flags) -> NDArray[np.complex128]:
    """Each column becomes the mean of its members' nearest orthonormal ones, at unit length."""
    total = np.zeros_like(matrix)
    for own in member:
        left, _, right = np.linalg.svd(matrix[:, own], full_matrices=False)
        total[:, own] += left @ right
    return np.asarray(total / np.linalg.norm(total, axis=0))
