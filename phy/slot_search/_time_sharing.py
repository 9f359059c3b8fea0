"""The lengths of given slots that meet all needs soonest: a linear programme."""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from phy._types import Real
from phy.slot_search._lagrangian import Columns, Dual, descend
from phy.slot_search._problem import Slot
from scheduler import Needs

MOST_EXACT = 300
"""Past this many needs the simplex method takes too long, because its bases fill in."""


class TimeShare(NamedTuple):
    """How long each slot lasts, and what each need costs.

    Attributes:
        lengths: (slots,), in channel uses per bit of a file.
        prices: (needs,), the time that a need adds for each file's worth of it. It is infinite
            where no slot serves the need. The lengths then meet the other needs.
    """

    lengths: Real
    prices: Real

    @property
    def time(self) -> float:
        """The whole delivery's length, which is one over the symmetric rate."""
        return np.inf if np.isinf(self.prices).any() else float(self.lengths.sum())


def share_time(slots: Sequence[Slot], needs: Needs) -> TimeShare:
    """Minimise Σ_j τ_j subject to Σ_j τ_j r_jn ≥ s_n for every need n.

    Every need that some slot serves is met. Up to `MOST_EXACT` needs the time is the least, and no
    more slots are used than there are needs. With more, it is a few thousandths longer.
    """
    return solve(columns_of(slots, needs), needs.size)


def columns_of(slots: Sequence[Slot], needs: Needs) -> Columns:
    """The slots' rates, added up where several streams of a slot serve one need."""
    tables = [(slot.needs.ravel(), slot.rates.ravel()) for slot in slots]
    column = np.repeat(np.arange(len(tables)), [len(need) for need, _ in tables])
    need = np.concatenate([np.empty(0, np.int64), *(need for need, _ in tables)])
    rate = np.concatenate([np.empty(0), *(rate for _, rate in tables)])
    if need.max(initial=-1) >= len(needs):
        raise ValueError(f"a slot serves need {need.max()}, but there are only {len(needs)}")
    keys, places = np.unique((column * len(needs) + need)[need >= 0], return_inverse=True)
    starts = np.searchsorted(keys, np.arange(len(tables) + 1) * len(needs))
    rates = np.bincount(places, rate[need >= 0]).astype(float)
    return Columns(starts, keys % max(len(needs), 1), rates, 0 * rates, np.zeros(len(tables)))


def solve(rates: Columns, sizes: Real, guess: Real | None = None) -> TimeShare:
    """`share_time` for columns whose speeds are rates. `guess` is prices to start from."""
    best = np.zeros(len(sizes))
    np.maximum.at(best, rates.need, rates.speed)
    if not best.any():
        return TimeShare(np.zeros(len(rates.length)), np.full(len(sizes), np.inf))
    served, best = best > 0, np.where(best > 0, best, 1)
    unit = (sizes / best)[served].mean()
    time = served * sizes / best / unit
    columns = rates._replace(speed=rates.speed / best[rates.need], length=rates.length / unit)
    if len(sizes) <= MOST_EXACT:
        prices = _simplex(columns, time)
    else:
        prices = _multipliers(columns, time, None if guess is None else guess * best)
    _top_up(columns, time)
    return TimeShare(columns.length * unit, np.where(served, prices.clip(0) / best, np.inf))


def _simplex(columns: Columns, time: Real) -> Real:
    """Sets the lengths, and returns the prices."""
    highs, count = highspy.Highs(), len(columns.length)  # type: ignore[no-untyped-call]
    for option, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex")):
        highs.setOptionValue(option, value)
    none = np.empty(0, np.int32)
    highs.addRows(len(time), time, np.full(len(time), np.inf), 0, none, none, np.empty(0))
    lower, upper = np.zeros(count), np.full(count, np.inf)
    starts, need = columns.starts[:-1].astype(np.int32), columns.need.astype(np.int32)
    highs.addCols(count, np.ones(count), lower, upper, len(need), starts, need, columns.speed)
    highs.setOptionValue("threads", 1)  # each core has a worker of its own
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS keeps the threads of its first caller, which may have been the user's own program.
        highs.setOptionValue("threads", 0)
        highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return _multipliers(columns, time, None)
    solution = highs.getSolution()
    lengths = np.array(solution.col_value)
    columns.length[:] = np.where(lengths > 1e-12, lengths, 0)
    return np.array(solution.row_dual)


def _multipliers(columns: Columns, time: Real, guess: Real | None) -> Real:
    """Sets the lengths, and returns the prices. Stiffer rounds leave less to top up."""
    dual = Dual.start(time)
    if guess is not None:
        dual.prices[:] = guess
    descend(columns, dual, 100, 8)
    prices = dual.prices.copy()
    for _ in range(5):
        dual.stiffness[:] *= 2
        descend(columns, dual, 10, 8)
    return prices


def _top_up(columns: Columns, time: Real) -> None:
    """Meet what a solver's tolerance has left, with slots already in use unless they are slow."""
    column = np.repeat(np.arange(len(columns.length)), np.diff(columns.starts))
    short = time - np.bincount(columns.need, columns.speed * columns.length[column], len(time))
    merit = columns.speed * np.where(columns.length[column] > 0, 1, 0.01)
    order = np.lexsort((merit, columns.need))
    needs = np.flatnonzero(short > 1e-10 * time)  # less is rounding, and worth no slot
    entries = order[np.searchsorted(columns.need[order], needs, side="right") - 1]
    extra = np.zeros(len(columns.length))
    np.maximum.at(extra, column[entries], short[needs] / columns.speed[entries])
    columns.length[:] += extra
