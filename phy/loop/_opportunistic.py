"""The scheduler's policy where each period brings a new estimate: a new slot for each."""

from collections.abc import Callable

import numpy as np

from phy.link import LinkSettings
from phy.loop._backlog import Backlog
from phy.loop._loop import MOST_SILENT_PERIODS, Grant
from phy.loop._scheduler import Scheduler
from phy.slot_search import Pacing, Problem, Slot, beams_for


class Opportunistic:
    """It chooses from the current estimate, at prices that follow what is still missing.

    Attributes:
        prices: (needs,), behind the latest slot.
        sent: the slots that the link has sent anything of.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        problem: Callable[[], Problem],
        link: LinkSettings | None,
    ) -> None:
        """`problem` gives that of the period at hand. Without a `link` the codes are ideal."""
        self._scheduler, self._problem, self._link = scheduler, problem, link
        self.pacing, self.prices = Pacing(scheduler.needs), np.zeros(len(scheduler.needs))
        self.sent: list[Slot] = []
        self._latest: Slot | None = None
        self._taken, self._silent = 0.0, 0

    def next(self, backlog: Backlog) -> Grant | None:
        self._note_progress(backlog)
        if not backlog.missing.any():
            return None
        scheduler, needs, link = self._scheduler, self._scheduler.needs, self._link
        problem = self._problem()
        missing = needs.size * backlog.missing / np.maximum(backlog.size, 1e-300)
        self.prices = self.pacing.prices(problem, missing)
        long_codes = not link and scheduler.downlink.channels.model.fading != "block"
        usual_rates = self.pacing.mean_rates if long_codes else None
        # Once it has had to insist it goes on so, or a user out of reach would take for ever.
        insist = self._silent >= MOST_SILENT_PERIODS
        slot = None if insist else scheduler.best_slot(problem, self.prices, missing, usual_rates)
        parts = slot and backlog.parts(slot.needs, needs.data[slot.needs])
        if not (slot and parts and parts[1].any()):
            slot = beams_for(problem, needs, [[int(backlog.missing.argmax())]])
            parts = backlog.parts(slot.needs, slot.needs)
        self._latest = slot
        grant = Grant(scheduler.route(slot, len(self.sent)), slot.needs, *parts, insist=insist)
        return scheduler.as_fixed(grant, link, int(backlog.size.max())) if link else grant

    def _note_progress(self, backlog: Backlog) -> None:
        taken, latest, self._latest = float(backlog.taken.sum()), self._latest, None
        if latest and taken > self._taken:
            self.sent.append(latest)
            self._silent *= self._silent >= MOST_SILENT_PERIODS
        elif latest:
            self._silent += 1
        self._taken = taken
