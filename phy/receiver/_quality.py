"""The analyst: the SINR and the rate that given filters reach on the true channel."""

from dataclasses import dataclass, replace

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.kernels import kernel
from phy.receiver._filters import Filters, form_filters
from phy.receiver._gains import effective_gains
from phy.receiver._transmission import Transmission


@dataclass(frozen=True, eq=False)
class Quality:
    """The powers after each filter, at unit signal power. A layer counts as a stream.

    Attributes:
        interference: (batch, served, wanted), without cached streams and earlier stages.
        noise: (batch, served, wanted).
        joint_order: the order of decoding, where the rate is that of joint decoding.
    """

    interference: Real
    noise: Real
    sub_intervals: int
    layers: int
    joint_order: Indices | None

    def boosted(self, power: float) -> "Quality":
        """With that many times the transmit power behind the same filters."""
        return replace(self, noise=self.noise / power)

    def layer_sinr(self) -> Real:
        """(batch, served, wanted × layers)."""
        return np.asarray(1 / (self.interference + self.noise))

    def sinr(self) -> Real:
        """(batch, served, wanted), with each stream's layers `pooled`."""
        return pooled(self.layer_sinr(), self.layers)

    def airtime(self) -> Real:
        """(batch,): the channel uses that carry one bit on every stream, at the weakest's rate."""
        sinr = self.sinr()
        if self.joint_order is None:
            nats = np.log1p(sinr.reshape(len(sinr), -1).min(axis=1))
        else:
            nats = rate_limits(np.log1p(sinr), self.joint_order).min(axis=(1, 2))
        with np.errstate(divide="ignore"):
            return np.asarray(self.sub_intervals * np.log(2) / nats)


def rate_limits(rates: Real, joint_order: Indices) -> Real:
    """The bounds on a common rate under joint decoding, from the stages' (..., wanted).

    They are the edge of the multiple-access region: the weakest m streams share the sum of the
    last m stages' rates.
    """
    weakest_first = np.take_along_axis(rates, joint_order[..., ::-1], axis=-1)
    return np.asarray(weakest_first.cumsum(axis=-1) / np.arange(1, rates.shape[-1] + 1))


def analyse(transmission: Transmission, filters: Filters, gains: Complex) -> Quality:
    """What unbiased `filters` make of the true `gains` (batch, served, samples, streams)."""
    if gains.shape != filters.gains.shape:
        raise ValueError(f"filters for gains {filters.gains.shape} cannot take {gains.shape}")
    successive, heard = transmission.successive, transmission.heard
    interference = _interference(
        filters.taps, filters.order, gains, transmission.wanted, heard, successive
    )
    order = filters.order if transmission.joint else None
    return Quality(
        interference, filters.noise, transmission.sub_intervals, transmission.layers, order
    )


def quality_of(transmission: Transmission, channels: Complex) -> Quality:
    """The quality at users who know their channels exactly."""
    gains = effective_gains(transmission, channels)
    return analyse(transmission, form_filters(transmission, gains), gains)


def pooled(sinr: Real, layers: int) -> Real:
    """The one SINR that has the mean rate of a stream's layers, which are neighbours on axis 2.

    >>> pooled(np.array([[[0.0, 8.0]]]), layers=2).round(12)
    array([[[2.]]])
    """
    if layers == 1:
        return sinr
    by_stream = sinr.reshape(*sinr.shape[:2], -1, layers, *sinr.shape[3:])
    return np.asarray(np.expm1(np.log1p(by_stream).mean(axis=3)))


@kernel
def _interference(
    taps: Complex, order: Indices, gains: Complex, wanted: Indices, heard: Flags, successive: bool
) -> Real:
    batch, served, samples, streams = gains.shape
    interference = np.empty(order.shape)
    present, coupling = np.empty(streams), np.zeros(streams, np.complex128)
    for i in range(batch):
        for k in range(served):
            for s in range(streams):
                present[s] = heard[k, s]
            for stage in range(order.shape[2]):
                n = np.uint64(order[i, k, stage])
                for d in range(samples):
                    tap = taps[i, k, n, d]
                    for s in range(streams if tap != 0 else 0):
                        coupling[s] += tap * gains[i, k, d, s]
                # Summing the other streams, since the total less the signal would cancel.
                present[wanted[k, n]], total = 0, 0.0
                for s in range(streams):
                    total += present[s] * (coupling[s].real ** 2 + coupling[s].imag ** 2)
                    coupling[s] = 0
                present[wanted[k, n]], interference[i, k, n] = not successive, total
    return interference
