"""What a scheduler is given, what it returns, and how large a problem it takes."""

from dataclasses import dataclass, replace

import numpy as np

from phy._types import Complex, Indices, Real
from scheduler import Pattern

MOST_NEEDS = 6_000
"""Past this many, the search either takes minutes or tries too few slots for each need."""
MOST_BOUND_USERS = 20
"""The dirty-paper bound checks every set of users."""
MOST_BOUND_POWERS = 256
"""It also has a power for each user on each subband, and its steps cost their number cubed."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What the transmitter knows and may do. User k hears h_kᴴx in noise of unit power.

    Attributes:
        channels: (subbands, users, receive antennas, antennas), the mean of what it knows.
        variance: (subbands, users), of each entry's error. Times the power of the streams that
            disturb a user, it counts as noise.
        power: on each subband.
        coded_bits: whether each term of an XOR has its own rate, and not the weakest member's.
        subtract_cached: whether a user subtracts the streams all of whose terms it has cached.
        most_streams: in a slot.
        data_share: (most_streams + 1,), the airtime that the pilots of that many streams leave.
        gain_error: like that, the variance of a user's estimate of a beam's gain; None without any.
    """

    channels: Complex
    variance: Real
    power: float
    coded_bits: bool
    subtract_cached: bool
    most_streams: int
    data_share: Real
    gain_error: Real | None = None

    def __post_init__(self) -> None:
        shape = self.channels.shape
        if len(shape) != 4 or 0 in shape or self.variance.shape != shape[:2]:
            raise ValueError(f"channels {shape} do not fit variances {self.variance.shape}")
        if self.most_streams < 1 or self.data_share.shape != (self.most_streams + 1,):
            raise ValueError(f"{self.most_streams} streams do not fit {self.data_share.shape}")
        if not (np.isfinite(self.channels).all() and 0 < self.power < np.inf):
            raise ValueError("the channels must be finite, and the power finite and positive")
        numbers = np.append(self.variance, self.data_share)
        if not 0 <= numbers.min() <= numbers.max() < np.inf:
            raise ValueError("variances and shares of the airtime must be finite and not negative")

    def rates_alone(self) -> Real:
        """(users,): the rate of a user who is served alone, before pilots."""
        if self.channels.shape[2] == 1:
            gains = np.vecdot(self.channels[:, :, 0], self.channels[:, :, 0]).real
        else:
            gains = np.linalg.svdvals(self.channels)[..., 0] ** 2
        return np.asarray(np.log1p(self.power * gains).sum(axis=0) / (len(gains) * np.log(2)))


@dataclass(frozen=True, eq=False)
class Slot:
    """Streams that are sent at once, each with its beam and its members' rates.

    Attributes:
        pattern: who wants each stream, and who subtracts it.
        users: (served,), the user at each of the pattern's positions.
        needs: (streams, members), what each of the pattern's members gets; −1 fills a shorter row.
        rates: (streams, members), in bits per channel use, net of pilots; 0 fills a shorter row.
        precoder: (subbands, sub-intervals, antennas, streams). Its squared norm on each subband
            is the power times the sub-intervals.
        origin: who proposed the slot.
    """

    pattern: Pattern
    users: Indices
    needs: Indices
    rates: Real
    precoder: Complex
    origin: str

    def __post_init__(self) -> None:
        members = self.pattern.members
        if (
            self.rates.shape != members.shape
            or self.needs.shape != members.shape
            or ((self.needs < 0) != (members < 0)).any()
        ):
            raise ValueError("a slot must have a need and a rate for each member of its pattern")
        if self.users.shape != (self.pattern.served,) or self.precoder.shape[3:] != (len(members),):
            raise ValueError("a slot must have its pattern's users, and a beam for each stream")
        if not (self.rates.min() >= 0 and self.rates.max() < np.inf):
            raise ValueError("a slot's rates must be finite and not negative")

    def with_rates(self, rates: Real, coded_bits: bool, data: Indices | None = None) -> "Slot":
        """For receptions that would have those rates (served, wanted) alone.

        A stream has its weakest member's, or with `coded_bits` each term has. Members with the same
        `data` (streams, members) share a term.
        """
        own = rates.ravel()[self.pattern.receptions]
        if not coded_bits:
            own = own.min(axis=1, keepdims=True)
        elif data is not None:
            sharing = (data[..., None] == data[:, None]) & (self.needs >= 0)[:, None]
            own = np.where(sharing, own[:, None], own[..., None]).min(axis=2)
        return replace(self, rates=own * (self.needs >= 0))
