"""Successive convex approximation with cvxpy and Clarabel, as in the paper.

|hᴴw|²/γ is convex, so its tangent at the current point bounds it from below. With y = hᴴw and
the current values y₀, γ₀ and disturbance D₀, a row's constraint is the cone

    (interference + noise) / D₀ ≤ 2 Re(y / y₀) − γ / γ₀,

whose terms are all near 1 at any SNR.
"""

import threading
import warnings
from functools import lru_cache

import cvxpy as cp
import numpy as np

from phy._types import Complex, Flags
from phy.beamforming._constraints import Constraints, decoded_jointly, row_sinr
from phy.beamforming._max_min import better_of, regularised_start

_MAX_STEPS = 200
_RELATIVE_GAIN = 1e-4
_lock = threading.Lock()  # a compiled program holds its parameters, and Dask runs threads


def refine(
    rows: Constraints,
    channels: Complex,
    budget: float,
    starts: Complex,
    subsets: Flags | None = None,
) -> tuple[Complex, Flags]:
    """Better beams (intervals, streams, antennas) of unit energy, and which solves converged.

    `rows` has one stream a row. With `subsets` of them, the goal is their common sum-rate bound.
    """
    goal = rows if subsets is None else decoded_jointly(rows, subsets)
    beams, converged = np.empty_like(starts), np.empty(len(starts), dtype=bool)
    with _lock:
        step = _step_for(rows, channels.shape[1:], subsets)
        for i, channel in enumerate(channels):
            beams[i], converged[i] = _refine(step, rows, goal, channel, budget, starts[i])
            if not converged[i]:  # nearly parallel users leave ZF no signal to take a tangent at
                start = regularised_start(rows, np.ascontiguousarray(channel[None]), budget)[0]
                again, converged[i] = _refine(step, rows, goal, channel, budget, start)
                beams[i] = better_of(goal, channel, budget, again, beams[i])
    return beams, converged


def _step_for(rows: Constraints, shape: tuple[int, ...], subsets: Flags | None) -> "_Step":
    pattern = np.stack([rows.signal > 0, rows.leak > 0]).tobytes()
    joint = b"" if subsets is None else subsets.tobytes()
    return _step((*shape, *rows.signal.shape), rows.user.tobytes(), pattern, joint)


def _refine(
    step: "_Step",
    rows: Constraints,
    goal: Constraints,
    channel: Complex,
    budget: float,
    beams: Complex,
) -> tuple[Complex, bool]:
    rate = np.log1p(row_sinr(goal, channel, budget, beams).min())
    if rate == 0:
        return beams, False
    for taken in range(_MAX_STEPS):
        # Only this interval's own steps may warm the solver, or results would depend on history.
        better = step.solve(rows, channel, budget, beams, warm=taken > 0)
        if better is None:
            return beams, False
        previous, rate = rate, np.log1p(row_sinr(goal, channel, budget, better).min())
        if rate > previous:
            beams = better
        if rate <= previous * (1 + _RELATIVE_GAIN):
            return beams, bool(rate > previous * (1 - 10 * _RELATIVE_GAIN))
    return beams, False


class _Step:
    """The cone program of one step, compiled once for a pattern of constraints."""

    def __init__(self, shape: tuple[int, ...], user: bytes, pattern: bytes, subsets: bytes) -> None:
        users, antennas, count, streams = shape
        signal, leaks = np.frombuffer(pattern, dtype=bool).reshape(2, count, streams)
        self._user, self._stream = np.frombuffer(user, dtype=np.int64), signal.argmax(axis=1)
        self._leaking = np.argsort(~leaks, axis=1, kind="stable")[:, : leaks.sum(axis=1).max() or 1]
        self._subsets = np.frombuffer(subsets, dtype=bool).reshape(-1, count)
        # Complex numbers are stacked as real parts over imaginary parts.
        self._beams = cp.Variable((2 * antennas, streams))
        self._channel = cp.Parameter((2 * users, 2 * antennas))
        self._tangent = cp.Parameter((2, count))
        self._leak = cp.Parameter(self._leaking.shape)
        self._noise = cp.Parameter(count)
        gains, goal = cp.Variable((2 * users, streams)), cp.Variable()
        constraints = [gains == self._channel @ self._beams, cp.norm(self._beams, "fro") <= 1]
        if subsets:
            growth = cp.Variable(count, nonneg=True)
            self._shares = cp.Parameter(self._subsets.shape)
            self._rate_unit, self._offsets = cp.Parameter(), cp.Parameter(len(self._subsets))
            needed = cp.exp(self._rate_unit * goal * self._subsets.sum(axis=1) - self._offsets)
            constraints.append(needed <= 1 + self._shares @ (growth - 1))
        else:
            self._shares = cp.Parameter(count)
            growth = self._shares * goal
        room, leaked = -growth - self._noise, []
        for part in range(2):
            row = self._user + part * users
            room += cp.multiply(self._tangent[part], gains[row, self._stream])
            leaked.append(cp.multiply(self._leak, gains[row[:, None], self._leaking]))
        cone = cp.hstack([*leaked, cp.reshape((room - 1) / 2, (count, 1), order="C")])
        constraints.append(cp.SOC((room + 1) / 2, cone, axis=1))
        self._problem = cp.Problem(cp.Maximize(goal), constraints)

    def solve(
        self, rows: Constraints, channel: Complex, budget: float, beams: Complex, warm: bool
    ) -> Complex | None:
        """The next beams, or None if the solver fails."""
        strength = np.linalg.norm(channel, axis=1)
        unit = channel / strength[:, None]
        gains = (unit.conj() @ beams.T)[self._user]
        own = gains[np.arange(len(gains)), self._stream]
        noise = rows.noise / budget / strength[self._user] ** 2
        disturbance = np.sum(rows.leak * np.abs(gains) ** 2, axis=1) + noise
        sinr = np.abs(own) ** 2 / disturbance
        leak = np.take_along_axis(rows.leak, self._leaking, axis=1)
        self._channel.value = np.block([[unit.real, unit.imag], [-unit.imag, unit.real]])
        self._tangent.value = 2 * np.stack([own.real, own.imag]) / np.abs(own) ** 2
        self._leak.value = np.sqrt(leak / disturbance[:, None])
        self._noise.value = noise / disturbance
        if len(self._subsets):
            sums = self._subsets @ sinr
            self._shares.value = self._subsets * sinr / (1 + sums[:, None])
            self._offsets.value = np.log1p(sums)
            self._rate_unit.value = np.min(np.log1p(sums) / self._subsets.sum(axis=1))
        else:
            self._shares.value = sinr.min() / sinr
        try:
            with warnings.catch_warnings():
                # The caller judges a step by the rate of its beams, not by the solver's accuracy.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self._problem.solve(solver=cp.CLARABEL, enforce_dpp=True, warm_start=warm)
        except cp.SolverError:
            return None
        if self._beams.value is None:
            return None
        real, imag = np.split(self._beams.value, 2)
        return np.asarray((real + 1j * imag).T / np.linalg.norm(self._beams.value))


_step = lru_cache(maxsize=16)(_Step)
