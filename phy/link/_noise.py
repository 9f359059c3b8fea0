"""Complex Gaussian noise of unit power: Box–Muller on parallel SFC64 generators.

Each sample takes one 64-bit word. Forty bits set its radius, which reaches 7.5 standard
deviations of one axis; the tail beyond has a probability under 1e-12. The rest set its phase.
"""

import numpy as np
from numpy.typing import NDArray

from phy._jit import kernel
from phy._types import Single
from phy.link._blocks import BLOCK

State = NDArray[np.uint64]
_F = np.float32
_U = np.uint64


def noise_state(rng: np.random.Generator) -> State:
    """Three words for each of BLOCK generators, and then the counter that they share."""
    return rng.integers(0, 2**64, size=3 * BLOCK + 1, dtype=np.uint64)


@kernel
def fill_noise(state: State, out: Single, row: int, count: int) -> None:
    """Overwrite the first `count` samples of a block's row with noise."""
    counter = state[3 * BLOCK]
    state[3 * BLOCK] = counter + _U(1)
    words = out.view(np.int32)
    for n in range(count):
        b, c = state[BLOCK + n], state[2 * BLOCK + n]
        word = state[n] + b + counter
        state[n] = b ^ (b >> _U(11))
        state[BLOCK + n] = c + (c << _U(3))
        state[2 * BLOCK + n] = ((c << _U(24)) | (c >> _U(40))) + word
        words[row, n] = np.int32(word >> _U(32))
        words[row, BLOCK + n] = np.int32(word)
    to_gaussian(out, row, count)


@kernel
def to_gaussian(out: Single, row: int, count: int) -> None:
    """Turn the high and low halves of random words, stored as a block's row, into noise."""
    for n in range(count):
        high, low = _F(out[row, n]).view(np.int32), _F(out[row, BLOCK + n]).view(np.int32)
        fine = _F(np.int32(low & 0x1FF)) + _F(0.5)
        uniform = _F(np.int32(high & 0x7FFFFFFF)) * _F(2.0**-31) + fine * _F(2.0**-40)
        # uniform = 2^exponent × mantissa, with the mantissa between √½ and √2.
        bits = _F(uniform).view(np.int32)
        exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
        mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
        ratio = (mantissa - _F(1)) / (mantissa + _F(1))
        square = ratio * ratio
        series = _F(2) + square * (_F(2 / 3) + square * (_F(2 / 5) + square * _F(2 / 7)))
        radius = np.sqrt(abs(_F(exponent) * _F(0.6931471805599453) + ratio * series))
        # A phase within ±π/2, where short series are exact to 1e-7, and a sign for the other half.
        phase = _F(np.int32(low | 0x1FF)) * _F(np.pi / 2**32)
        square = phase * phase
        sine = _F(-1 / 5040) + square * (_F(1 / 362880) + square * _F(-1 / 39916800))
        sine = phase * (_F(1) + square * (_F(-1 / 6) + square * (_F(1 / 120) + square * sine)))
        cosine = _F(1 / 40320) + square * (_F(-1 / 3628800) + square * _F(1 / 479001600))
        cosine = _F(1 / 24) + square * (_F(-1 / 720) + square * cosine)
        cosine = _F(1) + square * (_F(-1 / 2) + square * cosine)
        out[row, n] = (-radius if high < 0 else radius) * cosine
        out[row, BLOCK + n] = radius * sine
