"""From equalised samples to what the decoder takes, in full or already rounded to its steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phy._types import Bits, Indices, Real, Samples, Single
from phy.kernels import kernel, store
from phy.link._label_xor import XorStatistics
from phy.link._round import Round
from phy.link.nr._decoder import to_step, to_steps
from phy.link.nr._mapping import axis_levels, qpsk_gains, soft_demap
from phy.link.nr._min_sum import FINE, Steps

# A table has this many values of one axis, as far as so many deviations beyond its outer level.
# Taking the nearest adds under 0.01 dB of noise, even where 1024-QAM is just decodable.
_ENTRIES, _REACH = 2048, 6
_WORTH_A_TABLE = 3 * _ENTRIES
_U = np.uint64  # an unsigned index needs no test for counting from the end


@dataclass(frozen=True, eq=False)
class SoftBits:
    """Some packets of a round that was `sent`, each as one user heard it.

    Attributes:
        samples: (served, wanted × layers, symbols).
        variance: (packets, layers), or with an axis of symbols.
        filters: (packets, layers). `users`, `turns` and `rows` are (packets,).
        xor: what users know of the other terms, where labels are XORed.
    """

    sent: Round
    samples: Samples
    variance: Real
    users: Indices
    filters: Indices
    turns: Indices
    rows: Indices
    xor: XorStatistics | None = None

    def llrs(self, some: Indices | slice = slice(None)) -> Single:
        """(some packets, coded bits), descrambled."""
        sent, code, variance = self.sent, self.sent.code, self.variance[some]
        users, filters = self.users[some], self.filters[some]
        turns, rows = self.turns[some], self.rows[some]
        by_turn = self.samples[..., : sent.symbols].reshape(
            *self.samples.shape[:2], -1, code.symbols
        )
        own = by_turn[users[:, None], filters, turns[:, None]]
        if self.xor:
            where = users, filters[:, 0], turns
            llrs = self.xor.soft_bits(own[:, 0], variance[:, 0], where, code.bits_per_symbol)
        else:
            llrs = sent.mapper.soft_bits(own, variance, sent.streams[rows])
        _descramble(llrs, sent.sequences, rows, turns)
        return llrs

    def steps(self) -> Steps:
        """`to_steps` of all the `llrs`. QAM with one variance for a packet takes a single pass."""
        bits, sequences = self.sent.code.bits_per_symbol, self.sent.sequences
        if self.xor or bits % 2 or self.variance.shape[1:] != (1,):
            return to_steps(self.llrs())
        places = np.stack([self.users, self.filters[:, 0], self.turns, self.rows], axis=1)
        parts = np.ascontiguousarray(self.samples).view(np.float32)
        if bits == 2:
            return _qpsk_steps(parts, qpsk_gains(self.variance[:, 0]), sequences, places)
        variances, which = np.unique(self.variance, return_inverse=True)
        if 2 * self.sent.code.symbols * len(places) < _WORTH_A_TABLE * len(variances):
            return to_steps(self.llrs())
        ends = axis_levels(bits).max() + _REACH * np.sqrt(np.minimum(variances, 1e6) / 2)
        values = (ends[:, None] * ((2 * np.arange(_ENTRIES) + 1) / _ENTRIES - 1)).astype(np.float32)
        by_symbol = to_steps(soft_demap(values.view(np.complex64), variances, bits))
        # An entry has an axis's steps in every other byte, so a symbol's two entries interlock.
        tables = np.zeros((len(ends), _ENTRIES // 2, 2, -(-bits // 8) * 8), np.int8)
        tables[..., :bits:2] = by_symbol.reshape(len(ends), -1, bits // 2, 2).swapaxes(2, 3)
        words = tables.view("<u8").reshape(len(ends), _ENTRIES, -1)
        scales = (_ENTRIES / 2 / ends).astype(np.float32)
        return _looked_up(parts, words, bits, scales, which.ravel(), sequences, places)


@kernel
def _qpsk_steps(parts: Single, gains: Single, sequences: Bits, places: Indices) -> Steps:
    """Each row of `places` is a packet's user, filter, turn and row."""
    length = sequences.shape[2]
    steps = np.zeros((len(places), length), np.int8)
    for packet in range(len(places)):
        start = places[packet, 2] * length
        values = parts[places[packet, 0], places[packet, 1], start : start + length]
        sequence = sequences[places[packet, 3], places[packet, 2]]
        gain = gains[packet] * np.float32(FINE.unit)
        for n in range(len(values) if gain > 0 else 0):  # an unheard stream need not be finite
            steps[packet, n] = to_step(values[n] * (-gain if sequence[n] else gain))
    return steps


@kernel
def _looked_up(
    parts: Single,
    tables: NDArray[np.uint64],
    bits: int,
    scales: Single,
    which: Indices,
    sequences: Bits,
    places: Indices,
) -> Steps:
    """`tables` (variances, entries, words) centre on 0, with `scales` entries in 1."""
    length, words = sequences.shape[2], tables.shape[2]
    steps, entries = (
        np.empty((len(places), length), np.int8),
        np.empty(2 * length // bits, np.uint32),
    )
    middle, last = np.float32(tables.shape[1] // 2), np.float32(tables.shape[1] - 1)
    scrambled = np.empty(length + 8 * words, np.int8)
    for packet in range(len(places)):
        start, own = places[packet, 2] * len(entries), steps[packet]
        values = parts[places[packet, 0], places[packet, 1], start : start + len(entries)]
        table, scale = tables[which[packet]].reshape(-1), scales[which[packet]]
        for n in range(len(values)):
            place = values[n] * scale + middle
            place = place if place > 0 else np.float32(0)
            entries[n] = np.int32(place if place < last else last) * words
        for symbol in range(len(entries) // 2):
            real, imag = _U(entries[_U(2 * symbol)]), _U(entries[_U(2 * symbol + 1)])
            store(scrambled, symbol * bits, table[real] | table[imag] << _U(8))
            if words > 1:
                store(
                    scrambled, symbol * bits + 8, table[real + _U(1)] | table[imag + _U(1)] << _U(8)
                )
        sequence = sequences[places[packet, 3], places[packet, 2]]
        for n in range(length):
            own[n] = -scrambled[n] if sequence[n] else scrambled[n]
    return steps


@kernel
def _descramble(llrs: Single, sequences: Bits, rows: Indices, turns: Indices) -> None:
    for packet in range(len(llrs)):
        values, sequence = llrs[packet], sequences[rows[packet], turns[packet]]
        for n in range(len(values)):
            values[n] *= np.float32(1) - np.float32(2) * np.float32(sequence[n])
