"""The random coefficient matrix: entries uniform over GF(q), sent as their integer values."""

import sys
from functools import cache
from importlib import import_module
from itertools import count
from math import ceil, comb, exp, log, log1p
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler._intervals import groups
from scheduler._rank import singular_users, user_columns

_LARGEST_ORDER = 2**31  # products must fit in 64 bits
# Redrawing may take this many attempts, or more while their field operations stay in the budget.
_ATTEMPTS, _BUDGET = 20, 2e7
# Under this many field operations, interpreting them beats waiting seconds for galois to compile.
_INTERPRETED = 20_000


def random_matrix(
    served: int, group_size: int, field_order: int, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """A coefficient matrix of random integers from 0 to q − 1, where q is `field_order`.

    `served`, `group_size` and the shape are those of `sparse_matrix`. It is drawn again until every
    user's A_k is invertible, both over the finite field GF(q) and over the complex numbers.

    Raises:
        ValueError: If there is no such field, or if it is so small that redrawing would take
            too long. That depends on the sizes alone.

    >>> random_matrix(served=3, group_size=2, field_order=257, rng=np.random.default_rng(1)).shape
    (2, 3)
    """
    field, attempts = _field(served, group_size, field_order)
    columns = user_columns(served, group_size)
    sub_intervals = columns.shape[1]
    batch = max(1, min(round(attempts), 1_000_000 // (served * sub_intervals**2)))
    shape = (batch, sub_intervals, len(groups(served, group_size)))
    for _ in range(ceil(1000 * attempts / batch)):
        drawn = np.asarray(field.Random(shape, seed=rng), dtype=np.int64)
        squares = drawn.mT[:, columns].reshape(-1, sub_intervals, sub_intervals)
        for matrix in drawn[_invertible(squares, field).reshape(batch, served).all(axis=1)]:
            if not singular_users(matrix, served, group_size):
                return np.asarray(matrix, dtype=np.complex128)
    raise ValueError(f"no matrix drawn over GF({field_order}) was invertible: use a larger field")


def _galois() -> Any:
    """Its import reads and writes numba's disk cache, which may be damaged or full."""
    try:
        return import_module("galois")
    except ImportError:
        raise
    except Exception:
        import numba

        for name in [name for name in sys.modules if name.split(".")[0] == "galois"]:
            del sys.modules[name]
        with TemporaryDirectory() as scratch:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, scratch
            try:
                return import_module("galois")
            finally:
                numba.config.CACHE_DIR = usual


@cache
def _field(served: int, group_size: int, order: int) -> tuple[Any, float]:
    """The galois field, and roughly how many matrices are drawn for each one that is kept."""
    galois = _galois()
    if not (2 <= order <= _LARGEST_ORDER and galois.is_prime_power(order)):
        raise ValueError(
            f"the field order must be a prime or a power of one, from 2 to 2^31, not {order}"
        )
    attempts = expected_attempts(served, group_size, order)
    operations = _operations(served, group_size)
    interpret = galois.is_prime(order) or (order % 2 == 0 and attempts * operations < _INTERPRETED)
    return galois.GF(order, compile="python-calculate" if interpret else "auto"), attempts


def expected_attempts(served: int, group_size: int, order: int) -> float:
    """Matrices drawn for each one kept, as if the users' matrices were independent.

    Raises:
        ValueError: If redrawing would take too long.
    """
    rows = range(1, comb(served - 1, group_size - 1) + 1)

    def log_attempts(size: int) -> float:
        return -served * sum(log1p(-(float(size) ** -n)) for n in rows)

    allowed = log(max(_ATTEMPTS, _BUDGET / _operations(served, group_size)))
    if log_attempts(order) > allowed:
        enough = next(size for size in count(order) if log_attempts(size) <= allowed)
        raise ValueError(
            f"GF({order}) is too small for {served} users an interval: only about one random "
            f"matrix in 10^{log_attempts(order) / log(10):.0f} is invertible for all of them. "
            f"Use a field order of {enough} or more"
        )
    return exp(log_attempts(order))


def _operations(served: int, group_size: int) -> int:
    return served * comb(served - 1, group_size - 1) ** 3


def _invertible(squares: NDArray[np.int64], field: Any) -> NDArray[np.bool_]:
    """(matrices,): whether each of the (matrices, n, n) is invertible over the field.

    This is elimination without division, on all of them at once: galois takes one at a time.
    """
    invertible = np.ones(len(squares), dtype=bool)
    each = np.arange(len(squares))
    while True:
        row = np.argmax(squares[:, :, 0] != 0, axis=1)
        pivot = squares[each, row][:, None]
        invertible &= pivot[:, 0, 0] != 0
        if squares.shape[1] == 1:
            return invertible
        rest = squares[:, 1:].copy()
        rest[row > 0, row[row > 0] - 1] = squares[row > 0, 0]
        if field.degree > 1:
            pivot, rest = field(pivot), field(rest)
        reduced = rest[:, :, 1:] * pivot[:, :, :1] - rest[:, :, :1] * pivot[:, :, 1:]
        squares = np.asarray(reduced, dtype=np.int64) % field.order
