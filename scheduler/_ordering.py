"""Which user of an interval takes which position of the coefficient matrix.

An order is an array whose entry p is the user, counted within the interval, at position p.
"""

from collections.abc import Callable
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

from scheduler._intervals import Indices, groups

Score = Callable[[Indices], NDArray[np.float64]]
"""Rates (candidates,) of the orders (candidates, served)."""

_EXHAUSTIVE_USERS = 5


def successive_projection(channels: NDArray[np.complex128]) -> Indices:
    """Orders (intervals, served) for channels (intervals, served, antennas).

    The strongest user takes the last, most penalised, position. Each next pick has the most
    energy outside the span of those before it. When nothing is left outside that span, the
    projection restarts on the users that remain.

    >>> successive_projection(np.array([[[3, 0], [0, 1], [2, 0.1j]]])).tolist()
    [[2, 1, 0]]
    """
    intervals, served, _ = channels.shape
    rows = np.arange(intervals)
    order = np.empty((intervals, served), dtype=np.int64)
    waiting = np.ones((intervals, served), dtype=bool)
    strength = np.sum(np.abs(channels) ** 2, axis=2)
    residual = channels.astype(np.complex128)
    for position in reversed(range(served)):
        energy = np.sum(np.abs(residual) ** 2, axis=2)
        spent = ~np.any(waiting & (energy > 1e-20 * strength), axis=1)
        residual[spent], energy[spent] = channels[spent], strength[spent]
        pick = np.argmax(np.where(waiting, energy, -1), axis=1)
        order[:, position] = pick
        waiting[rows, pick] = False
        unit = residual[rows, pick] / np.sqrt(np.maximum(energy[rows, pick], 1e-300))[:, None]
        residual -= (residual @ unit.conj()[:, :, None]) * unit[:, None, :]
    return order


def search(score: Score, start: Indices) -> Indices:
    """Orders (candidates, served), best first; the best is never below `start`.

    Up to five users all orders are scored, and beyond that pairs swap while it helps.
    """
    served = len(start)
    if served <= _EXHAUSTIVE_USERS:
        orders = np.array(list(permutations(range(served))), dtype=np.int64)
        return orders[np.argsort(-score(orders), kind="stable")]
    swaps = np.tile(np.arange(served), (served * (served - 1) // 2, 1))
    for swap, (first, second) in zip(swaps, combinations(range(served), 2), strict=True):
        swap[[first, second]] = second, first
    best, best_rate = start, score(start[None])[0]
    while True:
        rates = score(best[swaps])
        neighbours = best[swaps[np.argsort(-rates, kind="stable")]]
        if rates.max() <= best_rate * (1 + 2e-4):  # smaller gains are the scorer's own noise
            return np.vstack([best, neighbours])
        best, best_rate = neighbours[0], rates.max()


def columns(orders: Indices, size: int) -> Indices:
    """(orders, groups): the matrix column that each lexicographic group of users receives.

    >>> columns(np.array([[2, 0, 1]]), 2).tolist()  # users 0 and 1 sit at positions 1 and 2
    [[2, 0, 1]]
    """
    positions = np.sort(np.argsort(orders, axis=1)[:, groups(orders.shape[1], size)], axis=2)
    by_position = np.lexsort(positions.transpose(2, 0, 1)[::-1], axis=1)
    return np.argsort(by_position, axis=1)
