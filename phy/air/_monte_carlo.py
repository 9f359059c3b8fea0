"""An interval's rate in the long run, by Monte Carlo over whatever changes while it is sent.

The analyst runs these trials on the true channel. The transmitter runs the same ones on channels
that it draws from its knowledge, and so plans for every kind of error without a formula.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices, Real
from phy.air._frames import Propagation
from phy.air._probe import Probe, Rates, framed
from phy.channel import SLOT_SYMBOLS, ChannelEstimate, Csit, Paths
from phy.receiver import Frame, Framing, Transmission
from scheduler import Pattern

_FOLDS = 8
_FIRST_DESIGNS, _FIRST_CELLS, _MOST_FRAMES = 64, 4096, 4096
# Samples are doubled until the standard errors are these shares of the rate: that of the rate
# itself, with new designs and with one, and that of a limit beside its closest rivals. The bias
# that is left is at most about a third of the last.
_ERROR, _PILOT_ERROR, _RIVAL_ERROR = 0.035, 0.01, 0.025
_MOST_BLOCK_FRAMES = 8
_CHANNELS, _LOOKS, _NOISE = range(3)


class LongRun(NamedTuple):
    """What an interval's trials found.

    Attributes:
        airtime: the channel uses that carry a bit on every stream, with pilots and prefix.
        nats: (samples, served, wanted × layers).
        first: the first of those samples, in full.
        ages: (samples,), on a moving channel: how much of its period had passed in each.
    """

    airtime: float
    nats: Real
    first: Rates
    ages: Real | None = None


def weakest(samples: Real) -> Real:
    """The smallest mean of samples (..., samples, limits).

    The smallest of several sample means is too small, the more so the fewer the samples. So each
    fold of the samples gives its mean of the limit that is the smallest in the other folds.

    >>> weakest(np.array([[1.0, 4.0], [3.0, 2.0], [2.0, 9.0], [2.0, 9.0]]))
    array(2.)
    """
    count = min(samples.shape[-2], _FOLDS)
    if count == 1:
        return np.asarray(samples[..., 0, :].min(axis=-1))
    folds = samples.reshape(*samples.shape[:-2], count, -1, samples.shape[-1]).mean(axis=-2)
    chosen = (folds.sum(axis=-2, keepdims=True) - folds).argmin(axis=-1, keepdims=True)
    return np.asarray(np.take_along_axis(folds, chosen, axis=-1).mean(axis=(-2, -1)))


def shared_means(nats: Real, pattern: Pattern, terms: Indices) -> Real:
    """(served, wanted): the mean of the `weakest` reception among those that share a code.

    Args:
        nats: (samples, served, wanted).
        terms: (streams, members), equal for the members of a stream who share one.
    """
    receptions, sent = pattern.receptions, pattern.members >= 0
    sharing = (terms[..., None] == terms[:, None]) & sent[:, None]
    partners = np.where(sharing, receptions[:, None], receptions[..., None])
    means = np.zeros(pattern.wanted.shape)
    samples = nats.reshape(len(nats), -1)[:, partners[sent]]
    means.flat[receptions[sent]] = weakest(samples.swapaxes(0, 1))
    return means


@dataclass(eq=False)
class RateMonteCarlo:
    """Trials that see no channel but those that they draw, and those that they are handed.

    Attributes:
        framing: that of the scheme's largest interval.
        seeds: gives a generator for each number.
        most_designs: for one rate. Slow designs stop before the errors are as small as wanted.
        ergodic_runs: shared by intervals that have one pattern and the same statistics.
        counted: (served × wanted,), the receptions whose rates must settle, if not all.
    """

    design: Callable[[ChannelEstimate], Transmission]
    csit: Csit
    framing: Framing
    power: float
    seeds: Callable[[int], np.random.Generator]
    most_designs: int
    ergodic_runs: dict[bool, LongRun]
    counted: Flags | None = None
    rng: Callable[[int], np.random.Generator] = field(init=False)
    _ages: list[float] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self.rng = cache(self.seeds)

    @property
    def probe(self) -> Probe:
        return Probe(self.framing, self.csit.statistics, self.power, self.rng(_NOISE))

    def airtime(self, sent: Transmission, nats: Real) -> Real:
        """Where the weakest stream has that rate."""
        share = framed(self.framing, sent, self.csit.statistics).data_share
        return np.asarray(sent.sub_intervals * np.log(2) / np.maximum(nats, 1e-100) / share)

    def limits(self, rates: Rates, by_block: bool = False) -> Real:
        """As `Rates.limits`, of the receptions that are counted."""
        limits = rates.limits(by_block)
        return limits if self.counted is None else limits[:, self.counted]

    def fixed(
        self,
        sent: Transmission,
        paths: Paths,
        truth: Callable[[Frame, Indices], Propagation] | None = None,
    ) -> LongRun:
        """One design on one still channel, where only the pilots' noise changes."""
        sample = partial(self.probe.rates, sent, paths, whole=True, truth=truth)
        if not self.framing.pilots:
            return self._long_run(sample, 1, 1, 0.0)
        cells = len(self.probe.frame().cells)
        first = min(max(1 << (_FIRST_CELLS // cells).bit_length() >> 1, 4), _FIRST_CELLS // 8)
        return self._long_run(sample, first, min(16 * first, _MOST_FRAMES), _PILOT_ERROR)

    def sounded(self, paths: Paths) -> LongRun:
        """One still channel, with a new look and a new design in each period."""
        return self._designed(partial(self.looks, paths), self.csit.subbands)

    def looks(self, paths: Paths, count: int) -> Rates:
        """That many periods on each of the still `paths`."""
        probe, places = self.probe, np.arange(len(paths)).repeat(count)
        runs = (paths[places[n : n + probe.at_once]] for n in range(0, len(places), probe.at_once))
        return Rates.joined([probe.rates(self.design(self._look(each)), each) for each in runs])

    def ergodic(self, believed: bool = False) -> LongRun:
        """Over all that a changing channel may be, truly or as the transmitter has it."""
        csit = self.csit.believed if believed else self.csit
        if (key := csit is not self.csit) not in self.ergodic_runs:
            statistics = csit.statistics
            if statistics.grid and statistics.model.moving:  # a long code sees no more of a band
                statistics = replace(statistics, grid=statistics.grid.narrowed)
            own = replace(self, csit=replace(csit, statistics=statistics))
            by_block = not statistics.model.moving
            run = own._designed(own._changing, own.csit.subbands, by_block)
            self.ergodic_runs[key] = run._replace(ages=np.array(own._ages))
        return self.ergodic_runs[key]

    def slot_seconds(self, slots: Indices | Real) -> Real:
        """(slots, rows): from a period's start to the symbols of those OFDM slots in it."""
        framing, grid = self.framing, self.framing.grid
        assert grid
        first = framing.sounding_ticks(framing.sounders) + SLOT_SYMBOLS * slots[:, None]
        return np.asarray((first + np.arange(SLOT_SYMBOLS) + 0.5) * grid.symbol_seconds)

    def periods(
        self, count: int, still: Paths | None = None, subband: int | None = None
    ) -> Iterator[tuple[ChannelEstimate, Paths]]:
        """Runs of independent periods: what is known in each, and the paths that are true then.

        A period is a block, or any one slot of a moving channel's, or a look at the `still` paths.
        The true paths of a moving channel may be those of just one `subband`.
        """
        csit, grid, size = self.csit, self.framing.grid, self.probe.at_once
        moving, lags = csit.statistics.model.moving, np.zeros((count, 1))
        if grid and moving:
            shares = (self.rng(_LOOKS).permutation(count) + self.rng(_LOOKS).random()) / count
            seconds = self.slot_seconds((shares * grid.precoding_slots).astype(int))
            lags = csit.after_looks(seconds + csit.age)
            self._ages += shares.tolist()
        for own in (lags[start : start + size] for start in range(0, count, size)):
            if still is not None:
                yield self._look(paths := still.repeat(len(own), axis=0)), paths
                continue
            taps, looks = csit.statistics.sample_taps(self.rng(_CHANNELS), own), len(csit.lags)
            if subband is None:
                paths = csit.statistics.response(taps)
                yield self._look(paths), paths[..., moving * looks :, :]
            else:
                known = self._look(csit.statistics.response(taps[..., :looks, :]))
                yield known, csit.statistics.response(taps[..., looks:, :], subband)

    def period_rates(self, sent: Transmission, paths: Paths, probe: Probe | None = None) -> Rates:
        """One sample for each of the paths of `periods`, under its own designs."""
        framing, by_block = self.framing, self.csit.statistics.model.fading == "block"
        frames = -(-framing.period_cells // framing.cells(framing.longest))
        frames = min(frames, _MOST_BLOCK_FRAMES) if framing.pilots and by_block else 1
        _, nats, order, sinr = (probe or self.probe).rates(sent, paths, frames, by_block)
        nats = nats.reshape(-1, frames, *nats.shape[1:]).mean(axis=1)
        return Rates(sent.take(slice(1)), nats, order[::frames], sinr[::frames])

    def _changing(self, count: int) -> Rates:
        runs = self.periods(count)
        return Rates.joined([self.period_rates(self.design(known), paths) for known, paths in runs])

    def _look(self, paths: Paths) -> ChannelEstimate:
        """At the first rows of each of the paths."""
        noise = self.csit.noise(self.rng(_LOOKS), len(paths))
        return self.csit.observe(self.csit.combined(paths), noise)

    def _designed(
        self, sample: Callable[[int], Rates], each: int, by_block: bool = False
    ) -> LongRun:
        """Where a sample takes so many designs."""
        first = max(_FIRST_DESIGNS >> each.bit_length() - 1, _FOLDS)
        return self._long_run(sample, first, self.most_designs // each, _ERROR, by_block)

    def _long_run(
        self,
        sample: Callable[[int], Rates],
        first: int,
        most: int,
        error: float,
        by_block: bool = False,
    ) -> LongRun:
        rates = sample(first)
        limits, nats = self.limits(rates, by_block), [rates.nats]
        while 2 * len(limits) <= most and not _settled(limits, error):
            more = sample(len(limits))
            limits, nats = np.concatenate([limits, self.limits(more, by_block)]), [*nats, more.nats]
        return LongRun(
            float(self.airtime(rates.sent, weakest(limits))), np.concatenate(nats), rates
        )


def _settled(limits: Real, error: float) -> bool:
    """Whether the smallest mean is known well enough, and no rival could hide a smaller one."""
    means, root = limits.mean(axis=0), np.sqrt(len(limits))
    lowest = int(means.argmin())
    rivals = (limits - limits[:, lowest, None]).std(axis=0) / root
    close = rivals[means - means[lowest] <= 3 * rivals].max() / np.sqrt(2)
    own = limits[:, lowest].std() / root
    return bool(own <= error * means[lowest] and close <= _RIVAL_ERROR * means[lowest])
