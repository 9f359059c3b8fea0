"""The link with ideal codes, for slots whose beams or whose statistics stay as they are."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from phy._types import Real
from phy.air import LongRun, RateMonteCarlo, snapshot, true_propagation
from phy.loop._backlog import Backlog
from phy.loop._downlink import ANALYST, SNAPSHOT
from phy.loop._loop import Grant
from phy.loop._records import Records
from phy.loop._route import Route

_COUNTED_SHARE = 0.1  # of a slot's highest rate: a slower member's need not be found as exactly
_FIRST = np.zeros(1, np.int64)


@dataclass(eq=False)
class IdealLink:
    """A `Link` that loses nothing. It is the analyst's, and so may look at the true channel.

    Attributes:
        records: takes a snapshot of the first frame; None for no record.
        sent: each grant, with the time that it took.
    """

    records: Records | None
    sent: list[tuple[Grant, float]] = field(default_factory=list)

    def send(self, grant: Grant, backlog: Backlog) -> None:
        """A grant without a duration lasts until its slowest stream is done."""
        duration = grant.duration or float(grant.lengths.max()) * _airtime(grant.route)
        self.sent.append((grant, duration))
        backlog.take(grant.needs, grant.offsets, grant.lengths)

    def wait(self, backlog: Backlog) -> bool:
        return False

    def snapshot(self, route: Route) -> None:
        """Record the pilots and an estimate, if none is recorded yet."""
        downlink, records = route.downlink, self.records
        framed = downlink.pilots or downlink.channels.grid
        if records and framed and "estimates.csv" not in records.first_draw:
            first, rng = route.precoding.designs(_FIRST), downlink.seeds(route.number, SNAPSHOT)(0)
            facts = downlink.framing, route.fading, downlink.power
            records.first_draw["estimates.csv"] = snapshot(first, *facts, rng)


def true_nats(route: Route) -> Real:
    """(samples, served, wanted): of a scheduler's slot on a still channel."""
    assert route.slot
    slot, counted = route.slot, np.zeros(route.slot.pattern.wanted.size, bool)
    counted[slot.pattern.receptions[slot.rates >= _COUNTED_SHARE * slot.rates.max()]] = True
    trials = replace(route.trials(ANALYST), counted=counted)
    return _on_still_channel(route, trials).nats


def _airtime(route: Route) -> float:
    """For a bit on every stream: on the true channel, or over all that a changing one may be."""
    trials = route.trials(ANALYST)
    if route.downlink.channels.model.changing:
        return trials.ergodic().airtime
    return _on_still_channel(route, trials).airtime


def _on_still_channel(route: Route, trials: RateMonteCarlo) -> LongRun:
    paths = route.fading.at(_FIRST, np.zeros((1, 1)))
    if trials.csit.sounded:
        return trials.sounded(paths)
    truth = partial(true_propagation, route.fading, route.downlink.power)
    return trials.fixed(route.precoding.designs(_FIRST), paths, truth)
