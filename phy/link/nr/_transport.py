"""A packet as one transport block of 3GPP TS 38.212, section 7.2."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from phy._errors import InputError
from phy._types import Bits, Flags, Indices, Single
from phy.link._settings import HIGHEST_RATE, LOWEST_RATE
from phy.link.nr._crc import CRC16, CRC24A, CRC24B, append_crc, crc_bits, remainders
from phy.link.nr._decoder import ITERATIONS, decode_blocks, to_steps
from phy.link.nr._encoder import encode_blocks
from phy.link.nr._graph import LIFTING_SIZES, PUNCTURED_COLUMNS, Graph, lifted_graph
from phy.link.nr._min_sum import Steps
from phy.link.nr._rate_matching import accumulate, place, select, unbroken_runs

_SYMBOL_BITS = (1, 3, 9, *range(2, 41, 2))  # of one constellation, or of up to four layers in all
_LONGEST_BLOCK = {1: 8448, 2: 3840}
_FIRST_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # of each redundancy version
_VERSIONS = (0, 2, 3, 1)


@dataclass(frozen=True)
class TransportCode:
    """CRCs, segmentation, LDPC code, rate matching and bit interleaver for packets of one size.

    `code_rate` is (payload + transport CRC) / coded bits, before rounding up to whole symbols.
    A retransmission may have a `length` under 1: the same codeword, and that share of the symbols.
    It reads on in the circular buffer after the `earlier_symbols` that were sent before it.

    >>> code = TransportCode(payload_bits=4200, code_rate=0.5, bits_per_symbol=2)
    >>> code.symbols
    4224
    >>> sent = code.encode(np.ones((1, 4200), dtype=np.uint8), redundancy_version=0)
    >>> buffers = code.soft_buffers(1)
    >>> code.combine(buffers, np.float32(8) - np.float32(16) * sent, redundancy_version=0)
    >>> code.decode(buffers)
    (array([[1, 1, 1, ..., 1, 1, 1]], shape=(1, 4200), dtype=uint8), array([ True]))
    """

    payload_bits: int
    code_rate: float
    bits_per_symbol: int
    length: float = 1.0
    earlier_symbols: int = 0

    def __post_init__(self) -> None:
        if self.payload_bits < 1:
            raise InputError(f"a packet needs at least 1 payload bit, not {self.payload_bits}")
        if not LOWEST_RATE <= self.code_rate <= HIGHEST_RATE:
            raise InputError(f"code_rate must be from 30/1024 to 948/1024, not {self.code_rate}")
        if self.bits_per_symbol not in _SYMBOL_BITS:
            raise InputError(f"a symbol has {_SYMBOL_BITS} bits, not {self.bits_per_symbol}")

    @cached_property
    def base_graph(self) -> int:
        """1 or 2, by section 7.2.2."""
        size, rate = self.payload_bits, self.code_rate
        return 2 if size <= 292 or (size <= 3824 and rate <= 0.67) or rate <= 0.25 else 1

    @cached_property
    def blocks(self) -> int:
        """Code blocks in a packet, by section 5.2.2."""
        longest = _LONGEST_BLOCK[self.base_graph]
        size = self._checked_bits
        return 1 if size <= longest else -(-size // (longest - crc_bits(CRC24B)))

    @cached_property
    def block_bits(self) -> int:
        """Bits of a code block that enter the LDPC encoder, with CRCs but without fillers."""
        return self._segment_bits + (crc_bits(CRC24B) if self.blocks > 1 else 0)

    @cached_property
    def graph(self) -> Graph:
        """The smallest lifting that holds a code block."""
        size = self._checked_bits
        used = 10 if size > 640 else 9 if size > 560 else 8 if size > 192 else 6
        columns = 22 if self.base_graph == 1 else used
        lifting = next(z for z in LIFTING_SIZES if columns * z >= self.block_bits)
        return lifted_graph(self.base_graph, lifting)

    @cached_property
    def symbols(self) -> int:
        """Symbols in one transmission of a packet."""
        # With less redundancy than this, which only tiny packets above rate 0.9 can have, the
        # punctured bits may be out of the decoder's reach even without noise.
        fewest = self._checked_bits + self.graph.lifting // 2 + 1
        coded_bits = max(self._checked_bits / self.code_rate, fewest)
        # The allowance keeps a rate such as 1/3, which a float holds inexactly, from adding one.
        return math.ceil(self.length * coded_bits / self.bits_per_symbol - 1e-7)

    def transmissions(self, lengths: Sequence[float]) -> Iterator[tuple["TransportCode", int]]:
        """The code and the redundancy version of each transmission of a packet, in turn.

        `lengths` are shares of a full transmission. If all are 1, the versions are NR's 0, 2, 3, 1.
        Otherwise each starts where the last one ended: from NR's four fixed starting points, short
        repeats would send the same few bits again and again.

        >>> code = TransportCode(payload_bits=984, code_rate=0.5, bits_per_symbol=2)
        >>> [(cut.earlier_symbols, cut.symbols) for cut, _ in code.transmissions([1, 0.1, 0.1])]
        [(0, 1000), (1000, 100), (1100, 100)]
        """
        packet = self.payload_bits, self.code_rate, self.bits_per_symbol
        all_full, earlier = all(length == 1 for length in lengths), 0
        for attempt, length in enumerate(lengths):
            if all_full:
                yield transport_code(*packet), _VERSIONS[attempt % len(_VERSIONS)]
            else:
                cut = transport_code(*packet, length, earlier)
                yield cut, 0
                earlier += cut.symbols

    def encode(self, payloads: Bits, redundancy_version: int) -> Bits:
        """(packets, symbols × bits_per_symbol) from (packets, payload_bits)."""
        packets = len(payloads)
        _require_shape("payloads", payloads.shape, (packets, self.payload_bits))
        # The standard's sizes divide evenly among the blocks; zeros make any other size do so.
        size = self.blocks * self._segment_bits - crc_bits(self._polynomial)
        padded = np.zeros((packets, size), dtype=np.uint8)
        padded[:, : self.payload_bits] = payloads
        messages = append_crc(padded, self._polynomial).reshape(-1, self._segment_bits)
        if self.blocks > 1:
            messages = append_crc(messages, CRC24B)
        runs = _runs(self, redundancy_version)
        words = encode_blocks(messages, self.graph, int((runs[:, 1] + runs[:, 3]).max()))
        words = words.reshape(packets, self.blocks, words.shape[1])
        return select(words, runs, self.bits_per_symbol, self.symbols)

    def soft_buffers(self, packets: int) -> Single:
        """(packets, blocks, codeword bits): the LLRs of packets of which nothing is known yet."""
        return np.zeros((packets, self.blocks, self.graph.length), dtype=np.float32)

    def combine(self, buffers: Single, llrs: Single, redundancy_version: int) -> None:
        """Add one transmission's LLRs (packets, coded bits), positive for 0, to the buffers."""
        packets = len(buffers)
        _require_shape("buffers", buffers.shape, (packets, self.blocks, self.graph.length))
        _require_shape("llrs", llrs.shape, (packets, self.symbols * self.bits_per_symbol))
        llrs = np.ascontiguousarray(llrs, dtype=np.float32)
        accumulate(buffers, _runs(self, redundancy_version), self.bits_per_symbol, llrs)

    def decode(
        self, buffers: Single, iterations: int = ITERATIONS, stop_early: bool = True
    ) -> tuple[Bits, Flags]:
        """Payloads (packets, payload_bits), and which packets passed their CRCs and core checks."""
        packets = len(buffers)
        _require_shape("buffers", buffers.shape, (packets, self.blocks, self.graph.length))
        llrs = buffers.reshape(-1, self.graph.length)
        return self._decoded(to_steps(llrs), llrs.__getitem__, iterations, stop_early)

    def decode_alone(
        self, steps: Steps, redundancy_version: int, buffers: Callable[[Indices], Single]
    ) -> tuple[Bits, Flags]:
        """As `decode`, from `to_steps` of the LLRs (packets, coded bits) of a single transmission.

        `buffers` gives those of some packets, for a second attempt.
        """
        _require_shape("steps", steps.shape, (len(steps), self.symbols * self.bits_per_symbol))
        channel = np.zeros((len(steps), self.blocks, self.graph.length), np.int8)
        place(channel, _runs(self, redundancy_version), self.bits_per_symbol, steps)

        def llrs(blocks: Indices) -> Single:
            packets, places = np.unique(blocks // self.blocks, return_inverse=True)
            return np.asarray(buffers(packets)[places, blocks % self.blocks])

        return self._decoded(channel.reshape(-1, self.graph.length), llrs, ITERATIONS, True)

    @cached_property
    def decodes_alone(self) -> bool:
        """Whether `decode_alone` will do. A transmission may go round the circular buffer.

        QPSK may do so twice. With more laps, LLRs are too weak to be rounded before they are added.
        """
        graph = self.graph
        unsent = (PUNCTURED_COLUMNS + graph.message_columns) * graph.lifting - self.block_bits
        laps = -(-self.symbols // self.blocks) * self.bits_per_symbol / (graph.length - unsent)
        return laps <= (2 if self.bits_per_symbol == 2 else 1)

    def _decoded(
        self, channel: Steps, llrs: Callable[[Indices], Single], iterations: int, stop_early: bool
    ) -> tuple[Bits, Flags]:
        packets = len(channel) // self.blocks
        polynomial = CRC24B if self.blocks > 1 else self._polynomial
        messages, passed = decode_blocks(
            channel, llrs, self.graph, self.block_bits, polynomial, iterations, stop_early
        )
        if self.blocks > 1:
            segments = np.ascontiguousarray(messages[:, : self._segment_bits])
            messages = segments.reshape(packets, self.blocks * self._segment_bits)
            passed = passed.reshape(packets, self.blocks).all(axis=1) & (
                remainders(messages, self._polynomial) == 0
            )
        return np.ascontiguousarray(messages[:, : self.payload_bits]), passed

    @property
    def _polynomial(self) -> int:
        return CRC24A if self.payload_bits > 3824 else CRC16

    @property
    def _checked_bits(self) -> int:
        return self.payload_bits + crc_bits(self._polynomial)

    @property
    def _segment_bits(self) -> int:
        return -(-self._checked_bits // self.blocks)


@lru_cache(maxsize=1024)
def transport_code(
    payload_bits: int,
    code_rate: float,
    bits_per_symbol: int,
    length: float = 1.0,
    earlier_symbols: int = 0,
) -> TransportCode:
    """A shared `TransportCode`, whose sizes are worked out once."""
    return TransportCode(payload_bits, code_rate, bits_per_symbol, length, earlier_symbols)


def _require_shape(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    """Kernels check no bounds."""
    if shape != expected:
        raise ValueError(f"{name} must have the shape {expected}, not {shape}")


@lru_cache(maxsize=1024)
def _runs(code: TransportCode, version: int) -> Indices:
    """Where in its codeword each bit sent comes from, as `unbroken_runs`."""
    if version not in range(4):
        raise ValueError(f"the redundancy version must be from 0 to 3, not {version}")
    graph, bits = code.graph, code.bits_per_symbol
    first = PUNCTURED_COLUMNS * graph.lifting
    fillers = range(code.block_bits, graph.message_columns * graph.lifting)
    start = first + _FIRST_COLUMNS[code.base_graph][version] * graph.lifting
    offset = start - first - len(range(fillers.start, min(start, fillers.stop)))
    # Symbols are dealt to the blocks in turn from the last, and a repeat takes up the deal where
    # it stopped. So every block gains, even from repeats with fewer symbols than there are blocks.
    stretches = []
    for block in range(code.blocks):
        before = (code.earlier_symbols + block) // code.blocks
        after = (code.earlier_symbols + code.symbols + block) // code.blocks
        stretches.append((offset + before * bits, after - before))
    return unbroken_runs(stretches, bits, first, fillers, graph.length)
