"""The effective channel: what each stream contributes to each of a user's samples."""

import numpy as np

from phy._types import Complex
from phy.kernels import kernel
from phy.receiver._transmission import Transmission


def effective_gains(transmission: Transmission, channels: Complex) -> Complex:
    """(batch, served, samples, streams), after any combiners.

    A user's samples are its outputs in the first sub-interval, then those in the second, and so on.

    Args:
        channels: (batch, served, receive antennas, antennas). An antenna hears hᴴx. The third
            axis may be left out for users with one antenna.
    """
    precoder = transmission.precoder
    channels = channels[:, :, None] if channels.ndim == 3 else channels
    expected = (len(precoder), transmission.pattern.served, channels.shape[2], precoder.shape[2])
    if channels.shape != expected:
        raise ValueError(f"the channels must have the shape {expected}, not {channels.shape}")
    if transmission.combiners is not None:
        channels = transmission.combiners.conj() @ channels
    return _gains(np.ascontiguousarray(precoder), np.ascontiguousarray(channels))


@kernel
def _gains(precoder: Complex, channels: Complex) -> Complex:
    batch, sub_intervals, antennas, streams = precoder.shape
    served, outputs = channels.shape[1:3]
    gains = np.zeros((batch, served, sub_intervals * outputs, streams), np.complex128)
    for i in range(batch):
        for d in range(sub_intervals):
            for s in range(streams):
                silent = True
                for a in range(antennas):
                    silent &= precoder[i, d, a, s] == 0
                for k in range(0 if silent else served):
                    for j in range(outputs):
                        gain = 0j
                        for a in range(antennas):
                            gain += np.conj(channels[i, k, j, a]) * precoder[i, d, a, s]
                        gains[i, k, np.uint64(d * outputs + j), s] = gain
    return gains
