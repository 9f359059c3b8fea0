"""The random generators of many draws at once.

Each gives exactly the numbers of `phy._seeds.generator`. Making one NumPy generator takes longer
than a whole draw of a small network, so its seeding and its PCG64 steps are repeated here.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from phy._seeds import Purpose
from phy._types import Indices, Real
from phy.kernels._jit import kernel

Words = NDArray[np.uint64]
_Wide = tuple[np.uint64, np.uint64]
"""The high and the low half of a number modulo 2¹²⁸."""

_ZERO, _ONE = np.uint64(0), np.uint64(1)
_MULTIPLIER = (np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645))
# The constants of NumPy's SeedSequence: a start and a factor for each of its two hashes.
_ABSORB, _EMIT, _MIX = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED), (0xCA01F9DD, 0x4973F715)
_POOL, _LOW_BITS = 4, 0xFFFFFFFF


@dataclass(frozen=True, eq=False)
class Generators:
    """`states` is (draws, 4): the halves of each generator's state, and of its increment."""

    states: Words

    @classmethod
    def of(cls, seed: int, purpose: Purpose, draws: Indices, *key: int) -> "Generators":
        """`generator(seed, purpose, draw, *key)` for each draw. Keys are under 2³².

        >>> from phy._seeds import generator
        >>> many = Generators.of(1, Purpose.LINK, np.arange(3), 9).words(2)
        >>> bool((many[2] == generator(1, Purpose.LINK, 2, 9).bit_generator.random_raw(2)).all())
        True
        """
        pool = np.random.SeedSequence(seed, spawn_key=(int(purpose),)).pool
        absorbed = max(-(-seed.bit_length() // 32), _POOL) + 1
        constant = _ABSORB[0] * pow(_ABSORB[1], _POOL * absorbed, 2**32) % 2**32
        keys = np.empty((len(draws), 1 + len(key)), dtype=np.int64)
        keys[:, 0], keys[:, 1:] = draws, key
        return cls(_seeded(np.array(pool, dtype=np.int64), constant, keys))

    def __len__(self) -> int:
        return len(self.states)

    def words(self, count: int) -> Words:
        """(draws, count): the next 64-bit words of each generator."""
        return _read(self.states, np.zeros(1, dtype=np.int64), count, True)[:, 0]

    def uniform(self, offsets: Indices, count: int) -> Real:
        """(draws, offsets, count): numbers in [0, 1), from that far into each sequence."""
        words = _read(self.states, offsets, count, False) >> np.uint64(11)
        return np.asarray(words.view(np.int64) * 2.0**-53)

    @cached_property
    def single(self) -> np.random.Generator:
        """The only draw's generator, for work that draws as it goes. Use it or `words`."""
        ((high, low, step_high, step_low),) = self.states.tolist()
        bits = np.random.PCG64(0)
        state = {"state": high << 64 | low, "inc": step_high << 64 | step_low}
        bits.state = bits.state | {"state": state}  # type: ignore[assignment]
        return np.random.Generator(bits)


def _high_product(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


_carry = intrinsic(_high_product)


@kernel
def _affine(value: _Wide, factor: _Wide, offset: _Wide) -> _Wide:
    """value × factor + offset."""
    low = value[1] * factor[1] + offset[1]
    high = _carry(value[1], factor[1]) + value[0] * factor[1] + value[1] * factor[0] + offset[0]
    return high + np.uint64(low < offset[1]), low


@kernel
def _seeded(start: Indices, first_constant: int, keys: Indices) -> Words:
    """Absorb each row of `keys` into a pool, and start a generator from it."""
    states, pool = np.empty((len(keys), 4), np.uint64), np.empty(_POOL, np.int64)
    for row in range(len(keys)):
        for place in range(_POOL):
            pool[place], states[row, place] = start[place], 0
        constant = first_constant
        for n in range(keys.shape[1] * _POOL):
            value = keys[row, n // _POOL] ^ constant
            constant = constant * _ABSORB[1] & _LOW_BITS
            value = value * constant & _LOW_BITS
            value = (_MIX[0] * pool[n % _POOL] - _MIX[1] * (value ^ value >> 16)) & _LOW_BITS
            pool[n % _POOL] = value ^ value >> 16
        constant = _EMIT[0]
        for n in range(8):
            value = pool[n % _POOL] ^ constant
            constant = constant * _EMIT[1] & _LOW_BITS
            value = value * constant & _LOW_BITS
            states[row, n // 2] |= np.uint64(value ^ value >> 16) << np.uint64(n % 2 * 32)
        high, low = states[row, 2], states[row, 3]
        step = (high << _ONE | low >> np.uint64(63), low << _ONE | _ONE)
        state = _affine((states[row, 0], states[row, 1]), (_ZERO, _ONE), step)
        states[row, 0], states[row, 1] = _affine(state, _MULTIPLIER, step)
        states[row, 2], states[row, 3] = step
    return states


@kernel
def _read(states: Words, offsets: Indices, count: int, advance: bool) -> Words:
    words = np.empty((len(states), len(offsets), count), np.uint64)
    for row in range(len(states)):
        step = states[row, 2], states[row, 3]
        for place in range(len(offsets)):
            # Jump ahead by squaring the step, as in Brown (1994).
            state, left = (states[row, 0], states[row, 1]), np.uint64(offsets[place])
            factor, offset = _MULTIPLIER, step
            while left:
                if left & _ONE:
                    state = _affine(state, factor, offset)
                offset = _affine(offset, factor, offset)
                factor, left = _affine(factor, factor, (_ZERO, _ZERO)), left >> _ONE
            for n in range(count):
                state = _affine(state, _MULTIPLIER, step)
                mixed, turn = state[0] ^ state[1], state[0] >> np.uint64(58)
                words[row, place, n] = mixed >> turn | mixed << (-turn & np.uint64(63))
            if advance:
                states[row, 0], states[row, 1] = state
    return words
