"""The filters of `_filters.py`, formed anew for each symbol from the gains estimated for it.

Here a layer counts as a stream, and a user's samples of a cell run sub-interval by sub-interval.
"""

from typing import NamedTuple

import numpy as np

from phy._transmission import RECEIVERS
from phy._types import Flags, Indices, Samples, Single
from phy.kernels import WIDTH, kernel, sqrt
from phy.receiver.trained._lanes import (
    conjugate,
    constant,
    gather,
    gather_real,
    get,
    minus,
    new_table,
    normalise,
    orthonormalise,
    plus,
    put,
    scaled,
    scatter,
    scatter_real,
    squared,
    times,
)

_ZF, _LMMSE = map(RECEIVERS.index, ("zf", "lmmse"))
_FAINTEST = 1e-20


class Layout(NamedTuple):
    """The public facts of some frames."""

    cells: Indices  # (cells, spread)
    turns: Indices  # (cells,)
    groups: Indices  # (cells,)
    designs: Indices  # (frames, groups), the design in use
    coefficients: Samples  # (designs, spread, streams)
    beams: Indices  # (spread, streams), the beam that a stream is on, or −1 for none
    active: Flags  # (streams, symbols), False where a stream is silent
    start: int  # the first of those symbols that these frames hold


class Roles(NamedTuple):
    """What each user does with each stream."""

    wanted: Indices  # (users, wanted)
    counts: Indices  # (users,), how many of those differ
    cached: Indices  # (users, streams), the row of what it rebuilt, or −1
    removed: Flags  # (users, wanted, streams): its own stream, cached ones and earlier stages
    belief: Single  # (users, streams), the share of each one's estimated power that is real
    receiver: int


class Table(NamedTuple):
    """Gains and noise over some frames, with the places of each cell's elements in them."""

    gains: Samples  # (beams, frames, users, outputs, places)
    places: Indices
    in_time: Samples  # (beams, rows, planes): weights on equal runs of the places
    rows: Indices
    noise: Single  # (frames or 1, users, outputs or 1, places)
    noise_places: Indices


class Output(NamedTuple):
    """Each is (users, wanted, symbols). The last three are filled unless they are empty."""

    samples: Samples
    variance: Single  # as the user believes it, with earlier stages removed
    coupling: Samples  # (users, wanted, wanted, symbols): the gains after each filter
    error: Single  # the analyst's: the true mean square error, with earlier stages removed
    gain: Single  # the analyst's: the real part of the stream's true gain after its filter


@kernel
def equalise(
    received: Samples,
    rebuilt: Samples,
    layout: Layout,
    roles: Roles,
    believed: Table,
    true: Table,
    out: Output,
) -> None:
    """Filter samples (frames, users, outputs, elements), and cancel `rebuilt` (pairs, symbols).

    Only the analyst reads `true`. It shares this kernel because it needs the filters.
    """
    frames, users, outputs, elements = received.shape
    (spread, streams), most, symbols = layout.beams.shape, roles.wanted.shape[1], rebuilt.shape[1]
    size, cells = spread * outputs, len(layout.cells)
    mixing, active, spare = new_table(spread * streams), new_table(streams), new_table(1)
    gains, truth = new_table(size * streams), new_table(size * streams)
    heard, floors, taps = new_table(size), new_table(size), new_table(most * size)
    rows = new_table(max(size, most) * (streams + size))
    planes, in_time = believed.in_time.shape[2], believed.in_time.reshape(-1)
    coupling, weights = new_table(streams), new_table(planes * spread * streams)
    turn, design = np.empty((1, WIDTH), np.int64), np.empty((1, WIDTH), np.int64)
    at = np.empty((6, spread, WIDTH), np.int64)
    flat, known, sending = received.reshape(-1), rebuilt.reshape(-1), layout.active.reshape(-1)
    samples, variances = out.samples.reshape(-1), out.variance.reshape(-1)
    couplings, errors, biases = (
        out.coupling.reshape(-1),
        out.error.reshape(-1),
        out.gain.reshape(-1),
    )
    noises, true_noises = believed.noise.reshape(-1), true.noise.reshape(-1)
    coefficients = layout.coefficients.reshape(-1)
    for first in range(0, frames * cells, WIDTH):
        for lane in range(WIDTH):  # spare lanes repeat the last cell
            frame, cell = divmod(min(first + lane, frames * cells - 1), cells)
            turn[0, lane] = layout.start + frame * cells + layout.turns[cell]
            design[0, lane] = layout.designs[frame, layout.groups[cell]] * spread * streams
            before, own = frame * users * outputs, min(frame, len(true.noise) - 1)
            for d in range(spread):
                at[0, d, lane] = before * elements + layout.cells[cell, d]
                at[1, d, lane] = before * believed.gains.shape[4] + believed.places[cell, d]
                at[2, d, lane] = believed.noise_places[cell, d]
                at[3, d, lane] = before * true.gains.shape[4] + true.places[cell, d]
                at[4, d, lane] = own * (true.noise.size // len(true.noise))
                at[4, d, lane] += true.noise_places[cell, d]
                at[5, d, lane] = believed.rows[cell, d] * planes
        for s in range(streams):
            gather_real(active, s, sending, s * symbols, turn, 0)
            for d in range(spread):
                if layout.beams[d, s] >= 0:
                    gather(mixing, d * streams + s, coefficients, d * streams + s, design, 0)
                    coefficient = scaled(get(mixing, d * streams + s), get(active, s)[0])
                    put(mixing, d * streams + s, coefficient)
                    for plane in range(planes):
                        base = layout.beams[d, s] * believed.in_time.shape[1] * planes + plane
                        gather(spare, 0, in_time, base, at[5], d)
                        weight = times(get(spare, 0), coefficient)
                        put(weights, (d * streams + s) * planes + plane, weight)
        for k in range(users):
            # The receiver: its own samples, its own estimates and its own cache.
            _fill_gains(gains, believed.gains, at[1], k, layout.beams, weights, planes)
            noise = constant(0.0)[0]
            for d in range(spread):
                gather_real(spare, 0, noises, k * believed.noise.shape[3], at[2], d)
                noise = noise + get(spare, 0)[0] * (1 / spread)
                for o in range(outputs):
                    gather(heard, d * outputs + o, flat, (k * outputs + o) * elements, at[0], d)
            for s in range(streams):
                if roles.cached[k, s] >= 0:
                    gather(spare, 0, known, roles.cached[k, s] * symbols, turn, 0)
                    for m in range(size):
                        rest = minus(get(heard, m), get(gains, m * streams + s), get(spare, 0))
                        put(heard, m, rest)
            put(spare, 0, (noise, noise))
            _form(taps, rows, gains, spare, roles, k, size)
            if len(errors):
                _fill_gains(truth, true.gains, at[3], k, layout.beams, mixing, 1)
                for m in range(size):
                    output = k * true.noise.shape[2] + m % outputs % true.noise.shape[2]
                    base = output * true.noise.shape[3]
                    gather_real(floors, m, true_noises, base, at[4], m // outputs)
            for n in range(most):
                own, place = roles.wanted[k, n], (k * most + n) * symbols
                row = min(n, roles.counts[k] - 1) * size  # a repeated stream repeats its filter
                _couple(coupling, taps, row, gains, layout.beams, outputs)
                inverse = 1.0 / (squared(get(coupling, own)) + _FAINTEST)
                unbias, total = scaled(conjugate(get(coupling, own)), inverse), constant(0.0)
                for m in range(size):
                    total = plus(total, get(taps, row + m), get(heard, m))
                put(spare, 0, times(total, unbias))
                scatter(samples, place, turn, spare)
                variance = noise
                for s in range(streams):
                    if not roles.removed[k, n, s]:
                        variance = variance + squared(get(coupling, s)) * roles.belief[k, s]
                put(spare, 0, (variance * inverse, inverse))
                scatter_real(variances, place, turn, spare)
                for other in range(most if len(couplings) else 0):
                    put(spare, 0, times(get(coupling, roles.wanted[k, other]), unbias))
                    scatter(couplings, place * most + other * symbols, turn, spare)
                if not len(errors):
                    continue

                # The analyst, who alone knows the true gains.
                _couple(rows, taps, row, truth, layout.beams, outputs)
                error = constant(0.0)[0]
                for m in range(size):
                    error = error + squared(get(taps, row + m)) * get(floors, m)[0]
                for s in range(streams):
                    if s != own:
                        taken = constant(1.0 if roles.removed[k, n, s] else 0.0)
                        error = error + squared(minus(get(rows, s), taken, get(coupling, s)))
                gain = times(get(rows, own), unbias)
                error = error * squared(unbias) + squared((gain[0] - 1.0, gain[1]))
                put(spare, 0, (error, error))
                scatter_real(errors, place, turn, spare)
                put(spare, 0, gain)
                scatter_real(biases, place, turn, spare)


@kernel
def _fill_gains(
    gains: Single,
    table: Samples,
    at: Indices,
    user: int,
    beams: Indices,
    weights: Single,
    planes: int,
) -> None:
    """Fill a user's (samples, streams), from each beam's planes and their weights."""
    _, frames, users, outputs, places = table.shape
    flat, streams, length = table.reshape(-1), beams.shape[1], places // planes
    for d in range(len(beams)):
        for s in range(streams):
            for o in range(outputs if beams[d, s] >= 0 else 0):
                entry = (d * outputs + o) * streams + s
                base = ((beams[d, s] * frames * users + user) * outputs + o) * places
                total = constant(0.0)
                for plane in range(planes):
                    gather(gains, entry, flat, base + plane * length, at, d)
                    weight = get(weights, (d * streams + s) * planes + plane)
                    total = plus(total, get(gains, entry), weight)
                put(gains, entry, total)


@kernel
def _couple(
    coupling: Single, taps: Single, row: int, gains: Single, beams: Indices, outputs: int
) -> None:
    """Fill each stream's gain after one filter."""
    spread, streams = beams.shape
    for s in range(streams):
        total = constant(0.0)
        for d in range(spread):
            for m in range(d * outputs, (d + (beams[d, s] >= 0)) * outputs):
                total = plus(total, get(taps, row + m), get(gains, m * streams + s))
        put(coupling, s, total)


@kernel
def _form(
    taps: Single, rows: Single, gains: Single, noise: Single, roles: Roles, k: int, size: int
) -> None:
    """Fill a user's filters (wanted, samples), each of unit energy."""
    wanted, count, streams = roles.wanted, roles.counts[k], roles.cached.shape[1]
    if roles.receiver == _LMMSE and size > 1:
        # Gᴴ(GGᴴ + I)⁻¹, from the orthonormal rows of [G I]: no squared condition.
        length, whiten = streams + size, 1.0 / sqrt(get(noise, 0)[0])
        for m in range(size):
            for s in range(streams):
                factor = whiten * (1.0 if roles.cached[k, s] < 0 else 0.0)
                put(rows, m * length + s, scaled(get(gains, m * streams + s), factor))
        orthonormalise(rows, size, streams, length)
        for n in range(count):
            for d in range(size):
                tap = constant(0.0)
                for m in range(d, size):
                    weight = conjugate(get(rows, m * length + wanted[k, n]))
                    tap = plus(tap, weight, get(rows, m * length + streams + d))
                put(taps, n * size + d, tap)
    elif roles.receiver == _ZF and count > 1:
        # The pseudo-inverse R⁻¹Qᴴ of the wanted columns QR.
        length = size + count
        for n in range(count):
            for d in range(size):
                put(rows, n * length + d, get(gains, d * streams + wanted[k, n]))
            normalise(rows, n * length, size, size)
        orthonormalise(rows, count, size, size)
        for n in range(count):
            for d in range(size):
                tap = constant(0.0)
                for m in range(n, count):
                    weight = get(rows, m * length + size + n)
                    tap = plus(tap, weight, conjugate(get(rows, m * length + d)))
                put(taps, n * size + d, tap)
    else:
        for n in range(count):
            for d in range(size):
                put(taps, n * size + d, conjugate(get(gains, d * streams + wanted[k, n])))
    for n in range(count):
        normalise(taps, n * size, size, size)
