"""From a study and its checkpoint to finished points, by the stopping rule."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from phy.campaign._corrections import REVISION
from phy.campaign._dispatch import Dispatcher
from phy.campaign._figures import facts_of, users_of
from phy.campaign._progress import Progress
from phy.campaign._simulator import Simulator
from phy.campaign._timing import long_waits
from phy.campaign._workers import Cluster, cluster_workers, local_workers
from phy.results import Checkpoint, Entry, Tally
from phy.scenario import Series, Study, Targets


@dataclass(eq=False)
class _Point:
    """A series at one SNR. `draws` are those that it computes next, and empty once it ends."""

    series: Series
    key: tuple[int, float]
    draws: range
    tally: Tally
    met: bool = False


class Campaign:
    """Every series of a study at every SNR.

    Attributes:
        computed: how many parts of draws, each at one SNR, this run had to compute.
    """

    def __init__(self, study: Study, checkpoint: Checkpoint) -> None:
        self.study, self.checkpoint, self.computed = study, checkpoint, 0
        # Series with one identity, as where a sweep leaves a scheme alone, are computed once.
        with checkpoint.transaction():
            numbers = [self._open(series) for series in study.series]
        unique = dict(reversed(list(zip(numbers, study.series, strict=True))))
        order = {number: place for place, number in enumerate(dict.fromkeys(numbers))}
        self.simulator = Simulator(tuple(unique[number].curve for number in order))
        saved_db = study.series[0].snrs_db[-1] if study.saves_files else None
        channels = [unique[number].from_files for number in order]
        self._dispatcher = Dispatcher(
            checkpoint, self.simulator.curves, list(order), channels, saved_db
        )
        self._points = [
            _Point(
                series,
                (order[number], snr_db),
                range(
                    min(series.targets.min_draws, series.draws) if series.targets else series.draws
                ),
                Tally(facts_of(series, snr_db)),
            )
            for number, series in zip(numbers, study.series, strict=True)
            for snr_db in series.snrs_db
        ]
        snrs: dict[int, set[float]] = {}
        for curve, snr_db in (point.key for point in self._points):
            snrs.setdefault(curve, set()).add(snr_db)
        with checkpoint.transaction():
            for curve, own in snrs.items():
                self._dispatcher.prepare(curve, own)

    def complete(
        self,
        count: int | None,
        cluster: Cluster | None,
        quiet: bool,
        notify: Callable[[str], None],
        starting: Callable[[], None],
    ) -> None:
        """Compute what is missing, on `count` local workers or on a Dask `cluster`.

        A stopping rule is tested at fixed numbers of draws, so it ends at the same one however
        the work was shared out or interrupted. `starting` is called before anything is computed.
        """
        dispatcher, active = self._dispatcher, self._points
        with ExitStack() as stack:
            bar, workers, done = stack.enter_context(Progress(quiet)), None, 0
            while active:
                if items := dispatcher.missing(_wanted(active, lambda each: each.draws.stop)):
                    every = _wanted(active, lambda each: each.series.draws)
                    at_most = dispatcher.missing(every, ahead=True)
                    parts = dispatcher.work(at_most)
                    if workers is None:
                        starting()
                        for note in long_waits(self.study):
                            notify(note)
                        workers = stack.enter_context(
                            local_workers(self.simulator, count, parts, bar.compiling, notify)
                            if cluster is None
                            else cluster_workers(self.simulator, cluster, notify)
                        )
                    bar.expect(done, done + dispatcher.load(at_most))
                    dispatcher.compute(items, workers, bar.finished_more, notify)
                    self.computed += dispatcher.work(items)
                    done += dispatcher.load(items)
                if not any(item.trial for item in items):  # or else the chosen plans come next
                    active = [point for point in active if self._goes_on(point)]
            bar.expect(1, 1)
        if missed := [each for each in self._points if each.series.targets and not each.met]:
            most = max(point.series.draws for point in missed)
            notify(f"{len(missed)} of {len(self._points)} points missed [stop] in {most} draws.")

    def entries(self) -> list[Entry]:
        """The finished points, each compared with the first scheme at its place and SNR."""
        entries, baselines = [], dict[tuple[str, float], Entry]()
        for point in self._points:
            series, place = point.series, (str(point.series.coordinates), point.key[1])
            stored, baseline = self._dispatcher.point(*point.key), baselines.get(place)
            entries.append(
                Entry(
                    series.label,
                    series.coordinates,
                    stored,
                    point.draws.stop,
                    point.tally.facts,
                    partial(users_of, series.curve),
                    series.curve.files.mean_bytes,
                    round(point.key[1] + band.zero_snr_dbm, 6) if (band := series.band) else None,
                    baseline,
                )
            )
            if series.scheme == 0:
                baselines[place] = entries[-1]
        return entries

    def chosen(self, series: Series) -> set[int]:
        """Each α that any finished draw of a series has used."""
        return {
            alpha
            for point in self._points
            if point.series is series
            for draws in self.checkpoint.draws(
                self._dispatcher.point(*point.key), range(point.draws.stop)
            )
            for alpha in set(draws["multiplexing"].tolist())
        }

    def _open(self, series: Series) -> int:
        plan = series.curve.plans[0]
        if (stored := self.checkpoint.matrix(series.shared, series.own)) is not None:
            plan.matrix = stored
        matrices = [each.matrix for each in series.curve.segments]  # here, and not in each worker
        matrix = matrices[0] if len(series.curve.plans) == 1 else None
        return self.checkpoint.open_curve(
            series.shared, series.own, matrix, REVISION, series.values_read
        )

    def _goes_on(self, point: _Point) -> bool:
        """Test a point's targets on the draws just finished, and choose its next ones."""
        targets, done = point.series.targets, point.draws.stop
        if targets is None:
            return False
        for draws in self.checkpoint.draws(self._dispatcher.point(*point.key), point.draws):
            point.tally.add(draws)
        point.met = meets(point.tally, targets)
        if point.met or done == point.series.draws:
            return False
        point.draws = range(done, min(done + max(done // 4, 1), point.series.draws))
        return True


def meets(tally: Tally, targets: Targets) -> bool:
    """Whether every target has been reached."""
    counts = {"bit_errors": targets.bit_errors, "packet_errors": targets.packet_errors}
    widths = {"symmetric_rate": targets.rate_width, "ber": targets.ber_width}
    return all(tally.has_errors(kind, n) for kind, n in counts.items() if n) and all(
        tally.has_width(figure, share) for figure, share in widths.items() if share
    )


def _wanted(points: list[_Point], stop: Callable[[_Point], int]) -> dict[tuple[int, float], range]:
    wanted: dict[tuple[int, float], range] = {}
    for point in points:
        wanted[point.key] = range(max(stop(point), len(wanted.get(point.key, ()))))
    return wanted
