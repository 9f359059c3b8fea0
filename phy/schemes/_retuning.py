"""The best single combiner for each user, once the beams are fixed."""

from dataclasses import replace

import numpy as np

from phy import beamforming, receiver
from phy._types import Complex, Flags
from phy.receiver import Transmission


def retuned(transmission: Transmission, channels: Complex) -> Transmission:
    """With combiners made for its beams on these channels, and never worse than those given.

    Args:
        channels: (batch, served, receive antennas, antennas).
    """
    assert transmission.combiners is not None
    batch, served, antennas, _ = channels.shape
    raw = receiver.effective_gains(replace(transmission, combiners=None), channels)
    if transmission.joint:
        wanted = transmission.wanted.shape[1]
        subsets = np.arange(1, 2**wanted)[:, None] >> np.arange(wanted) & 1
        own = subsets @ transmission.own > 0
        gains, noise, shares = raw[:, :, None], np.ones(1), 1 / subsets.sum(axis=1)
        others = transmission.pattern.disturbs[:, None]
    else:
        filters = receiver.form_filters(
            transmission, receiver.effective_gains(transmission, channels)
        )
        # Each stream's filter over the sub-intervals, applied at each antenna.
        gains = filters.taps @ raw.reshape(batch, served, filters.taps.shape[3], -1)
        gains = gains.reshape(*gains.shape[:3], antennas, -1)
        own, others = transmission.own, disturbing(transmission, filters)
        noise = np.maximum(np.sum(np.abs(filters.taps) ** 2, axis=3), 1e-200)
        shares = np.ones(own.shape[1])
    signal = _covariance(gains, own)
    disturbance = _covariance(gains, others) + noise[..., None, None] * np.eye(antennas)
    shape = (batch * served, *signal.shape[2:])
    best = beamforming.best_combiners(
        signal.reshape(shape),
        np.broadcast_to(disturbance, signal.shape).copy().reshape(shape),
        shares,
        transmission.layers,
        transmission.combiners.conj().reshape(-1, antennas),
    )
    return replace(transmission, combiners=best.conj().reshape(batch, served, 1, antennas))


def disturbing(transmission: Transmission, filters: "receiver.Filters") -> Flags:
    """(..., served, wanted, streams): what else is there when each stream is decoded."""
    gone = transmission.own
    if transmission.successive:
        stage = filters.order.argsort(axis=2)
        gone = (stage[..., None] >= stage[..., None, :]) @ gone
    return np.asarray(transmission.heard[:, None] & ~gone)


def _covariance(gains: Complex, counted: Flags) -> Complex:
    """Over the antennas, of the streams that count."""
    return np.asarray((gains * counted[..., None, :]) @ gains.conj().swapaxes(-1, -2))
