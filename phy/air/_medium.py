"""What the modems ask of the air."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from phy._types import Array, Flags, Indices, Labels, Real, Samples
from phy.air._noise import State
from phy.receiver import Layout, Transmission


class EqualiserStatistics(Protocol):
    """What the users of one interval take the quality of their samples to be."""

    @property
    def order(self) -> Indices:
        """(served, wanted × layers): the order of decoding."""

    def clearest(self, layers: int) -> int:
        """The best layer of the very first stream received."""

    def variance(self, rows: Indices, present: Real, symbols: int) -> Array:
        """(served, layers, packets), or with an axis of symbols: after filters (served, layers).

        The packets follow each other from the start, each with that many `symbols`. `present`
        (served, streams × layers, packets) is the share of each in which a stream is on the air
        and not yet removed.
        """

    def subtract(self, samples: Samples, rows: Indices, turn: Indices, symbols: Samples) -> None:
        """Take each user's stream `turn`, which was `symbols`, out of one of its rows."""

    def energy(self, errors: Samples) -> Real:
        """(served, wanted) from (served, wanted, symbols), as `Measures` counts it."""

    def sinr(self, symbols: slice) -> Real:
        """(served, wanted × layers): the one SINR that has the mean rate of those symbols."""


class SideInformation(NamedTuple):
    """What users know of a transmission before they hear it.

    Attributes:
        rebuilt: (intervals, pairs, symbols), labels of `points` that they made from their caches.
        active: (streams × layers, symbols), False where a stream is silent; None if none ever is.
        coefficients: (periods, subbands, spread, streams), where an announcement has told them,
            from the period `first_period` on. Otherwise users get them with the frames, for free.
    """

    layout: Layout
    points: Samples
    rebuilt: Labels
    active: Flags | None = None
    coefficients: Samples | None = None
    first_period: int = 0


class Heard(NamedTuple):
    """What came out of the filters. "..." stands for (intervals, served, wanted)."""

    decided: Labels  # (..., symbols), or (..., 0) without hard decisions
    samples: Samples  # (served, wanted, symbols): at least as many as were asked for
    statistics: EqualiserStatistics


class Capture(Protocol):
    """The samples of one transmission at the users' antennas."""

    def equalised(self, side: SideInformation, bits: int, kept: int) -> Heard:
        """Run the users' filters.

        Args:
            bits: those of a symbol, for hard decisions and cancellation; 0 for neither.
            kept: how many equalised samples of each stream are wanted, of the first interval.
        """


class Measures(NamedTuple):
    """What the scorer, who sees both ends, finds. "..." is as in `Heard`."""

    # (..., 3): the energy of the symbols sent, of the error with earlier stages removed
    # correctly, and of the error that the receiver really had.
    energies: Real
    radiated: Real  # (draws,): the energy at the antennas
    predicted: Real | None  # (...): the BER of hard decisions, by the analytical SINR


Meter = Callable[[Heard], Measures]
"""Takes what the users heard, once they have cancelled all that they will."""


class Medium(Protocol):
    """A batch of intervals between the antennas and the users."""

    @property
    def transmission(self) -> Transmission:
        """Any of those sent. Modems read only what all share, such as the pattern."""

    @property
    def sinr(self) -> Real:
        """(intervals, served, wanted): the analytical SINR of the filters really used so far."""

    @property
    def audible(self) -> Flags:
        """(intervals, served, wanted × layers): False where a user has no filter for a stream."""

    @property
    def most_symbols(self) -> int | None:
        """The most to send at once, where all of a transmission's samples are held."""

    def part(self, run: slice) -> "Medium":
        """A batch of just those intervals."""

    def send(
        self, labels: Labels, points: Samples, noise: State, repeat: bool = False
    ) -> tuple[Capture, Meter]:
        """Send (intervals, streams, symbols) labels of `points`, for the users and the scorer.

        Args:
            noise: (draws, words), a state for each equal run of the intervals.
            repeat: whether it repeats packets. It is then not measured, and its silent streams
                may get no beams.
        """
