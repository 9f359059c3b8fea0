"""Random streams, keyed by what they are for and never by the order in which tasks run."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """Stored results depend on these values."""

    FADING = 0
    ESTIMATE = 1
    ANGLES = 2
    COEFFICIENTS = 3
    SAMPLE = 4
    LIBRARY = 5
    LINK = 6
    TAPS = 7
    LOOK = 8
    TRIALS = 9
    CLOCK = 11
    DROP = 12
    DEMANDS = 13
    CACHES = 14


def generator(seed: int, purpose: Purpose, *key: int) -> np.random.Generator:
    """The stream of a scenario's `seed` for one purpose, draw and so on."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), *key))
    return np.random.Generator(np.random.PCG64(sequence))


def snr_key(snr_db: float) -> list[int]:
    """An SNR as part of a key: the two halves of its bits."""
    return list(np.array([snr_db], "<f8").view("<u4").tolist())
