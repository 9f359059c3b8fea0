"""One Newton step on beams and combiners together.

A *listener* is one combiner: that of a user, or of one stream of a user. Its step is a mix v of the
other rows of its frame, so that a gain changes by hᴴδw + Σ v e, where e are those rows' gains. The
beams are eliminated stream by stream, which leaves one system in the mixes and one in the
multipliers. Only the curvature of the leakage and the noise is kept, so both are definite.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Complex, Indices, Real
from phy.beamforming._barrier import Point
from phy.beamforming._constraints import Constraints
from phy.beamforming._dense import backward, factor, forward
from phy.kernels import kernel


class Links(NamedTuple):
    """Which listeners and rows each stream reaches. Its last row is the power constraint."""

    listeners: Indices  # (streams, most)
    listening: Indices  # (streams,): how many listeners
    rows: Indices  # (streams, most)
    places: Indices  # (streams, most): of each row's listener in `listeners`
    hearing: Indices  # (streams,): how many rows


class System(NamedTuple):
    """Index `rows` stands for the power constraint."""

    blocks: Complex  # (streams, antennas, antennas): each beam's curvature, factored
    whitened: Complex  # (streams, listed, antennas): block⁻¹ᐟ² h, and last block⁻¹ᐟ² w
    pulls: Complex  # (streams, listed rows): the row's gradient is this times its h
    ties: Complex  # (streams, listed, spare): the curvature between beam and mix, less its h
    mixing: Complex  # (mixes, mixes): the mixes' curvature with the beams following, factored
    slopes: Complex  # (rows + 1, mixes): each row's gradient in the mixes, whitened by that
    schur: Real  # (rows + 1, rows + 1)


@kernel
def links_of(rows: Constraints, listeners: int) -> Links:
    """For rows that are listed listener by listener."""
    count, streams = rows.signal.shape
    reached, listening = np.empty((streams, listeners), np.int64), np.zeros(streams, np.int64)
    heard, hearing = np.empty((streams, count + 1), np.int64), np.zeros(streams, np.int64)
    places = np.empty((streams, count + 1), np.int64)
    for t in range(streams):
        for j in range(count):
            if rows.signal[j, t] == 0 and rows.leak[j, t] == 0:
                continue
            if listening[t] == 0 or reached[t, listening[t] - 1] != rows.user[j]:
                reached[t, listening[t]] = rows.user[j]
                listening[t] += 1
            heard[t, hearing[t]], places[t, hearing[t]] = j, listening[t] - 1
            hearing[t] += 1
        heard[t, hearing[t]], places[t, hearing[t]] = count, listening[t]
        hearing[t] += 1
    return Links(reached, listening, heard, places, hearing)


def system_of(rows: Constraints, links: Links, frames: Complex, antennas: int) -> System:
    """The working arrays for frames (intervals, listeners, combiners, antennas + taps)."""
    (count, streams), listed = rows.signal.shape, int(links.listening.max()) + 1
    spare = frames.shape[2] - 1
    mixes = frames.shape[1] * spare
    return System(
        np.empty((streams, antennas, antennas), complex),
        np.empty((streams, listed, antennas), complex),
        np.empty((streams, count + 1), complex),
        np.empty((streams, listed, spare), complex),
        np.empty((mixes, mixes), complex),
        np.empty((count + 1, mixes), complex),
        np.empty((count + 1, count + 1)),
    )


@kernel
def linearise(
    rows: Constraints,
    links: Links,
    frames: Complex,
    budget: float,
    beams: Complex,
    point: Point,
    system: System,
) -> bool:
    """Fill `system`, up to the barrier's diagonal. False if rounding has made it singular."""
    user, signal, leak, noise, _ = rows
    blocks, whitened, pulls, ties, mixing, slopes, schur = system
    (streams, listed, antennas), spare, count = whitened.shape, ties.shape[2], len(user)
    weights, gram = np.empty(listed), np.empty((listed, listed), np.complex128)
    others = np.empty((listed, spare), np.complex128)
    mixing.fill(0)
    slopes.fill(0)
    schur.fill(0)
    ridge = 0.0
    for j in range(count):
        exposure = point.price[j] * point.by_leak[j] * noise[j] / budget
        ridge += exposure
        for n in range(user[j] * spare, (user[j] + 1) * spare):
            mixing[n, n] += exposure
    for t in range(streams):
        block, last, hearing = blocks[t], links.listening[t], links.hearing[t]
        weights.fill(0)
        for r in range(hearing - 1):
            j = links.rows[t, r]
            up, down = point.by_signal[j] * signal[j, t], point.by_leak[j] * leak[j, t]
            weights[links.places[t, r]] += point.price[j] * down
            pulls[t, r] = (up - down) * point.gains[user[j], t]
        pulls[t, hearing - 1] = 1.0
        for a in range(antennas):
            whitened[t, last, a] = beams[t, a]
            for b in range(a + 1):
                block[a, b] = ridge if a == b else 0.0
        for p in range(last):
            m = links.listeners[t, p]
            for a in range(antennas):
                whitened[t, p, a] = frames[m, 0, a]
                scaled = weights[p] * frames[m, 0, a]
                for b in range(a + 1):
                    block[a, b] += scaled * np.conj(frames[m, 0, b])
            for n in range(spare):
                gain = 0j
                for a in range(antennas):
                    gain += np.conj(frames[m, n + 1, a]) * beams[t, a]
                others[p, n], ties[t, p, n] = gain, weights[p] * gain
                for o in range(n + 1):
                    mixing[m * spare + n, m * spare + o] += np.conj(gain) * ties[t, p, o]
        if not factor(block):
            return False
        for p in range(last + 1):
            forward(block, whitened[t, p])
            for q in range(p + 1):
                product = 0j
                for a in range(antennas):
                    product += np.conj(whitened[t, p, a]) * whitened[t, q, a]
                gram[p, q], gram[q, p] = product, np.conj(product)
        for p in range(last):
            for n in range(spare):
                mix, tie = links.listeners[t, p] * spare + n, np.conj(ties[t, p, n])
                for q in range(p + 1):
                    for o in range(spare):
                        partner = links.listeners[t, q] * spare + o
                        mixing[mix, partner] -= tie * gram[p, q] * ties[t, q, o]
                for r in range(hearing):
                    q = links.places[t, r]
                    direct = np.conj(others[p, n]) if q == p else 0j
                    slopes[links.rows[t, r], mix] += (direct - tie * gram[p, q]) * pulls[t, r]
        for r in range(hearing):
            i, p, pull = links.rows[t, r], links.places[t, r], 2 * np.conj(pulls[t, r])
            for s in range(r + 1):
                j, q = links.rows[t, s], links.places[t, s]
                schur[i, j] += (pull * gram[p, q] * pulls[t, s]).real
    if not factor(mixing):
        return False
    for i in range(count + 1):
        forward(mixing, slopes[i])
        for j in range(i + 1):
            product = 0.0
            for n in range(len(mixing)):
                one, other = slopes[i, n], slopes[j, n]
                product += one.real * other.real + one.imag * other.imag
            schur[i, j] += 2 * product
    return True


@kernel
def direction(links: Links, system: System, prices: Real, step: Complex, mixes: Complex) -> float:
    """Fill both steps for these multipliers, and return the gain that they promise."""
    blocks, whitened, pulls, ties, mixing, slopes, _ = system
    (streams, _, antennas), spare, promise = whitened.shape, ties.shape[2], 0.0
    for n in range(len(mixes)):
        total = 0j
        for j in range(len(prices)):
            total += prices[j] * slopes[j, n]
        mixes[n] = total
        promise += total.real**2 + total.imag**2
    backward(mixing, mixes)
    step.fill(0)
    for t in range(streams):
        for r in range(links.hearing[t]):
            pull = prices[links.rows[t, r]] * pulls[t, r]
            for a in range(antennas):
                step[t, a] += pull * whitened[t, links.places[t, r], a]
        for a in range(antennas):
            promise += step[t, a].real ** 2 + step[t, a].imag ** 2
        for p in range(links.listening[t]):
            pull = 0j
            for n in range(spare):
                pull += ties[t, p, n] * mixes[links.listeners[t, p] * spare + n]
            for a in range(antennas):
                step[t, a] -= pull * whitened[t, p, a]
        backward(blocks[t], step[t])
    return promise
