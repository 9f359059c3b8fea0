"""Plain counts that merge with `+`."""

from dataclasses import dataclass, fields
from itertools import zip_longest
from typing import Any, Self


@dataclass(frozen=True)
class Additive:
    """Adds field by field, and tuples entry by entry."""

    def __add__(self, other: Self) -> Self:
        names = (field.name for field in fields(self))
        return type(self)(*(_add(getattr(self, name), getattr(other, name)) for name in names))


def _add(first: Any, second: Any) -> Any:
    if isinstance(first, tuple):
        return tuple(a + b for a, b in zip_longest(first, second, fillvalue=0))
    return first + second


@dataclass(frozen=True)
class LinkCounts(Additive):
    """What a link did over some intervals.

    Attributes:
        bits: the file bits that users needed over the air, without padding.
        predicted_errors: the bit errors that the SINRs predict, without a code.
        packet_errors: needed packets that a user's first reception did not get right.
        offered: the packets of all streams, each once.
        attempts: the same, repeats included.
        uses: channel uses.
        radiated: the energy at the antennas.
        needed: for each user, the packets that hold bits of its file.
        spoilt: for each user, those that it did not have intact in the end.
    """

    bits: int = 0
    bit_errors: int = 0
    predicted_errors: float = 0.0
    packet_errors: int = 0
    offered: int = 0
    attempts: int = 0
    uses: int = 0
    radiated: float = 0.0
    needed: tuple[int, ...] = ()
    spoilt: tuple[int, ...] = ()
