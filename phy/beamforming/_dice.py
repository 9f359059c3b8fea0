"""The random choices of a search, which repeat on every machine and in every interval."""

import numpy as np

from phy._types import Indices
from phy.kernels import kernel

_MODULUS = 2**31 - 1


@kernel
def new_dice() -> Indices:
    """The state of a Lehmer generator, always the same one."""
    return np.full(1, 123456789, np.int64)


@kernel
def uniform(dice: Indices) -> float:
    """A number between 0 and 1, both excluded."""
    dice[0] = dice[0] * 48271 % _MODULUS
    return float(dice[0] / _MODULUS)


@kernel
def below(dice: Indices, count: int) -> int:
    """One of 0, …, count − 1."""
    return int(uniform(dice) * count)
