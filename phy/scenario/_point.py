"""What a scenario becomes: curves and points, which know no key and no name."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from phy._types import Complex
from phy._user_code import digest
from phy.channel import ChannelModel, CsitSource, Grid
from phy.link import LinkSettings
from phy.receiver import Pilots
from phy.scenario._files import Files
from phy.scenario._identity import FUNCTION, Identity
from phy.schemes import Plan, fingerprint


@dataclass(frozen=True, eq=False)
class Curve:
    """One scheme in one network: all that a worker needs, but for the draws and the SNR.

    Attributes:
        plans: one for each α. Of several, that with the highest expected rate is taken.
        csit_source: how the transmitter's estimates arise, at an SNR of 0 dB.
        csit_delay: the age of the transmitter's knowledge, in seconds.
        csit_history: the estimates, of as many periods, from which it predicts.
    """

    seed: int
    plans: tuple[Plan, ...]
    channel: ChannelModel
    csit_source: CsitSource
    link: LinkSettings | None
    backoff_db: float
    files: Files
    pilots: Pilots | None = None
    grid: Grid | None = None
    csit_delay: float = 0.0
    csit_history: int = 1

    @cached_property
    def one_alpha(self) -> bool:
        """Whether its plans fill the caches differently, so that no draw can choose among them."""

        def caches(plan: Plan) -> object:
            own = (each.scheme.caches(each.size, each.options) for each in plan.segments)
            return plan.stretch, plan.size.caching_gain, *own

        return len(set(map(caches, self.plans))) > 1

    @property
    def segments(self) -> list[Plan]:
        """Those of all its plans."""
        return [segment for plan in self.plans for segment in plan.segments]

    @property
    def subbands(self) -> int:
        """Of its grid, or 1 without one."""
        return len(self.grid.widths) if self.grid else 1

    @property
    def sounded(self) -> bool:
        """Whether the transmitter learns the channel from the users' pilots."""
        return self.csit_source.sounded

    @property
    def plain(self) -> bool:
        """Whether its channels are flat and still, and the users know them."""
        return not (self.pilots or self.grid or self.channel.changing)


@dataclass(frozen=True)
class Targets:
    """What ends a point before its last draw. A width is a share of the mean."""

    min_draws: int
    bit_errors: int | None = None
    packet_errors: int | None = None
    rate_width: float | None = None
    ber_width: float | None = None

    @property
    def of_rates(self) -> "Targets | None":
        """For a scheme that sends no bits, and so counts no errors."""
        return Targets(self.min_draws, rate_width=self.rate_width) if self.rate_width else None


class Band(NamedTuple):
    """The channel uses in a second, and the power in dBm at which the SNR is 0 dB."""

    hertz: float
    zero_snr_dbm: float


@dataclass(frozen=True, eq=False)
class Series:
    """A curve as the user asked for it: its label, its place in a sweep, and its points.

    Attributes:
        scheme: the number of its [[scheme]] table, from 0.
        channels: (draws, users, receive antennas, antennas), if they come from a file. With OFDM
            they may have an axis of subcarriers after the draws.
        shared: the identity of all that it shares with the other schemes.
        band: that of a cell, which gives the results physical units.
        coordinates: the value of each swept key.
        estimates: like `channels`, the transmitter's estimates, if they come from a file.
    """

    label: str
    scheme: int
    curve: Curve
    snrs_db: tuple[float, ...]
    draws: int
    targets: Targets | None
    channels: Complex | None = field(repr=False)
    shared: Identity = field(repr=False)
    _own: Identity = field(repr=False)
    band: Band | None = None
    coordinates: dict[str, Any] = field(default_factory=dict)
    estimates: Complex | None = field(default=None, repr=False)

    @property
    def from_files(self) -> tuple[Complex | None, Complex | None]:
        """Its channels and its estimates."""
        return self.channels, self.estimates

    @cached_property
    def own(self) -> Identity:
        """The identity of the scheme itself. It runs the user's functions, if there are any."""
        return self._own | ({FUNCTION: self._fingerprint[0]} if self._fingerprint[0] else {})

    @property
    def values_read(self) -> dict[str, str]:
        """A hash of each value that the user's functions read."""
        return self._fingerprint[1]

    @cached_property
    def _fingerprint(self) -> tuple[str, dict[str, str]]:
        plans = self.curve.plans
        if not plans[-1].extensions:
            return "", {}
        behaviour, values = fingerprint(plans[-1])
        if self.curve.one_alpha and plans[-1].scheme.extension:  # it has built each of the plans
            others = [fingerprint(plan).behaviour for plan in plans[:-1]]
            behaviour = digest(each.encode() for each in (*others, behaviour))
        return behaviour, values
