"""The physical chain of every scheme: map, precode, propagate, add noise, filter and decide."""

from typing import NamedTuple

import numpy as np

from phy._jit import kernel
from phy._types import Complex, Indices, Labels, Real, Samples, Single
from phy.link._blocks import BLOCK, combine, distance, energy, new_block
from phy.link._modem import decide, modulate
from phy.link._noise import State, fill_noise
from phy.schemes._reception import Reception
from phy.schemes._transmission import Transmission


class Receivers(NamedTuple):
    """All that the users know of a batch of intervals; see `Reception` and `Traffic`."""

    filters: Samples
    coupling: Samples
    noise: Real
    order: Indices
    wanted: Indices
    cached: Indices
    successive: bool


class Air(NamedTuple):
    """A batch of intervals between the antennas and the users, in single precision."""

    precoder: Samples  # (intervals, sub-intervals, antennas, streams)
    paths: Samples  # (intervals, served, antennas): the conjugate channels
    receivers: Receivers

    @classmethod
    def of(cls, transmission: Transmission, channels: Complex, reception: Reception) -> "Air":
        """`channels` are the true ones, and `reception` is what the users make of them."""
        precoder, paths, filters, coupling = (
            np.ascontiguousarray(array, dtype=np.complex64)
            for array in (
                transmission.precoder,
                channels.conj(),
                reception.filters,
                reception.coupling,
            )
        )
        traffic = transmission.traffic
        receivers = Receivers(
            filters,
            coupling,
            reception.noise,
            reception.order,
            traffic.wanted,
            traffic.cached,
            reception.successive,
        )
        return cls(precoder, paths, receivers)

    def part(self, run: slice) -> "Air":
        """A batch of just those intervals."""
        filters, coupling, noise, order, wanted, cached, successive = self.receivers
        users = Receivers(
            filters[run], coupling[run], noise[run], order[run], wanted, cached, successive
        )
        return Air(self.precoder[run], self.paths[run], users)


class Heard(NamedTuple):
    """What came out of the filters. The first three axes are (intervals, served, wanted)."""

    decided: Labels  # (..., symbols), or (..., 0) without hard decisions
    samples: Samples  # (..., kept): the first equalised samples
    # (..., 3): the energy of the symbols sent, of the error with earlier stages removed
    # correctly, and of the error that the receiver really had.
    energies: Real
    radiated: float  # the energy at the antennas


def transmit(
    air: Air, labels: Labels, rebuilt: Labels, points: Samples, bits: int, kept: int, noise: State
) -> Heard:
    """Send (intervals, streams, symbols) labels of `points` through the air.

    Args:
        rebuilt: (intervals, served, cached, symbols), what users rebuilt from their own caches.
        bits: the bits of a symbol, for hard decisions and successive cancellation; 0 for neither.
        kept: how many equalised samples of each stream to return.
    """
    shape, symbols = air.receivers.order.shape, labels.shape[2]
    decided = np.empty((*shape, symbols if bits else 0), dtype=np.uint16)
    samples = np.empty((*shape, min(kept, symbols)), dtype=np.complex64)
    energies = np.zeros((*shape, 3))
    radiated = _chain(air, labels, rebuilt, points, bits, noise, decided, samples, energies)
    return Heard(decided, samples, energies, radiated)


@kernel
def _chain(
    air: Air,
    labels: Labels,
    rebuilt: Labels,
    points: Samples,
    bits: int,
    noise: State,
    decided: Labels,
    samples: Samples,
    energies: Real,
) -> float:
    precoder, paths, users = air
    intervals, sub_intervals, antennas, streams = precoder.shape
    (served, wanted), length = users.wanted.shape, labels.shape[2]
    sent, emitted = new_block(streams), new_block(sub_intervals * antennas)
    received, equalised = new_block(sub_intervals), new_block(wanted)
    guesses, scratch = new_block(wanted), new_block(1)
    sent_energy, radiated = np.empty(streams), 0.0
    for i in range(intervals):
        for start in range(0, length, BLOCK):
            count = min(BLOCK, length - start)
            for s in range(streams):
                modulate(labels[i, s, start : start + count], points, sent, s)
                sent_energy[s] = energy(sent, s, count)
            for d in range(sub_intervals):
                combine(emitted, d * antennas, precoder[i, d], sent, 0, count, False)
            for row in range(len(emitted)):
                radiated += energy(emitted, row, count)
            for k in range(served):
                for d in range(sub_intervals):
                    fill_noise(noise, received, d, count)
                    combine(received, d, paths[i, k : k + 1], emitted, d * antennas, count, True)
                # The receiver: its own samples, its own filters and its own cache.
                combine(equalised, 0, users.filters[i, k], received, 0, count, False)
                for c in range(users.cached.shape[1]):
                    modulate(rebuilt[i, k, c, start : start + count], points, scratch, 0)
                    _subtract(
                        equalised,
                        users.coupling[i, k],
                        users.cached[k, c],
                        scratch,
                        0,
                        users.order[i, k],
                        count,
                    )
                for stage in range(wanted if bits else 0):
                    n = users.order[i, k, stage]
                    guess = decided[i, k, n, start : start + count]
                    decide(equalised, n, bits, guess)
                    if users.successive:
                        modulate(guess, points, guesses, n)
                        later = users.order[i, k, stage + 1 :]
                        _subtract(
                            equalised,
                            users.coupling[i, k],
                            users.wanted[k, n],
                            guesses,
                            n,
                            later,
                            count,
                        )
                # The scorer, which alone sees both ends.
                for n in range(wanted):
                    for m in range(start, min(start + count, samples.shape[3])):
                        at = np.uint64(m - start)
                        samples[i, k, n, m] = complex(
                            equalised[n, at], equalised[n, at + np.uint64(BLOCK)]
                        )
                    error = distance(equalised, n, sent, users.wanted[k, n], count)
                    energies[i, k, n, 0] += sent_energy[users.wanted[k, n]]
                    energies[i, k, n, 1] += 0.0 if users.successive else error
                    energies[i, k, n, 2] += error
                for stage in range(wanted if users.successive else 0):
                    n, later = users.order[i, k, stage], users.order[i, k, stage + 1 :]
                    stream = users.wanted[k, n]
                    energies[i, k, n, 1] += distance(equalised, n, sent, stream, count)
                    for m in range(2 * BLOCK):  # what the decision left of this stream
                        scratch[0, m] = sent[stream, m] - guesses[n, m]
                    _subtract(equalised, users.coupling[i, k], stream, scratch, 0, later, count)
    return radiated


@kernel
def _subtract(
    equalised: Single,
    coupling: Samples,
    stream: int,
    symbols: Single,
    row: int,
    targets: Indices,
    count: int,
) -> None:
    """Remove a stream, whose symbols are a row of `symbols`, from the `targets` rows."""
    for target in targets:
        gain = coupling[target, stream]
        if gain.real == 0 and gain.imag == 0:
            continue
        for n in range(count):
            real, imag = symbols[row, n], symbols[row, BLOCK + n]
            equalised[target, n] -= gain.real * real - gain.imag * imag
            equalised[target, BLOCK + n] -= gain.real * imag + gain.imag * real
