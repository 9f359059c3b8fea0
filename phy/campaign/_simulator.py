"""One item of work, from the schedule to the counts."""

from dataclasses import dataclass, field

import numpy as np

from cc import Library
from phy._knowledge import Knowledge
from phy._seeds import Purpose, generator, snr_key
from phy._types import Complex, Indices
from phy.campaign import _parts
from phy.campaign._designed import Designed
from phy.campaign._figures import finish
from phy.campaign._outcome import Item, Outcome
from phy.campaign._sender import Sender
from phy.channel import FlatChannels
from phy.kernels import Generators, remembered
from phy.link import Content, Modem, constellation
from phy.results import Columns, added, cut, joined
from phy.scenario import Curve
from phy.schemes import Plan

_CACHED_BYTES = 5 * 10**8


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
        size, runs = _parts.draws_at_once(curve), []
        for start in range(0, len(item.draws), size):
            draws = np.array(item.draws[start : start + size])
            given = None if item.channels is None else item.channels[start : start + size]
            work = _Work(
                self, curve, FlatChannels(curve.channel, curve.seed, draws, given), item.keep_db
            )
            if len(curve.plans) > 1:
                runs.append(work.best(outcomes))
            elif _parts.stored_parts(curve) == 1:
                runs.append(work.whole(0, outcomes))
            else:
                runs.append(work.part(0, item.part, outcomes))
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
            size = float(plan.size.caching_gain + 1) * len(files.names) * max(files.demanded_bytes)
            if size + sum(each for _, each in list(self._contents.values())) > _CACHED_BYTES:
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
    channels: FlatChannels
    keep_db: float | None

    def best(self, outcomes: dict[float, Outcome]) -> list[Columns]:
        """Finished draws, each under the plan with the highest expected rate."""
        plans = range(len(self.curve.plans))
        by_plan = [self.whole(plan, outcomes, send=False) for plan in plans]
        results = []
        for snr_db, rates in zip(outcomes, zip(*by_plan, strict=True), strict=True):
            chosen = np.argmax([each["expected_rate"] for each in rates], axis=0)
            runs, places = [], [np.flatnonzero(chosen == plan) for plan in plans]
            for plan, own in enumerate(places):
                snapshot = self.curve.trained and self.channels.draws[0] == 0
                if len(own) and (self.curve.link or snapshot):
                    runs += self._only(own).whole(plan, {snr_db: outcomes[snr_db]})
                elif len(own):
                    runs.append(cut(rates[plan], own))
            order = np.argsort(np.concatenate(places))
            results.append(cut(joined(runs), order))
        return results

    def whole(self, plan: int, outcomes: dict[float, Outcome], send: bool = True) -> list[Columns]:
        """Finished draws."""
        parts = [
            self.part(plan, n, outcomes, send) for n in range(_parts.plan_parts(self.curve, plan))
        ]
        sums = map(added, zip(*parts, strict=True))
        return [finish(self.curve, self.curve.plans[plan], counts) for counts in sums]

    def part(
        self, number: int, part: int, outcomes: dict[float, Outcome], send: bool = True
    ) -> list[Columns]:
        """The counts of one part, under the plan of that number."""
        curve, plan, draws = self.curve, self.curve.plans[number], self.channels.draws
        matrix, counts = (
            matrix_of(curve, plan, int(draws[0])),
            {snr: list[Columns]() for snr in outcomes},
        )
        sending = outcomes if send and curve.link else {}
        senders = {snr: self._sender(plan, part, snr, outcomes[snr]) for snr in sending}
        batches = _parts.batches(curve, number, part, int(draws[0]))
        if curve.trained:
            from phy.campaign._trained import TrainedPart  # flat runs need not load it

            # Of several plans, the one to record is known only once it is sent.
            recording = draws[0] == part == 0 and send
            parts = [
                TrainedPart(
                    curve,
                    plan,
                    matrix,
                    self.channels,
                    snr,
                    senders.get(snr),
                    outcome if recording else None,
                )
                for snr, outcome in outcomes.items()
            ]
            by_batch = [[each.counts(batch) for each in parts] for batch in batches]
            return list(map(added, zip(*by_batch, strict=True)))
        for batch in batches:
            true, estimate = self.channels.seen(batch.numbers, batch.users, curve.csit_error)
            unit, known = None, self._knowledge(plan, batch.users, estimate)
            for snr_db in outcomes:
                power = 10 ** (snr_db / 10)
                if plan.cost.closed_form:
                    unit = unit or Designed.of(
                        plan.design(batch.pattern, matrix, estimate, 1.0), true, estimate
                    )
                    own, designed = (
                        unit.counts(len(draws), power),
                        unit.boosted(power) if senders else unit,
                    )
                elif known:
                    robust = plan.design(batch.pattern, matrix, known.mean, power, known.variance)
                    designed = Designed.of(robust, true, known)
                    own = designed.counts(len(draws))
                else:
                    designed = Designed.of(
                        plan.design(batch.pattern, matrix, estimate, power), true, estimate
                    )
                    own = designed.counts(len(draws))
                counts[snr_db].append(
                    own | senders[snr_db].send(batch, designed) if senders else own
                )
        return list(map(added, counts.values()))

    def _knowledge(self, plan: Plan, users: Indices, estimate: Complex) -> Knowledge | None:
        """What a robust transmitter infers from an estimate that has an error."""
        curve, channels = self.curve, self.channels
        if not (plan.options.robust and curve.csit_error):
            return None
        loss = 10 ** (-np.array(curve.channel.path_loss_db)[users] / 10)
        loss = np.tile(loss, (len(channels.draws), 1))
        return Knowledge.from_noisy(estimate, loss, curve.csit_error, channels.given is None)

    def _sender(self, plan: Plan, part: int, snr_db: float, outcome: Outcome) -> Sender:
        curve, draws = self.curve, self.channels.draws
        content = self.simulator.content(curve, plan)
        # Schemes share their noise and scrambling, which sharpens their comparison.
        noise = Generators.of(curve.seed, Purpose.LINK, draws, part, *snr_key(snr_db))
        modem, keeping = self.simulator.modem(curve, content.width), snr_db == self.keep_db
        return Sender(content, modem, curve.backoff_db, draws, noise, outcome, part == 0, keeping)

    def _only(self, places: Indices) -> "_Work":
        return _Work(self.simulator, self.curve, self.channels.only(places), self.keep_db)
