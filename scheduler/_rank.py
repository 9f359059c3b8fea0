"""Whether every user can invert its share of a coefficient matrix."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from scheduler._intervals import Indices, groups, membership, where_true

# Past this condition number an inverse keeps fewer than six of its sixteen digits.
_LARGEST_CONDITION = 1e10


@cache
def user_columns(served: int, group_size: int) -> Indices:
    """(served, sub-intervals): the columns that form each user's square matrix A_k."""
    columns = where_true(membership(groups(served, group_size), served))
    columns.flags.writeable = False
    return columns


def singular_users(matrix: ArrayLike, served: int, group_size: int) -> list[int]:
    """The users, from 0, who cannot separate their streams with this coefficient matrix.

    User k must invert A_k, the columns of its own groups. It counts as singular from a condition
    number of 10¹⁰. Each column is scaled first, since a beam's power makes up for its length.

    >>> singular_users([[1, 0, 1], [0, 1, 0]], served=3, group_size=2)
    [1]
    """
    entries = np.asarray(matrix, dtype=np.complex128)
    columns = user_columns(served, group_size)
    shape = (columns.shape[1], len(groups(served, group_size)))
    if entries.shape != shape:
        raise ValueError(f"the matrix must have shape {shape}, not {entries.shape}")
    peak = np.abs(entries).max(axis=0)
    usable = np.isfinite(peak) & (peak >= np.finfo(np.float64).tiny)
    scaled = np.divide(entries, peak, out=np.zeros_like(entries), where=usable)
    values = np.linalg.svd(scaled.T[columns], compute_uv=False)
    return [int(k) for k in np.flatnonzero(values[:, -1] * _LARGEST_CONDITION <= values[:, 0])]
