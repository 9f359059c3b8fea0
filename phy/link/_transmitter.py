"""The base station's end of the coded link: from its library to the antennas."""

from dataclasses import dataclass

import numpy as np

from cc import Library
from phy.air import Capture, Medium, Meter, noise_state
from phy.link._announcement import PILOT_POINTS, Announcement


@dataclass(frozen=True, eq=False)
class Transmitter:
    """It has the library, and no way to a user's cache or samples.

    Attributes:
        rng: gives the symbols of layers that carry no data, and seeds the air's noise.
    """

    library: Library
    rng: np.random.Generator

    def send(self, announcement: Announcement, air: Medium) -> tuple[Capture, Meter]:
        """Encode and map the announced packets, and send them on the beams of `air`."""
        mapper, symbols = announcement.format.mapper, announcement.symbols
        codewords = announcement.payloads.codewords(self.library, announcement.span)[0]
        shape = (len(codewords), mapper.layers, symbols)
        labels = np.full(shape, len(mapper.points) - 1, np.uint16)
        for each in announcement.rounds.values():
            payloads, rows = each.cut(codewords[each.streams]), np.arange(len(each.streams))
            labels[each.streams, :, : each.symbols] = each.labels(payloads, rows, self.rng)
        on_air = labels.reshape(-1, symbols)
        if xor := announcement.xor:
            on_air = xor.sent(on_air)
        noise = noise_state(self.rng)[None]
        return air.send(on_air[None], mapper.points, noise, repeat=announcement.attempt > 0)

    def send_pilots(self, air: Medium, cells: int) -> tuple[Capture, Meter]:
        """Send frames that are there for their pilots, with so many cells of one fixed symbol."""
        labels = np.zeros((1, air.transmission.columns, cells), np.uint16)
        return air.send(labels, PILOT_POINTS, noise_state(self.rng)[None])
