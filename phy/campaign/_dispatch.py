"""Finding the work that is missing, keeping the workers busy, and storing what they return."""

import heapq
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import partial
from itertools import pairwise
from math import ceil

from phy._types import Complex
from phy.campaign import _choosing, _parts
from phy.campaign._figures import finish
from phy.campaign._job import Answer
from phy.campaign._outcome import Item, Outcome
from phy.campaign._workers import Workers
from phy.results import Checkpoint, Point, cut
from phy.scenario import Curve

Wanted = Mapping[tuple[int, float], range]
"""The draws wanted of each curve (by its place in the job) and SNR."""
_Kind = tuple[int, int | None, bool]
"""An item's curve, plan and trial. The parts of one kind take about equally long."""

_TASK_SECONDS = 0.3
_MOST_DRAWS = 2**17  # of an item, over all its SNRs
_MOST_CHANNEL_BYTES = 2**24
_MOST_BACKLOG, _MOST_BACKLOG_BYTES = 1000, 2**28


class Dispatcher:
    """Tasks are sized by the clock, which never reaches a result.

    Args:
        numbers: each curve's number in the checkpoint.
        channels: each curve's channels and the transmitter's estimates, as `Series.from_files`.
        saved_db: the SNR at which the first curve's received files are wanted, if any.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        curves: Sequence[Curve],
        numbers: Sequence[int],
        channels: Sequence[tuple[Complex | None, Complex | None]],
        saved_db: float | None,
    ) -> None:
        self._checkpoint, self._curves, self._numbers = checkpoint, curves, numbers
        self._channels, self._saved_db = channels, saved_db
        self._seconds = dict[_Kind, float]()  # what a part of a draw takes at one SNR

    def point(self, curve: int, snr_db: float) -> Point:
        """Where the checkpoint keeps a curve's results at an SNR."""
        return self._numbers[curve], snr_db

    def prepare(self, curve: int, snrs_db: Collection[float]) -> None:
        """Bring what earlier runs left of a curve into the form in which this one adds to it."""
        checkpoint, own = self._checkpoint, self._curves[curve]
        checkpoint.cut_old_parts(self._numbers[curve], partial(_parts.cut_since_format_2, own))
        for snr_db in snrs_db if len(own.plans) == 1 else ():  # format 1 never added them up
            self._finish(Item(curve, range(_choosing.FIRST_OWN_DRAW), -1, ()), snr_db)
        if curve == 0 and self._saved_db is not None:
            checkpoint.drop_parts_without_files(self.point(0, self._saved_db))

    def missing(self, wanted: Wanted, ahead: bool = False) -> list[Item]:
        """Items that cover what is not stored, each as large as it can be.

        Where a plan has yet to be chosen they are its trials. `ahead` adds a guess at what follows.
        """
        by_curve: dict[int, dict[float, range]] = {}
        for (curve, snr_db), draws in wanted.items():
            by_curve.setdefault(curve, {})[snr_db] = draws
        return [item for each in by_curve.items() for item in self._missing(*each, ahead)]

    def compute(
        self,
        items: list[Item],
        workers: Workers,
        advance: Callable[[int], None],
        notify: Callable[[str], None],
    ) -> None:
        """Store the items' results, each task's as soon as it ends."""
        tasks, running = self._tasks(items), dict[Future[Answer], list[Item]]()
        warned = False
        while True:
            capacity = workers.capacity()
            if capacity == 0 and not warned:
                warned = True
                notify("The cluster has no workers. Waiting for some to join.")
            while _has_room(running.values(), capacity, workers) and (task := next(tasks, None)):
                future = workers.submit(task)
                running[future] = task
                if future.done():
                    break
            if not running:
                return
            for future in wait(running, timeout=2, return_when=FIRST_COMPLETED).done:
                try:
                    answer = future.result()
                except CancelledError:
                    raise OSError(
                        "the cluster cancelled the work, or its scheduler is gone"
                    ) from None
                task = running.pop(future)
                self._store(task, answer)
                advance(self.load(task))

    def work(self, items: Sequence[Item]) -> int:
        """How many parts of draws, each at one SNR, some items have."""
        return sum(len(item.draws) * len(item.snrs_db) * len(self._parts(item)) for item in items)

    def load(self, items: Sequence[Item]) -> int:
        """The same, with each part weighed by an estimate of its microseconds."""
        return sum(self._weight(kind) * self.work(own) for kind, own in _by_kind(items).items())

    def _weight(self, kind: _Kind) -> int:
        curve, plan, trial = self._curves[kind[0]], *kind[1:]
        if plan is None and len(curve.plans) > 1:
            return ceil(1e6 * _parts.draw_seconds(curve))
        seconds = _parts.plan_seconds(curve, plan or 0, trial)
        return ceil(1e6 * seconds / _parts.stored_parts(curve, plan))

    def _parts(self, item: Item) -> range:
        """Part −1 stands for all of them."""
        if item.part >= 0:
            return range(item.part, item.part + 1)
        return range(_parts.stored_parts(self._curves[item.curve], item.plan))

    def _missing(self, curve: int, wanted: dict[float, range], ahead: bool) -> Iterator[Item]:
        checkpoint, own = self._checkpoint, self._curves[curve]
        staged = _parts.in_stages(own)
        gaps = {snr: checkpoint.missing(self.point(curve, snr), wanted[snr]) for snr in wanted}
        begun = {snr: checkpoint.parts(self.point(curve, snr)) for snr in wanted}
        choices = {
            snr: checkpoint.choices(self.point(curve, snr)) if staged else {} for snr in wanted
        }

        def chosen(snr: float, draw: int) -> int | None:
            return choices[snr].get(_choosing.FIRST_OWN_DRAW if own.one_alpha else draw)

        def stages(snr: float, draw: int) -> list[tuple[int | None, bool]]:
            """The plan and the `trial` of each kind of item that the draw needs."""
            if not staged or chosen(snr, draw) is not None:
                return [(chosen(snr, draw), False)]
            trials = [(plan, True) for plan in range(len(own.plans))]
            if draw >= _choosing.FIRST_OWN_DRAW or _choosing.trials_suffice(own):
                return [*trials]
            guess = [(len(own.plans) - 1, False)] if ahead else []
            return [*guess] if own.one_alpha else [*trials, *guess]

        if curve == 0 and self._saved_db is not None and 0 in wanted.get(self._saved_db, ()):
            # Parts whose received bytes were not kept when they were computed are done again.
            snr, kept = self._saved_db, checkpoint.parts_with_files(self.point(0, self._saved_db))
            begun[snr] |= {(0, part) for part in kept}
            plans = range(len(own.plans)) if staged and chosen(snr, 0) is None else [chosen(snr, 0)]
            if len(kept) < max(_parts.stored_parts(own, plan) for plan in plans):
                gaps[snr].append(range(1))
        for snr in wanted:
            if own.one_alpha and gaps[snr] and not choices[snr]:
                gaps[snr].append(_choosing.own_draws(own))
        partial_draws = {draw for pairs in begun.values() for draw, _ in pairs}
        apart = partial_draws.union(*choices.values())
        edges = {end for each in gaps.values() for gap in each for end in (gap.start, gap.stop)}
        for start, stop in pairwise(sorted(edges.union(*((n, n + 1) for n in apart)))):
            by_stage: dict[tuple[int | None, bool], list[float]] = {}
            for snr in (snr for snr, each in gaps.items() if any(start in gap for gap in each)):
                for stage in stages(snr, start):
                    by_stage.setdefault(stage, []).append(snr)
            for (plan, trial), snrs in by_stage.items():
                whole = Item(curve, range(start, stop), -1, tuple(snrs), plan=plan, trial=trial)
                if start not in partial_draws:
                    yield whole
                    continue
                stored_as = self._stored_numbers(whole)
                for part in self._parts(whole):
                    key = start, stored_as(part)
                    if needed := tuple(snr for snr in snrs if key not in begun[snr]):
                        yield whole._replace(part=part, snrs_db=needed)

    def _stored_numbers(self, item: Item) -> Callable[[int], int]:
        """The checkpoint's number for each part. Those of trials count down from −1."""
        if not item.trial:
            return int
        first = _choosing.first_part(self._curves[item.curve], item.plan or 0)
        return lambda part: -1 - first - part

    def _tasks(self, items: list[Item]) -> Iterator[list[Item]]:
        """The kind that is furthest behind goes next, so that progress is even."""
        kinds = enumerate(_by_kind(items).values())
        queue = [(0.0, number, self.work(own), self._cut(own)) for number, own in kinds]
        task, seconds = list[Item](), 0.0
        while queue:
            done, number, total, pieces = heapq.heappop(queue)
            if piece := next(pieces, None):
                heapq.heappush(queue, (done + self.work([piece]) / total, number, total, pieces))
                task.append(piece)
                seconds += self._part_seconds(piece) * self.work([piece]) + 1e-3
            if task and (seconds >= _TASK_SECONDS / 2 or not queue):
                yield task
                task, seconds = [], 0.0

    def _cut(self, items: list[Item]) -> Iterator[Item]:
        """Items of one part each, of about a task's length by the latest timing."""
        for item in items:
            curve, files = self._curves[item.curve], self._channels[item.curve]
            draws, shared = item.draws, _parts.one_design(curve)
            keep_db = self._saved_db if item.curve == 0 else None
            while draws:
                count = min(self._room(item), _MOST_DRAWS) // len(item.snrs_db)
                if draw_bytes := sum(each[0].nbytes for each in files if each is not None):
                    count = min(count, _MOST_CHANNEL_BYTES // draw_bytes)
                some, draws = draws[: max(count, 1)], draws[max(count, 1) :]
                given, estimates = (
                    None if each is None else _choosing.from_file(curve, each, some)
                    for each in files
                )
                run = item._replace(
                    draws=some, channels=given, estimates=estimates, keep_db=keep_db
                )
                for part in self._parts(item):
                    rest = item.snrs_db
                    while rest:
                        size = len(rest) if shared or count else self._room(item)
                        yield run._replace(part=part, snrs_db=rest[:size])
                        rest = rest[size:]

    def _part_seconds(self, item: Item) -> float:
        return self._seconds.get(_kind(item), _TASK_SECONDS)

    def _room(self, item: Item) -> int:
        """How many of its parts fit in a task."""
        return max(int(_TASK_SECONDS / self._part_seconds(item)), 1)

    def _store(self, items: list[Item], answer: Answer) -> None:
        with self._checkpoint.transaction():
            for item, (outcomes, seconds) in zip(items, answer, strict=True):
                last = _parts.stored_parts(self._curves[item.curve], item.plan) - 1
                if item.part < last or not last:  # the last of several may be far shorter
                    self._seconds[_kind(item)] = max(seconds / self.work([item]), 1e-7)
                store = self._store_trial if item.trial else self._store_outcome
                for snr_db, outcome in zip(item.snrs_db, outcomes, strict=True):
                    store(item, snr_db, outcome)

    def _store_trial(self, item: Item, snr_db: float, outcome: Outcome) -> None:
        point, part = self.point(item.curve, snr_db), self._stored_numbers(item)(item.part)
        self._checkpoint.add_part(point, item.draws.start, part, outcome.columns)
        _choosing.choose(self._checkpoint, self._curves[item.curve], point, item.draws)

    def _store_outcome(self, item: Item, snr_db: float, outcome: Outcome) -> None:
        checkpoint, point = self._checkpoint, self.point(item.curve, snr_db)
        for draw, streams in outcome.streams.items():
            checkpoint.add_records(point, draw, streams, outcome.samples if draw == 0 else [])
        for table, rows in outcome.first_draw.items():
            checkpoint.add_first(point, table, rows)
        for user, runs in outcome.received.items():
            checkpoint.add_received(point, user, item.part, runs)
        for gap in checkpoint.missing(point, item.draws):  # all, unless done again for the files
            own = slice(gap.start - item.draws.start, gap.stop - item.draws.start)
            columns = cut(outcome.columns, own)
            if _parts.stored_parts(self._curves[item.curve], item.plan) == 1:
                checkpoint.add_draws(point, gap.start, columns)
            else:
                checkpoint.add_part(point, gap.start, item.part, columns)
                self._finish(item, snr_db)

    def _finish(self, item: Item, snr_db: float) -> None:
        """Add up the parts of each of its draws that has them all."""
        curve, point = self._curves[item.curve], self.point(item.curve, snr_db)
        figures = partial(finish, curve, curve.plans[item.plan or 0])
        parts = _parts.stored_parts(curve, item.plan)
        self._checkpoint.finish_draws(point, item.draws, parts, figures)


def _kind(item: Item) -> _Kind:
    return item.curve, item.plan, item.trial


def _by_kind(items: Sequence[Item]) -> dict[_Kind, list[Item]]:
    kinds: dict[_Kind, list[Item]] = {}
    for item in items:
        kinds.setdefault(_kind(item), []).append(item)
    return kinds


def _has_room(running: Collection[list[Item]], capacity: int, workers: Workers) -> bool:
    """Each worker has a task and the next. Further ones wait only while they cost little memory."""
    if len(running) < max(2 * capacity, 1):
        return True
    if len(running) >= min(workers.backlog * capacity, 2 * capacity + _MOST_BACKLOG):
        return False
    given = (each for task in running for item in task for each in (item.channels, item.estimates))
    return sum(each.nbytes for each in given if each is not None) < _MOST_BACKLOG_BYTES
