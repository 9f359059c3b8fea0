"""One item of work, from the schedule to the counts."""

from dataclasses import dataclass, field

import numpy as np

from cc import Library
from phy._seeds import Purpose, generator, snr_key
from phy._types import Complex, Indices
from phy.air import constellation
from phy.campaign import _parts
from phy.campaign._figures import expected_rate, finish
from phy.campaign._flat import flat_counts
from phy.campaign._outcome import Item, Outcome
from phy.campaign._sender import Sender
from phy.channel import Channels
from phy.kernels import Generators, remembered
from phy.link import Content, Modem
from phy.results import Columns, added, cut, joined
from phy.scenario import KEPT_LIBRARY_BYTES, Curve, library_bytes
from phy.schemes import Plan
from scheduler import Needs, Subfiles


@dataclass(eq=False)
class Simulator:
    """The curves of a study, in a worker. Its answer to an item depends on nothing but the item."""

    curves: tuple[Curve, ...]
    _contents: dict[object, tuple[Content, float]] = field(default_factory=dict)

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

    def content(self, curve: Curve, plan: Plan) -> Content:
        """The library and the caches, as that plan places them."""
        files, placement = curve.files, plan.schedule.placement
        key = (
            curve.seed,
            files.names,
            files.demands,
            files.random_bytes,
            id(files.contents),
            placement,
        )
        if (known := self._contents.get(key)) is None:
            size = library_bytes([(curve, plan)])
            if size + sum(each for _, each in list(self._contents.values())) > KEPT_LIBRARY_BYTES:
                self.drop_contents()
            # Random files are freed once they are cut, before the caches take their room.
            content = Content(Library(files.read(curve.seed), placement), files.demands)
            known = self._contents[key] = content, size
        return known[0]

    def drop_contents(self) -> None:
        """Free the libraries and caches. They are made again when they are needed."""
        self._contents.clear()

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
                    runs.append(finish(curve, curve.plans[plan], cut(sums[plan], own)))
            order = np.argsort(np.concatenate(places))
            results.append(cut(joined(runs), order))
        return results

    def whole(self, plan: int, outcomes: dict[float, Outcome]) -> list[Columns]:
        """Finished draws."""
        return [
            finish(self.curve, self.curve.plans[plan], each) for each in self._sums(plan, outcomes)
        ]

    def part(
        self, number: int, part: int, outcomes: dict[float, Outcome], choosing: bool = False
    ) -> list[Columns]:
        """The counts of one part, under the plan of that number. `choosing` sends nothing."""
        curve, plan, draw = self.curve, self.curve.plans[number], int(self.channels.draws[0])
        facts = curve, plan, matrix_of(curve, plan, draw), self.channels
        senders = {
            snr_db: self._sender(plan, part, snr_db, outcome)
            if curve.link and not choosing
            else None
            for snr_db, outcome in outcomes.items()
        }
        batches = _parts.batches(curve, number, part, draw)
        if plan.scheme.kind != "fixed":
            return [
                self._scheduled(plan, snr, sender, outcomes[snr]) for snr, sender in senders.items()
            ]
        if curve.plain:
            by_batch = [flat_counts(*facts, batch, senders) for batch in batches]
        else:
            from phy.campaign._part import Part  # the fast path need not load it

            parts = [
                Part(*facts, part, snr, sender, None if draw or part else outcomes[snr], choosing)
                for snr, sender in senders.items()
            ]
            by_batch = [[each.counts(batch) for each in parts] for batch in batches]
        return list(map(added, zip(*by_batch, strict=True)))

    def _scheduled(
        self, plan: Plan, snr_db: float, sender: Sender | None, outcome: Outcome
    ) -> Columns:
        from phy.campaign._part import Part
        from phy.campaign._scheduled import Scheduling
        from phy.campaign._scheduled_link import ScheduledLink

        curve, record = self.curve, None if self.channels.draws[0] else outcome
        part = Part(curve, plan, None, self.channels, 0, snr_db, sender, record)
        placement, sizes = plan.schedule.placement, np.array(curve.files.demanded_bytes)
        assert isinstance(placement, Subfiles)
        # A rate counts in files of the mean size.
        shares = placement.shares * (sizes / sizes.mean() if sizes.any() else 1 + sizes)[:, None]
        scheduling = Scheduling(part, Needs.of(placement.cached, shares, curve.files.demands))
        counts = scheduling.counts()
        return counts | ScheduledLink(scheduling, sender).counts() if sender else counts

    def _sums(
        self, plan: int, outcomes: dict[float, Outcome], choosing: bool = False
    ) -> list[Columns]:
        parts = range(_parts.plan_parts(self.curve, plan))
        by_part = [self.part(plan, part, outcomes, choosing) for part in parts]
        return list(map(added, zip(*by_part, strict=True)))

    def _sender(self, plan: Plan, part: int, snr_db: float, outcome: Outcome) -> Sender:
        curve, draws = self.curve, self.channels.draws
        content = self.simulator.content(curve, plan)
        # Schemes share their noise and scrambling, which sharpens their comparison.
        noise = Generators.of(curve.seed, Purpose.LINK, draws, part, *snr_key(snr_db))
        modem, keeping = self.simulator.modem(curve, content.width), snr_db == self.keep_db
        by_bits = modem.link.coded and curve.channel.fading == "block"
        return Sender(
            content, modem, curve.backoff_db, draws, noise, outcome, part == 0, keeping, by_bits
        )

    def _only(self, places: Indices) -> "_Work":
        return _Work(self.simulator, self.curve, self.channels.only(places), self.keep_db)
