"""One item of work, from the schedule to the counts."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from phy._seeds import Purpose, generator, snr_key
from phy._types import Complex, Indices
from phy.air import constellation
from phy.campaign import _parts
from phy.campaign._contents import Contents, subfiles_in
from phy.campaign._figures import expected_rate, finish, in_plan, until_last
from phy.campaign._flat import flat_counts
from phy.campaign._outcome import Item, Outcome
from phy.campaign._sender import Finishing, Sender
from phy.channel import Channels
from phy.kernels import Generators, remembered
from phy.link import Modem
from phy.results import Columns, added, cut, joined
from phy.scenario import Curve
from phy.schemes import Plan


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
            given = None if item.channels is None else item.channels[start : start + size]
            work = _Work(
                self,
                curve,
                Channels(curve.channel, curve.seed, draws, given, curve.grid),
                item.keep_db,
            )
            if item.plan is None and len(curve.plans) > 1:
                runs.append(work.best(outcomes))
            elif item.trial or _parts.stored_parts(curve, item.plan) > 1:
                runs.append(work.part(item.plan or 0, item.part, outcomes, item.trial))
            else:
                runs.append(work.whole(item.plan or 0, outcomes))
        for outcome, columns in zip(outcomes.values(), zip(*runs, strict=True), strict=True):
            outcome.columns = joined(columns)
        return list(outcomes.values())

    def modem(self, curve: Curve, width: int) -> Modem:
        """The curve's link, for codewords of that many bytes."""
        link = curve.link
        assert link is not None
        if link.coded or link.symbol_bits is None:
            return Modem(link, None, width)
        return Modem(link, remembered(constellation, link.symbol_bits, "commpy"), width)


def matrix_of(curve: Curve, plan: Plan, draw: int) -> Complex | None:
    """The coefficients in a draw."""
    return plan.matrix_in(lambda: generator(curve.seed, Purpose.COEFFICIENTS, draw))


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
        facts, finishing = (
            (curve, plan, matrix_of(curve, plan, draw), self.channels),
            partial(until_last, whole),
        )
        senders = {
            snr_db: self._sender(plan, part, snr_db, outcome, finishing)
            if curve.link and not choosing
            else None
            for snr_db, outcome in outcomes.items()
        }
        if plan.scheme.kind != "fixed":
            return [
                self._scheduled(plan, snr, sender, outcomes[snr]) for snr, sender in senders.items()
            ]
        if curve.plain:
            by_batch = [flat_counts(*facts, batch, senders, finishing) for batch in batches]
        else:
            from phy.campaign._part import Part  # the fast path need not load it

            parts = [
                Part(*facts, part, snr, sender, None if draw or part else outcomes[snr], choosing)
                for snr, sender in senders.items()
            ]
            by_batch = [[each.counts(batch, finishing) for each in parts] for batch in batches]
        return [in_plan(whole, plan, added(each)) for each in zip(*by_batch, strict=True)]

    def _scheduled(
        self, plan: Plan, snr_db: float, sender: Sender | None, outcome: Outcome
    ) -> Columns:
        from phy.campaign._part import Part
        from phy.campaign._scheduled import Scheduling
        from phy.campaign._scheduled_link import ScheduledLink
        from phy.campaign._scheduled_rate import ScheduledRate

        curve, draws = self.curve, self.channels.draws
        part = Part(
            curve, plan, None, self.channels, 0, snr_db, sender, None if draws[0] else outcome
        )
        (demands,), (sizes,) = curve.files.asked(draws), curve.files.asked_bytes(draws)
        # A rate counts in files of the mean size.
        needs = subfiles_in(curve, plan, int(draws[0])).needs(demands, sizes / sizes.mean())
        scheduling = Scheduling(part, needs)
        counts = ScheduledRate(scheduling).counts()
        return counts | ScheduledLink(scheduling, sender).counts() if sender else counts

    def _sums(
        self, plan: int, outcomes: dict[float, Outcome], choosing: bool = False
    ) -> list[Columns]:
        parts = range(_parts.plan_parts(self.curve, plan))
        by_part = [self.part(plan, part, outcomes, choosing) for part in parts]
        return list(map(added, zip(*by_part, strict=True)))

    def _sender(
        self, plan: Plan, part: int, snr_db: float, outcome: Outcome, finishing: Finishing
    ) -> Sender:
        curve, draws = self.curve, self.channels.draws
        content = self.simulator.contents.of(curve, plan, int(draws[0]))
        # Schemes share their noise and scrambling, which sharpens their comparison.
        noise = Generators.of(curve.seed, Purpose.LINK, draws, part, *snr_key(snr_db))
        modem, keeping = self.simulator.modem(curve, content.width), snr_db == self.keep_db
        by_bits = modem.link.coded and curve.channel.fading == "block"
        return Sender(
            content,
            modem,
            curve.backoff_db,
            draws,
            noise,
            outcome,
            part == 0,
            keeping,
            by_bits,
            finishing,
        )

    def _only(self, places: Indices) -> "_Work":
        return _Work(self.simulator, self.curve, self.channels.only(places), self.keep_db)
