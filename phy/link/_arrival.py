"""What a modem, coded or not, reports of the bytes that it carried."""

from dataclasses import dataclass

from phy._types import Bytes, Flags, Indices, Real, Samples

KEPT_SAMPLES = 400


@dataclass(frozen=True, eq=False)
class Arrival:
    """The first three axes of the arrays are (draws × intervals, served, wanted).

    Attributes:
        data: (..., bytes), the codewords as each user decoded them.
        uses: (intervals,), the channel uses that each takes in a draw, repeats included.
        radiated: (draws,), the energy at the antennas.
        symbols: (draws × intervals,), the symbols of a stream's first transmissions.
        energies: (..., 3) over those symbols, as in `Heard`, with a row for each layer.
        samples: the first equalised samples of the very first stream received.
        packets: (intervals or 1, streams or 1, packets), the data bits of each; 0 for none.
        predicted: (...), the BER that the analytical SINRs predict; None with a code.
        repeats: how many times a packet was sent again.
        missed: (..., packets), where the CRC failed the first time; None without a code.
        lost: (..., packets), where it never passed; None without a code.
    """

    data: Bytes
    uses: Indices
    radiated: Real
    symbols: Indices
    energies: Real
    samples: Samples
    packets: Indices
    predicted: Real | None = None
    repeats: int = 0
    missed: Flags | None = None
    lost: Flags | None = None
