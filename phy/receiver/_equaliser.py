"""The filters of `_filters.py`, formed anew for each symbol from the gains estimated for it.

Here a layer counts as a stream, and a user's samples of a cell run sub-interval by sub-interval.
"""

from typing import Any, NamedTuple

import numpy as np

from phy._types import Flags, Indices, Samples, Single
from phy.kernels import WIDTH, kernel, sqrt
from phy.receiver._lanes import (
    STEP,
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
from phy.receiver._layout import RECEIVERS

_ZF, _SUCCESSIVE = map(RECEIVERS.index, ("zf", "successive"))
_FAINTEST = 1e-20


class Allocation(NamedTuple):
    """The public facts of some frames."""

    cells: Indices  # (cells, spread)
    turns: Indices  # (cells,)
    subbands: Indices  # (cells,)
    designs: Indices  # (frames, subbands), the design in use
    coefficients: Samples  # (designs, spread, streams)
    beams: Indices  # (spread, streams), the beam that a stream is on, or −1 for none
    active: Flags  # (streams, symbols), False where a stream is silent
    start: int  # the first of those symbols that these frames hold


class Roles(NamedTuple):
    """What each user does with each stream."""

    wanted: Indices  # (users, wanted)
    counts: Indices  # (users,), how many of those differ
    cached: Indices  # (users, streams), the row of what it rebuilt, or −1
    # (frames or 1, users, wanted, streams): 0 for its own stream, cached ones and earlier stages
    present: Single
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


class _Places(NamedTuple):
    """Where each lane's cell lies in the flattened arrays. Each is (1 or spread, lanes)."""

    turn: Indices
    design: Indices
    present: Indices
    samples: Indices
    gains: Indices
    rows: Indices
    noise: Indices
    true_gains: Indices
    true_noise: Indices


@kernel
def equalise(
    received: Samples,
    rebuilt: Samples,
    cells: Allocation,
    roles: Roles,
    believed: Table,
    true: Table,
    out: Output,
) -> None:
    """Filter samples (frames, users, outputs, elements), and cancel `rebuilt` (pairs, symbols).

    Only the analyst reads `true`. It shares this kernel because it needs the filters.
    """
    frames, users, outputs, elements = received.shape
    (spread, streams), most, symbols = cells.beams.shape, roles.wanted.shape[1], rebuilt.shape[1]
    size, planes, analysed = spread * outputs, believed.in_time.shape[2], out.error.size > 0
    mixing, weights = new_table(spread * streams), new_table(planes * spread * streams)
    gains, truth = new_table(size * streams), new_table(size * streams)
    heard, floors, taps = new_table(size), new_table(size), new_table(most * size)
    rows, present = new_table(max(size, most) * (streams + size)), new_table(most * streams)
    coupling, noise, spare = new_table(streams), new_table(1), new_table(1)
    one, each = np.empty((3, 1, WIDTH), np.int64), np.empty((6, spread, WIDTH), np.int64)
    at = _Places(one[0], one[1], one[2], each[0], each[1], each[2], each[3], each[4], each[5])
    samples, variances = out.samples.reshape(-1), out.variance.reshape(-1)
    couplings, errors, biases = (
        out.coupling.reshape(-1),
        out.error.reshape(-1),
        out.gain.reshape(-1),
    )
    flat, known, presences = received.reshape(-1), rebuilt.reshape(-1), roles.present.reshape(-1)
    noises, true_noises = believed.noise.reshape(-1), true.noise.reshape(-1)
    for first in range(0, frames * len(cells.cells), WIDTH):
        _locate(at, first, users * outputs, elements, cells, roles, believed, true)
        _fill_weights(mixing, weights, spare, at, cells, believed.in_time)
        for k in range(users):
            # The receiver: its own samples, its own estimates and its own cache.
            _fill_gains(gains, believed.gains, at.gains, k, cells.beams, weights, planes)
            put(noise, 0, constant(0.0))
            for d in range(spread):
                gather_real(spare, 0, noises, k * believed.noise.shape[3], at.noise, d)
                put(noise, 0, plus(get(noise, 0), get(spare, 0), constant(1 / spread)))
                for o in range(outputs):
                    gather(
                        heard, d * outputs + o, flat, (k * outputs + o) * elements, at.samples, d
                    )
            for s in range(streams):
                if roles.cached[k, s] >= 0:
                    gather(spare, 0, known, roles.cached[k, s] * symbols, at.turn, 0)
                    for m in range(size):
                        rest = minus(get(heard, m), get(gains, m * streams + s), get(spare, 0))
                        put(heard, m, rest)
            for entry in range(most * streams):
                if len(roles.present) == 1:
                    put(present, entry, constant(presences[k * most * streams + entry]))
                else:
                    gather_real(
                        present, entry, presences, k * most * streams + entry, at.present, 0
                    )
            _form(taps, rows, gains, noise, present, roles, k, size)
            if analysed:
                _fill_gains(truth, true.gains, at.true_gains, k, cells.beams, mixing, 1)
                for m in range(size):
                    output = k * true.noise.shape[2] + m % outputs % true.noise.shape[2]
                    base = output * true.noise.shape[3]
                    gather_real(floors, m, true_noises, base, at.true_noise, m // outputs)
            for n in range(most):
                own, place = roles.wanted[k, n], (k * most + n) * symbols
                row = min(n, roles.counts[k] - 1) * size  # a repeated stream repeats its filter
                _couple(coupling, taps, row, gains, cells.beams, outputs)
                inverse = 1.0 / (squared(get(coupling, own)) + _FAINTEST)
                unbias, total = scaled(conjugate(get(coupling, own)), inverse), constant(0.0)
                for m in range(size):
                    total = plus(total, get(taps, row + m), get(heard, m))
                put(spare, 0, times(total, unbias))
                scatter(samples, place, at.turn, spare)
                variance = get(noise, 0)[0]
                for s in range(streams):
                    share = get(present, n * streams + s)[0] * roles.belief[k, s]
                    variance = variance + squared(get(coupling, s)) * share
                put(spare, 0, (variance * inverse, inverse))
                scatter_real(variances, place, at.turn, spare)
                for other in range(most if len(couplings) else 0):
                    put(spare, 0, times(get(coupling, roles.wanted[k, other]), unbias))
                    scatter(couplings, place * most + other * symbols, at.turn, spare)
                if analysed:  # by the analyst, who alone knows the true gains
                    _couple(rows, taps, row, truth, cells.beams, outputs)
                    gain = times(get(rows, own), unbias)
                    error = _disturbance(rows, coupling, present, n, own, taps, row, floors)
                    error = error * squared(unbias) + squared((gain[0] - 1.0, gain[1]))
                    put(spare, 0, (error, error))
                    scatter_real(errors, place, at.turn, spare)
                    put(spare, 0, gain)
                    scatter_real(biases, place, at.turn, spare)


@kernel
def _locate(
    at: _Places,
    first: int,
    signals: int,
    elements: int,
    cells: Allocation,
    roles: Roles,
    believed: Table,
    true: Table,
) -> None:
    """Find the cells from the `first` on. A frame has so many `signals` of so many elements."""
    (count, spread), frames = cells.cells.shape, len(cells.designs)
    for lane in range(WIDTH):  # spare lanes repeat the last cell
        frame, cell = divmod(min(first + lane, frames * count - 1), count)
        at.turn[0, lane] = cells.start + frame * count + cells.turns[cell]
        at.design[0, lane] = cells.designs[frame, cells.subbands[cell]] * cells.beams.size
        at.present[0, lane] = frame * (roles.present.size // len(roles.present))
        before = frame * signals
        noise_before = min(frame, len(true.noise) - 1) * (true.noise.size // len(true.noise))
        for d in range(spread):
            at.samples[d, lane] = before * elements + cells.cells[cell, d]
            at.gains[d, lane] = before * believed.gains.shape[4] + believed.places[cell, d]
            at.rows[d, lane] = believed.rows[cell, d] * believed.in_time.shape[2]
            at.noise[d, lane] = believed.noise_places[cell, d]
            at.true_gains[d, lane] = before * true.gains.shape[4] + true.places[cell, d]
            at.true_noise[d, lane] = noise_before + true.noise_places[cell, d]


@kernel
def _fill_weights(
    mixing: Single, weights: Single, spare: Single, at: _Places, cells: Allocation, in_time: Samples
) -> None:
    """Fill the streams' coefficients, 0 where silent, and those times each plane's weight."""
    (spread, streams), (_, rows, planes) = cells.beams.shape, in_time.shape
    sending, coefficients = cells.active.reshape(-1), cells.coefficients.reshape(-1)
    by_row = in_time.reshape(-1)
    for s in range(streams):
        gather_real(spare, 0, sending, s * cells.active.shape[1], at.turn, 0)
        active = get(spare, 0)[0]
        for d in range(spread):
            if cells.beams[d, s] >= 0:
                entry = d * streams + s
                gather(mixing, entry, coefficients, entry, at.design, 0)
                put(mixing, entry, scaled(get(mixing, entry), active))
                for plane in range(planes):
                    gather(spare, 0, by_row, cells.beams[d, s] * rows * planes + plane, at.rows, d)
                    put(weights, entry * planes + plane, times(get(spare, 0), get(mixing, entry)))


@kernel
def _disturbance(
    true: Single,
    believed: Single,
    present: Single,
    n: int,
    own: int,
    taps: Single,
    row: int,
    floors: Single,
) -> Any:
    """The power after filter n of the noise, and of the other streams less what is subtracted."""
    streams, power = len(believed) // STEP, constant(0.0)[0]
    for m in range(len(floors) // STEP):
        power = power + squared(get(taps, row + m)) * get(floors, m)[0]
    for s in range(streams):
        if s != own:
            taken = 1.0 - get(present, n * streams + s)[0], constant(0.0)[0]
            power = power + squared(minus(get(true, s), taken, get(believed, s)))
    return power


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
    taps: Single,
    rows: Single,
    gains: Single,
    noise: Single,
    present: Single,
    roles: Roles,
    k: int,
    size: int,
) -> None:
    """Fill a user's filters (wanted, samples), each of unit energy."""
    wanted, count, streams = roles.wanted, roles.counts[k], roles.cached.shape[1]
    if roles.receiver != _ZF and size > 1:
        # Gᴴ(GGᴴ + I)⁻¹, from the orthonormal rows of [G I]: no squared condition.
        length, whiten = streams + size, 1.0 / sqrt(get(noise, 0)[0])
        for n in range(count):
            if n == 0 or roles.receiver == _SUCCESSIVE:  # each stage has fewer streams in G
                for s in range(streams):
                    counted = get(present, n * streams + s)[0] + (1.0 if s == wanted[k, n] else 0.0)
                    for m in range(size):
                        gain = scaled(get(gains, m * streams + s), whiten * counted)
                        put(rows, m * length + s, gain)
                orthonormalise(rows, size, streams, length)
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
