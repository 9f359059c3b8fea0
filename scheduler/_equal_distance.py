"""The equal-distance coefficient matrix: unit columns as far apart as a search can put them."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler._intervals import groups, membership
from scheduler._rank import user_columns

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

TABLE_FILE = Path(__file__).with_name("equal_distance.npz")
"""The search's results for the usual sizes, written by scripts/equal_distance_table.py."""

# Norms of rising order lead to the largest inner product, which itself is not smooth.
_ORDERS = (4, 16, 64, 256, 2048)
# Frames this close to the best coherence found count as equal, and noise decides among them.
_EQUAL_COHERENCE = 1.002


def coherence(matrix: ArrayLike) -> float:
    """How nearly parallel the closest two columns are: the largest |aᴴb| / (‖a‖ ‖b‖).

    >>> round(coherence([[1, 0, 1], [0, 1, 1]]), 4)
    0.7071
    """
    columns = np.asarray(matrix, dtype=np.complex128)
    lengths = np.linalg.norm(columns, axis=0)
    unit = columns / np.where(lengths > 0, lengths, 1)
    return float(np.abs(np.triu(unit.conj().T @ unit, 1)).max())


def equal_distance_matrix(served: int, group_size: int) -> Complex:
    """A coefficient matrix whose columns have length 1 and point far apart (a low `coherence`).

    The arguments and the shape are those of `sparse_matrix`. The columns are given to the groups
    so as to lower Σ_k ‖A_k⁻¹‖², the noise after all users' inverses.

    For up to 16 served users and 35 sub-intervals the matrix comes from a table, and is the same
    on every machine. Other sizes are searched for when asked. That gives the same matrix in every
    run on one machine, but another kind of processor may find a different one.

    >>> round(coherence(equal_distance_matrix(served=3, group_size=2)), 4)
    0.5
    """
    return _stored_or_searched(served, group_size).copy()


def table_key(served: int, group_size: int) -> str:
    """The name of a size in `TABLE_FILE`."""
    return f"{served}_{group_size}"


@cache
def _stored_or_searched(served: int, group_size: int) -> Complex:
    with np.load(TABLE_FILE) as table:
        key = table_key(served, group_size)
        return table[key] if key in table else search(served, group_size)


def search(served: int, group_size: int) -> Complex:
    """Find the matrix anew. The search is seeded, and counts steps, not time.

    It magnifies rounding errors, so processors that round differently end at different matrices.
    """
    import scipy.optimize  # noqa: F401  (its BLAS must be loaded for the limit to reach it)
    from threadpoolctl import threadpool_limits

    shape = user_columns(served, group_size).shape[1], len(groups(served, group_size))
    if shape[0] == 1:
        return np.ones(shape, dtype=np.complex128)
    rng = np.random.default_rng(0)
    step_cost = shape[0] * shape[1] ** 2
    starts = int(np.clip(30_000 // step_cost, 1, 12))
    steps = int(np.clip(1e9 // step_cost, 20, 200))
    shuffles = int(np.clip(300_000 // step_cost, 1, 16))
    # Threads would change the order of sums, and with it the last bits.
    with threadpool_limits(1):
        frames = [_spread(rng.standard_normal((*shape, 2)), steps) for _ in range(starts)]
        limit = min(map(coherence, frames)) * _EQUAL_COHERENCE
        assigned = [
            _assign(frame[:, rng.permutation(shape[1])], served, group_size, steps)
            for frame in frames
            if coherence(frame) <= limit
            for _ in range(shuffles)
        ]
    # Rounding makes the first of several equivalent results win, whatever their last bits.
    return np.ascontiguousarray(min(assigned, key=lambda result: round(result[0], 6))[1])


def _spread(start: Real, steps: int) -> Complex:
    """A frame of locally least coherence, from a start (sub-intervals, groups, real and imag)."""
    from scipy.optimize import minimize

    def as_frame(point: Real) -> tuple[Complex, Real]:
        columns = point.view(np.complex128).reshape(start.shape[:2])
        lengths = np.linalg.norm(columns, axis=0)
        return columns / lengths, lengths

    def log_norm(point: Real, order: int) -> tuple[float, Real]:
        """The logarithm of that norm of the squared inner products, and its gradient."""
        frame, lengths = as_frame(point)
        gram = frame.conj().T @ frame
        np.fill_diagonal(gram, 0)
        squares = gram.real**2 + gram.imag**2
        peak = squares.max()
        # The floor keeps the powers out of the slow subnormal range.
        weights = np.maximum(squares / peak, 1e-30 ** (1 / order)) ** (order - 1)
        total = np.sum(weights * squares)
        pull = frame @ (weights * gram)
        pull -= frame * np.sum(frame.conj() * pull, axis=0)
        gradient = (4 / total) * pull / lengths
        return np.log(peak) + np.log(total / peak) / order, gradient.ravel().view(np.float64)

    point = start.ravel()
    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-12, "gtol": 1e-9}
    for order in _ORDERS:
        point = minimize(log_norm, point, (order,), "L-BFGS-B", jac=True, options=options).x
    return as_frame(point)[0]


def _assign(frame: Complex, served: int, group_size: int, steps: int) -> tuple[float, Complex]:
    """Swap columns while that lowers the noise Σ_k ‖A_k⁻¹‖²; return the noise and the matrix."""
    columns = user_columns(served, group_size)
    outside = ~membership(groups(served, group_size), served)
    for _ in range(steps):
        # change[T, U]: what the users in T and not in U gain in noise when T takes U's column.
        change = np.zeros((frame.shape[1],) * 2)
        noise = 0.0
        for own, others in zip(columns, outside, strict=True):
            inverse = np.linalg.inv(frame[:, own])
            covariance = inverse @ inverse.conj().T
            leak = inverse @ frame[:, others]
            stream_noise = covariance.diagonal().real[:, None]
            # By Sherman and Morrison; a zero leak is a swap that makes A_k singular.
            power = np.maximum(np.abs(leak) ** 2, 1e-30)
            cross = (covariance @ leak * leak.conj()).real
            change[np.ix_(own, others)] += (
                stream_noise * (1 + power.sum(axis=0)) - 2 * cross
            ) / power
            noise += stream_noise.sum()
        change = np.round(change + change.T, 6)
        pair = np.array(np.unravel_index(np.argmin(change), change.shape))
        if change.min() >= 0:
            break
        frame[:, pair] = frame[:, pair[::-1]]
        noise += change.min()
    return noise, frame
