"""The air of flat, still channels that the users know: the whole chain, fused into one kernel.

It maps, precodes, propagates, adds noise, filters and decides. A test holds it equal to `Air`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phy._types import Complex, Flags, Indices, Labels, Real, Samples, Single
from phy.air._blocks import BLOCK, combine, distance, energy, new_block, subtract
from phy.air._constellation import decide, modulate
from phy.air._medium import Capture, Heard, Measures, Meter, SideInformation
from phy.air._noise import State, fill_noise
from phy.air._theory import bit_error_rate
from phy.kernels import kernel
from phy.receiver import Filters, Transmission, pooled


class Receivers(NamedTuple):
    """All that the users know of a batch of intervals; see `Filters` and `Pattern`.

    `filters` act on a user's raw samples: sub-interval by sub-interval, each antenna's in turn.
    For a batch of one, these are also the users' `EqualiserStatistics`. A layer counts as a stream.
    """

    filters: Samples
    coupling: Samples
    noise: Real
    orders: Indices
    sinrs: Real
    wanted: Indices
    cached: Indices
    successive: bool

    @property
    def order(self) -> Indices:
        return np.asarray(self.orders[0])

    def clearest(self, layers: int) -> int:
        return int(self.noise[0, 0, :layers].argmin())

    def variance(self, rows: Indices, present: Real, symbols: int) -> Real:
        everyone = np.arange(len(rows))[:, None]
        leaks = np.abs(self.coupling[0, everyone, rows].astype(complex)) ** 2
        np.put_along_axis(leaks, self.wanted[everyone, rows, None], 0, axis=2)
        return np.asarray(self.noise[0, everyone, rows, None] + leaks @ present)

    def subtract(self, samples: Samples, rows: Indices, turn: Indices, symbols: Samples) -> None:
        everyone = np.arange(len(rows))
        gain = self.coupling[0, everyone, rows, self.wanted[everyone, turn]]
        samples[everyone, rows] -= gain[:, None] * symbols

    def energy(self, errors: Samples) -> Real:
        return np.asarray(np.sum(np.abs(errors) ** 2, axis=2, dtype=float))

    def sinr(self, symbols: slice) -> Real:
        return np.asarray(self.sinrs[0])


@dataclass(frozen=True, eq=False)
class FlatAir:
    """A `Medium`, in single precision.

    Attributes:
        precoder: (intervals, sub-intervals, antennas, streams).
        paths: (intervals, receive antennas × served, antennas), the conjugate channels.
    """

    transmission: Transmission
    precoder: Samples
    paths: Samples
    receivers: Receivers
    most_symbols = None

    @classmethod
    def of(cls, sent: Transmission, channels: Complex, filters: Filters, sinr: Real) -> "FlatAir":
        """`channels` (intervals, served, receive antennas, antennas) are the true ones.

        `sinr` is that of each layer.
        """
        taps, combiners = filters.taps, sent.combiners
        if combiners is not None:  # combining and filtering are one linear map
            by_output = taps.reshape(*taps.shape[:2], -1, combiners.shape[2])
            taps = (by_output @ combiners).reshape(*taps.shape[:3], -1)
        paths = channels.conj().swapaxes(1, 2).reshape(len(channels), -1, channels.shape[3])
        precoder, paths32, taps32, coupling = (
            np.ascontiguousarray(array, dtype=np.complex64)
            for array in (sent.precoder, paths, taps, filters.coupling)
        )
        facts = sent.wanted, sent.pattern.cached, sent.successive
        receivers = Receivers(taps32, coupling, filters.noise, filters.order, sinr, *facts)
        return cls(sent, precoder, paths32, receivers)

    def part(self, run: slice) -> "FlatAir":
        users = Receivers._make([*(each[run] for each in self.receivers[:5]), *self.receivers[5:]])
        return FlatAir(self.transmission, self.precoder[run], self.paths[run], users)

    @property
    def sinr(self) -> Real:
        return pooled(self.receivers.sinrs, self.transmission.layers)

    @property
    def audible(self) -> Flags:
        return np.asarray(np.isfinite(self.receivers.noise))

    def send(
        self, labels: Labels, points: Samples, noise: State, repeat: bool = False
    ) -> tuple[Capture, Meter]:
        if len(labels) != len(self.precoder) or len(labels) % len(noise):
            raise ValueError(
                f"{len(noise)} draws of {len(self.precoder)} intervals cannot send {labels.shape}"
            )
        capture = _FusedCapture(self, labels, points, noise)
        return capture, capture.measures


@dataclass(eq=False)
class _FusedCapture:
    """A `Capture` that is never stored: the kernel makes its samples as the users filter them."""

    air: FlatAir
    labels: Labels
    points: Samples
    noise: State
    _measures: Measures = field(init=False)

    def equalised(self, side: SideInformation, bits: int, kept: int) -> Heard:
        air, users = self.air, self.air.receivers
        shape, symbols = users.orders.shape, self.labels.shape[2]
        if side.rebuilt.shape != (shape[0], len(users.cached), symbols):
            raise ValueError(f"labels {self.labels.shape} do not fit rebuilt {side.rebuilt.shape}")
        decided = np.empty((*shape, symbols if bits else 0), dtype=np.uint16)
        samples = np.empty((*shape[1:], min(kept, symbols)), dtype=np.complex64)
        energies = np.zeros((*shape, 3))
        sent = air.precoder, air.paths, users, self.labels, side.rebuilt, self.points
        radiated = _chain(*sent, bits, self.noise, decided, samples, energies)
        if not users.successive:
            energies[..., 1] = energies[..., 2]
        predicted = bit_error_rate(air.sinr, bits) if bits else None
        self._measures = Measures(energies, radiated, predicted)
        return Heard(decided, samples, users)

    def measures(self, heard: Heard) -> Measures:
        users = self.air.receivers
        if users.successive and not heard.decided.size:  # decoders cancelled after the kernel
            errors = heard.samples - self.points[self.labels[0, users.wanted]]
            self._measures.energies[0, ..., 2] = users.energy(errors)
        return self._measures


@kernel
def _chain(
    precoder: Samples,
    paths: Samples,
    users: Receivers,
    labels: Labels,
    rebuilt: Labels,
    points: Samples,
    bits: int,
    noise: State,
    decided: Labels,
    samples: Samples,
    energies: Real,
) -> Real:
    intervals, sub_intervals, antennas, streams = precoder.shape
    (served, wanted), length = users.wanted.shape, labels.shape[2]
    listening = paths.shape[1]  # the antennas of all users
    sent, emitted = new_block(streams), new_block(antennas)
    received, equalised = new_block(sub_intervals * listening), new_block(wanted)
    guesses, scratch = new_block(wanted), new_block(1)
    choices = np.zeros((wanted, BLOCK), dtype=np.uint16)
    sent_energy, radiated = np.empty(streams), np.zeros(len(noise))
    for i in range(intervals):
        draw = i * len(noise) // intervals
        state = noise[draw]
        for start in range(0, length, BLOCK):
            count = min(BLOCK, length - start)
            for s in range(streams):
                modulate(labels[i, s, start : start + count], points, sent, s)
                sent_energy[s] = energy(sent, s, count)
            for d in range(sub_intervals):
                combine(emitted, 0, precoder[i, d], sent, 0, 1, count, False)
                for antenna in range(antennas):
                    radiated[draw] += energy(emitted, antenna, count)
                for antenna in range(listening):
                    fill_noise(state, received, d * listening + antenna, count)
                combine(received, d * listening, paths[i], emitted, 0, 1, count, True)
            pair = 0
            for k in range(served):
                # The receiver: its own samples, its own filters and its own cache.
                own, coupling, order = users.wanted[k], users.coupling[i, k], users.orders[i, k]
                combine(equalised, 0, users.filters[i, k], received, k, served, count, False)
                while pair < len(users.cached) and users.cached[pair, 0] == k:
                    modulate(rebuilt[i, pair, start : start + count], points, scratch, 0)
                    for n in range(wanted):
                        subtract(
                            equalised, n, coupling[n, users.cached[pair, 1]], scratch, 0, count
                        )
                    pair += 1
                for stage in range(wanted if bits else 0):
                    n = order[stage]
                    decide(equalised, n, bits, choices[n], count)
                    _copy(choices[n], decided[i, k, n, start : start + count])
                    if users.successive:
                        modulate(choices[n, :count], points, guesses, n)
                        for later in order[stage + 1 :]:
                            subtract(equalised, later, coupling[later, own[n]], guesses, n, count)

                # The scorer, which alone sees both ends.
                for n in range(wanted):
                    if i == 0:
                        _export(equalised, n, samples[k, n, start : start + count])
                    energies[i, k, n, 0] += sent_energy[own[n]]
                    energies[i, k, n, 2] += distance(equalised, n, sent, own[n], count)
                for stage in range(wanted if users.successive else 0):
                    n = order[stage]
                    energies[i, k, n, 1] += distance(equalised, n, sent, own[n], count)
                    for later in order[stage + 1 :]:  # as if this stage had decided correctly
                        subtract(equalised, later, -coupling[later, own[n]], guesses, n, count)
                        subtract(equalised, later, coupling[later, own[n]], sent, own[n], count)
    return radiated


@kernel
def _copy(source: Labels, target: Labels) -> None:
    for n in range(len(target)):
        target[n] = source[n]


@kernel
def _export(block: Single, row: int, target: Samples) -> None:
    for n in range(len(target)):
        target[n] = complex(block[row, n], block[row, BLOCK + n])
