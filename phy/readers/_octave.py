"""Reads the text that Octave's `save` writes by default.

A variable is a few lines such as "# name: H", "# type: matrix" and "# rows: 2", and then its
numbers, or the variables that it holds.
"""

import io
import re
from functools import partial
from math import prod

import numpy as np

from phy._types import Array
from phy.readers._containers import Budget, cell_members, from_entries, struct_members
from phy.readers._stored import Members, Stored, Variables, unreadable

OCTAVE_TEXT = re.compile(r"\s*(#.*\n\s*)*?# (Created by Octave|name: .*\n# type: )")

_START = re.compile(rb"^# name: (.*)\n# type: (?:global )?(.*)\n", re.MULTILINE)
_KEY = re.compile(rb"# (rows|columns|nnz|elements|ndims): (\d+) *\n")
_LENGTH = re.compile(rb"^# length: (\d+) *\n", re.MULTILINE)
_NUMERIC = re.compile(r"(\w+ )*(scalar|matrix|bool)")


def open_octave(text: str) -> Variables:
    if not text.endswith("\n"):
        raise ValueError("its last line has no end")
    reader = _Reader(text.encode())  # the lengths of strings are in bytes
    variables: Variables = {}
    while _START.search(reader.data, reader.position):
        name, type, members = reader.variable(Budget())
        variables[name] = members.copy if type.endswith(("cell", "struct")) else members[""]
    return variables


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    def variable(self, budget: Budget) -> tuple[str, str, Members]:
        """The name, type and contents of the next variable."""
        start = self._find(_START)
        name, type = start[1].decode().strip(), start[2].decode().strip()
        keys, shape = self._sizes()
        if type == "cell":
            return name, type, cell_members(shape, self._elements(prod(shape), budget))
        if type.endswith("struct"):
            return name, type, self._struct(shape, budget)
        if type.endswith("string"):
            return name, type, {"": self._letters(keys, shape)}
        following = _START.search(self.data, self.position)
        body = slice(self.position, following.start() if following else len(self.data))
        if _NUMERIC.fullmatch(type) and "permutation" not in type:
            load = partial(_numbers, self.data, body, type, keys, shape)
            word = re.sub("complex|scalar|matrix", "", type).strip() or "double"
            stored = Stored("matlab", shape, word, "complex" if "complex" in type else "real", load)
            return name, type, {"": stored}
        # An object or a function may hold variables, which must not pass for the file's own.
        if held := _LENGTH.search(self.data, body.start, body.stop):
            self._elements(int(held[1]), budget)
        return name, type, {"": unreadable("matlab", shape, f"an Octave {type}")}

    def _find(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        if not (match := pattern.search(self.data, self.position)):
            raise ValueError("a variable ends early")
        self.position = match.end()
        return match

    def _take(self, size: int) -> bytes:
        start, self.position = self.position, self.position + size
        if self.position > len(self.data):
            raise ValueError("a variable ends early")
        return self.data[start : self.position]

    def _sizes(self) -> tuple[dict[str, int], tuple[int, ...]]:
        keys = {}
        while key := _KEY.match(self.data, self.position):
            keys[key[1].decode()], self.position = int(key[2]), key.end()
        if "ndims" not in keys:
            return keys, (keys.get("rows", 1), keys.get("columns", 1))
        line = self._take(self.data.index(b"\n", self.position) + 1 - self.position)
        shape = tuple(map(int, line.split()))
        if len(shape) != keys["ndims"] or min(shape) < 0:
            raise ValueError("a shape is impossible")
        return keys, shape

    def _elements(self, count: int, budget: Budget) -> list[Members]:
        with budget.entering(count):
            return [self.variable(budget)[2] for _ in range(count)]

    def _struct(self, shape: tuple[int, ...], budget: Budget) -> Members:
        """Each field of a struct array is saved as a cell, which joins its elements already."""
        count = int(self._find(_LENGTH)[1])
        with budget.entering(count):
            fields = [self.variable(budget) for _ in range(count)]
        return struct_members(shape, {name: [members] for name, _, members in fields})

    def _letters(self, keys: dict[str, int], shape: tuple[int, ...]) -> Stored:
        if "ndims" in keys:
            self._take(prod(shape))
            return unreadable("matlab", shape, "text")
        rows = [
            self._take(int(self._find(_LENGTH)[1])).decode(errors="replace")
            for _ in range(keys.get("elements", 0))
        ]
        width = max(map(len, rows), default=0)

        def load() -> Array:
            return np.array([list(row.ljust(width)) for row in rows])

        return Stored("matlab", (len(rows), width), "char", "letters", load)


def _numbers(
    data: bytes, body: slice, type: str, keys: dict[str, int], shape: tuple[int, ...]
) -> Array:
    text = data[body].translate(bytes.maketrans(b"(,)", b"   ")).replace(b"NA", b"NaN")
    # Line by line, since a list of all the words would take many times the file's size.
    words = (word for line in io.BytesIO(text) for word in line.partition(b"#")[0].split())
    numbers = np.fromiter(map(float, words), float)
    kind = complex if "complex" in type else float
    if "sparse" in type:
        entries = numbers.reshape(keys["nnz"], 4 if kind is complex else 3)
        values = entries[:, 2:].copy().view(kind)[:, 0]
        return from_entries(shape, entries[:, 0] - 1, entries[:, 1] - 1, values)
    if "diagonal" in type:
        places = np.arange(min(shape))
        return from_entries(shape, places, places, numbers.view(kind).reshape(min(shape)))
    return numbers.view(kind).reshape(shape, order="F" if "ndims" in keys else "C")
