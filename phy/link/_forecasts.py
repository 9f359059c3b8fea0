"""The SINRs that a packet may meet, from trials on channels that the transmitter holds possible."""

from math import ceil

import numpy as np

from phy._types import Real, Single
from phy.air import Rates, Trials, quantiles
from phy.channel import SAMPLES, SLOT_SYMBOLS, DelayLine, Grid, Knowledge
from phy.link._adaptation import Forecast
from phy.receiver import Transmission, equivalent_sinr

_FEWEST_TRIALS = 8
_MOST_FRAMES = 16  # of a packet, beyond which their mean is taken to settle as independent ones do
_PROFILES, _PROFILE_SYMBOLS = 8, 128
_LEAST_SHARE = 0.01  # of the long-run rate, since a sum of deviations may come out below zero
_CHANNELS = 3  # the number of the trials' generator for these channels


def trial_count(subbands: int) -> int:
    """A band of many subbands evens out much of the doubt, and takes longer."""
    return max(min(2 * SAMPLES // subbands, SAMPLES), _FEWEST_TRIALS)


def still_trials(
    trials: Trials, known: Knowledge, sent: Transmission, frames: int, renewed: bool = False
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
    trials: Trials, known: Knowledge, sent: Transmission, frames: float, renewed: bool = False
) -> Forecast:
    """For packets of so many frames, or if `renewed` of so many periods."""
    grid, probed = trials.framing.grid, trials.probe.frame().framing.grid
    if grid and probed and not renewed:
        frames *= grid.subcarriers / probed.subcarriers
    rates, count = still_trials(
        trials, known, sent, min(max(round(frames), 1), _MOST_FRAMES), renewed
    )
    return _averaged(rates, len(rates.nats) // count, frames)


def blocks_forecast(trials: Trials, blocks: float) -> Forecast:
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
    trials: Trials, known: Knowledge, sent: Transmission, phase: float, periods: float, packets: int
) -> Forecast:
    """For so many packets, each of so many periods, from that `phase` of the current one.

    A trial is one OFDM slot, at some moment of that time. In a later period it keeps its age, and
    as much of its lead over the long-run mean as the channel keeps of its correlation. The rest is
    drawn from the long run. That spares the designs of all the periods to come.
    """
    csit, framing, probe, rng = trials.csit, trials.framing, trials.probe, trials.rng(_CHANNELS)
    line, grid, count = csit.statistics.line, framing.grid, trial_count(csit.subbands)
    assert line and grid
    moments = phase + (rng.permutation(count) + 0.5) / count * packets * periods
    seconds = trials.slot_seconds((moments % 1 * grid.precoding_slots).astype(int))
    runs = (seconds[first : first + probe.at_once] for first in range(0, count, probe.at_once))
    now = Rates.joined([probe.rates(sent, known.possible(rng, each)) for each in runs])

    usual = trials.ergodic(believed=True)
    mean, width = usual.nats.mean(axis=0), _coherence(line, grid) / _coherence(line, grid.narrowed)
    # A packet evens out the fades that it spans.
    lasting, slot = periods * csit.lifetime, SLOT_SYMBOLS * grid.symbol_seconds
    fades = _fades(line, lasting, slot)

    def likely(moments: Real) -> Real:
        picks = usual.nats[rng.integers(len(usual.nats), size=count)]
        fresh = (picks - picks.mean(axis=0)) * np.sqrt(width)
        kept = np.abs(line.scattered_correlation(moments // 1 * csit.lifetime))[:, None, None] ** 2
        slots = mean + kept * (now.nats - mean) + np.sqrt(1 - kept**2) * fresh
        return equivalent_sinr(np.maximum(_narrowed(slots, fades**-0.5), _LEAST_SHARE * mean))

    profile = _profile(now.sinr if fades < 2 else usual.first.sinr, ceil(fades - 0.5))
    independent = max(min(packets, round(_fades(line, packets * lasting, slot) / fades)), 1)
    return Forecast(likely(moments), profile, independent, likely(moments + packets * periods))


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
