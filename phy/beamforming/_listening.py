"""The combiner that gives one user the highest rate on its weakest stream, for given beams."""

import numpy as np

from phy._types import Complex, Real
from phy.beamforming._dense import backward, factor, forward, normalise
from phy.kernels import kernel

_STEPS = 30


@kernel
def best_combiners(
    signal: Complex, disturbance: Complex, shares: Real, layers: int, start: Complex
) -> Complex:
    """Unit vectors u (users, antennas), never worse than `start`.

    A row has the rate share × log(1 + uᴴSu / uᴴDu), and `layers` neighbouring rows add up. Each
    step is the MMSE combiner of a weighted sum of the rows, and the weights move to the weakest.
    A single row needs one step.

    Args:
        signal: S, (users, rows, antennas, antennas).
        disturbance: D, of the same shape, with the noise.
        shares: (rows,).
    """
    users, count, antennas, _ = signal.shape
    best, block = start.copy(), np.empty((antennas, antennas), np.complex128)
    pulls, vector = np.empty((count, antennas), np.complex128), np.empty(antennas, np.complex128)
    heard, noise = np.empty(count), np.empty(count)
    rates, weights = np.empty(count // layers), np.empty(count // layers)
    for k in range(users):
        record = 0.0
        weights.fill(1)
        for a in range(antennas):
            vector[a] = start[k, a]
        for step in range(_STEPS if count > 1 else 2):
            rates.fill(0)
            for j in range(count):
                heard[j] = noise[j] = 0.0
                for a in range(antennas):
                    pull = push = 0j
                    for b in range(antennas):
                        pull += signal[k, j, a, b] * vector[b]
                        push += disturbance[k, j, a, b] * vector[b]
                    pulls[j, a] = pull
                    heard[j] += (np.conj(vector[a]) * pull).real
                    noise[j] += (np.conj(vector[a]) * push).real
                rates[j // layers] += shares[j] * np.log1p(heard[j] / noise[j])
            lowest, total = np.inf, 0.0
            for rate in rates:
                lowest, total = min(lowest, rate), total + rate
            if not (lowest > 0 and total < np.inf):  # unheard, or rounding has taken over
                break
            if lowest > record:
                record = lowest
                for a in range(antennas):
                    best[k, a] = vector[a]
            # Excess rate is counted in nats, or at a low SINR as a share of the lowest.
            pace, total = (1 + step / 4) / min(lowest, 1.0), 0.0
            for n in range(len(rates)):
                weights[n] *= np.exp(max(pace * (lowest - rates[n]), -1.0))
                total += weights[n]
            block.fill(0)
            inertia = step / 4  # the steps shorten as the weights sharpen, or they would swing
            for a in range(antennas):
                pulled = 0j
                for j in range(count):
                    weight = weights[j // layers] / total * shares[j] / (heard[j] + noise[j])
                    for b in range(antennas):
                        entry = weight * heard[j] / noise[j] * disturbance[k, j, a, b]
                        block[a, b] += entry
                        pulled += inertia * entry * vector[b]
                    pulled += weight * pulls[j, a]
                pulls[0, a] = pulled
            if not factor(block):
                break
            for a in range(antennas):
                vector[a] = pulls[0, a]
            forward(block, vector)
            backward(block, vector)
            normalise(vector)
    return best
