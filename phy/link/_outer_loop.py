"""Outer-loop link adaptation: a safety margin for each user, which follows its acknowledgements."""

import numpy as np
from scipy.special import ndtr, ndtri

from phy._types import Flags, Indices, Real
from phy.air import decibels
from phy.link._formats import Forecast, Format, typical_sizes, uneven_loss_db
from phy.link._ladder import ladder, waterfall_spread_db
from phy.link._settings import LinkSettings
from phy.link.nr._mcs import TARGET_ERROR_RATE
from phy.receiver import Layout, pooled

STEP_DB = 0.25
BLIND_TARGET = 0.1
"""The least share of losses to aim for, where the transmitter can only guess an SINR."""
_MOST_TARGET = 0.5
_MARGINS_DB = -15, 30
_FIRST_PACKETS = 8  # of a burst. Its packets share their luck, so they also count as no more.
_MOST_PACKETS = 32
_BINDING_DB = 1.5  # a reception that is this near its code's threshold has set that code


class OuterLoop:
    """A lost first transmission raises a margin by Δ, and a decoded one lowers it by Δ p/(1 − p).

    So the share of losses settles at p. That is the share which link adaptation expected when it
    chose the code: 1% at a known SINR, and more where it counts on repeats.

    Attributes:
        margins_db: (users,), taken off each user's forecast.
    """

    def __init__(self, users: int) -> None:
        self.margins_db, self._answers = np.zeros(users), np.zeros(users, np.int64)

    def most_packets(self, users: Indices) -> int:
        """Of a burst. They are few at first, so that the loop acts early."""
        return int(np.clip(self._answers[users].min(), _FIRST_PACKETS, _MOST_PACKETS))

    def update(self, users: Indices, sent: Flags, lost: Flags, targets: Real) -> None:
        """`sent` and `lost` are (served, wanted, packets), and the `targets` (served, wanted)."""
        targets, counts = targets[..., None], sent.sum(axis=(1, 2))
        steps = np.sum((lost - targets) / (1 - targets), axis=(1, 2), where=sent)
        margins = self.margins_db[users] + STEP_DB * steps / np.maximum(counts / _FIRST_PACKETS, 1)
        self.margins_db[users] = margins.clip(*_MARGINS_DB)
        self._answers[users] += sent.sum(axis=2).max(axis=1)


def expected_losses(
    link: LinkSettings, layout: Layout, forecast: Forecast, chosen: Format, blind: bool
) -> Real:
    """(served, wanted): the chance that a first transmission fails, if the forecast is right."""
    wanted, layers = layout.pattern.wanted, layout.layers
    levels_db = decibels(pooled(forecast.sinr, layers))
    if forecast.profile is not None and layers == 1:
        sizes = np.maximum(chosen.mapper.loading[wanted, 0], 2)
        levels_db = levels_db - uneven_loss_db(forecast.profile, sizes)
    thresholds_db, spreads_db = np.zeros(len(chosen.codes)), np.ones(len(chosen.codes))
    for stream, code in enumerate(chosen.codes):
        if code:
            size = int(typical_sizes(link, np.array(code.payload_bits)))
            bits, rates, levels = ladder(size, link.rate_steps)
            efficiency = code.code_rate * code.bits_per_symbol / layers
            thresholds_db[stream] = np.interp(efficiency, bits * rates, levels)
            spreads_db[stream] = waterfall_spread_db(size)
    excess_db = levels_db - thresholds_db[wanted]
    losses = ndtr(ndtri(TARGET_ERROR_RATE) - excess_db / spreads_db[wanted]).mean(axis=0)
    binding = np.median(excess_db, axis=0) < _BINDING_DB
    least = binding * (BLIND_TARGET if blind else TARGET_ERROR_RATE)
    return np.asarray(np.clip(losses, least, _MOST_TARGET))
