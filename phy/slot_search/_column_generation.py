"""The shortest delivery, by column generation.

The lengths of the slots found so far put a price λ_n on each need. A new slot helps if
Σ λ_n r_n > 1, and such slots are sought near those in use. The search is local and has a fixed
budget, so the delivery can be reached, but a shorter one may exist.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from phy._types import Indices, Real
from phy.slot_search._lagrangian import Columns, descend
from phy.slot_search._local_search import AS_GIVEN, VARIED
from phy.slot_search._problem import Problem, Slot
from phy.slot_search._slots import Designer
from phy.slot_search._time_sharing import TimeShare, columns_of, solve
from scheduler import Needs

_MOST_ROUNDS = 30
_MOST_TRIES = 500  # in a round
_FRESH = 0.1  # the share of rounds, and later of tries, that start from nothing


class Pool(Sequence[Slot]):
    """The candidates, and then every slot that was found. A slot is designed again on request."""

    def __init__(self, designer: Designer, candidates: Sequence[Slot]) -> None:
        self._designer, self._candidates = designer, tuple(candidates)
        self._alone = designer.search.alone
        given = columns_of(self._candidates, designer.needs)
        self._columns = given._replace(speed=given.speed / self._alone[given.need])
        self._choices = [designer.choice([])] * len(self._candidates)
        self._dual = designer.search.dual

    def __len__(self) -> int:
        return len(self._choices)

    @overload
    def __getitem__(self, index: int) -> Slot: ...
    @overload
    def __getitem__(self, index: slice) -> list[Slot]: ...
    def __getitem__(self, index: int | slice) -> Slot | list[Slot]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[index]
        if number < len(self._candidates):
            return self._candidates[number]
        entries = slice(*self._columns.starts[number : number + 2])
        self._designer.search.prices[self._columns.need[entries]] = self._columns.price[entries]
        return self._designer.slot(self._choices[number], "search")

    def add(self, streams: Sequence[Sequence[int]]) -> None:
        """Add a slot for each of these streams alone."""
        if streams:
            choices = np.array([self._designer.choice([stream]) for stream in streams])
            self._designer.search.prices[:] = 1 / self._alone
            self._extend(choices, AS_GIVEN)

    def improve(self, rounds: int, tries: int) -> None:
        """Search near the slots in use, and balance the lengths after each round."""
        search, empty = self._designer.search, self._designer.choice([])
        generator = np.random.default_rng(0)
        for number in range(rounds):
            descend(self._columns, self._dual, 8, 4)
            used = generator.permutation(np.flatnonzero(self._columns.length))
            if not len(used):
                return
            fresh = tries if number < _FRESH * rounds else int(_FRESH * tries)
            varied = [self._choices[parent] for parent in np.resize(used, tries - fresh)]
            search.prices[:] = self._dual.prices.clip(0) / self._alone
            self._extend(np.array(varied + [empty] * fresh), VARIED)

    def share_time(self) -> TimeShare:
        """The best lengths for the slots so far."""
        rates = self._columns.speed * self._alone[self._columns.need]
        guess = self._dual.prices / self._alone
        return solve(self._columns._replace(speed=rates), self._designer.needs.size, guess)

    def _extend(self, choices: Indices, mode: int) -> None:
        old, new = self._columns, self._designer.columns(choices, mode)
        self._choices += list(choices[: len(new.length)].copy())
        new = new._replace(starts=old.starts[-1] + new.starts[1:])
        self._columns = Columns._make(map(np.concatenate, zip(old, new, strict=True)))


@dataclass(frozen=True, eq=False)
class Delivery:
    """The slots that meet all needs, and how long each lasts.

    Attributes:
        slots: those in use.
        lengths: (slots,), in channel uses per bit of a file.
        prices: (needs,), as in `TimeShare`.
        time: the sum of the lengths, or infinity if no slot can serve some need.
        pool: the candidates, and then every slot that the search found.
        alone: the places in the pool of the slots that have one need, or one classical XOR.
    """

    slots: tuple[Slot, ...]
    lengths: Real
    prices: Real
    time: float
    pool: Sequence[Slot]
    alone: slice

    @property
    def rate(self) -> float:
        """The symmetric rate: 0 if a user cannot be reached, and infinite if nothing is needed."""
        return 1 / self.time if self.time else np.inf


def shortest_delivery(
    problem: Problem, needs: Needs, candidates: Sequence[Slot] = (), effort: float = 1.0
) -> Delivery:
    """Choose slots and their lengths. `effort` scales the time that the search takes.

    The candidates' rates are taken as they are given.
    """
    designer = Designer(problem, needs)
    pool = Pool(designer, candidates)
    rounds = max(1, round(effort * min(4 * needs.users, _MOST_ROUNDS)))
    tries = min(needs.users + len(needs) // 4, _MOST_TRIES)
    pool.add([[need] for need in range(len(needs))])
    pool.add([stream for stream in needs.classical_streams if len(stream) > 1])
    alone = slice(len(candidates), len(pool))
    # Shared data comes last, so that repeated demands only add to the slots of distinct ones.
    designer.allow_shared(False)
    pool.improve(rounds, tries)
    share = pool.share_time()
    if shared := [term for term in designer.term if len(term) > 1]:
        pool.add(shared)
        designer.allow_shared(True)
        pool.improve(rounds, tries)
        share = min(share, pool.share_time(), key=lambda share: (share.time, share.lengths.sum()))
    used = np.flatnonzero(share.lengths)
    slots = tuple(pool[number] for number in used.tolist())
    return Delivery(slots, share.lengths[used], share.prices, share.time, pool, alone)
