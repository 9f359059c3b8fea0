"""What the modems ask of any kind of air."""

from typing import NamedTuple, Protocol

from phy._types import Array, Flags, Indices, Labels, Real, Samples
from phy.link._layers import Mapper
from phy.link._noise import State
from phy.link.nr._transport import TransportCode


class Users(Protocol):
    """Who wants and who has cached what; see `Pattern`. `wanted` counts each layer."""

    @property
    def wanted(self) -> Indices: ...
    @property
    def streams(self) -> Indices: ...
    @property
    def cached(self) -> Indices: ...
    @property
    def layers(self) -> int: ...
    @property
    def successive(self) -> bool: ...


class Beliefs(Protocol):
    """What the users of one interval take the quality of their samples to be.

    A transmission is some slots, each with the symbols of one packet on every stream.
    """

    @property
    def order(self) -> Indices:
        """(1, served, wanted × layers): the order of decoding."""

    @property
    def clearest(self) -> int:
        """The best layer of the very first stream received."""

    def variance(self, rows: Indices, present: Flags) -> Array:
        """(served, layers, slots), or with an axis of symbols: after the filters (served, layers).

        `present` (served, streams × layers, slots) is what is on the air and not yet removed.
        """

    def subtract(self, samples: Samples, rows: Indices, turn: Indices, symbols: Samples) -> None:
        """Take each user's stream `turn`, which was `symbols`, out of one of its rows."""

    def energy(self, errors: Samples) -> Real:
        """(served, wanted) from (served, wanted, slots, symbols), as `Heard` counts it."""


class Heard(NamedTuple):
    """What came out of the filters. "..." stands for (intervals, served, wanted)."""

    decided: Labels  # (..., symbols), or (..., 0) without hard decisions
    samples: Samples  # (served, wanted, kept): the first equalised samples of the first interval
    # (..., 3): the energy of the symbols sent, of the error with earlier stages removed
    # correctly, and of the error that the receiver really had.
    energies: Real
    radiated: Real  # (draws,): the energy at the antennas
    beliefs: Beliefs


class Medium(Protocol):
    """A batch of intervals between the antennas and the users."""

    @property
    def receivers(self) -> Users: ...

    @property
    def spread(self) -> int:
        """The channel uses that one symbol of every stream and layer takes."""

    @property
    def audible(self) -> Flags:
        """(intervals, served, wanted × layers): False where a user has no filter for a stream."""

    def part(self, run: slice) -> "Medium":
        """A batch of just those intervals."""

    def transmit(
        self,
        labels: Labels,
        rebuilt: Labels,
        points: Samples,
        bits: int,
        kept: int,
        noise: State,
        repeat: bool = False,
    ) -> Heard:
        """See `_air.transmit`. A `repeat` is left out of the measurements."""


class Format(NamedTuple):
    """A code, and how many of each stream's next packets are sent with it."""

    code: TransportCode
    mapper: Mapper
    packets: int
