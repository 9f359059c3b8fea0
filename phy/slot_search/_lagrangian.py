"""The method of multipliers for the slots' lengths, by coordinate descent.

The programme is scaled so that every need has speed 1 in its best slot:

    minimise Σ_j τ_j   subject to   Σ_j τ_j speed_jn ≥ time_n.

A need's price is its multiplier plus its stiffness times its shortfall, or 0 if that is negative.
A sweep costs one pass over the entries, and the prices change smoothly as slots are added.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Indices, Real
from phy.kernels import kernel

_STIFFNESS = 0.1  # the price that a need gains in a round in which it is not served


class Columns(NamedTuple):
    """Slots as a sparse matrix, with an entry for each need that a slot serves."""

    starts: Indices  # (slots + 1,)
    need: Indices  # (entries,)
    speed: Real  # (entries,)
    price: Real  # (entries,): what the beams were designed for
    length: Real  # (slots,)


class Dual(NamedTuple):
    """Each array is (needs,)."""

    time: Real
    stiffness: Real
    prices: Real  # before they are clipped at 0

    @classmethod
    def start(cls, time: Real) -> "Dual":
        """The prices if every need were sent alone. One that takes no time keeps the price 0."""
        return cls(time, _STIFFNESS / np.where(time > 0, time, np.inf), np.sign(time))


@kernel
def adjust(columns: Columns, column: int, dual: Dual) -> None:
    """A Newton step in one length, which stops short of any price that would rise from 0."""
    slope, curvature, most_cut = -1.0, 1e-300, columns.length[column]
    for entry in range(columns.starts[column], columns.starts[column + 1]):
        need, speed = columns.need[entry], columns.speed[entry]
        if dual.prices[need] > -1e-9:
            slope += speed * dual.prices[need]
            curvature += speed * speed * dual.stiffness[need]
        elif most_cut * speed * dual.stiffness[need] > -dual.prices[need]:
            most_cut = -dual.prices[need] / (speed * dual.stiffness[need])
    step = max(slope / curvature, -most_cut)
    if step != 0:
        columns.length[column] += step
        for entry in range(columns.starts[column], columns.starts[column + 1]):
            need = columns.need[entry]
            dual.prices[need] -= step * columns.speed[entry] * dual.stiffness[need]


@kernel
def descend(columns: Columns, dual: Dual, rounds: int, sweeps: int) -> None:
    """Renew the multipliers in each round, and sweep over all slots and then over those in use."""
    used = np.empty(len(columns.length), np.int64)
    for _ in range(rounds):
        for need in range(len(dual.time)):
            dual.prices[need] = max(dual.prices[need], 0.0) + dual.stiffness[need] * dual.time[need]
        for column in range(len(used)):
            if columns.length[column] > 0:
                for entry in range(columns.starts[column], columns.starts[column + 1]):
                    need, sent = columns.need[entry], columns.length[column] * columns.speed[entry]
                    dual.prices[need] -= dual.stiffness[need] * sent
        count = 0
        for column in range(len(used)):
            adjust(columns, column, dual)
            used[count] = column
            count += columns.length[column] > 0
        for _ in range(sweeps):
            for place in range(count):
                adjust(columns, used[place], dual)
