"""A batch of intervals, as the transmitter expects it and as the users get it."""

from dataclasses import dataclass, replace

import numpy as np

from phy._knowledge import Knowledge
from phy._transmission import Transmission
from phy._types import Complex, Real
from phy.link import Modem, decibels, hedged_db
from phy.receiver import (
    Filters,
    Quality,
    analyse,
    effective_gains,
    form_filters,
    quality_of,
    retuned,
)
from phy.results import Columns


@dataclass(frozen=True, eq=False)
class Designed:
    """`channels` are the true ones, (draws × intervals, served, receive antennas, antennas).

    A plain transmitter has `expected`, and takes its estimate for the truth. A robust one goes by
    `likely`, the quality on each sample of the channel given its knowledge.
    """

    transmission: Transmission
    channels: Complex
    filters: Filters
    actual: Quality
    expected: Quality
    likely: tuple[Quality, ...] = ()

    @classmethod
    def of(
        cls, transmission: Transmission, true: Complex, estimate: Complex | Knowledge
    ) -> "Designed":
        if isinstance(estimate, Knowledge):
            likely = tuple(quality_of(retuned(transmission, h), h) for h in estimate.samples())
            return replace(cls.of(retuned(transmission, true), true, true), likely=likely)
        if estimate is not true:
            expected = quality_of(transmission, estimate)
            return replace(cls.of(retuned(transmission, true), true, true), expected=expected)
        gains = effective_gains(transmission, true)
        filters = form_filters(transmission, gains)
        actual = analyse(transmission, filters, gains)
        return cls(transmission, true, filters, actual, actual)

    def boosted(self, power: float) -> "Designed":
        """A closed-form design for unit power, at another."""
        precoder = np.sqrt(power) * self.transmission.precoder
        return Designed(
            replace(self.transmission, precoder=precoder),
            self.channels,
            self.filters.boosted(power),
            self.actual.boosted(power),
            self.expected.boosted(power),
        )

    def planned_db(self, modem: Modem) -> Real:
        """(batch, served, wanted × layers): the SINRs that a coded link should plan for."""
        if not self.likely:
            return decibels(self.expected.layer_sinr())
        likely = np.array([each.layer_sinr() for each in self.likely])
        layers, successive = self.transmission.layers, self.transmission.receiver == "successive"
        return hedged_db(modem.link, modem.payload_bits, likely, layers, successive)

    def counts(self, draws: int, boost: float = 1.0) -> Columns:
        """Each draw's sums of the airtime: the channel uses that carry a bit on every stream.

        The expected airtime of a robust design has a column for each sample.
        """
        airtime = expected = self.actual.boosted(boost).airtime().reshape(draws, -1)
        if self.expected is not self.actual:
            expected = self.expected.boosted(boost).airtime().reshape(draws, -1)
        if self.likely:
            expected = np.stack([each.airtime().reshape(draws, -1) for each in self.likely], axis=1)
        converged = self.transmission.converged
        failed = np.zeros(airtime.shape, bool) if converged is None else ~converged
        return {
            "intervals": np.full(draws, airtime.shape[1]),
            "airtime": airtime.sum(axis=1),
            "airtime_squared": (airtime**2).sum(axis=1),
            "expected_airtime": expected.sum(axis=-1),
            "unconverged": failed.reshape(draws, -1).sum(axis=1),
        }
