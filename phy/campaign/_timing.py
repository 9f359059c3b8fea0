"""How long a study will take, from the time of a small sample of its real work."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import loky
import numpy as np
from threadpoolctl import threadpool_limits

from phy.campaign import _choosing, _effort, _parts
from phy.campaign._outcome import Item
from phy.campaign._simulator import Simulator
from phy.campaign._stopwatch import Stopwatch
from phy.scenario import Curve, Series, Study
from phy.schemes import Plan

_SAMPLE_SECONDS = 0.1
_CHANGING_SECONDS = 4.0  # there a part's intervals share much work, so a few do not stand for all
_ENOUGH_SECONDS = 4.0  # after this much sampling, only a kind of work that has none gets a sample
_MOST_LIBRARY_BYTES = 10**8
_BUDGET_SECONDS = 22.0  # for all the samples together, without compiling
_SHORTER = (64, 16, 4)  # times, for files that take too long to send
_LONGEST_SAMPLE_SECONDS, _PATIENCE_SECONDS = 30, 120
_START_SECONDS = 5.0  # loading the libraries and the kernels, and plotting


@dataclass(frozen=True)
class _Share:
    """The work on one segment of a series, which is done for so many `draws` at each SNR."""

    series: Series
    plan: Plan
    trial: bool
    draws: float

    @property
    def seconds(self) -> float:
        """By the estimate from sizes."""
        series = self.series
        each = _parts.segment_seconds(series.curve, self.plan, self.trial)
        return self.draws * len(series.snrs_db) * each

    @property
    def least_seconds(self) -> float:
        """The same for a single interval."""
        curve, plan = self.series.curve, self.plan
        return _effort.setup_seconds(curve, plan) + _effort.interval_seconds(
            curve, plan, self.trial
        )


def time_line(study: Study, workers: int | None, notify: Callable[[str], None]) -> str:
    """What `--dry-run` says of the time."""
    seconds, count = study_seconds(study, notify), workers or loky.cpu_count()
    bound = "at most " if any(series.targets for series in study.series) else ""
    shared = f", or {_duration(_START_SECONDS + seconds / count)} on {count}" if count > 1 else ""
    return (
        f"Time from the start: {bound}about {_duration(_START_SECONDS + seconds)} on one core like "
        f"this{shared}. Compiling on first use is extra."
    )


def study_seconds(
    study: Study, notify: Callable[[str], None], clock: Callable[[], float] = time.process_time
) -> float:
    """On one core. The estimate from sizes carries each scheme's samples to its other sizes."""
    unique = {  # of those that differ only in their draws, the one with the most
        json.dumps([each.shared, each.own, each.snrs_db], sort_keys=True): each
        for each in sorted(study.series, key=lambda each: each.draws)
    }
    kinds: dict[tuple[int, bool], list[_Share]] = {}
    for series in unique.values():
        for share in _shares(series):
            kinds.setdefault((series.scheme, share.trial), []).append(share)
    rough: dict[str, None] = {}
    waiting = [_spread(shares) for shares in kinds.values()]
    ratios, spent = [list[tuple[float, float]]() for _ in waiting], 0.0
    least = [0.0] * len(waiting)  # the ratio that a sample had reached when it was cut off
    with threadpool_limits(1), Stopwatch(clock, notify) as watch:
        while any(waiting) and spent < _ENOUGH_SECONDS:
            for number, (shares, own) in enumerate(zip(waiting, ratios, strict=True)):
                if not shares or (own and spent >= _ENOUGH_SECONDS):
                    continue
                share, left = shares.pop(0), _BUDGET_SECONDS - watch.spent
                if share.least_seconds > _LONGEST_SAMPLE_SECONDS or left <= 0:
                    rough[share.series.label] = None
                    continue
                later = sum(map(bool, waiting[number + 1 :]))
                ratio, taken, ended = _time_share(share, len(own), watch, left, later)
                spent += taken
                if ended:
                    own.append((ratio, share.seconds))
                else:
                    least[number] = ratio
    measured = [ratio for own in ratios for ratio, _ in own]
    total, usual = 0.0, float(np.median(measured or 1))
    for shares, own, bound in zip(kinds.values(), ratios, least, strict=True):
        if own:
            ratio = float(np.average(np.array(own)[:, 0], weights=np.array(own)[:, 1]))
        else:
            ratio, rough[shares[0].series.label] = max(bound, usual), None
        total += ratio * sum(share.seconds for share in shares)
    for label in rough:
        notify(f'"{label}" has work that is too long to time, so its time is only rough.')
    return total


def long_waits(study: Study) -> Iterator[str]:
    """A note on each scheme with an interval so long that its run would seem to hang."""
    longest: dict[str, float] = {}
    for series in study.series:
        seconds = max(share.least_seconds for share in _shares(series))
        longest[series.label] = max(seconds, longest.get(series.label, 0))
    for label, seconds in longest.items():
        if seconds > _PATIENCE_SECONDS:
            yield (
                f'One interval of "{label}" may take roughly {_duration(seconds)}. Work is stored, '
                "and the time left is known, only as intervals end."
            )


def _shares(series: Series) -> Iterator[_Share]:
    """Which α will be chosen is not known, so each counts as equally likely."""
    curve, plans = series.curve, len(series.curve.plans)
    tried = len(_choosing.own_draws(curve)) if curve.one_alpha else series.draws
    for plan in curve.segments:
        if plans > 1:
            yield _Share(series, plan, True, tried)
        if plans == 1 or not _choosing.trials_suffice(curve):
            yield _Share(series, plan, False, series.draws / plans)


def _spread(shares: list[_Share]) -> list[_Share]:
    """In a random order that favours the long ones, so that the first few stand for them all."""
    waits = np.random.default_rng(0).exponential(size=len(shares))
    return [shares[n] for n in np.argsort(waits / [share.seconds for share in shares])]


@dataclass(frozen=True)
class _Sample:
    """A few intervals or draws of a share."""

    curve: Curve
    item: Item

    @classmethod
    def of(cls, share: _Share, turn: int, longest: float) -> "_Sample":
        """One whose estimate is about `longest` seconds at most, if a single interval allows."""
        series, trial = share.series, share.trial
        plan, used, files = replace(share.plan, rest=None), share.plan.intervals, series.curve.files
        most = int(_MOST_LIBRARY_BYTES / files.most_asked / (plan.size.caching_gain + 2)) + 1
        curve = _with_files(
            replace(series.curve, plans=(plan,)), min(max(files.demanded_bytes), most)
        )
        snrs = series.snrs_db
        if not _parts.one_design(curve):  # the middle one first, since codes are slower at low SNRs
            snrs = (snrs[(len(snrs) // 2 + turn) % len(snrs)],)
        wanted = min(_CHANGING_SECONDS, longest) if curve.channel.changing else _SAMPLE_SECONDS
        count = max(int(wanted / len(snrs) / _effort.interval_seconds(curve, plan, trial)), 1)
        plan.sample = min(count, used, _parts.part_intervals(curve, plan))
        draws = min(max(count // used, 1), series.draws) if plan.sample == used else 1
        given, estimates = (None if n is None else n[:draws] for n in series.from_files)
        # The first draws also keep records, which the many others do not.
        first = _choosing.FIRST_OWN_DRAW
        item = Item(0, range(first, first + draws), 0, snrs, given, estimates=estimates)
        return cls(curve, item._replace(plan=0, trial=trial))

    @property
    def estimate(self) -> float:
        """Its seconds, from its sizes."""
        item = self.item
        return len(item.draws) * len(item.snrs_db) * _parts.plan_seconds(self.curve, 0, item.trial)

    def seconds(self, watch: Stopwatch, allowed: float, first: bool) -> tuple[float, bool]:
        """Its true seconds and True, or False if the `allowed` ones show only that it takes more.

        A link is slow at a low SNR, which the estimate ignores. If it does not end in time, it
        sends shorter files, and the time is extrapolated from the last two sizes.
        """
        if self.item.trial or not self.curve.link:
            return watch.time(self._run(self.curve), allowed, first)
        end, whole = watch.spent + allowed, max(self.curve.files.demanded_bytes)
        rates, ended = watch.time(self._run(self.curve, trial=True), allowed, first)
        if not ended:
            return rates, False
        limit = min(rates + allowed / 4, end - watch.spent)
        least, ended = watch.time(self._run(self.curve), limit, first)
        if ended:
            return least, True
        points = [(0, rates)]
        for size in sorted({whole // factor for factor in _SHORTER} - {0}):
            if _extrapolated(points, size) > (left := end - watch.spent):
                break
            taken, ended = watch.time(self._run(_with_files(self.curve, size)), left, first=False)
            if not ended:
                break
            points.append((size, taken))
            if taken - rates > allowed / 16 and points[2:]:  # the slope is clear of the noise
                break
        return max(_extrapolated(points, whole), least), len(points) > 1

    def _run(self, curve: Curve, trial: bool = False) -> Callable[[], object]:
        simulator, item = Simulator((curve,)), self.item._replace(trial=trial or self.item.trial)
        if curve.link and not item.trial:
            simulator.contents.of(curve, curve.plans[0], 0)
        return partial(simulator.run, item)


def _time_share(
    share: _Share, turn: int, watch: Stopwatch, left: float, later: int
) -> tuple[float, float, bool]:
    """The true time of a sample over its estimate, that time, and whether the sample ended.

    So many `later` kinds of work need some of the seconds that are `left`. Most samples end well
    within an equal part, so a slow one may take more.
    """
    allowed, sample = left / (1 + later / 4), _Sample.of(share, turn, left / (1 + later) / 2)
    end, (taken, ended) = watch.spent + allowed, sample.seconds(watch, allowed, first=not turn)
    larger = _Sample.of(share, turn, _CHANGING_SECONDS)
    if ended and larger.estimate > sample.estimate and taken < allowed / 5:
        again, whole = larger.seconds(watch, end - watch.spent, first=False)
        if whole:  # the work that its intervals share weighs as it does in the run
            sample, taken = larger, again
    return taken / sample.estimate, taken, ended


def _with_files(curve: Curve, size: int) -> Curve:
    """With random files of so many bytes."""
    files = replace(curve.files, names=None, sizes=None, contents=None, random_bytes=size)
    return replace(curve, files=files)


def _extrapolated(points: list[tuple[int, float]], size: int) -> float:
    """The seconds for a size, on the line through the last two (size, seconds).

    >>> _extrapolated([(0, 1.0), (10, 3.0), (40, 6.0)], 100), _extrapolated([(0, 1.0)], 100)
    (12.0, 1.0)
    """
    (before, earlier), (last, seconds) = points[-2:][0], points[-1]
    return seconds + max(seconds - earlier, 0) / max(last - before, 1) * (size - last)


def _duration(seconds: float) -> str:
    """
    >>> [_duration(each) for each in (7.4, 200, 3e4, 1.234e8)]
    ['7 seconds', '3 minutes', '8 hours', '1,400 days']
    """
    units = {"days": 86400, "hours": 3600, "minutes": 60}
    name = next((name for name in units if seconds >= 2 * units[name]), "seconds")
    return f"{float(f'{seconds / units.get(name, 1):.2g}'):,.0f} {name}"
