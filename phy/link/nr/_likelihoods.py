"""The demapper's kernel: exact log-likelihood ratios, a vector of decisions at a time.

A decision is a choice among a few labelled points: the levels of one QAM axis, or all of 8-PSK.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from phy._types import Samples, Single
from phy.kernels import (
    WIDTH,
    as_float,
    as_integer,
    at_least,
    at_most,
    binary,
    full,
    kernel,
    load,
    store,
    to_float,
)

MAX_LOG_FROM = 60
"""Beyond this LLR the smaller likelihood nears the end of float32."""
_LN2 = np.log(2)
_SERIES = tuple(Chebyshev.interpolate(np.exp2, 4, (-0.5, 0.5)).convert(kind=Polynomial).coef)
_ROUNDER = 1.5 * 2**23  # a float32 of this size has no fraction, and its low bits are an integer
_SQRT_HALF_BITS = 0x3F3504F3


def _unless_far(builder: Any, max_log: Any, exact: Any) -> Any:
    square, bound = builder.fmul(max_log, max_log), max_log.type([MAX_LOG_FROM**2] * WIDTH)
    return builder.select(builder.fcmp_ordered(">", square, bound), max_log, exact)


_max_log_or_exact = binary(_unless_far)


def fill_llrs(
    real: Single,
    imag: Single | None,
    precision: Single,
    weights: Single | None,
    points: Samples,
    llrs: Single,
) -> None:
    """Fill `llrs` (packets, decisions × bits) from the coordinates (packets, decisions).

    Without `imag`, the decisions are the two axes of each symbol in turn, and so are the LLRs.
    Any `weights` (packets, decisions) multiply a packet's precision.
    """
    bits = len(points).bit_length() - 1
    distances, likelihoods = np.empty((2, len(points) * WIDTH), dtype=np.float32)
    chunk = np.zeros(bits * WIDTH, dtype=np.float32)
    unit = np.uint64 if imag is None else np.uint32  # a symbol's two axes move as one
    work = distances, likelihoods, chunk, chunk.view(unit)
    if weights is not None:  # the last vector reads past the end
        weights = np.append(weights, np.zeros(WIDTH, dtype=np.float32))
    _demap(real, imag, precision, weights, points.view(np.float32), bits, *work, llrs.view(unit))


@kernel
def _demap(
    real: Single,
    imag: Single | None,
    precision: Single,
    weights: Single | None,
    points: Single,
    bits: int,
    distances: Single,
    likelihoods: Single,
    chunk: Single,
    chunk_units: NDArray[Any],
    llr_units: NDArray[Any],
) -> None:
    decisions, units = real.shape[1], WIDTH // 2 if imag is None else WIDTH
    for packet in range(len(real)):
        scale = precision[packet]
        for start in range(0, decisions, WIDTH):
            count = min(WIDTH, decisions - start)
            if count == WIDTH:
                x = load(real, packet * decisions + start)
            else:
                for n in range(count):
                    chunk[n] = real[packet, np.uint64(start + n)]
                x = load(chunk, 0)
            if imag is not None:
                for n in range(count):
                    chunk[n] = imag[packet, np.uint64(start + n)]
            y, nearest = load(chunk, 0), full(np.inf, np.float32)
            for label in range(1 << bits):
                across = x - points[np.uint64(2 * label)]
                distance = across * across
                if imag is not None:
                    up = y - points[np.uint64(2 * label + 1)]
                    distance = distance + up * up
                if weights is not None:
                    distance = distance * load(weights, packet * decisions + start)
                store(distances, label * WIDTH, distance)
                nearest = at_most(nearest, distance)
            for label in range(1 << bits):
                power = (nearest - load(distances, label * WIDTH)) * (scale / _LN2)
                store(likelihoods, label * WIDTH, _exp2(at_least(power, -115.0)))
            # The first bit splits the labels into halves. Merging those leaves the other bits.
            for place in range(bits):
                half = WIDTH << (bits - 1 - place)
                zeros = ones = full(0, np.float32)
                nearest_zero = nearest_one = full(np.inf, np.float32)
                for at in range(0, half, WIDTH):
                    zero, one = load(likelihoods, at), load(likelihoods, half + at)
                    zeros, ones = zeros + zero, ones + one
                    store(likelihoods, at, zero + one)
                    zero, one = load(distances, at), load(distances, half + at)
                    nearest_zero = at_most(nearest_zero, zero)
                    nearest_one = at_most(nearest_one, one)
                    store(distances, at, at_most(zero, one))
                max_log = (nearest_one - nearest_zero) * scale
                store(chunk, place * WIDTH, _max_log_or_exact(max_log, _log(zeros / ones)))
            for place in range(bits):
                first = start * units // WIDTH * bits + place
                for n in range(count * units // WIDTH):
                    unit = chunk_units[np.uint64(place * units + n)]
                    llr_units[packet, np.uint64(first + n * bits)] = unit


@kernel
def _exp2(power: Any) -> Any:
    """2^power to 1e-5. A call to the C library would take one number at a time."""
    rounded = power + _ROUNDER
    r = power - (rounded - _ROUNDER)
    series = _SERIES[0] + r * (_SERIES[1] + r * (_SERIES[2] + r * (_SERIES[3] + r * _SERIES[4])))
    return as_float(as_integer(series) + (as_integer(rounded) << 23))


@kernel
def _log(x: Any) -> Any:
    """ln x to 1e-5, as 2 artanh of a mantissa between √½ and √2."""
    exponent = (as_integer(x) - _SQRT_HALF_BITS) >> 23
    mantissa = as_float(as_integer(x) - (exponent << 23))
    r = (mantissa - 1.0) / (mantissa + 1.0)
    square = r * r
    return to_float(exponent) * _LN2 + r * (2.0 + square * (2 / 3 + square * (2 / 5)))
