"""The filters and SINRs of any transmission, at unit noise power."""

from dataclasses import dataclass, replace

import numpy as np

from phy._jit import kernel
from phy._types import Complex, Indices, Real
from phy.schemes._transmission import Transmission

_ZF, _LMMSE, _SUCCESSIVE = range(3)
_CODES = {"zf": _ZF, "lmmse": _LMMSE, "successive": _SUCCESSIVE}


@dataclass(frozen=True, eq=False)
class Reception:
    """What each user derives from its own effective channel. Filters are unbiased.

    The arrays count each layer as a stream.

    Attributes:
        filters: (intervals, served, wanted, sub-intervals).
        coupling: (intervals, served, wanted, streams), each stream's gain after each filter.
        order: (intervals, served, wanted), the order of decoding.
        interference: (intervals, served, wanted), without cached streams and earlier stages.
        noise: (intervals, served, wanted); infinite for a stream that cannot be heard.
    """

    filters: Complex
    coupling: Complex
    order: Indices
    interference: Real
    noise: Real
    successive: bool
    layers: int

    def layer_sinr(self, boost: float = 1) -> Real:
        """Shaped like `noise`, with `boost` times the power behind the same filters."""
        return np.asarray(1 / (self.interference + self.noise / boost))

    def sinr(self, boost: float = 1) -> Real:
        """(intervals, served, wanted), with each stream's layers `pooled`."""
        return pooled(self.layer_sinr(boost), self.layers)

    def airtime(self, boost: float = 1) -> Real:
        """(intervals,): the channel uses that carry one bit on every stream.

        A successive receiver is given the edge of its multiple-access region: the weakest m
        streams share the sum of the last m stages' rates.
        """
        sinr = self.sinr(boost)
        if self.successive:
            weakest_first = np.log1p(np.take_along_axis(sinr, self.order[..., ::-1], axis=2))
            nats = (weakest_first.cumsum(axis=2) / np.arange(1, sinr.shape[2] + 1)).min(axis=(1, 2))
        else:
            nats = np.log1p(sinr.min(axis=(1, 2)))
        with np.errstate(divide="ignore"):
            return np.asarray(self.filters.shape[3] // self.layers * np.log(2) / nats)


def pooled(sinr: Real, layers: int) -> Real:
    """The one SINR that has the mean rate of a stream's layers, which are neighbours on axis 2.

    >>> pooled(np.array([[[0.0, 8.0]]]), layers=2).round(12)
    array([[[2.]]])
    """
    if layers == 1:
        return sinr
    by_stream = sinr.reshape(*sinr.shape[:2], -1, layers, *sinr.shape[3:])
    return np.asarray(np.expm1(np.log1p(by_stream).mean(axis=3)))


def receive(transmission: Transmission, channels: Complex) -> Reception:
    """How `transmission` arrives over channels (intervals, served, antennas)."""
    traffic, receiver = transmission.traffic, _CODES[transmission.receiver]
    precoder = np.ascontiguousarray(transmission.precoder)
    parts = _receive(
        precoder, np.ascontiguousarray(channels), transmission.wanted, traffic.cached, receiver
    )
    return Reception(*parts, successive=receiver == _SUCCESSIVE, layers=transmission.layers)


def no_worse_than(start: Transmission, improved: Transmission, channels: Complex) -> Transmission:
    """`improved`, with the start's precoder in any interval where that has the higher rate."""
    better = receive(improved, channels).airtime() < receive(start, channels).airtime()
    precoder = np.where(better[:, None, None, None], improved.precoder, start.precoder)
    return replace(improved, precoder=precoder)


@kernel
def _receive(
    precoder: Complex, channels: Complex, wanted: Indices, cached: Indices, receiver: int
) -> tuple[Complex, Complex, Indices, Real, Real]:
    intervals, sub_intervals, antennas, streams = precoder.shape
    served, count = wanted.shape
    filters = np.zeros((intervals, served, count, sub_intervals), np.complex128)
    coupling = np.zeros((intervals, served, count, streams), np.complex128)
    order = np.empty((intervals, served, count), np.int64)
    interference, noise = np.empty((intervals, served, count)), np.empty((intervals, served, count))
    gains = np.empty((sub_intervals, streams), np.complex128)
    scratch = np.empty((max(sub_intervals, count), streams + sub_intervals), np.complex128)
    heard = np.empty(streams)
    for i in range(intervals):
        for k in range(served):
            for d in range(sub_intervals):
                for s in range(streams):
                    gains[d, s] = 0
                for a in range(antennas):
                    path = np.conj(channels[i, k, a])
                    for s in range(streams):
                        gains[d, s] += path * precoder[i, d, a, s]
            for s in range(streams):
                heard[s] = 1
            for s in cached[k]:
                heard[s] = 0
            if receiver == _ZF:
                _inverse(gains, wanted[k], scratch, filters[i, k])
            elif receiver == _LMMSE:
                _lmmse(gains, heard, wanted[k], scratch, filters[i, k])
            else:
                for n in range(count):
                    for d in range(sub_intervals):
                        filters[i, k, n, d] = np.conj(gains[d, wanted[k, n]])
            for n in range(count):
                noise[i, k, n] = _unbias(gains, wanted[k, n], filters[i, k, n], coupling[i, k, n])
                stage = n
                while receiver == _SUCCESSIVE and stage > 0:  # the strongest stream goes first
                    if noise[i, k, order[i, k, stage - 1]] <= noise[i, k, n]:
                        break
                    order[i, k, stage] = order[i, k, stage - 1]
                    stage -= 1
                order[i, k, stage] = n
            for n in order[i, k]:
                # Summing the other streams, since the total less the signal would cancel.
                heard[wanted[k, n]], total = 0, 0.0
                for s in range(streams):
                    gain = coupling[i, k, n, s]
                    total += heard[s] * (gain.real**2 + gain.imag**2)
                heard[wanted[k, n]], interference[i, k, n] = receiver != _SUCCESSIVE, total
    return filters, coupling, order, interference, noise


@kernel
def _unbias(gains: Complex, stream: int, taps: Complex, coupling: Complex) -> float:
    """Scale a filter to unit gain for its stream, fill its coupling, and return its noise."""
    gain, norm = 0j, 0.0
    for d in range(len(taps)):
        gain += taps[d] * gains[d, stream]
        norm += taps[d].real ** 2 + taps[d].imag ** 2
    power = gain.real**2 + gain.imag**2
    audible = power > 1e-30 * norm  # weaker streams would overflow the single-precision chain
    for d in range(len(taps)):
        taps[d] *= np.conj(gain) * (1 / power) if audible else 0j
        tap = taps[d]
        if tap != 0:
            for s in range(len(coupling)):
                coupling[s] += tap * gains[d, s]
    return norm / power if audible else np.inf


@kernel
def _inverse(gains: Complex, wanted: Indices, scratch: Complex, filters: Complex) -> None:
    """The pseudo-inverse R⁻¹Qᴴ of the wanted columns QR."""
    count, sub_intervals = filters.shape
    for n in range(count):
        for d in range(sub_intervals):
            scratch[n, d] = gains[d, wanted[n]]
        for m in range(count):
            scratch[n, sub_intervals + m] = 1.0 if m == n else 0.0
    _orthonormalise(scratch, count, sub_intervals, sub_intervals + count)
    for m in range(count):
        for n in range(m + 1):
            for d in range(sub_intervals):
                filters[n, d] += scratch[m, sub_intervals + n] * np.conj(scratch[m, d])


@kernel
def _lmmse(
    gains: Complex, heard: Real, wanted: Indices, scratch: Complex, filters: Complex
) -> None:
    """Gᴴ(GGᴴ + I)⁻¹, from the orthonormal rows of [G I], which never squares the condition."""
    sub_intervals, streams = gains.shape
    for d in range(sub_intervals):
        for s in range(streams):
            scratch[d, s] = heard[s] * gains[d, s]
        for e in range(sub_intervals):
            scratch[d, streams + e] = 1.0 if e == d else 0.0
    _orthonormalise(scratch, sub_intervals, streams + sub_intervals, streams + sub_intervals)
    for n in range(len(wanted)):
        for m in range(sub_intervals):
            for d in range(sub_intervals):
                filters[n, d] += np.conj(scratch[m, wanted[n]]) * scratch[m, streams + d]


@kernel
def _orthonormalise(rows: Complex, count: int, measured: int, carried: int) -> None:
    """Gram–Schmidt, twice over, on the first `measured` columns; up to `carried` follow along."""
    for n in range(count):
        for _ in range(2):
            for m in range(n):
                overlap = 0j
                for c in range(measured):
                    overlap += np.conj(rows[m, c]) * rows[n, c]
                if overlap != 0:
                    for c in range(carried):
                        rows[n, c] -= overlap * rows[m, c]
        energy = 0.0
        for c in range(measured):
            energy += rows[n, c].real ** 2 + rows[n, c].imag ** 2
        scale = 1 / np.sqrt(energy) if energy > 1e-100 else 0.0
        for c in range(carried):
            rows[n, c] *= scale
