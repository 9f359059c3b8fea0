"""Finding the work that is missing, keeping the workers busy, and storing what they return."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from itertools import product

from phy.campaign._checkpoint import Checkpoint, Point
from phy.campaign._outcome import Item
from phy.campaign._plan import Plan, saves_files
from phy.campaign._workers import Answer, Workers
from phy.scenario._model import Scenario

Wanted = Mapping[tuple[int, float], range]
"""The draws wanted of each scheme (by its place in the scenario) and SNR."""

_TASK_SECONDS = 0.3
_BLOCK_PARTS = 256


class Dispatcher:
    """Tasks are sized by the clock, which never reaches a result."""

    def __init__(self, scenario: Scenario, checkpoint: Checkpoint, ids: list[int]) -> None:
        self._scenario, self._checkpoint, self._ids = scenario, checkpoint, ids
        self._plans = [Plan.of(scenario, scheme) for scheme in scenario.schemes]
        self._seconds = [_TASK_SECONDS] * len(ids)  # what a part takes at one SNR

    def point(self, scheme: int, snr_db: float) -> Point:
        """Where the checkpoint keeps a scheme's results at an SNR."""
        return self._ids[scheme], snr_db

    def missing(self, wanted: Wanted) -> int:
        """How many parts, each at one SNR, are yet to be computed."""
        return sum(
            len(draws) * self._plans[scheme].parts
            - self._checkpoint.count(self.point(scheme, snr_db), draws)
            + len(self._without_files(scheme, snr_db, draws))
            for (scheme, snr_db), draws in wanted.items()
        )

    def compute(
        self,
        wanted: Wanted,
        workers: Workers,
        advance: Callable[[int], None],
        notify: Callable[[str], None],
    ) -> None:
        """Store all that is missing, each task as soon as it ends."""
        tasks, running = self._tasks(wanted), dict[Future[Answer], list[Item]]()
        warned = False
        while True:
            capacity = workers.capacity()
            if capacity == 0 and not warned:
                warned = True
                notify("The cluster has no workers. Waiting for some to join.")
            while len(running) < max(2 * capacity, 1) and (items := next(tasks, None)):
                future = workers.submit(items)
                running[future] = items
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
                advance(self._store(running.pop(future), answer))

    def _store(self, items: list[Item], answer: Answer) -> int:
        rows = []
        for item, (outcomes, seconds) in zip(items, answer, strict=True):
            self._seconds[item.scheme] += 0.7 * (
                seconds / len(outcomes) - self._seconds[item.scheme]
            )
            for snr_db, outcome in zip(item.snrs_db, outcomes, strict=True):
                rows.append((self.point(item.scheme, snr_db), item.draw, item.part, outcome))
        self._checkpoint.add(rows)
        return len(rows)

    def _tasks(self, wanted: Wanted) -> Iterator[list[Item]]:
        task, seconds = list[Item](), 0.0
        for whole in self._items(wanted):
            # Without a link, one closed-form design serves all SNRs for the price of one.
            shared = self._plans[whole.scheme].closed_form and not self._scenario.link
            rest = whole.snrs_db
            while rest:
                each = self._seconds[whole.scheme] + 1e-4
                count = len(rest) if shared else max(int(_TASK_SECONDS / each), 1)
                task.append(whole._replace(snrs_db=rest[:count]))
                rest, seconds = rest[count:], seconds + each * len(task[-1].snrs_db)
                if seconds >= _TASK_SECONDS:
                    yield task
                    task, seconds = [], 0.0
        if task:
            yield task

    def _items(self, wanted: Wanted) -> Iterator[Item]:
        """Draw by draw, with the schemes in turn, so that progress is even."""
        channels = self._scenario.inputs.channels
        first, last = min(d.start for d in wanted.values()), max(d.stop for d in wanted.values())
        size = max(_BLOCK_PARTS // max(plan.parts for plan in self._plans), 1)
        for start in range(first, last, size):
            block = range(start, min(start + size, last))
            needed: dict[tuple[int, int, int], list[float]] = {}
            for (scheme, snr_db), draws in wanted.items():
                draws = range(max(draws.start, block.start), min(draws.stop, block.stop))
                done = self._checkpoint.finished(self.point(scheme, snr_db), draws)
                done -= self._without_files(scheme, snr_db, draws)
                for draw, part in product(draws, range(self._plans[scheme].parts)):
                    if (draw, part) not in done:
                        needed.setdefault((draw, part, scheme), []).append(snr_db)
            for (draw, part, scheme), snrs_db in sorted(needed.items()):
                channel = None if channels is None else channels[draw]
                yield Item(scheme, draw, part, tuple(snrs_db), channel)

    def _without_files(self, scheme: int, snr_db: float, draws: range) -> set[tuple[int, int]]:
        """Stored parts whose received bytes were not kept then, and are wanted now."""
        if not (draws and saves_files(self._scenario, scheme, snr_db, draws.start)):
            return set()
        point = self.point(scheme, snr_db)
        kept = {(0, part) for part in self._checkpoint.parts_with_files(point)}
        return self._checkpoint.finished(point, range(1)) - kept
