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
    grams = scaled.conj() @ scaled.mT
    first = powers = np.tile(sizes / gains / (sizes / gains).sum(), (subbands, 1))
    sets = np.vstack((np.eye(users, dtype=bool), np.ones(users, bool)))
    sets, totals = np.unique(sets, axis=0), np.zeros(1)
    for size in sizes[::-1]:
        totals = np.concatenate((totals, totals + size))
    while True:
        # A logarithm never comes back from a power that earlier constraints let fall to nothing.
        powers, bound = _best_powers(grams, sizes, sets, 0.99 * powers + 0.01 * first)
        nats = sum(map(_log_minors, _signals(grams, powers))) / subbands
        rates = np.append(np.inf, nats[1:] / totals[1:])
        worst = np.argsort(rates, kind="stable")[: 2 * users]
        worst = worst[rates[worst] < bound * (1 - _TOLERANCE)]
        violated = (worst[:, None] >> np.arange(users)[::-1]) % 2 == 1
        known, sets = len(sets), np.unique(np.vstack((sets, violated)), axis=0)
        if len(sets) == known:
            return float(bound / np.log(2))


def _signals(grams: Complex, powers: Real) -> Complex:
    """(subbands, users, users): the Gram matrices of the channels with their powers."""
    return np.asarray(grams * np.sqrt(powers[:, :, None] * powers[:, None]))


def _log_minors(signals: Complex) -> Real:
    """log det(I + signals) on every set of users, of whom the first is the index's highest bit.

    A set leaves out the next user, or takes it and goes on with the Schur complement.
    """
    logs, rest = np.zeros(1), signals[None]
    for _ in range(len(signals)):
        pivot = rest[:, 0, 0].real.clip(0)
        taken = rest[:, 1:, 1:] - rest[:, 1:, :1] * rest[:, :1, 1:] / (1 + pivot[:, None, None])
        logs = np.stack((logs, logs + np.log1p(pivot)), axis=1).ravel()
        rest = np.stack((rest[:, 1:, 1:], taken), axis=1).reshape(len(logs), *taken.shape[1:])
    return logs


def _best_powers(grams: Complex, sizes: Real, sets: Flags, start: Real) -> tuple[Real, float]:
    """The powers, and the rate in nats, that are best for the (sets, users) constraints alone.

    The variables are logarithms, the rate's last, so that near and far users are scaled alike.
    """

    def shares(x: Real) -> Real:
        logs = x[:-1].reshape(start.shape)
        powers = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(powers / powers.sum(axis=1, keepdims=True))

    def signals(x: Real) -> Complex:
        both = sets[:, None, :, None] & sets[:, None, None, :]
        return np.asarray(both * _signals(grams, shares(x)))

    def nats(x: Real) -> Real:
        eigenvalues = np.linalg.eigvalsh(signals(x)).clip(0)
        return np.asarray(np.log1p(eigenvalues).sum(axis=2).mean(axis=1).clip(1e-300))

    def slack(x: Real) -> Real:
        return np.asarray(np.log(nats(x) / (sets @ sizes)) - x[-1])

    def slopes(x: Real) -> Real:
        matrices = signals(x)
        own = np.linalg.solve(np.eye(len(sizes)) + matrices, matrices).diagonal(0, 2, 3).real
        net = (own - own.sum(axis=2, keepdims=True) * shares(x)).reshape(len(sets), -1)
        return np.column_stack((net / nats(x)[:, None] / len(grams), -np.ones(len(sets))))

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
