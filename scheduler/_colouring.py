"""A coefficient matrix for any pattern."""

import numpy as np
from numpy.typing import NDArray

from scheduler._schedule import Flags


def coloured_matrix(member: Flags) -> NDArray[np.complex128]:
    """(sub-intervals, streams) for `member` (users, streams), with each user's columns independent.

    There are as many sub-intervals as any user wants streams. A stream goes out in a single one,
    the emptiest that is free at all its members. If none is, it gets a generic column.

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
    generic = np.exp(2j * np.pi * np.random.default_rng(0).random(taken.shape))
    return np.where(taken.any(axis=0), taken, generic)
