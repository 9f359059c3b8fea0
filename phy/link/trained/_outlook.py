"""The rates that a rehearsal found, and the code that suits them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phy._types import Indices, Real, Single
from phy.link._adaptation import GRID_DB, choose_format, information
from phy.link._hedging import WATERFALL_DB, hedged_db
from phy.link._layers import Mapper
from phy.link._settings import LinkSettings
from phy.link._theory import decibels
from phy.link.nr._transport import TransportCode
from phy.link.trained._passage import Audience
from phy.receiver import Quality, equivalent_sinr, pooled

_SAMPLES = 32
_MANY_TRIALS = 16
_FEWEST_NATS = 1e-3


@dataclass(frozen=True, eq=False)
class Outlook:
    """The arrays start with (served, wanted × layers), and rates are nats in a symbol.

    Attributes:
        doubt: the standard deviation of the rate between the channels that might be true.
        scatter: that from frame to frame on one channel.
        profile: (..., some), the SINRs of single symbols.
        order: of decoding.
    """

    users: Audience
    nats: Real
    doubt: Real
    scatter: Real
    profile: Single
    order: Indices

    @classmethod
    def of(cls, users: Audience, nats: Real, profile: Single, order: Indices) -> "Outlook":
        """From `nats` (served, wanted × layers, trials, frames)."""
        trials, frames = nats.shape[2:]
        within = nats.var(axis=3, ddof=int(frames > 1)).mean(axis=2)
        between = nats.mean(axis=3).var(axis=2, ddof=int(trials > 1)) - within / frames
        if trials < _MANY_TRIALS:
            between = np.full(between.shape, between.mean())
        doubt = np.sqrt(np.maximum(between, 0) * (1 + 1 / trials))
        return cls(users, nats.mean(axis=(2, 3)), doubt, np.sqrt(within), profile, order)

    def airtime(self) -> float:
        """The channel uses that carry a bit on every stream, with pilots and prefix.

        Where the channel is in doubt, this is the inverse of the mean rate.
        """
        example = self.users.example
        likely = self._likely(1.0, np.inf) if self.doubt.any() else self.nats[None]
        noise = 1 / equivalent_sinr(likely)
        order = np.broadcast_to(self.order, noise.shape) if example.joint else None
        quality = Quality(0 * noise, noise, example.sub_intervals, example.layers, order)
        return float(1 / np.mean(1 / quality.airtime()) / self.users.framing.data_share)

    def packet_frames(self, payload_bits: int) -> float:
        """About how many frames a packet takes."""
        framing, layers = self.users.framing, self.users.layers
        nats = self.nats.reshape(-1, layers).sum(axis=1).min()
        symbols = payload_bits * np.log(2) / max(nats, 30 * _FEWEST_NATS)
        return float(symbols / framing.cells(framing.room))

    def format(
        self, link: LinkSettings, payload_bits: int, backoff_db: float, fades: float
    ) -> tuple[TransportCode, Mapper]:
        """The code for packets that each meet that many independent `fades`."""
        streams, layers = self.users.streams, self.users.layers

        def chosen(planned_db: Real) -> tuple[TransportCode, Mapper]:
            levels = planned_db.reshape(*streams.shape, layers) - backoff_db
            return choose_format(link, payload_bits, levels, streams)

        code, mapper = chosen(decibels(equivalent_sinr(self.nats)))
        if link.symbol_bits:
            return code, mapper
        frames = max(self.packet_frames(payload_bits), 1.0)
        nats = np.maximum(self._likely(max(fades, 1.0), frames), _FEWEST_NATS)
        likely_db = decibels(equivalent_sinr(nats))
        while True:  # a smaller constellation loses more, and may call for a smaller one again
            sizes, bits = mapper.loading[streams].reshape(self.nats.shape), code.bits_per_symbol
            likely = 10 ** ((likely_db - self._uneven_db(np.maximum(sizes, 2))) / 10)
            code, mapper = chosen(_planned_db(link, payload_bits, likely, self.users))
            if code.bits_per_symbol >= bits:
                return code, mapper

    def _likely(self, fades: float, frames: float) -> Real:
        """(samples, served, wanted × layers). A user's streams share its luck with the channel."""
        by_user, by_stream = _normals(*self.nats.shape)
        spread = self.doubt / np.sqrt(fades) * by_user + self.scatter / np.sqrt(frames) * by_stream
        return np.asarray(self.nats + spread)

    def _uneven_db(self, sizes: Indices) -> Real:
        """What QAM of those sizes loses, since it cannot use the strong symbols in full.

        It is the gap between two even SINRs: that with the profile's mean of ln(1 + SINR), and
        that with its mean mutual information in the constellation.
        """
        profile = self.profile.astype(float)
        even_db, loss = decibels(np.expm1(np.log1p(profile).mean(axis=2))), np.zeros(sizes.shape)
        for size in np.unique(sizes).tolist():
            own, curve = sizes == size, information(size)
            bits = np.interp(decibels(profile[own]), GRID_DB, curve).mean(axis=1)
            loss[own] = even_db[own] - np.interp(np.minimum(bits, size - 1e-3), curve, GRID_DB)
        return np.maximum(loss, 0)


def _planned_db(link: LinkSettings, payload_bits: int, likely: Real, users: Audience) -> Real:
    """The hedged SINRs, but never so high that the weakest stream is expected to need a repeat."""
    # Every packet has its own luck here, so all must clear the threshold of 1% losses.
    cautious = likely[:, None] / 10 ** (WATERFALL_DB / 10)
    layers = users.layers
    planned_db = hedged_db(link, payload_bits, cautious, layers, users.successive)
    weakest = pooled(10 ** (planned_db / 10), layers).min()
    excess = weakest / np.median(pooled(likely, layers).min(axis=(1, 2)))
    return np.asarray(planned_db[0] - 10 * np.log10(max(excess, 1)))


@lru_cache(maxsize=16)
def _normals(served: int, wanted: int) -> tuple[Real, Real]:
    """(samples, served, 1) and (samples, served, wanted), with exactly mean 0 and variance 1."""
    values = np.random.default_rng(0).normal(size=(_SAMPLES, served, 1 + wanted))
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    return values[..., :1], values[..., 1:]
