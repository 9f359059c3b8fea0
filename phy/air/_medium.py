"""What the modems ask of the air."""

from typing import NamedTuple, Protocol

from phy._types import Array, Flags, Indices, Labels, Real, Samples
from phy.air._noise import State
from phy.receiver import Transmission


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
        """(served, wanted) from (served, wanted, symbols), as `Heard` counts it."""


class Heard(NamedTuple):
    """What came out of the filters. "..." stands for (intervals, served, wanted)."""

    decided: Labels  # (..., symbols), or (..., 0) without hard decisions
    samples: Samples  # (served, wanted, kept): the first equalised samples of the first interval
    # (..., 3): the energy of the symbols sent, of the error with earlier stages removed
    # correctly, and of the error that the receiver really had.
    energies: Real
    radiated: Real  # (draws,): the energy at the antennas
    beliefs: EqualiserStatistics
    predicted: Real | None  # (...): the BER of hard decisions, by the analytical SINR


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
        """Send (intervals, streams, symbols) labels of `points`.

        Args:
            rebuilt: (intervals, pairs, symbols), what users rebuilt from their own caches.
            bits: those of a symbol, for hard decisions and cancellation; 0 for neither.
            kept: how many equalised samples of each stream to return.
            noise: (draws, words), a state for each equal run of the intervals.
            repeat: whether it repeats packets. It is then not measured, and its silent streams
                may get no beams.
        """
