"""The steps that the interior-point solvers share: the rows' levels, and their multipliers.

With the rows' log SINRs s_j, the barrier is max_τ τ + μ Σ log(s_j − τ).
"""

from typing import NamedTuple

import numpy as np

from phy._types import Complex, Real
from phy.beamforming._constraints import Constraints
from phy.beamforming._dense import backward, factor, forward
from phy.kernels import kernel


class Point(NamedTuple):
    gains: Complex  # (users, streams): hᴴw
    power: Real  # (users, streams): |hᴴw|²
    level: Real  # (rows,): s
    by_signal: Real  # (rows,): ∂s/∂signal
    by_leak: Real  # (rows,): −∂s/∂disturbance
    price: Real  # (rows,): the multipliers, which sum to one


@kernel
def evaluate(
    rows: Constraints, channel: Complex, budget: float, beams: Complex, point: Point
) -> bool:
    """Fill `point`. False if some row has no signal."""
    user, signal, leak, noise, size = rows
    gains, power, level, by_signal, by_leak, _ = point
    for k in range(len(channel)):
        for t in range(len(beams)):
            gain = 0j
            for n in range(beams.shape[1]):
                gain += np.conj(channel[k, n]) * beams[t, n]
            gains[k, t], power[k, t] = gain, gain.real**2 + gain.imag**2
    for j in range(len(user)):
        own, heard, disturbance = np.uint64(user[j]), 0.0, noise[j] / budget
        for t in range(len(beams)):
            heard += signal[j, t] * power[own, t]
            disturbance += leak[j, t] * power[own, t]
        if not heard > 1e-150 * disturbance:
            return False
        sinr, elasticity = heard / disturbance, 1.0
        if size[j] > 1:
            ratio, sinr = sinr, np.expm1(np.log1p(sinr) / size[j])
            elasticity = ratio * (1 + sinr) / (size[j] * (1 + ratio) * sinr)
        level[j] = np.log(sinr)
        by_signal[j], by_leak[j] = elasticity / heard, elasticity / disturbance
    return True


@kernel
def centre_prices(point: Point, mu: float) -> float:
    """Start the multipliers on the barrier's central path, and return its τ."""
    tau = best_floor(point.level, mu)
    for j in range(len(point.level)):
        point.price[j] = mu / (point.level[j] - tau)
    return tau


@kernel
def next_prices(point: Point, tau: float, mu: float, schur: Real, aim: Real, unit: Real) -> bool:
    """Solve for the multipliers, in `aim`, with the shift of τ that makes them sum to one.

    `schur` is the system without the barrier's diagonal. Its last row is the power constraint.
    """
    count, level, price = len(point.level), point.level, point.price
    for j in range(count):
        softness = 1 / (price[j] / (level[j] - tau) + 0.5 * price[j])
        schur[j, j] += softness
        aim[j], unit[j] = softness * mu / (level[j] - tau), 1.0
    aim[count] = unit[count] = 0.0
    if not factor(schur):
        return False
    forward(schur, aim)
    forward(schur, unit)
    overlap = length = 0.0
    for j in range(len(aim)):
        overlap += unit[j] * aim[j]
        length += unit[j] * unit[j]
    for j in range(len(aim)):
        aim[j] += (1 - overlap) / length * unit[j]
    backward(schur, aim)
    return True


@kernel
def move_prices(point: Point, tau: float, mu: float, aim: Real, length: float) -> float:
    """Go that share of the way to `aim`, near the central path. Returns the lowest log SINR."""
    level, price, total, lowest = point.level, point.price, 0.0, np.inf
    for j in range(len(level)):
        central = mu / (level[j] - tau)
        price[j] += length * (aim[j] - price[j])
        price[j] = min(max(price[j], 0.2 * central), 20 * central)
        total, lowest = total + price[j], min(lowest, level[j])
    for j in range(len(level)):
        price[j] /= total
    return lowest


@kernel
def next_weight(
    mu: float, count: int, lowest: float, promise: float, length: float, tolerance: float
) -> tuple[float, bool]:
    """The barrier's μ after a step of that length, and whether the rate is within `tolerance`."""
    sinr = np.exp(lowest)
    allowed = tolerance * (1 + sinr) * np.log1p(sinr) / sinr
    converged = mu * count <= 1.01 * allowed and promise < 0.1 * allowed
    if length == 1 or promise < mu:
        mu = max(min(mu, max(0.3 * mu, promise / count)), allowed / count)
    return mu, converged


@kernel
def best_floor(level: Real, mu: float) -> float:
    """The τ that maximises the barrier, where Σ μ / (s_j − τ) = 1."""
    lowest, gap = np.inf, mu
    for j in range(len(level)):
        lowest = min(lowest, level[j])
    for _ in range(30):
        first = second = 0.0
        for j in range(len(level)):
            inverse = 1 / (level[j] - lowest + gap)
            first, second = first + inverse, second + inverse * inverse
        change = (first * mu - 1) * first / second
        gap += change
        if change < 1e-3 * gap:
            break
    return lowest - gap


@kernel
def barrier(level: Real, tau: float, mu: float) -> float:
    total, product = 0.0, 1.0
    for j in range(len(level)):
        product *= level[j] - tau
        if j % 8 == 7:  # one logarithm for eight terms, which cannot underflow together
            total, product = total + np.log(product), 1.0
    return float(tau + mu * (total + np.log(product)))
