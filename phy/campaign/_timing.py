"""How long a study will take, from the time of a small sample of its real work."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import loky
import numpy as np
from threadpoolctl import threadpool_limits

from phy import kernels
from phy.campaign import _choosing, _effort, _parts
from phy.campaign._outcome import Item
from phy.campaign._simulator import Simulator
from phy.scenario import Series, Study
from phy.schemes import Plan

_SAMPLE_SECONDS = 0.1
_CHANGING_SECONDS = 4.0  # there a part's intervals share much work, so a few do not stand for all
_LOADING_SECONDS = 0.3  # a longer sample hardly feels the loading of its kernels
_ENOUGH_SECONDS = 4.0  # after this much sampling, only a kind of work that has none gets a sample
_MOST_LIBRARY_BYTES = 10**8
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
    compiled: list[str] = []

    def compiling(module: str, _: bool) -> None:
        if not compiled:
            notify("Compiling the kernels to time them. The run will find them ready.")
        compiled.append(module)

    untimed: dict[str, None] = {}
    waiting = [_spread(shares) for shares in kinds.values()]
    ratios, spent = [list[tuple[float, float]]() for _ in waiting], 0.0
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        kernels.listeners.append(compiling)
        stack.callback(kernels.listeners.remove, compiling)
        while any(waiting) and spent < _ENOUGH_SECONDS:
            for shares, own in zip(waiting, ratios, strict=True):
                if shares and not (own and spent >= _ENOUGH_SECONDS):
                    share = shares.pop(0)
                    if share.least_seconds > _LONGEST_SAMPLE_SECONDS:
                        untimed[share.series.label] = None
                        continue
                    run, estimate = _sample(share, len(own))
                    for _ in range(2):  # a first run may also import, compile or load
                        before, start = (len(compiled), len(sys.modules)), clock()
                        run()
                        taken = clock() - start
                        warm = before == (len(compiled), len(sys.modules))
                        if warm and (own or taken > _LOADING_SECONDS):
                            break
                    own.append((taken / estimate, share.seconds))
                    spent += taken
    for label in untimed:
        notify(f'"{label}" has intervals that are too long to time, so its time is only rough.')
    return sum(
        float(np.average(np.array(own)[:, 0], weights=np.array(own)[:, 1]) if own else 1)
        * sum(share.seconds for share in shares)
        for shares, own in zip(kinds.values(), ratios, strict=True)
    )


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


def _sample(share: _Share, turn: int) -> tuple[Callable[[], None], float]:
    """A few intervals or draws of the share, ready to run, and their seconds by the estimate."""
    series, trial = share.series, share.trial
    plan, used, files = replace(share.plan, rest=None), share.plan.intervals, series.curve.files
    most = int(_MOST_LIBRARY_BYTES / files.most_asked / (plan.size.caching_gain + 2)) + 1
    size = min(max(files.demanded_bytes), most)
    files = replace(files, names=None, sizes=None, contents=None, random_bytes=size)
    curve = replace(series.curve, plans=(plan,), files=files)
    snrs = series.snrs_db
    if not _parts.one_design(curve):  # the middle one first, since codes are slower at low SNRs
        snrs = (snrs[(len(snrs) // 2 + turn) % len(snrs)],)
    wanted = (_CHANGING_SECONDS if curve.channel.changing else _SAMPLE_SECONDS) / len(snrs)
    count = max(int(wanted / _effort.interval_seconds(curve, plan, trial)), 1)
    plan.sample = min(count, used, _parts.part_intervals(curve, plan))
    draws = min(max(count // used, 1), series.draws) if plan.sample == used else 1
    simulator = Simulator((curve,))
    if curve.link and not trial:
        simulator.contents.of(curve, plan, 0)
    given = None if series.channels is None else series.channels[:draws]
    # The first draws also keep records, which the many others do not.
    first = _choosing.FIRST_OWN_DRAW
    item = Item(0, range(first, first + draws), 0, snrs, given, plan=0, trial=trial)

    def run() -> None:
        simulator.run(item)

    return run, draws * len(snrs) * _parts.plan_seconds(curve, 0, trial)


def _duration(seconds: float) -> str:
    """
    >>> [_duration(each) for each in (7.4, 200, 3e4, 1.234e8)]
    ['7 seconds', '3 minutes', '8 hours', '1,400 days']
    """
    units = {"days": 86400, "hours": 3600, "minutes": 60}
    name = next((name for name in units if seconds >= 2 * units[name]), "seconds")
    return f"{float(f'{seconds / units.get(name, 1):.2g}'):,.0f} {name}"
