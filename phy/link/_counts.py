"""What a link counts."""

from dataclasses import dataclass

from phy._types import Indices, Real


@dataclass(frozen=True, eq=False)
class LinkCounts:
    """Sums over some intervals. Each is (draws,), and the last two are (draws, users).

    Attributes:
        bits: the file bits that users needed over the air, without padding.
        predicted_errors: the bit errors that the SINRs predict, without a code.
        packet_errors: needed packets that a user's first reception did not get right.
        offered: the packets of all streams, each once.
        attempts: the same, repeats included.
        uses: channel uses.
        radiated: the energy at the antennas.
        needed: the packets that hold bits of a user's file.
        spoilt: those that it did not have intact in the end.
    """

    bits: Indices
    bit_errors: Indices
    predicted_errors: Real
    packet_errors: Indices
    offered: Indices
    attempts: Indices
    uses: Indices
    radiated: Real
    needed: Indices
    spoilt: Indices

    def __add__(self, other: "LinkCounts") -> "LinkCounts":
        return LinkCounts(**{name: own + vars(other)[name] for name, own in vars(self).items()})
