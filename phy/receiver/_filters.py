"""The receivers: the linear filters that a user forms from the gains that it knows."""

from dataclasses import dataclass, replace

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.kernels import kernel
from phy.receiver._layout import RECEIVERS, Layout
from phy.receiver._transmission import Transmission

_ZF, _LMMSE, _SUCCESSIVE = map(RECEIVERS.index, ("zf", "lmmse", "successive"))
_FAINTEST = 1e-30  # a lower SNR would overflow the single-precision chain


@dataclass(frozen=True, eq=False)
class Filters:
    """One unbiased filter for each stream that each user wants. A layer counts as a stream.

    Attributes:
        gains: (batch, served, samples, streams), what the users take their channels to be.
        taps: (batch, served, wanted, samples).
        noise: (batch, served, wanted), after each filter; infinite if its stream cannot be heard.
        order: (batch, served, wanted), the order of decoding.
    """

    gains: Complex
    taps: Complex
    noise: Real
    order: Indices

    @property
    def coupling(self) -> Complex:
        """(batch, served, wanted, streams): each stream's gain after each filter."""
        return _coupling(self.taps, self.gains)

    def boosted(self, power: float) -> "Filters":
        """The same filters, unbiased for that many times the transmit power."""
        scale, audible = np.sqrt(power), self.noise < power / _FAINTEST
        taps, noise = self.taps * (1 / scale), np.where(audible, self.noise / power, np.inf)
        taps[~audible] = 0
        return replace(self, gains=self.gains * scale, taps=taps, noise=noise)


def form_filters(transmission: Transmission | Layout, gains: Complex) -> Filters:
    """The filters of the transmission's kind of receiver, at unit noise power."""
    if transmission.successive and gains.shape[2] > 1:
        return _mmse_sic(transmission, gains)
    counts = transmission.pattern.counts * transmission.layers
    receiver = RECEIVERS.index(transmission.receiver)
    return Filters(gains, *_form(gains, transmission.wanted, counts, transmission.heard, receiver))


def _mmse_sic(transmission: Transmission | Layout, gains: Complex) -> Filters:
    """Each stage has the LMMSE filter for what is left, and takes its clearest stream (V-BLAST)."""
    linear, wanted = replace(transmission, receiver="lmmse"), transmission.wanted
    left, (batch, user) = gains * linear.heard[:, None], np.ogrid[: len(gains), : len(wanted)]
    chosen = latest = form_filters(linear, left)
    done = np.zeros(chosen.order.shape, bool)
    for stage in range(wanted.shape[1]):
        latest = form_filters(linear, left) if stage else latest
        disturbance = latest.noise + np.sum(np.abs(latest.coupling) ** 2, 3, where=~linear.own)
        turn = np.where(done, -1, 1 / disturbance).argmax(axis=2)
        own = batch, user, turn
        chosen.taps[own], chosen.noise[own] = latest.taps[own], latest.noise[own]
        chosen.order[..., stage], done[own] = turn, True
        left[batch, user, :, wanted[user, turn]] = 0
    return replace(chosen, gains=gains)


@kernel
def _form(
    gains: Complex, wanted: Indices, counts: Indices, heard: Flags, receiver: int
) -> tuple[Complex, Real, Indices]:
    batch, served, samples, streams = gains.shape
    most = wanted.shape[1]
    taps = np.zeros((batch, served, most, samples), np.complex128)
    noise, order = np.empty((batch, served, most)), np.empty((batch, served, most), np.int64)
    rows = np.empty((max(samples, most), streams + samples), np.complex128)
    for i in range(batch):
        for k in range(served):
            count = counts[k]
            if receiver == _ZF:
                # The pseudo-inverse R⁻¹Qᴴ of the wanted columns QR.
                for n in range(count):
                    for d in range(samples):
                        rows[n, d] = gains[i, k, d, np.uint64(wanted[k, n])]
                _orthonormalise(rows, count, samples, samples)
                for m in range(count):
                    for n in range(m + 1):
                        weight = rows[m, np.uint64(samples + n)]
                        for d in range(samples if weight != 0 else 0):
                            taps[i, k, n, d] += weight * np.conj(rows[m, d])
            elif receiver == _LMMSE:
                # Gᴴ(GGᴴ + I)⁻¹, from the orthonormal rows of [G I]: no squared condition.
                for d in range(samples):
                    for s in range(streams):
                        rows[d, s] = gains[i, k, d, s] if heard[k, s] else 0j
                _orthonormalise(rows, samples, streams, streams + samples)
                for n in range(count):
                    for m in range(samples):
                        weight = np.conj(rows[m, np.uint64(wanted[k, n])])
                        for d in range(samples):
                            taps[i, k, n, d] += weight * rows[m, np.uint64(streams + d)]
            else:
                for n in range(count):
                    for d in range(samples):
                        taps[i, k, n, d] = np.conj(gains[i, k, d, np.uint64(wanted[k, n])])
            for n in range(most):
                gain, norm = 0j, 0.0
                for d in range(samples):
                    tap = taps[i, k, min(n, count - 1), d]  # a repeated stream repeats its filter
                    gain += tap * gains[i, k, d, np.uint64(wanted[k, n])]
                    taps[i, k, n, d], norm = tap, norm + tap.real**2 + tap.imag**2
                power = gain.real**2 + gain.imag**2
                audible = power > _FAINTEST * norm
                scale = np.conj(gain) * (1 / power) if audible else 0j
                for d in range(samples):
                    taps[i, k, n, d] *= scale
                noise[i, k, n], stage = norm / power if audible else np.inf, n
                while receiver == _SUCCESSIVE and stage > 0:  # the strongest stream goes first
                    if noise[i, k, order[i, k, stage - 1]] <= noise[i, k, n]:
                        break
                    order[i, k, stage] = order[i, k, stage - 1]
                    stage -= 1
                order[i, k, stage] = n
    return taps, noise, order


@kernel
def _orthonormalise(rows: Complex, count: int, given: int, measured: int) -> None:
    """Append an identity to `given` columns, and make the first `measured` ones orthonormal.

    This is Gram–Schmidt, twice over. The columns after `measured` follow along.
    """
    for n in range(count):
        for m in range(count):
            rows[n, np.uint64(given + m)] = 1.0 if m == n else 0.0
        for _ in range(2):
            changed = False
            for m in range(n):
                overlap = 0j
                for c in range(measured):
                    overlap += np.conj(rows[m, c]) * rows[n, c]
                if overlap != 0:
                    changed = True
                    for c in range(given + m + 1):
                        rows[n, c] -= overlap * rows[m, c]
            if not changed:
                break
        energy = 0.0
        for c in range(measured):
            energy += rows[n, c].real ** 2 + rows[n, c].imag ** 2
        scale = 1 / np.sqrt(energy) if energy > 1e-100 else 0.0
        for c in range(given + n + 1):
            rows[n, c] = complex(scale * rows[n, c].real, scale * rows[n, c].imag)


@kernel
def _coupling(taps: Complex, gains: Complex) -> Complex:
    batch, served, wanted, samples = taps.shape
    coupling = np.zeros((batch, served, wanted, gains.shape[3]), np.complex128)
    for i in range(batch):
        for k in range(served):
            for n in range(wanted):
                for d in range(samples):
                    tap = taps[i, k, n, d]
                    for s in range(gains.shape[3] if tap != 0 else 0):
                        coupling[i, k, n, s] += tap * gains[i, k, d, s]
    return coupling
