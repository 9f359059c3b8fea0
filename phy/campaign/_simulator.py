"""One item of work, from the schedule to the counts."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from phy import loop
from phy._seeds import Purpose, generator, snr_key
from phy._types import Complex, Indices
from phy.campaign import _parts
from phy.campaign._contents import Contents, subfiles_in
from phy.campaign._figures import expected_rate, finish, in_plan, until_last
from phy.campaign._outcome import Item, Outcome
from phy.channel import Channels
from phy.kernels import Generators
from phy.results import Columns, added, cut, joined
from phy.scenario import Curve
from phy.schemes import Plan
from scheduler import Needs


@dataclass(eq=False)
class Simulator:
    """The curves of a study, in a worker. Its answer to an item depends on nothing but the item."""

    curves: tuple[Curve, ...]
    contents: Contents = field(default_factory=Contents)

    def __post_init__(self) -> None:
        # Freeing one large array teaches glibc's allocator to keep its memory. Otherwise every
        # batch's buffers are returned to the system and faulted in again, at a fifth of the time.
        np.empty(30_000_000, dtype=np.uint8)

    def run(self, item: Item) -> list[Outcome]:
        """An outcome for each of the item's SNRs."""
        curve, outcomes = self.curves[item.curve], {snr_db: Outcome() for snr_db in item.snrs_db}
        size, runs = _parts.draws_at_once(curve, item.plan), []
        for start in range(0, len(item.draws), size):
            draws = np.array(item.draws[start : start + size])
            given, estimates = (
                None if each is None else each[start : start + size]
                for each in (item.channels, item.estimates)
            )
            channels = Channels(curve.channel, curve.seed, draws, given, curve.grid, estimates)
            work = _Work(self, curve, channels, item.keep_db)
            if item.plan is None and len(curve.plans) > 1:
                runs.append(work.best(outcomes))
            elif item.trial or _parts.stored_parts(curve, item.plan) > 1:
                runs.append(work.part(item.plan or 0, item.part, outcomes, item.trial))
            else:
                runs.append(work.whole(item.plan or 0, outcomes))
        for outcome, columns in zip(outcomes.values(), zip(*runs, strict=True), strict=True):
            outcome.columns = joined(columns)
        return list(outcomes.values())


def matrix_of(curve: Curve, plan: Plan, draw: int) -> Complex | None:
    """The coefficients in a draw."""
    return plan.matrix_in(lambda: generator(curve.seed, Purpose.COEFFICIENTS, draw))


def downlink_of(
    curve: Curve,
    plan: Plan,
    matrix: Complex | None,
    channels: Channels,
    snr_db: float,
    part: int = 0,
    first_interval: int = 0,
) -> "loop.Downlink":
    """The values that the delivery of one part takes from its curve."""
    csit = curve.csit_source, curve.csit_delay, curve.csit_history
    return loop.Downlink(channels, plan, matrix, snr_db, part, curve.pilots, *csit, first_interval)


@dataclass(frozen=True, eq=False)
class _Work:
    """Some draws of a curve, which share their batches.

    Each method takes an outcome for each SNR, and returns columns for each.
    """

    simulator: Simulator
    curve: Curve
    channels: Channels
    keep_db: float | None

    def best(self, outcomes: dict[float, Outcome]) -> list[Columns]:
        """Finished draws, each under the plan with the highest expected rate."""
        curve, plans = self.curve, range(len(self.curve.plans))
        by_plan = [self._sums(plan, outcomes, choosing=True) for plan in plans]
        results = []
        for snr_db, sums in zip(outcomes, zip(*by_plan, strict=True), strict=True):
            chosen = np.argmax(list(map(expected_rate, curve.plans, sums)), axis=0)
            runs, places = [], [np.flatnonzero(chosen == plan) for plan in plans]
            for plan, own in enumerate(places):
                if len(own) and (curve.link or not curve.plain):
                    runs += self._only(own).whole(plan, {snr_db: outcomes[snr_db]})
                elif len(own):
                    runs.append(
                        finish(
                            curve, curve.plans[plan], cut(sums[plan], own), self.channels.draws[own]
                        )
                    )
            order = np.argsort(np.concatenate(places))
            results.append(cut(joined(runs), order))
        return results

    def whole(self, plan: int, outcomes: dict[float, Outcome]) -> list[Columns]:
        """Finished draws."""
        return [
            finish(self.curve, self.curve.plans[plan], each, self.channels.draws)
            for each in self._sums(plan, outcomes)
        ]

    def part(
        self, number: int, part: int, outcomes: dict[float, Outcome], choosing: bool = False
    ) -> list[Columns]:
        """The counts of one part, under the plan of that number. `choosing` sends nothing."""
        curve, whole, draw = self.curve, self.curve.plans[number], int(self.channels.draws[0])
        plan, batches = _parts.batches(curve, whole, part, draw)
        finishing, matrix = partial(until_last, whole), matrix_of(curve, plan, draw)
        first = 0 if plan is whole else whole.schedule.count
        points = [
            (
                downlink_of(curve, plan, matrix, self.channels, snr_db, part, first),
                self._sending(plan, part, snr_db, outcome) if curve.link and not choosing else None,
            )
            for snr_db, outcome in outcomes.items()
        ]
        records = [None if draw or part else outcome for outcome in outcomes.values()]
        if not plan.scheme.policy.has_intervals:
            needs = self._needs(plan)
            if not plan.scheme.policy.has_link:
                return [loop.bound_counts(downlink, needs) for downlink, _ in points]
            pairs = zip(points, records, strict=True)
            return [loop.scheduled_counts(down, needs, own, bits) for (down, bits), own in pairs]
        if curve.plain:
            counts = loop.flat_counts(points, batches, finishing)
        else:
            listed = list(batches)
            counts = [
                loop.fixed_counts(downlink, listed, finishing, own, sending, choosing)
                for (downlink, sending), own in zip(points, records, strict=True)
            ]
        return [in_plan(whole, plan, each) for each in counts]

    def _needs(self, plan: Plan) -> Needs:
        """Those of a scheduled draw. A rate counts in files of the mean size."""
        curve, draws = self.curve, self.channels.draws
        (demands,), (sizes,) = curve.files.asked(draws), curve.files.asked_bytes(draws)
        return subfiles_in(curve, plan, int(draws[0])).needs(demands, sizes / sizes.mean())

    def _sums(
        self, plan: int, outcomes: dict[float, Outcome], choosing: bool = False
    ) -> list[Columns]:
        parts = range(_parts.plan_parts(self.curve, plan))
        by_part = [self.part(plan, part, outcomes, choosing) for part in parts]
        return list(map(added, zip(*by_part, strict=True)))

    def _sending(self, plan: Plan, part: int, snr_db: float, outcome: Outcome) -> "loop.Sending":
        curve, draws = self.curve, self.channels.draws
        assert curve.link
        return loop.Sending(
            self.simulator.contents.of(curve, plan, int(draws[0])),
            curve.link,
            curve.backoff_db,
            plan.options.storage.files,
            draws,
            # Schemes share their noise and scrambling, which sharpens their comparison.
            Generators.of(curve.seed, Purpose.LINK, draws, part, *snr_key(snr_db)),
            outcome,
            recording=part == 0,
            keeping=snr_db == self.keep_db,
        )

    def _only(self, places: Indices) -> "_Work":
        return _Work(self.simulator, self.curve, self.channels.only(places), self.keep_db)
