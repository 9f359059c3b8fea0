"""Reads MATLAB's string arrays, which both of its formats keep apart among a file's objects.

The layout is not official. It is described in docs/subsystem_data_format.md of
github.com/foreverallama/matio.
"""

from collections.abc import Callable
from math import prod

import numpy as np

from phy._errors import InputError
from phy._types import Array
from phy.readers._stored import Members, Stored, unreadable

MAX_STRING_BYTES = 20 * 10**6

_REFERENCE = 0xDD000000
_LONGEST_WORD = 64


def string_members(reference: Stored, objects: Callable[[int], Stored]) -> Members:
    """The string array that a variable refers to.

    Args:
        reference: the variable's own content, which gives the number of an object.
        objects: the cells of the file's store of objects. The first is its index.
    """
    words = _flat(reference)
    if words[0] != _REFERENCE:
        raise ValueError("a string refers to no object")
    index = _flat(objects(0)).astype(np.uint8).view("<u4")
    data = _flat(objects(_cell_of(int(words[-2]), index))).astype("<u8")
    if data[0] != 1:
        return {"": unreadable("matlab", (), "a string array of an unknown version")}
    start = 2 + int(data[1])
    shape = tuple(map(int, data[2:start]))
    lengths = data[start : start + prod(shape)].view("<i8").clip(0)  # <missing> has length −1
    if lengths.max(initial=0) > _LONGEST_WORD:
        return {"": unreadable("matlab", shape, "long strings")}

    def load() -> Array:
        text, ends = data[start + len(lengths) :].tobytes(), 2 * lengths.cumsum()
        if 2 * lengths.sum() > len(text):
            raise ValueError("a string has no end")
        cut = [text[end - 2 * length : end] for end, length in zip(ends, lengths, strict=True)]
        return np.array([word.decode("utf-16-le") for word in cut]).reshape(shape, order="F")

    return {"": Stored("matlab", shape, "string", "text", load)}


def _flat(stored: Stored) -> Array:
    if 8 * stored.size > MAX_STRING_BYTES:
        raise InputError("has strings over the limit of 20 MB. Save numbers, with NaN for a star.")
    return stored.load().ravel(order="F")


def _cell_of(number: int, index: Array) -> int:
    """Which cell holds the only property of an object."""
    properties, table = int(index[3]) // 4, int(index[4]) // 4
    position = properties + 2
    for _ in range(int(index[table + 6 * number + 3]) - 1):
        length = 1 + 3 * int(index[position])
        position += length + length % 2
    return int(index[position + 3]) + 2
