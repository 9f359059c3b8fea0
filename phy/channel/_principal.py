"""The one channel that stands for a user's subband."""

import numpy as np

from phy._types import Complex, Real
from phy.kernels import kernel

_POWER_ITERATIONS = 4


def principal(seen: Complex, width: int) -> tuple[Complex, Real]:
    """The principal component (looks, subbands, users, entries), and the power left in an entry.

    The mean over a subband would not do: it cancels wherever a delay turns the phases.
    """
    looks, users, entries, columns = seen.shape
    channels = np.empty((looks, columns // width, users, entries), complex)
    rest = np.empty(channels.shape[:3])
    _iterate_powers(np.ascontiguousarray(seen), channels, rest)
    return channels, rest


@kernel
def _iterate_powers(seen: Complex, channels: Complex, rest: Real) -> None:
    entries, width = seen.shape[2], seen.shape[3] // channels.shape[1]
    weights = np.empty(width, np.complex128)
    for look, band, user in np.ndindex(rest.shape):
        own, direction = seen[look, user, :, band * width :], channels[look, band, user]
        total, best, power = 0.0, -1.0, 0.0
        for n in range(width):  # start from the strongest subcarrier
            strength = 0.0
            for e in range(entries):
                strength += own[e, n].real ** 2 + own[e, n].imag ** 2
            total += strength / width
            if strength > best:
                best = strength
                for e in range(entries):
                    direction[e] = own[e, n]
        for step in range(_POWER_ITERATIONS):
            for n in range(width):
                weights[n] = 0
                for e in range(entries):
                    weights[n] += np.conj(own[e, n]) * direction[e]
            power = 0.0
            for e in range(entries):
                product = 0j
                for n in range(width):
                    product += own[e, n] * weights[n]
                direction[e] = product
                power += product.real**2 + product.imag**2
            power = np.sqrt(power) / width
            length = np.sqrt(power) if step == _POWER_ITERATIONS - 1 else 1.0
            for e in range(entries):
                direction[e] *= length / max(power * width, 1e-300)
        rest[look, band, user] = max(total - power, 0.0) / entries
