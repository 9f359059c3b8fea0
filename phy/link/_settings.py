"""A link's settings, and how they cut a codeword into packets."""

import math
from dataclasses import dataclass
from itertools import pairwise

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8psk": 3} | {f"{2**n}qam": n for n in (4, 6, 8, 10)}
LOWEST_RATE, HIGHEST_RATE = 30 / 1024, 948 / 1024


@dataclass(frozen=True)
class FeedbackSettings:
    """What the base station learns from its users. It also sends again what they have lost.

    Attributes:
        sinr_reports: whether users report the SINRs that they measure.
        outer_loop: whether each user has a margin that follows its acknowledgements.
        delay: of reports and acknowledgements, in channel uses, or with OFDM in its symbols.
    """

    sinr_reports: bool = True
    outer_loop: bool = True
    delay: int = 0


@dataclass(frozen=True)
class LinkSettings:
    """How bits become symbols.

    Attributes:
        symbol_bits: None where link adaptation picks the constellation and the code rate.
        code_rate: None without a code, and with link adaptation.
        packet_bits: the longest packet, with its CRC if there is a code.
        lengths: of each transmission that a packet may have, as a share of the first.
        rate_steps: how many steps link adaptation makes from one NR code rate to the next.
        feedback: None where users only acknowledge packets, at once.
        control: whether announcements are sent and paid for, and not told for free.
    """

    symbol_bits: int | None
    code_rate: float | None
    packet_bits: int
    lengths: tuple[float, ...] = (1.0,)
    rate_steps: int = 4
    feedback: FeedbackSettings | None = None
    control: bool = False

    @property
    def coded(self) -> bool:
        """Whether packets have the NR code and its CRC."""
        return self.symbol_bits is None or self.code_rate is not None

    @property
    def longest_payload(self) -> int:
        """The data bits of the longest packet."""
        return self.payload_within(self.packet_bits) if self.coded else self.packet_bits

    def payload_bits(self, codeword_bytes: int) -> int:
        """The data bits of a packet.

        Coded packets are all as long as each other, so a codeword is cut into equal ones, as few
        as will do. Without a code the last packet is simply shorter.

        >>> link = LinkSettings(symbol_bits=None, code_rate=None, packet_bits=8448)
        >>> link.payload_bits(1053), link.payload_bits(1054)
        (8424, 4216)
        """
        bits = 8 * codeword_bytes
        if not self.coded:
            return min(self.packet_bits, bits)
        return -(-bits // -(-bits // self.longest_payload))

    def payload_within(self, bits: int) -> int:
        """The data bits of the longest coded packet in so many, with its CRC.

        >>> [LinkSettings(None, None, 8448).payload_within(n) for n in (10, 3840, 3845, 3850)]
        [0, 3824, 3824, 3826]
        """
        return max(min(bits - 16, 3824), bits - 24, 0)

    def spans(self, codeword_bytes: int, most_bytes: int) -> list[slice]:
        """Near-equal stretches of a codeword that start at a whole packet and a whole symbol."""
        symbol_bits = 1 if self.coded else self.symbol_bits or 1
        unit = math.lcm(self.payload_bits(codeword_bytes), symbol_bits, 8) // 8
        units = -(-codeword_bytes // unit)
        count = -(-units // max(most_bytes // unit, 1))
        edges = [min(n * units // count * unit, codeword_bytes) for n in range(count + 1)]
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def sent_packet_bits(self, codeword_bytes: int) -> int:
        """The bits of a packet as it is sent, with any CRC."""
        payload = self.payload_bits(codeword_bytes)
        return payload + self.coded * (16 if payload <= 3824 else 24)

    def carried_bits(self, codeword_bytes: int) -> int:
        """The data bits that a codeword has room for, up to a whole packet or uncoded symbol."""
        unit = self.payload_bits(codeword_bytes) if self.coded else self.symbol_bits or 1
        return -(-8 * codeword_bytes // unit) * unit
