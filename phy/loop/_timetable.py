"""The policy of a fixed round, and of a scheduler's plan for a channel that stays as it is."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from phy._types import Array, Indices
from phy.loop._backlog import Backlog
from phy.loop._loop import MOST_SILENT_PERIODS, Grant


class Timetable:
    """It goes through its grants in turn, and stays with each until the link has sent it all.

    Then `again` plans for whatever has come back into the backlog, or was not served.
    """

    def __init__(
        self,
        grants: Iterable[Grant],
        again: Callable[[Backlog], Iterable[Grant]] | None = None,
        data: Indices | None = None,
    ) -> None:
        """`data` (needs,) is equal for needs that may share a term."""
        self._grants: Iterator[Grant] = iter(grants)
        self._again, self._data, self._planned = again, data, -1
        self._current: Grant | None = None
        self._taken: Array = np.zeros(0)
        self._silent = 0

    def next(self, backlog: Backlog) -> Grant | None:
        grant = self._rest(backlog)
        while grant := grant or self._following(backlog):
            if grant.duration:  # ideal codes take it whole
                return grant
            data = grant.needs if self._data is None else self._data[grant.needs]
            offsets, lengths = backlog.parts(grant.needs, data, grant.offsets)
            if (lengths := np.minimum(lengths, grant.lengths)).any():
                offsets = np.where(lengths > 0, offsets, grant.offsets)
                self._current = replace(grant, offsets=offsets)
                self._taken = backlog.taken[grant.needs]
                insist = self._silent >= MOST_SILENT_PERIODS
                return replace(self._current, lengths=lengths, insist=insist)
            grant = None
        return None

    def _rest(self, backlog: Backlog) -> Grant | None:
        """What the link has left of the current grant."""
        grant, self._current = self._current, None
        if grant is None:
            return None
        sent = (backlog.taken[grant.needs] - self._taken) * (grant.needs >= 0)
        self._silent = 0 if sent.any() else self._silent + 1
        if not (lengths := grant.lengths - sent).any():
            return None
        return replace(grant, offsets=grant.offsets + sent, lengths=lengths)

    def _following(self, backlog: Backlog) -> Grant | None:
        if grant := next(self._grants, None):
            return grant
        if not (self._again and backlog.missing.any()) or backlog.changes == self._planned:
            return None
        self._grants, self._planned = iter(self._again(backlog)), backlog.changes
        return next(self._grants, None)
