"""Noise and hard decisions for whole arrays, where a chain cannot keep to blocks."""

import numpy as np

from phy._types import Labels, Samples
from phy.air._blocks import BLOCK, new_block
from phy.air._constellation import decide
from phy.air._noise import State, fill_noise
from phy.kernels import kernel


@kernel
def add_noise(state: State, samples: Samples) -> None:
    """Add CN(0, 1) to each of (samples,)."""
    block = new_block(1)
    for start in range(0, len(samples), BLOCK):
        own = samples[start : start + BLOCK]
        fill_noise(state, block, 0, len(own))
        for n in range(len(own)):
            own[n] += np.complex64(complex(block[0, n], block[0, BLOCK + n]))


@kernel
def decisions(samples: Samples, bits: int) -> Labels:
    """The labels of the points of `constellation(bits)` that are nearest to (samples,)."""
    block, labels = new_block(1), np.empty(len(samples) + BLOCK, np.uint16)
    for start in range(0, len(samples), BLOCK):
        own = samples[start : start + BLOCK]
        for n in range(len(own)):
            block[0, n], block[0, BLOCK + n] = own[n].real, own[n].imag
        decide(block, 0, bits, labels[start : start + BLOCK], len(own))
    return labels[: len(samples)]
