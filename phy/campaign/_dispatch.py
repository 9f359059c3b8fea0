"""Finding the work that is missing, keeping the workers busy, and storing what they return."""

import heapq
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import partial
from itertools import pairwise

from phy._types import Complex
from phy.campaign._figures import finish
from phy.campaign._job import Answer
from phy.campaign._outcome import Item, Outcome
from phy.campaign._parts import stored_parts
from phy.campaign._workers import Workers
from phy.results import Checkpoint, Point, cut
from phy.scenario import Curve

Wanted = Mapping[tuple[int, float], range]
"""The draws wanted of each curve (by its place in the job) and SNR."""

_TASK_SECONDS = 0.3
_MOST_DRAWS = 2**17  # of an item, over all its SNRs
_MOST_CHANNEL_BYTES = 2**24
_MOST_BACKLOG, _MOST_BACKLOG_BYTES = 1000, 2**28


class Dispatcher:
    """Tasks are sized by the clock, which never reaches a result.

    Args:
        numbers: each curve's number in the checkpoint.
        channels: each curve's channels, where they come from a file.
        saved_db: the SNR at which the first curve's received files are wanted, if any.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        curves: Sequence[Curve],
        numbers: Sequence[int],
        channels: Sequence[Complex | None],
        saved_db: float | None,
    ) -> None:
        self._checkpoint, self._curves, self._numbers = checkpoint, curves, numbers
        self._channels, self._saved_db = channels, saved_db
        self._seconds = [_TASK_SECONDS] * len(curves)  # what a part of a draw takes at one SNR

    def point(self, curve: int, snr_db: float) -> Point:
        """Where the checkpoint keeps a curve's results at an SNR."""
        return self._numbers[curve], snr_db

    def finish_draws(self, curve: int, snr_db: float) -> None:
        """Add up the parts of each draw that has them all."""
        own = self._curves[curve]
        figures = partial(finish, own, own.plans[0])
        self._checkpoint.finish_draws(self.point(curve, snr_db), stored_parts(own), figures)

    def missing(self, wanted: Wanted) -> list[Item]:
        """Items that cover what is not stored, each as large as it can be."""
        by_curve: dict[int, dict[float, range]] = {}
        for (curve, snr_db), draws in wanted.items():
            by_curve.setdefault(curve, {})[snr_db] = draws
        return [item for curve, draws in by_curve.items() for item in self._missing(curve, draws)]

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
                advance(self.work(task))

    def work(self, items: Sequence[Item]) -> int:
        """How many parts of draws, each at one SNR, some items have."""
        return sum(len(item.draws) * len(item.snrs_db) * len(self._parts(item)) for item in items)

    def _parts(self, item: Item) -> range:
        """Part −1 stands for all of them."""
        whole = range(stored_parts(self._curves[item.curve]))
        return whole if item.part < 0 else range(item.part, item.part + 1)

    def _missing(self, curve: int, wanted: dict[float, range]) -> Iterator[Item]:
        checkpoint, parts = self._checkpoint, range(stored_parts(self._curves[curve]))
        gaps = {snr: checkpoint.missing(self.point(curve, snr), wanted[snr]) for snr in wanted}
        begun = {snr: checkpoint.parts(self.point(curve, snr)) for snr in wanted}
        if curve == 0 and self._saved_db is not None and 0 in wanted.get(self._saved_db, ()):
            # Parts whose received bytes were not kept when they were computed are done again.
            snr, kept = self._saved_db, checkpoint.parts_with_files(self.point(0, self._saved_db))
            begun[snr] = {each for each in begun[snr] if each[0]} | {(0, part) for part in kept}
            if len(kept) < len(parts):
                gaps[snr].append(range(1))
        partial_draws = {draw for pairs in begun.values() for draw, _ in pairs}
        edges = {end for own in gaps.values() for gap in own for end in (gap.start, gap.stop)}
        for start, stop in pairwise(sorted(edges.union(*((n, n + 1) for n in partial_draws)))):
            snrs = [snr for snr, own in gaps.items() if any(start in gap for gap in own)]
            for part in parts if start in partial_draws else [-1]:
                if needed := tuple(snr for snr in snrs if (start, part) not in begun[snr]):
                    yield Item(curve, range(start, stop), part, needed)

    def _tasks(self, items: list[Item]) -> Iterator[list[Item]]:
        """The curve that is furthest behind goes next, so that progress is even."""
        by_curve: dict[int, list[Item]] = {}
        for item in items:
            by_curve.setdefault(item.curve, []).append(item)
        queue = [(0.0, curve, self.work(own), self._cut(own)) for curve, own in by_curve.items()]
        heapq.heapify(queue)
        task, seconds = list[Item](), 0.0
        while queue:
            done, curve, total, pieces = heapq.heappop(queue)
            if piece := next(pieces, None):
                heapq.heappush(queue, (done + self.work([piece]) / total, curve, total, pieces))
                task.append(piece)
                seconds += self._seconds[curve] * self.work([piece]) + 1e-3
            if task and (seconds >= _TASK_SECONDS / 2 or not queue):
                yield task
                task, seconds = [], 0.0

    def _cut(self, items: list[Item]) -> Iterator[Item]:
        """Items of one part each, of about a task's length by the latest timing."""
        for item in items:
            curve, channels, draws = (
                self._curves[item.curve],
                self._channels[item.curve],
                item.draws,
            )
            # Without a link, one closed-form design serves all SNRs for the price of one.
            shared = (
                curve.plain
                and not curve.link
                and all(plan.cost.closed_form for plan in curve.plans)
            )
            keep_db = self._saved_db if item.curve == 0 else None
            while draws:
                count = min(self._room(item.curve), _MOST_DRAWS) // len(item.snrs_db)
                if channels is not None:
                    count = min(count, _MOST_CHANNEL_BYTES // channels[0].nbytes)
                some, draws = draws[: max(count, 1)], draws[max(count, 1) :]
                given = None if channels is None else channels[some.start : some.stop]
                for part in self._parts(item):
                    rest = item.snrs_db
                    while rest:
                        size = len(rest) if shared or count else self._room(item.curve)
                        yield Item(item.curve, some, part, rest[:size], given, keep_db)
                        rest = rest[size:]

    def _room(self, curve: int) -> int:
        """How many parts fit in a task."""
        return max(int(_TASK_SECONDS / self._seconds[curve]), 1)

    def _store(self, items: list[Item], answer: Answer) -> None:
        with self._checkpoint.transaction():
            for item, (outcomes, seconds) in zip(items, answer, strict=True):
                self._seconds[item.curve] = max(seconds / self.work([item]), 1e-7)
                for snr_db, outcome in zip(item.snrs_db, outcomes, strict=True):
                    self._store_outcome(item, snr_db, outcome)

    def _store_outcome(self, item: Item, snr_db: float, outcome: Outcome) -> None:
        checkpoint, point = self._checkpoint, self.point(item.curve, snr_db)
        for draw, streams in outcome.streams.items():
            checkpoint.add_records(point, draw, streams, outcome.samples if draw == 0 else [])
        if outcome.snapshot:
            checkpoint.add_snapshot(point, outcome.snapshot)
        for user, runs in outcome.received.items():
            checkpoint.add_received(point, user, item.part, runs)
        for gap in checkpoint.missing(point, item.draws):  # all, unless done again for the files
            own = slice(gap.start - item.draws.start, gap.stop - item.draws.start)
            columns = cut(outcome.columns, own)
            if stored_parts(self._curves[item.curve]) == 1:
                checkpoint.add_draws(point, gap.start, columns)
            else:
                checkpoint.add_part(point, gap.start, item.part, columns)
                self.finish_draws(item.curve, snr_db)


def _has_room(running: Collection[list[Item]], capacity: int, workers: Workers) -> bool:
    """Each worker has a task and the next. Further ones wait only while they cost little memory."""
    if len(running) < max(2 * capacity, 1):
        return True
    if len(running) >= min(workers.backlog * capacity, 2 * capacity + _MOST_BACKLOG):
        return False
    given = (item.channels for task in running for item in task)
    return sum(each.nbytes for each in given if each is not None) < _MOST_BACKLOG_BYTES
