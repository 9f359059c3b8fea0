"""MATLAB's structs, cells and sparse matrices as plain arrays, whichever format holds them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from phy._errors import InputError
from phy._types import Array
from phy.readers._stored import Members, Stored, unreadable

MAX_ELEMENTS = 250_000
MAX_DEPTH = 16

INTEGER_CLASSES = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]

_LONGEST_WORD = 64


class Budget:
    """Bounds the work of going through one variable, whatever its headers claim."""

    def __init__(self) -> None:
        self._elements = self._depth = 0

    @contextmanager
    def entering(self, elements: int) -> Iterator[None]:
        self._elements += elements
        self._depth += 1
        if self._elements > MAX_ELEMENTS or self._depth > MAX_DEPTH:
            raise InputError(
                f"has a struct or cell over the limit of {MAX_ELEMENTS:,} elements or {MAX_DEPTH} "
                "levels. Save the numbers as one full array."
            )
        yield
        self._depth -= 1


def struct_members(shape: tuple[int, ...], fields: dict[str, list[Members]]) -> Members:
    """A field of a struct array is taken like a cell of that shape."""
    members = {"": unreadable("matlab", shape, "a struct")}
    for field, elements in fields.items():
        inner = elements[0] if len(elements) == 1 else cell_members(shape, elements)
        members |= {f".{field}{path}": stored for path, stored in inner.items()}
    return members


def cell_members(shape: tuple[int, ...], elements: Sequence[Members]) -> Members:
    """What all elements hold, each joined into one array. They come column by column."""
    if not elements:
        return {"": unreadable("matlab", shape, "an empty cell")}
    shared = [path for path in elements[0] if all(path in element for element in elements)]
    return {path: _joined(shape, [element[path] for element in elements]) for path in shared}


def _joined(shape: tuple[int, ...], elements: list[Stored]) -> Stored:
    first = elements[0]
    if all(each.numeric and each.shape == first.shape for each in elements):
        return _stacked(shape, elements)
    if all(map(_is_word, elements)):

        def load() -> Array:
            words = ["".join(map(str, each.load().flat)) if each.size else "" for each in elements]
            return np.array(words).reshape(shape, order="F")

        return Stored("matlab", shape, "cell of text", "text", load)
    if all(each.type == "a struct" for each in elements):
        return unreadable("matlab", shape, "a cell of structs")
    return unreadable("matlab", shape, "a cell whose elements differ in shape or type")


def _is_word(stored: Stored) -> bool:
    if stored.content == "letters":
        return stored.size <= _LONGEST_WORD and stored.shape[0] <= 1
    return stored.size == 0 or (stored.size == 1 and stored.content != "other")


def _stacked(shape: tuple[int, ...], elements: list[Stored]) -> Stored:
    """The axes of one element, and then those of the cell."""
    first = elements[0]
    whole = shape if first.size == 1 else first.shape + tuple(n for n in shape if n != 1)
    real = all(each.content == "real" for each in elements)

    def load() -> Array:
        array = np.empty((len(elements), first.size), float if real else complex)
        for row, element in zip(array, elements, strict=True):
            row[:] = element.load().ravel(order="F")
        return array.reshape(whole[::-1]).T

    kind = "cell of " + first.type.removeprefix("cell of ")
    return Stored("matlab", whole, kind, "real" if real else "complex", load)


def from_sparse(shape: tuple[int, ...], rows: Array, starts: Array, values: Array) -> Array:
    """A full matrix from compressed columns: column c has entries starts[c] to starts[c + 1]."""
    counts: Array = np.diff(starts.astype(np.int64))
    if len(counts) != shape[1] or starts[0] or (counts < 0).any() or starts[-1] > len(values):
        raise ValueError("its columns are out of order")
    used = slice(int(starts[-1]))
    return from_entries(shape, rows[used], np.repeat(np.arange(shape[1]), counts), values[used])


def from_entries(shape: tuple[int, ...], rows: Array, columns: Array, values: Array) -> Array:
    matrix = np.zeros(shape, np.result_type(values, float))
    # Unlike plain indexing, this refuses negative indices.
    places = np.ravel_multi_index((rows.astype(np.int64), columns.astype(np.int64)), shape)
    np.add.at(matrix.reshape(-1), places, values)
    return matrix
