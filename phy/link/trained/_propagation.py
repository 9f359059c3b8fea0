"""The way of some frames through the true channel."""

import numpy as np

from phy._types import Indices, Samples
from phy.channel import NEGLIGIBLE_LEAKAGE, Paths, Taps, through, through_time
from phy.link.trained._passage import Propagation
from phy.link.trained._transmitter import Transmitter


def is_leaky(transmitter: Transmitter) -> bool:
    """Whether any user can notice what Doppler and late taps bring from other elements."""
    observer, grid = transmitter.observer, transmitter.grid
    if not (observer.line and grid):
        return False
    received = transmitter.power * float(observer.gains.max())
    return observer.line.leakage(grid) * received > NEGLIGIBLE_LEAKAGE


def on_true_channel(
    transmitter: Transmitter, symbols: Indices, before: Samples | None, analysed: bool = True
) -> Propagation:
    """For frames that are the OFDM `symbols` (frames, rows), and follow the symbol `before`.

    Without one the band is taken to have been as busy as it is in their own last symbol.
    """
    fading, grid = transmitter.fading, transmitter.grid

    def propagate(sent: Samples) -> tuple[Samples, Paths, Samples | None]:
        if isinstance(fading, Taps) and is_leaky(transmitter):
            earlier = sent[-1, :, -1] if before is None else before
            received, paths = through_time(fading, sent, symbols, earlier)
            return received, paths, received - through(paths, sent) if analysed else None
        paths = fading.at(grid.middles(symbols) if grid else np.zeros((1, 1)))
        return through(paths, sent), paths, None

    return propagate
