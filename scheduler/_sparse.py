"""The sparse coefficient matrix: each group in turn takes the lightest vector that fits."""

from collections.abc import Iterator
from functools import cache
from itertools import count, islice
from math import comb

import numpy as np
from numpy.typing import NDArray

from scheduler._baranyai import rounds
from scheduler._intervals import groups

Real = NDArray[np.float64]

# The squared distance from a user's span under which a vector counts as inside it.
_INSIDE = 1e-12
# The lightest vector is a smallest hitting set, so its search needs a limit on steps.
_SEARCH_STEPS = 2000


def sparse_matrix(served: int, group_size: int) -> NDArray[np.complex128]:
    """The paper's coefficient matrix of zeros and a few ones.

    An interval serves `served` = t + α users, in groups of `group_size` = t + 1. The matrix has a
    row for each of the C(t + α − 1, t) sub-intervals, and a column for each group, in dictionary
    order. The columns of user k's groups form A_k, which is invertible.

    Each group takes the first vector that is independent of each member's earlier columns. Unit
    vectors are tried in rotation, and then vectors with more and more ones. Where `group_size`
    divides `served`, every A_k is a permutation matrix.

    >>> sparse_matrix(served=3, group_size=2).real
    array([[1., 0., 1.],
           [0., 1., 1.]])
    """
    return _build(served, group_size).astype(np.complex128)


@cache
def _build(served: int, group_size: int) -> Real:
    members = groups(served, group_size)
    sub_intervals = comb(served - 1, group_size - 1)
    matrix = np.zeros((sub_intervals, len(members)))
    # Each user's orthonormal rows span what its columns so far do not.
    free = [np.eye(sub_intervals)] * served
    last_unit = -1
    for column, group in zip(matrix.T, members, strict=True):
        bases = [free[user] for user in group]
        reach = np.array([np.sum(basis**2, axis=0) > _INSIDE for basis in bases])
        units = np.flatnonzero(reach.all(axis=0))
        if len(units):
            last_unit = int(units[np.argmax(units > last_unit)])
            column[last_unit] = 1
        elif served % group_size == 0:
            return _permutation_matrix(served, group_size)
        elif rows := next(filter(None, islice(_search(bases, reach), _SEARCH_STEPS)), None):
            column[rows] = 1
        else:
            column[:] = _integer_vector(bases, reach)
        for user in group:
            free[user] = _without(free[user], column)
    return matrix


def _permutation_matrix(served: int, group_size: int) -> Real:
    row = {group: n for n, each in enumerate(rounds(served, group_size)) for group in each}
    return np.eye(max(row.values()) + 1)[:, [row[group] for group in sorted(row)]]


def _without(basis: Real, vector: Real) -> Real:
    """The part of `basis` orthogonal to `vector`, by a Householder reflection."""
    normal = basis @ vector
    normal[0] += np.copysign(np.linalg.norm(normal), normal[0])
    return np.asarray(basis[1:] - np.outer(normal[1:], normal @ basis) * (2 / (normal @ normal)))


def _outside(bases: list[Real], vector: Real) -> NDArray[np.bool_]:
    """(members,): whether the vector is outside each member's span."""
    return np.array([np.sum((basis @ vector) ** 2) > _INSIDE for basis in bases])


def _search(bases: list[Real], reach: NDArray[np.bool_]) -> Iterator[list[int] | None]:
    """For each step, None or the rows of a 0/1 vector that fits, in the order of preference.

    `reach` is (members, sub-intervals): whether that unit vector is outside that member's span.
    """
    useful = np.asarray(reach.any(axis=0))

    def extend(rows: list[int], weight: int) -> Iterator[list[int] | None]:
        first, spare = rows[-1] + 1 if rows else 0, weight - len(rows)
        vector = np.zeros(len(useful))
        vector[rows] = 1
        lacking = ~_outside(bases, vector)
        if not spare:
            yield None if lacking.any() else rows
            return
        yield None
        # Each member that is lacking needs a later row within its reach.
        later = reach[lacking, first:]
        helped = later.sum(axis=0)
        possible = np.logical_or.accumulate(later[:, ::-1], axis=1)[:, ::-1].all(axis=0)
        enough = helped + (spare - 1) * helped.max(initial=0) >= lacking.sum()
        for row in first + np.flatnonzero(useful[first:] & possible & enough):
            yield from extend([*rows, int(row)], weight)

    # Fitting means that a polynomial of degree `members` is not zero. If that holds anywhere on
    # the 0/1 cube, it holds at a point with at most that many ones.
    for weight in range(2, len(bases) + 1):
        yield from extend([], weight)


def _integer_vector(bases: list[Real], reach: NDArray[np.bool_]) -> Real:
    """A vector of small integers that fits, with at most one non-zero for each member."""
    vector = np.zeros(reach.shape[1])
    while not (content := _outside(bases, vector)).all():
        row = np.argmax(reach[~content].sum(axis=0))
        start = vector[row]
        # Each member rules out one value at most.
        for step in (sign * size for size in count(1) for sign in (1, -1)):
            vector[row] = start + step
            if _outside(bases, vector)[content | reach[:, row]].all():
                break
    return vector
