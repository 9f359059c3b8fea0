"""Whole numbers in as few bits as their ranges allow.

A format is described once, as calls on a `Fields`. Each call gets a function that gives the value.
The writer calls it and packs the result, and the reader takes the value from the bits instead.
"""

from collections.abc import Callable, Sequence
from typing import SupportsInt

Value = Callable[[], SupportsInt]


class Fields:
    """The codes that writer and reader share. Each call returns its value."""

    def bits(self, value: Value, width: int) -> int:
        raise NotImplementedError

    def flag(self, value: Value) -> bool:
        return bool(self.bits(value, 1))

    def number(self, value: Value, count: int) -> int:
        """One of 0 to `count` − 1, in the truncated binary code. A single choice takes no bits."""
        width = count.bit_length() - 1
        short = 2 ** (width + 1) - count

        def code() -> int:
            if not 0 <= (own := int(value())) < count:
                raise ValueError(f"{own} is not among {count} values")
            return 2 * own if own < short else own + short

        head = self.bits(lambda: code() >> 1, width)
        return head if head < short else 2 * head + self.bits(lambda: code() & 1, 1) - short

    def small(self, value: Value) -> int:
        """Any number from 0, the smaller the shorter: the exponential Golomb code."""
        width = 0
        while self.flag(lambda width=width: int(value()) + 1 >= 2 << width):  # type: ignore[misc]
            width += 1
        return self.bits(lambda: int(value()) + 1 - 2**width, width) + (1 << width) - 1

    def guessed(
        self, value: Value, guesses: Sequence[int], otherwise: Callable[[Value], int]
    ) -> int:
        """A bit for each guess until one is right, and after them all the code `otherwise`."""
        for guess in dict.fromkeys(guesses):
            if self.flag(lambda guess=guess: int(value()) == guess):  # type: ignore[misc]
                return guess
        return otherwise(value)


class Writer(Fields):
    """
    >>> writer = Writer()
    >>> writer.number(lambda: 4, 5), writer.small(lambda: 2), writer.length
    (4, 2, 6)
    >>> reader = Reader(writer.packed())
    >>> reader.number(int, 5), reader.small(int)
    (4, 2)
    """

    def __init__(self) -> None:
        self._word = self.length = 0

    def bits(self, value: Value, width: int) -> int:
        self._word, self.length = self._word << width | (own := int(value())), self.length + width
        return own

    def packed(self) -> bytes:
        """Zeros fill the last byte."""
        return (self._word << -self.length % 8).to_bytes(-(-self.length // 8))


class Reader(Fields):
    """It raises `ValueError` where the data ends too early."""

    def __init__(self, data: bytes) -> None:
        self._word, self._left = int.from_bytes(data), 8 * len(data)

    def bits(self, value: Value, width: int) -> int:
        if width > self._left:
            raise ValueError("the announcement is cut short")
        self._left -= width
        return self._word >> self._left & (1 << width) - 1
