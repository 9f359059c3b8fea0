"""The SINRs that a packet may meet, from trials on channels that the transmitter holds possible."""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from phy._types import Real, Single
from phy.air import RateMonteCarlo, Rates, quantiles
from phy.channel import SAMPLES, SLOT_SYMBOLS, ChannelEstimate, DelayLine, Grid
from phy.link._formats import Forecast
from phy.receiver import Transmission, equivalent_sinr

_FEWEST_TRIALS = 8
_MOST_FRAMES = 16  # of a packet, beyond which their mean is taken to settle as independent ones do
_PROFILES, _PROFILE_SYMBOLS = 8, 128
_LEAST_SHARE = 0.01  # of the long-run rate, since a poor estimate's rate may come out below zero
_REPEATS = 2.0  # about how long a packet's repeats last, beside its first transmission
_AGES, _STRETCHES = 6, 4  # into which a period and a packet are cut
_FLOOR = 1e-9
_CHANNELS = 3  # the number of the trials' generator for these channels


def trial_count(subbands: int) -> int:
    """A band of many subbands evens out much of the doubt, and takes longer."""
    return max(min(2 * SAMPLES // subbands, SAMPLES), _FEWEST_TRIALS)


def still_trials(
    trials: RateMonteCarlo,
    known: ChannelEstimate,
    sent: Transmission,
    frames: int,
    renewed: bool = False,
) -> tuple[Rates, int]:
    """That many frames on each of some possible channels, and the number of those.

    All have the designs `sent`, or if `renewed`, each frame has those of a new look.
    """
    csit, probe, pilots = trials.csit.believed, trials.probe, trials.framing.pilots
    certain = csit.complete and not pilots
    count, runs = 1 if certain else trial_count(csit.subbands), []
    for first in range(0, count, probe.at_once):
        times = np.zeros((min(probe.at_once, count - first), 1))
        paths = known.possible(trials.rng(_CHANNELS), times, first)
        if renewed:
            runs.append(trials.looks(paths, frames))
        else:
            runs.append(probe.rates(sent, paths, frames if pilots else 1, True, whole=certain))
    return Rates.joined(runs), count


def still_forecast(
    trials: RateMonteCarlo,
    known: ChannelEstimate,
    sent: Transmission,
    frames: float,
    renewed: bool = False,
) -> Forecast:
    """For packets of so many frames, or if `renewed` of so many periods."""
    grid, probed = trials.framing.grid, trials.probe.frame().framing.grid
    if grid and probed and not renewed:
        frames *= grid.subcarriers / probed.subcarriers
    rates, count = still_trials(
        trials, known, sent, min(max(round(frames), 1), _MOST_FRAMES), renewed
    )
    return _averaged(rates, len(rates.nats) // count, frames)


def blocks_forecast(trials: RateMonteCarlo, blocks: float) -> Forecast:
    """For packets of so many blocks, of which nothing is known yet."""
    usual = trials.ergodic(believed=True)
    each = min(max(round(blocks), 1), len(usual.nats) // _FEWEST_TRIALS)
    count = min(len(usual.nats) // each, SAMPLES)
    forecast = _averaged(usual.first._replace(nats=usual.nats[: count * each]), each, blocks)
    return forecast._replace(later=np.roll(forecast.sinr, 1, axis=0))


def _averaged(rates: Rates, each: int, frames: float) -> Forecast:
    """For packets of so many `frames`, from samples that have only `each` of them."""
    nats = rates.nats.reshape(-1, each, *rates.nats.shape[1:])
    likely = nats.mean(axis=1)
    if frames > each > 1:
        excess = nats.var(axis=1, ddof=1).mean(axis=0) * (1 / each - 1 / frames)
        kept = 1 - excess / np.maximum(likely.var(axis=0, ddof=1), 1e-30)
        likely = _narrowed(likely, np.sqrt(np.maximum(kept, 0)))
    return Forecast(equivalent_sinr(likely), _profile(rates.sinr, each))


def moving_forecast(
    trials: RateMonteCarlo,
    known: ChannelEstimate,
    sent: Transmission,
    phase: float,
    periods: float,
    packets: int,
) -> Forecast:
    """For so many packets, each of so many periods, from that `phase` of the current one.

    A trial is one OFDM slot, at some moment of that time. In a later period it keeps as much of its
    lead over the long-run mean at its age as the channel keeps of its correlation. The rest is
    drawn from the long run. That spares the designs of all the periods to come.
    """
    csit, rng = trials.csit, trials.rng(_CHANNELS)
    line, grid = csit.statistics.line, trials.framing.grid
    assert line and grid
    moments, now = _slots(trials, known, sent, phase, packets * periods)
    usual, places = trials.ergodic(believed=True), (moments - phase) / periods % 1
    assert usual.ages is not None
    ageing = _ageing(usual.nats.clip(_FLOOR), usual.ages, grid.precoding_slots)
    nats, own = usual.nats.clip(_FLOOR) / ageing(usual.ages), now.nats / ageing(moments)
    mean, width = nats.mean(axis=0), _coherence(line, grid) / _coherence(line, grid.narrowed)

    def slots(moments: Real) -> Real:
        picks = nats[rng.integers(len(nats), size=len(moments))]
        luck = (picks / picks.mean(axis=0) - 1) * np.sqrt(min(width, 1))
        kept = np.abs(line.scattered_correlation(moments // 1 * csit.lifetime))[:, None, None] ** 2
        likely = ageing(moments) * (mean + kept * (own - mean)) * (1 + np.sqrt(1 - kept**2) * luck)
        return np.asarray(np.maximum(likely, _LEAST_SHARE * mean))

    lasting, slot = periods * csit.lifetime, SLOT_SYMBOLS * grid.symbol_seconds
    fades, repeat_fades, all_fades = (
        _fades(line, n * lasting, slot) for n in (1, _REPEATS, packets)
    )
    first = _packets(slots(moments), places, fades)
    repeats = slots(phase + packets * periods + _REPEATS * (moments - phase))
    profile = _profile(now.sinr if fades < 2 else usual.first.sinr, ceil(fades - 0.5))
    independent = max(min(packets, round(all_fades / fades)), 1)
    return Forecast(first, profile, independent, _packets(repeats, places, repeat_fades))


def period_forecast(
    trials: RateMonteCarlo,
    known: ChannelEstimate,
    sent: Transmission,
    phase: float,
    periods: float,
    packets: int,
) -> Forecast:
    """As `moving_forecast`, where any later period is taken to be like the current one.

    That holds if the packets end with it, or if its estimate says little. It spares the trials of
    the long run, which a scheduler cannot make for every slot.
    """
    line, grid = trials.csit.statistics.line, trials.framing.grid
    assert line and grid
    _, now = _slots(trials, known, sent, phase, packets * periods)
    fades = _fades(line, periods * trials.csit.lifetime, SLOT_SYMBOLS * grid.symbol_seconds)
    likely = equivalent_sinr(_narrowed(now.nats, fades**-0.5))
    return Forecast(likely, _profile(now.sinr, ceil(fades - 0.5)))


def tracked_forecast(
    trials: RateMonteCarlo,
    known: ChannelEstimate,
    designs: Sequence[Transmission],
    slots: Real,
    reported: Real,
) -> Forecast:
    """For packets on a moving channel, given the SINRs that were `reported` in the same period.

    `slots` (moments,) are times in OFDM slots from the period's start: that of the report, and then
    some within the packets. `designs` are those on the air at each. A trial is one channel at all
    those times. It is moved towards the report as far as the trials show the two to go together, so
    an old report counts for little.
    """
    then, now, slope, symbols = _tracks(trials, known, designs, slots)
    likely = now + slope * (np.log1p(reported) - then) * (then > _FLOOR)
    return Forecast(equivalent_sinr(likely), _profile(symbols, 1))


def report_gain(
    trials: RateMonteCarlo, known: ChannelEstimate, sent: Transmission, slots: Real
) -> float:
    """The share of the rate by which a report narrows the deviation of such a forecast.

    A code is chosen about one deviation under the mean, so that is also what the report gains.
    """
    then, now, slope, _ = _tracks(trials, known, [sent] * len(slots), slots)
    narrowing = now.std(axis=0) - (now - slope * then).std(axis=0)
    return float(narrowing.sum() / max(now.mean(axis=0).sum(), _FLOOR))


def _tracks(
    trials: RateMonteCarlo, known: ChannelEstimate, designs: Sequence[Transmission], slots: Real
) -> tuple[Real, Real, float, Single]:
    """The nats at the first moment and over the others, the slope between them, and some SINRs."""
    rng, count, probe = trials.rng(_CHANNELS), trial_count(trials.csit.subbands), trials.probe
    seconds, size = trials.slot_seconds(slots).ravel(), max(probe.at_once // len(slots), 1)
    runs = []
    for first in range(0, count, size):
        paths = known.possible(rng, np.tile(seconds, (min(size, count - first), 1)))
        runs.append(list(map(probe.rates, designs, np.split(paths, len(slots), axis=4))))
    first_moment, *later = map(Rates.joined, zip(*runs, strict=True))
    then, now = first_moment.nats, np.mean([each.nats for each in later], axis=0)
    doubt = then - then.mean(axis=0)
    slope = (np.sum(doubt * now) + _FLOOR) / (np.sum(doubt**2) + _FLOOR)
    return then, now, float(np.clip(slope, 0, 1)), later[0].sinr


def _slots(
    trials: RateMonteCarlo, known: ChannelEstimate, sent: Transmission, phase: float, periods: float
) -> tuple[Real, Rates]:
    """Moments spread over so many periods, and an OFDM slot of the current one at each's age."""
    rng, count, probe = trials.rng(_CHANNELS), trial_count(trials.csit.subbands), trials.probe
    assert trials.framing.grid
    moments = phase + (rng.permutation(count) + 0.5) / count * periods
    seconds = trials.slot_seconds((moments % 1 * trials.framing.grid.precoding_slots).astype(int))
    runs = (seconds[first : first + probe.at_once] for first in range(0, count, probe.at_once))
    return moments, Rates.joined([probe.rates(sent, known.possible(rng, each)) for each in runs])


def _ageing(nats: Real, ages: Real, slots: int) -> Callable[[Real], Real]:
    """The mean rate at some moments, in periods of so many slots, as a share of that at any."""
    count = min(slots, len(ages) // _FEWEST_TRIALS, _AGES)
    stretches, shares = (ages * count).astype(int), (nats / nats.mean(axis=0)).mean(axis=(1, 2))
    means = np.bincount(stretches, shares) / np.bincount(stretches)
    return lambda moments: means[(moments % 1 * count).astype(int), None, None]


def _packets(slots: Real, places: Real, fades: float) -> Real:
    """The SINRs of packets, from the nats of slots at `places` in theirs, from 0 to 1.

    A packet meets all of its stretches, so what they differ by on average is no risk to it. It
    also evens out the fades that it spans.
    """
    count = min(len(slots) // _FEWEST_TRIALS, _STRETCHES)
    stretches = np.unique((places * count).astype(int), return_inverse=True)[1]
    means = np.array([slots[stretches == n].mean(axis=0) for n in range(stretches.max() + 1)])
    even = slots / means[stretches] * slots.mean(axis=0)
    return equivalent_sinr(_narrowed(even, fades**-0.5))


def _narrowed(samples: Real, factor: Real | float) -> Real:
    mean = samples.mean(axis=0)
    return np.asarray(mean + factor * (samples - mean))


def _profile(sinr: Single, each: int) -> Single | None:
    """The symbols of a few packets of `each` frames; None where they have but one SINR."""
    each = min(each, len(sinr))
    if each * sinr.shape[3] == 1:
        return None
    packets = min(len(sinr) // each, _PROFILES)
    by_packet = np.moveaxis(sinr[: packets * each].reshape(packets, each, *sinr.shape[1:]), 1, 3)
    return quantiles(by_packet.reshape(*by_packet.shape[:3], -1), _PROFILE_SYMBOLS)


def _fades(line: DelayLine, seconds: float, slot: float) -> float:
    """How many independent slots it takes to vary as little as the slots of that time do."""
    lags = np.arange(min(max(round(seconds / slot), 1), 10**5), dtype=float)
    return 1 / _mean_over_pairs(np.abs(line.scattered_correlation(lags * slot)) ** 2)


def _coherence(line: DelayLine, grid: Grid) -> float:
    """The variance of the mean power over a band, as a share of that on one subcarrier."""
    hertz = np.arange(grid.subcarriers, dtype=float) * grid.spacing_hz
    return _mean_over_pairs(np.abs(line.frequency_correlation(hertz)) ** 2)


def _mean_over_pairs(by_distance: Real) -> float:
    """Of all pairs in a row of places, given the value at each distance."""
    count = len(by_distance)
    return float((2 * (count - np.arange(count)) @ by_distance - count * by_distance[0]) / count**2)
