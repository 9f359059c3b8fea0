"""Channel state information at the transmitter: how it is learnt, and what is then known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from phy._types import Array, Complex, Indices, Real
from phy.channel._csit_sources import CsitSource
from phy.channel._prediction import Predictor, ages_in_use
from phy.channel._statistics import Paths, Statistics, gaussian

SAMPLES = 32
_LEAST_TRUST = 0.05  # keeps a direction to design for, where a look says nothing
_TRUTH = CsitSource()


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """All that scheduling, design and link adaptation get. It has no way to the true channel.

    A batch runs over looks, and within each over the subbands of a selective channel.

    Attributes:
        mean: h (batch, served, receive antennas, antennas), while the look is in use.
        variance: (batch, served), of an entry about it; None where the mean is taken for the truth.
        csit: how it was learnt, and how old it is; None for a channel that is simply given.
        estimate: h (looks, served, receive antennas, antennas, columns) at the time of the look,
            or as it is predicted for the period.
        error: (looks, served), the variance of an entry about that. Where it differs between
            subbands, it has a row for each, as `variance` does.
    """

    mean: Complex
    variance: Real | None = None
    csit: "Csit | None" = None
    estimate: Array | None = None
    error: Real | None = None

    @property
    def exact(self) -> bool:
        """Whether the mean is the channel on every element. Users know this too."""
        return self.variance is None and (self.csit is None or self.csit.exact)

    def of_users(self, users: Indices) -> "ChannelEstimate":
        """For designs: the batch once for each row of `users` (intervals, served)."""

        def own(values: Array) -> Array:
            chosen = values[:, users].swapaxes(0, 1)
            return np.ascontiguousarray(chosen).reshape(-1, *chosen.shape[2:])

        return ChannelEstimate(
            own(self.mean), None if self.variance is None else own(self.variance), self.csit
        )

    def samples(self, seed: int = 0) -> Iterator[Complex]:
        """`SAMPLES` channels that might be true, like `mean`. A seed gives the same errors."""
        assert self.variance is not None
        # What age and the width of a subband add to an error is Gaussian, whatever its source.
        source = self.csit.believed.source if self.csit and self.csit.trust == 1 else _TRUTH
        spread, errors = np.sqrt(self.variance), _unit_errors(seed, *self.mean.shape[1:])
        return (source.around(self.mean, spread[..., None, None], each[None]) for each in errors)

    def possible(self, rng: np.random.Generator, seconds: Real, first: int = 0) -> Paths:
        """For a single look: paths that might be true, at times (trials, rows) from its first use.

        Without a delay line they are the `samples`, from the `first` on.
        """
        assert self.csit and self.estimate is not None and self.error is not None
        csit, statistics = self.csit.believed, self.csit.statistics
        if csit.complete:
            return self.estimate.conj()[..., None, :].repeat(len(seconds), axis=0)
        if not (statistics.line and (statistics.selective or statistics.model.moving)):
            numbers = first + np.arange(len(seconds))[:, None] + np.arange(len(self.error))
            errors = np.moveaxis(_unit_errors(0, *self.mean.shape[1:])[numbers % SAMPLES], 1, -1)
            spread = np.sqrt(self.error).T[:, None, None]
            channels = csit.source.around(self.estimate, spread, errors)
            return csit.on_subcarriers(channels.conj())[..., None, :]
        # Any other channel of the same kind becomes such a sample, once its correction at the look
        # is added in proportion to the look's correlation with each element.
        ages = seconds + csit.age
        other = statistics.sample(rng, csit.after_looks(ages))
        looks, noise = csit.combined(other), csit.noise(rng, len(ages))
        theirs = csit.in_view(looks), csit.estimated(looks, noise)[0]
        difference = csit.source.correction(self.estimate, *theirs, noise)
        difference = csit.on_subcarriers(difference.conj()) * csit.band_correlation
        difference = difference[..., None, :].astype(np.complex64)
        if not statistics.model.moving:
            return other + difference
        if csit.predictor:
            kept = csit.predictor.regression(ages)[:, :, None, None, :, None]
        else:
            kept = statistics.line.scattered_correlation(ages[:, None, None, None, :, None])
        return other[..., len(csit.lags) :, :] + kept.astype(np.complex64) * difference


@dataclass(frozen=True, eq=False)
class Csit:
    """How the transmitter looks at the channels. All of this is public.

    Attributes:
        robust: whether it allows for the error of a look. If not, it takes the mean for the truth.
        source: how the estimate of one look arises.
        age: of a look when it is first used, in seconds.
        lifetime: the seconds from one look at a moving channel to the next.
        history: the looks, of as many periods, from which it predicts a moving channel. Those at a
            still channel are averaged.
        foresees: whether its estimates state the errors that anyone can foresee, even if it is not
            robust: those of their age, and of one design for a whole subband. A scheduler's do.
    """

    statistics: Statistics
    robust: bool = False
    source: CsitSource = _TRUTH
    age: float = 0.0
    lifetime: float = 0.0
    history: int = 1
    foresees: bool = False

    @property
    def sounded(self) -> bool:
        return self.source.sounded

    @property
    def noisy(self) -> bool:
        return self.source.noisy

    @property
    def sparse(self) -> bool:
        """Whether a look leaves out subcarriers whose channels differ from those that it sees."""
        return self.source.sparse and self.statistics.selective

    @property
    def complete(self) -> bool:
        """Whether a look tells the channel on every element, for as long as it is in use."""
        return self.source.faithful and not (self.statistics.model.moving or self.sparse)

    @property
    def exact(self) -> bool:
        """Whether, beyond that, one design fits all of its elements."""
        return self.complete and not self.statistics.selective

    @property
    def renewed(self) -> bool:
        """Whether each period of the clock brings another look."""
        return self.sounded or self.statistics.model.changing

    @property
    def believed(self) -> "Csit":
        """As the transmitter sees it. A plain one holds its looks to be free of error.

        One that predicts has to know their error, or it would amplify it without bound.
        """
        if self.source.faithful or (self.noisy and (self.robust or self.predictor)):
            return self
        return replace(self, source=self.source.without_error())

    @property
    def report_bits(self) -> float:
        """Those that one user sends on the uplink for one look."""
        return self.source.bits * self.statistics.model.receive_antennas * self.subbands

    @property
    def subbands(self) -> int:
        """The designs for a look."""
        return self.statistics.subbands

    @property
    def noise_size(self) -> int:
        """The random numbers in the error of one entry: one for each subband, or each tap."""
        return self.subbands if self.source.sparse else len(self.statistics.tap_powers)

    @property
    def lags(self) -> Real:
        """The times of the looks in seconds from the latest. A still channel has just one."""
        count = self.history if self.statistics.model.moving else 1
        return -self.lifetime * np.arange(count, dtype=float)

    @cached_property
    def predictor(self) -> Predictor | None:
        """None where the latest look is all, or the channel is still."""
        if len(self.lags) == 1:
            return None
        ages = ages_in_use(self.age, self.lifetime)
        noise = self.source.variance(self.statistics.gains)[0]
        return Predictor.of(self.statistics, self.lags, ages, noise)

    def after_looks(self, ages: Real) -> Real:
        """The times (trials, rows) at which `combined` needs the paths, followed by the `ages`."""
        return np.hstack([np.tile(self.lags, (len(ages), 1)), ages])

    def combined(self, paths: Paths) -> Array:
        """What the looks give but for their errors, from paths whose rows begin with `lags`."""
        if not self.predictor:
            return paths[..., 0, :].conj()
        return self.predictor.predicted(paths[..., : self.history, :]).conj()

    def combined_noise(self, noise: Array) -> Array:
        """The `noise` for `observe`, from that of each look on a first axis, the latest first."""
        weights = self._weights / np.linalg.norm(self._weights, axis=1, keepdims=True)
        weights = weights.conj() if self.sounded else weights  # a pilot's noise is added to h
        return np.asarray(np.sum(weights.T[:, None, :, None, None, None] * noise, axis=0))

    def noise(self, rng: np.random.Generator, looks: int) -> Array | None:
        """The `noise` of that many looks, for `observe`."""
        model = self.statistics.model
        shape = (self.statistics.gains.shape[1], model.receive_antennas, model.antennas)
        return gaussian(rng, looks, *shape, self.noise_size) if self.noisy else None

    def observe(self, channels: Array, noise: Array | None) -> ChannelEstimate:
        """From `combined` h (looks, served, receive antennas, antennas, columns), and its noise."""
        estimate, error = self.estimated(channels, noise)
        mean, spread = self._by_subband(estimate)
        if not (self.robust or self.foresees) or self.believed.exact:
            return ChannelEstimate(mean, None, self, estimate, error)
        unknown = error + (1 - self.trust**2) * np.maximum(self.statistics.gains - error, 0)
        variance = unknown.repeat(len(mean) // len(error), axis=0) + self.trust**2 * spread
        return ChannelEstimate(
            max(self.trust, _LEAST_TRUST) * mean, variance, self, estimate, error
        )

    def estimated(self, channels: Array, noise: Array | None) -> tuple[Array, Real]:
        """The estimate, and the variance of its error as the transmitter believes it."""
        seen, statistics = self.in_view(channels), self.statistics
        if noise is not None and self.noisy:
            averaged = np.sum(np.abs(self._weights) ** 2, axis=1)
            seen = self.source.measure(seen, noise, statistics, averaged)
            if not self.predictor:
                return self.source.infer(seen, statistics, averaged, self.robust)
        return seen, np.zeros(seen.shape[:2]) + (self.predictor.error if self.predictor else 0)

    def in_view(self, channels: Array) -> Array:
        """The columns that a look sees."""
        grid = self.statistics.grid
        return channels[..., grid.centres] if grid and self.sparse else channels

    def on_subcarriers(self, estimate: Array) -> Array:
        """An estimate with a column for each subcarrier, where it has one for each subband."""
        grid = self.statistics.grid
        return estimate.repeat(grid.widths, axis=-1) if grid and self.sparse else estimate

    @cached_property
    def band_correlation(self) -> Complex:
        """(columns,): of each subcarrier with the one on which it was looked at."""
        line, grid = self.statistics.line, self.statistics.grid
        if not (self.sparse and line and grid):
            return np.ones(1, complex)
        distances = np.arange(grid.subcarriers, dtype=float) - grid.centres.repeat(grid.widths)
        return line.frequency_correlation(distances * grid.spacing_hz)

    @property
    def _weights(self) -> Array:
        """(users or 1, history): what each look counts."""
        if self.predictor:
            return self.predictor.weights
        return np.full((1, self.history), 1 / self.history)

    @cached_property
    def trust(self) -> float:
        """The root mean square correlation of a look with the elements that it is used for."""
        share = np.mean(np.abs(self.band_correlation) ** 2)
        if (line := self.statistics.line) and line.doppler_hz and not self.predictor:
            ages = ages_in_use(self.age, self.lifetime)
            share *= np.mean(np.abs(line.time_correlation(ages)) ** 2)
        return float(np.sqrt(share))

    def _by_subband(self, estimate: Array) -> tuple[Complex, Real | float]:
        """One channel for each subband, and the power in an entry that it leaves out."""
        from phy.channel._principal import principal  # compiled, so not on the way to a refusal

        grid, shape = self.statistics.grid, (-1, *estimate.shape[1:4])
        if not grid or estimate.shape[4] == self.subbands:
            return np.ascontiguousarray(np.moveaxis(estimate, 4, 1), complex).reshape(shape), 0.0
        seen, last = estimate.reshape(*estimate.shape[:2], -1, grid.subcarriers), grid.widths[-1]
        runs = [(seen[..., :-last], grid.widths[0]), (seen[..., -last:], last)]
        found = [principal(run.astype(complex), int(width)) for run, width in runs if run.size]
        channels, spread = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
        return np.ascontiguousarray(channels).reshape(shape), spread.reshape(shape[:2])


@lru_cache(maxsize=16)
def _unit_errors(seed: int, *shape: int) -> Complex:
    """Every interval uses the same ones, so each user's are given exactly the right mean power."""
    errors = np.random.default_rng(seed).normal(size=(SAMPLES, *shape, 2)).view(complex)[..., 0]
    errors -= errors.mean(axis=0)
    return np.asarray(errors / np.sqrt(np.mean(np.abs(errors) ** 2, (0, 2, 3), keepdims=True)))
