"""The capacity of the broadcast channel, which no scheme without coded caching can pass."""

import numpy as np
from scipy.optimize import minimize

from phy._types import Complex, Flags, Real
from phy.slot_search._problem import MOST_BOUND_POWERS, MOST_BOUND_USERS

_TOLERANCE = 1e-5


def dirty_paper(channels: Complex, power: float, sizes: Real) -> float:
    """The largest symmetric rate R at which each user k can get `sizes[k]` files of its own.

    By duality with the uplink, R Σ_{k∈S} size_k ≤ log det(I + Σ_{k∈S} p_k h_k h_kᴴ) for every set
    S of users, where the powers p add up to `power`. Subbands have that power each, and their mean
    rate counts. The sets are added as they are violated.

    Args:
        channels: (subbands, users, 1, antennas).
        sizes: (users,). It is no bound on sending one copy of data that several users need.

    >>> round(dirty_paper(np.eye(2)[None, :, None], 6.0, np.array([0.5, 0.5])), 4)
    4.0
    """
    subbands, users, outputs, _ = channels.shape
    if outputs > 1 or users > MOST_BOUND_USERS or subbands * users > MOST_BOUND_POWERS:
        raise ValueError(
            f"the dirty-paper bound takes one receive antenna, up to {MOST_BOUND_USERS} users, and "
            f"up to {MOST_BOUND_POWERS} users times subbands, but the channels are {channels.shape}"
        )
    if sizes.shape != (users,) or not (sizes >= 0).all():
        raise ValueError(f"expected {users} sizes that are not negative")
    if not sizes.any():
        return np.inf
    scaled, sizes = channels[:, sizes > 0, 0] * power**0.5, sizes[sizes > 0]
    gains, users = (abs(scaled) ** 2).sum(axis=2).mean(axis=0), len(sizes)
    if not gains.all():
        return 0.0
    # The roots of the Gram matrices, which square the channels' range and so lose the weak
    # directions to rounding from about 150 dB on. Only the users' span of the antennas matters.
    roots = np.asarray(np.linalg.qr(scaled.mT, mode="r"))
    powers = np.tile(sizes / gains / (sizes / gains).sum(), (subbands, 1))
    restart = (powers + 1 / users) / 2  # weak users need the power at a low SNR, strong at a high
    sets = np.vstack((np.eye(users, dtype=bool), np.ones(users, bool)))
    sets, totals = np.unique(sets, axis=0), np.zeros(1)
    for size in sizes[::-1]:
        totals = np.concatenate((totals, totals + size))
    while True:
        # A logarithm never comes back from a power that earlier constraints let fall to nothing.
        powers, bound = _best_powers(roots, sizes, sets, 0.99 * powers + 0.01 * restart)
        nats = sum(map(_log_minors, roots * np.sqrt(powers[:, None]))) / subbands
        rates = np.append(np.inf, nats[1:] / totals[1:])
        worst = np.argsort(rates, kind="stable")[: 2 * users]
        worst = worst[rates[worst] < bound * (1 - _TOLERANCE)]
        violated = (worst[:, None] >> np.arange(users)[::-1]) % 2 == 1
        known, sets = len(sets), np.unique(np.vstack((sets, violated)), axis=0)
        if len(sets) == known:
            return float(bound / np.log(2))


def _log_minors(root: Complex) -> Real:
    """log det(I + RᴴR) on every set of users, of whom the first is the index's highest bit.

    R is upper triangular, with a column for each user, so the next user is heard in its first row
    alone. A set leaves that user out, or takes it and whitens the row for the users who follow.
    """
    users = root.shape[1]
    logs, rest = np.zeros(1), np.zeros((1, users, users), complex)
    rest[0, : len(root)] = root
    for _ in range(users):
        gain = np.abs(rest[:, 0, 0]) ** 2
        logs = np.stack((logs, logs + np.log1p(gain)), axis=1).ravel()
        rest = rest[:, :, 1:].repeat(2, axis=0)
        rest[1::2, 0] /= np.sqrt(1 + gain)[:, None]
        rest = _folded(rest[:, 0], rest[:, 1:])
    return logs


def _folded(row: Complex, triangle: Complex) -> Complex:
    """Adds rowᴴ row to each RᴴR of (sets, n, n) by Givens rotations. It overwrites both."""
    for n in range(row.shape[1]):
        pivots = np.stack((triangle[:, n, n], row[:, n]))
        norms = np.hypot(*np.abs(pivots))
        cos, sin = (pivots / np.where(norms > 0, norms, 1))[..., None]
        cos[norms == 0] = 1
        upper, lower = triangle[:, n, n:], row[:, n:]
        upper[:], lower[:] = cos.conj() * upper + sin.conj() * lower, cos * lower - sin * upper
    return triangle


def _best_powers(roots: Complex, sizes: Real, sets: Flags, start: Real) -> tuple[Real, float]:
    """The powers, and the rate in nats, that are best for the (sets, users) constraints alone.

    The variables are logarithms, the rate's last, so that near and far users are scaled alike.
    """

    def shares(x: Real) -> Real:
        logs = x[:-1].reshape(start.shape)
        powers = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(powers / powers.sum(axis=1, keepdims=True))

    def signals(x: Real) -> Complex:
        return np.asarray(sets[:, None, None] * roots * np.sqrt(shares(x)[:, None]))

    def nats(x: Real) -> Real:
        eigenvalues = np.linalg.svd(signals(x), compute_uv=False) ** 2
        return np.asarray(np.log1p(eigenvalues).sum(axis=2).mean(axis=1).clip(1e-300))

    def slack(x: Real) -> Real:
        return np.asarray(np.log(nats(x) / (sets @ sizes)) - x[-1])

    def slopes(x: Real) -> Real:
        _, values, directions = np.linalg.svd(signals(x), full_matrices=False)
        own = np.einsum("sbi,sbik->sbk", values**2 / (1 + values**2), np.abs(directions) ** 2)
        net = (own - own.sum(axis=2, keepdims=True) * shares(x)).reshape(len(sets), -1)
        return np.column_stack((net / nats(x)[:, None] / len(roots), -np.ones(len(sets))))

    x = np.append(np.log(start.clip(1e-300)), 0.0)
    x[-1] = slack(x).min()
    last = -1.0 * (np.arange(len(x)) == len(x) - 1)
    x = minimize(
        lambda x: (-x[-1], last),
        x,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack, "jac": slopes},
        options={"ftol": 1e-9, "maxiter": 1000},
    ).x
    return shares(x), float(np.exp(x[-1] + slack(x).min()))
