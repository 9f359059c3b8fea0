"""Beams that maximise the weighted sum of a slot's rates.

The method iterates the conditions for an optimum, which are those of WMMSE. Member i has the
signal power S_i, the noise and interference N_i and the weight ν_i. At unit transmit power,

    w_s = (Σ_i c_i I + Σ_{i disturbed by s} c_i h_i h_iᴴ)⁻¹ Σ_{i in s} y_i h_i,
    c_i = ν_i S_i / (N_i (S_i + N_i)),        y_i = ν_i h_iᴴw_s / (S_i + N_i).

Each |y_i| moves halfway there, in decibels. Unlike WMMSE's own step, that does not slow down at
high SNR. Nor does it always gain, so the best iterate is kept. Members who share a rate share a
weight, which shifts towards the slowest.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.kernels import borrowing_kernel

_TINY = 1e-150  # keeps a silent user from dividing by zero
_TOLERANCE = 3e-5
_SWEEPS = 4  # over the members, for their first combiners
_PATIENCE = 6  # steps at the present pace


class Radio(NamedTuple):
    """A `Problem` at unit transmit power."""

    channels: Complex  # (subbands, users, receive antennas, antennas)
    principal: Complex  # (subbands, users, antennas): the channel after its best combiner
    variance: Real  # (subbands, users)
    gain: Real  # (users,): the SNR at which a flat channel has the user's rate alone
    overlap: Real  # (users, users): the squared cosine between two channels
    data_share: Real  # (most streams + 1,)
    gain_error: Real  # (most streams + 1,)
    usual: Real  # (users,), or empty: as in `Designer.best_slot`
    coded_bits: bool
    subtract_cached: bool


class Members(NamedTuple):
    """The users of one slot. The arrays have room for all users, and are used from the start."""

    user: Indices
    need: Indices
    stream: Indices
    group: Indices  # the first of the members with whom it shares a rate
    price: Real
    disturbed: Flags  # (members, streams + 1)
    rate: Real  # in bits per channel use, net of pilots
    alone: Real  # the same if it shared no rate
    beams: Complex  # (subbands, streams, antennas)


class Iterate(NamedTuple):
    """The working arrays of `maximise`."""

    beams: Complex  # (subbands, streams, antennas)
    channel: Complex  # (subbands, members, antennas), after the combiner
    heard: Complex  # (subbands, members): hᴴw of its own stream
    pull: Complex  # (subbands, members): y
    noise: Real  # (subbands, members): N
    penalty: Real  # (subbands, members): c
    weight: Real  # (members,): ν
    nats: Real  # (members,): its own rate
    least: Real  # (members,): a group's rate
    total: Real  # (members,): a sum over each group
    matrix: Complex  # square, for the larger number of antennas
    vector: Complex
    other: Complex


@borrowing_kernel
def maximise(
    radio: Radio, members: Members, now: Iterate, count: int, streams: int, steps: int, goal: float
) -> float:
    """Set the rates and beams of the first `count` members, and return Σ price × rate.

    It gives up once the steps are too small to reach the goal.
    """
    _start(radio, members, now, count)
    if radio.channels.shape[2] > 1 and streams > 1:
        _turn_apart(radio, members, now, count)
    share, best, last = radio.data_share[streams] / np.log(2), -1.0, -1.0
    for step in range(steps):
        if step:
            _reweigh(members, now, count)
        _steer(radio, members, now, count, streams, step == 0)
        if radio.channels.shape[2] > 1:
            _combine(radio, members, now, count, streams)
        value = share * _listen(radio, members, now, count, streams)
        if value > best:
            best = value
            for i in range(count):
                members.rate[i] = share * now.least[members.group[i]]
                members.alone[i] = share * now.nats[i]
            for band in range(len(now.beams)):
                for s in range(streams):
                    for a in range(now.beams.shape[2]):
                        members.beams[band, s, a] = now.beams[band, s, a]
        change = abs(value - last)
        if change <= _TOLERANCE * value or best + _PATIENCE * change < goal or count == 1:
            break
        last = value
    return _long_run_value(radio, members, now, count) if len(radio.usual) else best


@borrowing_kernel
def _long_run_value(radio: Radio, members: Members, now: Iterate, count: int) -> float:
    """A member's own rate counts, scaled to that of the usually weakest one of its group."""
    for i in range(count):
        now.least[i] = radio.usual[members.user[i]]
        now.least[members.group[i]] = min(now.least[members.group[i]], now.least[i])
    value = 0.0
    for i in range(count):
        scale = now.least[members.group[i]] / (radio.usual[members.user[i]] + _TINY)
        value += members.price[i] * members.alone[i] * scale
    return value


@borrowing_kernel
def _start(radio: Radio, members: Members, now: Iterate, count: int) -> None:
    """Guess the penalties as if the users shared the power equally and did not interfere."""
    for i in range(count):
        now.weight[i], now.total[i], now.least[i] = 1 / (radio.gain[members.user[i]] + _TINY), 0, 0
        now.total[members.group[i]] += now.weight[i]
        now.least[members.group[i]] += members.price[i]
    for i in range(count):
        user, group = members.user[i], members.group[i]
        weight = now.weight[i] / now.total[group] * now.least[group]
        for band in range(len(now.beams)):
            now.penalty[band, i] = weight * radio.gain[user] / (radio.gain[user] + count)
            for a in range(now.beams.shape[2]):
                now.channel[band, i, a] = radio.principal[band, user, a]


@borrowing_kernel
def _turn_apart(radio: Radio, members: Members, now: Iterate, count: int) -> None:
    """First combiners, each for the most gain that the nulls of its stream leave.

    LMMSE combiners would get there only slowly: under good nulls they see no reason to move.
    """
    subbands, _, outputs, antennas = radio.channels.shape
    h, matrix, beam, combiner = now.channel, now.matrix, now.vector, now.other
    for band in range(subbands):
        ridge = _TINY
        for i in range(count):
            ridge += now.penalty[band, i]
        for turn in range(_SWEEPS * count):
            i = turn % count
            own = radio.channels[band, members.user[i]]
            for a in range(antennas):
                for b in range(a + 1):
                    entry = 0j
                    for j in range(count):
                        if members.disturbed[j, members.stream[i]]:
                            scaled = _times(h[band, j, a], now.penalty[band, j])
                            entry += scaled * h[band, j, b].conjugate()
                    matrix[a, b] = entry
            _cholesky(matrix, antennas, ridge)
            for _ in range(2):  # power iterations
                for a in range(antennas):
                    beam[a] = h[band, i, a]
                _forward(matrix, beam, antennas)
                _backward(matrix, beam, antennas)
                norm = 0.0
                for r in range(outputs):
                    combiner[r] = 0
                    for a in range(antennas):
                        combiner[r] += own[r, a].conjugate() * beam[a]
                    norm += _squared(combiner[r])
                for a in range(antennas if 0 < norm < np.inf else 0):
                    entry = 0j
                    for r in range(outputs):
                        entry += combiner[r] * own[r, a]
                    h[band, i, a] = _times(entry, 1 / np.sqrt(norm))


@borrowing_kernel
def _steer(
    radio: Radio, members: Members, now: Iterate, count: int, streams: int, first: bool
) -> None:
    """The beams for the penalties and pulls. The first pulls add up in phase."""
    beams, h, matrix, beam, own = now.beams, now.channel, now.matrix, now.vector, now.other
    antennas = beams.shape[2]
    for band in range(len(beams)):
        floor, power = _TINY, 0.0
        for i in range(count):
            floor += now.penalty[band, i]
        for s in range(streams):
            ridge = floor
            for a in range(antennas):
                beam[a] = 0
                for b in range(a + 1):
                    matrix[a, b] = 0
            for i in range(count):
                if members.disturbed[i, s]:
                    ridge += now.penalty[band, i] * radio.variance[band, members.user[i]]
                    for a in range(antennas):
                        scaled = _times(h[band, i, a], now.penalty[band, i])
                        for b in range(a + 1):
                            matrix[a, b] += scaled * h[band, i, b].conjugate()
            _cholesky(matrix, antennas, ridge)
            for i in range(count):
                if members.stream[i] == s:
                    for a in range(antennas):
                        own[a] = h[band, i, a]
                    if first:
                        _forward(matrix, own, antennas)
                        along, gain = 0j, _TINY
                        for a in range(antennas):
                            along += own[a].conjugate() * beam[a]
                            gain += _squared(own[a])
                        now.pull[band, i] = _with_phase(now.penalty[band, i] / gain, along)
                    for a in range(antennas):
                        beam[a] += now.pull[band, i] * own[a]
            if not first:
                _forward(matrix, beam, antennas)
            _backward(matrix, beam, antennas)
            for a in range(antennas):
                beams[band, s, a] = beam[a]
                power += _squared(beam[a])
        if power < _TINY:  # nobody hears this subband, so any beam will do
            beams[band, 0, 0] = power = 1.0
        scale = 1 / np.sqrt(power)
        for s in range(streams):
            for a in range(antennas):
                beams[band, s, a] = _times(beams[band, s, a], scale)
        for i in range(count):
            now.pull[band, i] = _times(now.pull[band, i], scale)


@borrowing_kernel
def _combine(radio: Radio, members: Members, now: Iterate, count: int, streams: int) -> None:
    """Each member's channel after its LMMSE combiner, which has unit norm."""
    subbands, _, outputs, antennas = radio.channels.shape
    matrix, combiner, heard = now.matrix, now.vector, now.other
    for band in range(subbands):
        for i in range(count):
            user, noise = members.user[i], 1.0
            for r in range(outputs):
                for q in range(r + 1):
                    matrix[r, q] = 0
            for s in range(streams):
                for r in range(outputs):
                    heard[r] = 0
                    for a in range(antennas):
                        entry = radio.channels[band, user, r, a]
                        heard[r] += entry.conjugate() * now.beams[band, s, a]
                    if s == members.stream[i]:
                        combiner[r] = heard[r]
                    elif members.disturbed[i, s]:
                        for q in range(r + 1):
                            matrix[r, q] += heard[r] * heard[q].conjugate()
                if members.disturbed[i, s]:
                    for a in range(antennas):
                        noise += radio.variance[band, user] * _squared(now.beams[band, s, a])
            _cholesky(matrix, outputs, noise)
            _forward(matrix, combiner, outputs)
            _backward(matrix, combiner, outputs)
            norm = _TINY
            for r in range(outputs):
                norm += _squared(combiner[r])
            for a in range(antennas):
                entry = 0j
                for r in range(outputs):
                    entry += combiner[r] * radio.channels[band, user, r, a]
                now.channel[band, i, a] = _times(entry, 1 / np.sqrt(norm))


@borrowing_kernel
def _listen(radio: Radio, members: Members, now: Iterate, count: int, streams: int) -> float:
    """What the members hear, and the weighted sum of their rates in nats."""
    beams, h, error = now.beams, now.channel, radio.gain_error[streams]
    for i in range(count):
        nats, estimated = 0.0, streams  # the gains that it uses: its own, and those it subtracts
        for s in range(streams):
            estimated -= members.disturbed[i, s]
        for band in range(len(beams)):
            noise, variance = 1.0, radio.variance[band, members.user[i]]
            for s in range(streams):
                if s == members.stream[i] or members.disturbed[i, s]:
                    heard, power = 0j, 0.0
                    for a in range(beams.shape[2]):
                        heard += h[band, i, a].conjugate() * beams[band, s, a]
                        power += _squared(beams[band, s, a])
                    if s == members.stream[i]:
                        now.heard[band, i] = heard
                    else:
                        noise += _squared(heard) + variance * power
            now.noise[band, i] = noise
            signal = _squared(now.heard[band, i])
            if error > 0:  # a gain that is weak beside its estimate's error is mostly lost
                kept = signal / (signal + error)
                signal, noise = kept * signal, noise + kept * estimated * error
            nats += np.log1p(signal / noise)
        now.nats[i] = now.least[i] = nats / len(beams)
        now.least[members.group[i]] = min(now.least[members.group[i]], now.nats[i])
    value = 0.0
    for i in range(count):
        value += members.price[i] * now.least[members.group[i]]
    return value


@borrowing_kernel
def _reweigh(members: Members, now: Iterate, count: int) -> None:
    """New weights within each group, and the penalties and pulls that follow from them."""
    for i in range(count):
        group = members.group[i]
        now.weight[i], now.total[i] = 1.0, 0.0
        if group != i or (i + 1 < count and members.group[i + 1] == i):
            spent, useful = _TINY, _TINY
            for band in range(len(now.beams)):
                signal = _squared(now.heard[band, i])
                spent += np.sqrt(_squared(now.pull[band, i]) * signal)
                useful += signal / (signal + now.noise[band, i])
            # The weight for which the present pull would be right, over its lead in SINR.
            lead = 1 + (now.nats[i] - now.least[group]) * (1 + 1 / (now.least[group] + _TINY))
            now.weight[i] = spent / useful / min(lead, 20.0)
        now.total[group] += now.weight[i]
    for i in range(count):
        now.least[i] = 0
        now.least[members.group[i]] += members.price[i]
    for i in range(count):
        group = members.group[i]
        weight = now.weight[i] / now.total[group] * now.least[group]
        for band in range(len(now.beams)):
            signal, noise = _squared(now.heard[band, i]), now.noise[band, i]
            slope = weight / (signal + noise)
            now.penalty[band, i] = slope * signal / noise
            halfway = slope * np.sqrt(signal * _squared(now.pull[band, i]))
            now.pull[band, i] = _with_phase(halfway, now.heard[band, i])


@borrowing_kernel
def _cholesky(matrix: Complex, size: int, ridge: float) -> None:
    """Factor matrix + ridge·I in its lower triangle. The diagonal holds its own reciprocal."""
    for a in range(size):
        pivot = matrix[a, a].real
        for b in range(a):
            entry = matrix[a, b]
            for c in range(b):
                entry -= matrix[a, c] * matrix[b, c].conjugate()
            matrix[a, b] = _times(entry, matrix[b, b].real)
            pivot -= _squared(matrix[a, b])
        matrix[a, a] = 1 / np.sqrt(max(pivot, 1e-15 * matrix[a, a].real) + ridge)


@borrowing_kernel
def _forward(factor: Complex, vector: Complex, size: int) -> None:
    for a in range(size):
        entry = vector[a]
        for b in range(a):
            entry -= factor[a, b] * vector[b]
        vector[a] = _times(entry, factor[a, a].real)


@borrowing_kernel
def _backward(factor: Complex, vector: Complex, size: int) -> None:
    for a in range(size - 1, -1, -1):
        entry = vector[a]
        for b in range(a + 1, size):
            entry -= factor[b, a].conjugate() * vector[b]
        vector[a] = _times(entry, factor[a, a].real)


@borrowing_kernel
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@borrowing_kernel
def _times(z: complex, x: float) -> complex:
    """Half the work of z * x, which makes x complex first."""
    return complex(z.real * x, z.imag * x)


@borrowing_kernel
def _with_phase(power: float, z: complex) -> complex:
    """The number with that squared magnitude and the phase of z."""
    if _squared(z) < _TINY:
        return complex(np.sqrt(power), 0.0)
    return _times(z, np.sqrt(power / _squared(z)))
