"""Prices for a changing channel, where each slot is chosen from what is known at its time."""

import numpy as np

from phy._types import Real
from phy.slot_search._problem import Problem
from scheduler import Needs


class Pacing:
    """Prices that follow what is still missing, so that all needs end at about the same time.

    A need's price is f^κ over its user's mean rate so far, where f is the fraction of it that is
    missing. Needs that fall behind gain in price until all shrink in proportion. A large κ keeps
    them together, but a small one lets a user wait for a good channel. So κ is the square root of
    the number of slots in which a need will still be served, and the loss against an endless file
    falls about as one over κ.
    """

    def __init__(self, needs: Needs) -> None:
        self._needs, self._missing = needs, needs.size.copy()
        self._rates = np.zeros(needs.users)  # summed over the blocks so far
        self._servings = self._slots = 0

    @property
    def mean_rates(self) -> Real:
        """(users,): of each user if it were served alone, over the slots so far."""
        return self._rates / max(self._slots, 1)

    def prices(self, problem: Problem, missing: Real) -> Real:
        """(needs,) prices for the next slot, given the (needs,) files that are still missing."""
        self._rates, self._slots = self._rates + problem.rates_alone(), self._slots + 1
        self._servings += int(np.count_nonzero(missing < self._missing))
        self._missing = missing.copy()
        left, rates = (missing / self._needs.size).clip(0, 1), self._rates[self._needs.user]
        costs = np.divide(1, rates, out=np.zeros(len(rates)), where=rates > 0)
        if not (furthest := left.max(where=rates > 0, initial=0)):
            return np.zeros(len(left))
        total = float(left.sum())
        servings_left = self._servings * total / len(left) / max(len(left) - total, 1e-300)
        # A need that is far ahead keeps a price, in case no other can be served.
        urgency = np.minimum(left / furthest, 1) ** max(1.0, servings_left**0.5) + 1e-9 * (left > 0)
        return np.asarray(urgency * costs)
