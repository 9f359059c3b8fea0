"""Complex Gaussian noise of unit power: Box–Muller on parallel SFC64 generators.

A sample takes 64 random bits. Forty set its radius, which reaches 7.5 standard deviations of one
axis; the tail beyond has a probability under 1e-12. The rest set its phase.
"""

import numpy as np
from numpy.typing import NDArray

from phy._types import Single
from phy.air._blocks import BLOCK, ROW
from phy.kernels import WIDTH, WORDS, as_float, as_integer, kernel, load, sqrt, store, to_float

State = NDArray[np.uint64]
STATE_WORDS = 3 * WORDS + 1
"""Three for each generator, and then the counter that they share."""
_SIGN = -(2**31)
# sin(x)/x and cos(x) as polynomials in x²: Chebyshev interpolants on |x| ≤ π/2, exact to 1e-7.
_SINE = (0.999999996, -0.166666579, 0.00833305017, -0.000198090174, 2.60510763e-06)
_COSINE = (0.999999953, -0.499999048, 0.0416635732, -0.00138536295, 2.31524167e-05)


def noise_state(rng: np.random.Generator) -> State:
    """A random state."""
    return rng.bit_generator.random_raw(STATE_WORDS)


@kernel
def fill_noise(state: State, out: Single, row: int, count: int) -> None:
    """Overwrite the first `count` samples of a block's row with noise."""
    a, b, c, counter = load(state, 0), load(state, WORDS), load(state, 2 * WORDS), state[3 * WORDS]
    length = -(-count // WIDTH) * WIDTH
    for half in range(2):
        for start in range(0, length, 2 * WORDS):
            words = a + b + counter
            a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + words
            counter += np.uint64(1)
            store(out, row * ROW + half * BLOCK + start, words)
    store(state, 0, a)
    store(state, WORDS, b)
    store(state, 2 * WORDS, c)
    state[3 * WORDS] = counter
    to_gaussian(out, row, count)


@kernel
def to_gaussian(out: Single, row: int, count: int) -> None:
    """Turn random bits, stored in place of a row's real and imaginary parts, into noise."""
    for at in range(row * ROW, row * ROW + count, WIDTH):
        high, low = as_integer(load(out, at)), as_integer(load(out, at + BLOCK))
        uniform = to_float(high & ~_SIGN) * 2.0**-31 + (to_float(low & 0x1FF) * 2.0**-40 + 2.0**-41)
        # uniform = 2^exponent × mantissa, with the mantissa between √½ and √2.
        exponent = (as_integer(uniform) - 0x3F3504F3) >> 23
        mantissa = as_float(as_integer(uniform) - (exponent << 23))
        ratio = (1 - mantissa) / (1 + mantissa)
        square = ratio * ratio
        series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
        radius = sqrt(ratio * series - to_float(exponent) * np.log(2))
        store(out, at, as_float(as_integer(radius) | (high & _SIGN)))
    for at in range(row * ROW, row * ROW + count, WIDTH):
        # A phase within ±π/2, where short polynomials do. The radius's sign gives the other half.
        phase = to_float(as_integer(load(out, at + BLOCK)) | 0x1FF) * (np.pi / 2**32)
        square = phase * phase
        sine = _SINE[2] + square * (_SINE[3] + square * _SINE[4])
        sine = _SINE[0] + square * (_SINE[1] + square * sine)
        cosine = _COSINE[2] + square * (_COSINE[3] + square * _COSINE[4])
        cosine = _COSINE[0] + square * (_COSINE[1] + square * cosine)
        radius = load(out, at)
        store(out, at, radius * cosine)
        store(out, at + BLOCK, radius * phase * sine)
