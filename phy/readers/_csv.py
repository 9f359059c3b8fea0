"""Reads complex numbers from text, as MATLAB, NumPy, pandas or a spreadsheet saves them."""

import csv
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy._types import Complex
from phy._wording import shown
from phy.readers._stored import Stored
from phy.readers._text import decode

MAX_CSV_BYTES = 250 * 10**6

_Line = tuple[int, str]
"""A line's number in the file, and its text."""

_SKIPPED = re.compile(r"""[\s,;|"]*$|\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|sep=|```)""")
_NUMBER_OR_GAP = re.compile(r"[(\s+−-]*[.,]?\d|(#.*|n/?a|null|none|[-?]+)$", re.IGNORECASE)
_PART = re.compile(r"(?<![a-z])(re|real|im|imag|imaginary|abs|magnitude|phase)(?![a-z])", re.I)
_COUNTER = re.compile(r"(draw|user|index|id|row|sub.?interval)s?", re.IGNORECASE)


def open_csv(path: Path) -> Stored:
    size = path.stat().st_size
    if size > MAX_CSV_BYTES:
        raise InputError("is over the limit of 250 MB for text. Save it as .npy or .mat.")
    text, _ = decode(path.read_bytes())
    if text.startswith("# Created by Octave"):
        raise InputError('is in the text format of Octave. Use save("-v7", ...) there.')
    lines = [line for line in enumerate(text.split("\n"), 1) if not _SKIPPED.match(line[1])]
    sample = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    separator = _separator(sample)
    last = _cells(sample, separator)
    header, lines = _split_header(lines, separator, last)
    columns = _value_columns(header, lines, separator, len(last))
    _check_header(header[columns.start : columns.stop])

    @cache
    def load() -> Complex:
        _check_decimal_marks(lines, separator, columns)
        table = np.empty((len(lines), len(columns)), np.complex128)
        for row, line in enumerate(lines):
            table[row] = _row(line, separator, columns)
        return table

    if size < 10**6:
        load()  # a bad line explains a wrong shape better than the shape does
    return Stored("csv", (len(lines), len(columns)), load)


def _separator(row: str) -> str:
    """The comma comes after the other marks, since between those it marks decimals."""
    unquoted = re.sub(r'"[^"]*"', "x", row).strip()
    spaced = len(_cells(row, " ")) > 1
    return next((mark for mark in ";\t|," if mark in unquoted), " " if spaced else ",")


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without spaces around them and without empty ones at the end."""
    if separator == " ":
        line = " ".join(re.sub(r"(?<=\S)\s+([+−-])\s+", r"\1", line).split())
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> complex | None:
    """
    >>> [_number(cell) for cell in ("1+2i", "(1,5 − 2j)", "1+-2*I", "1 2", "(2)")]
    [(1+2j), (1.5-2j), (1-2j), None, None]
    """
    if cell.endswith(")") and not cell.endswith(("j)", "i)")):
        return None  # in a spreadsheet, brackets round a real number can mean minus
    try:
        return complex(cell[:-1] + "j" if cell.endswith("i") else cell)
    except ValueError:
        cell = cell.strip("'").replace(",", ".").replace("−", "-").lower()
    cell = re.sub(r" ?([+-]) ?", r"\1", " ".join(cell.split())).replace("+-", "-")
    try:
        return complex(re.sub(r" ?\*? ?[ij](?=\)?$)", "j", cell))
    except ValueError:
        return None


def _count_numbers(cells: list[str]) -> int:
    return sum(_number(cell) is not None for cell in cells)


def _count_words(cells: list[str]) -> int:
    """Cells that are no number, not even a misspelt or missing one."""
    return sum(_number(cell) is None for cell in cells if cell and not _NUMBER_OR_GAP.match(cell))


def _split_header(
    lines: list[_Line], separator: str, last: list[str]
) -> tuple[list[str], list[_Line]]:
    """The names of the columns, if there are any, and the lines below all titles and headers."""
    header: list[str] = []
    for start, (_, line) in enumerate(lines):
        cells = _cells(line, separator)
        if _is_heading(cells, last):
            header = cells if len(cells) >= len(last) else header
            continue
        counted = [str(column) for column in range(len(last))]
        # pandas numbers its columns. It ends every complex value with j, most in brackets.
        if cells == ["", *counted[:-1]] or (
            cells == counted
            and all(cell.endswith(("j", "j)")) for cell in last)
            and any("j)" in line for _, line in lines)
        ):
            return cells, lines[start + 1 :]
        return header, lines[start:]
    return header, []


def _is_heading(cells: list[str], last: list[str]) -> bool:
    """A title or a header, as opposed to a row of numbers with a fault in it."""
    words, numbers = _count_words(cells), _count_numbers(cells)
    if words == sum(map(bool, cells)):
        return True
    short = len(cells) != len(last) and numbers < _count_numbers(last)
    return bool(_count_words(cells[:1])) and (short or words >= _count_words(last) + 2)


def _value_columns(header: list[str], lines: list[_Line], separator: str, width: int) -> range:
    """The columns between those that only name the rows, or hold notes."""
    # pandas and R write an index in a column without a name.
    first = int(bool(header) and not header[0] and all(header[1:]))

    def has_numbers(column: int) -> bool:
        return any(_count_numbers(_cells(line, separator)[column:][:1]) for _, line in lines)

    start = next(filter(has_numbers, range(first, width)), None)
    if start is None:
        raise InputError("holds no numbers. Write one row of numbers such as 1+2i on each line.")
    return range(start, next(filter(has_numbers, reversed(range(width)))) + 1)


def _check_header(names: list[str]) -> None:
    """Columns are read by position, so names that say otherwise must not pass."""
    for name in names:
        if _PART.search(name) or _COUNTER.fullmatch(name):
            raise InputError(
                f"has a column {shown(name)}. Keep only the values, with each complex number in "
                "one cell, as in 1+2i."
            )
    numbered = [[int(part) for part in re.findall(r"\d{1,9}", name)] for name in names]
    if len({re.sub(r"\d", "", name) for name in names}) == 1 and numbered != sorted(numbered):
        raise InputError(
            f"has its columns out of order: {shown(names)}. Sort them, or remove the header to "
            "read them as they stand."
        )


def _check_decimal_marks(lines: list[_Line], separator: str, columns: range) -> None:
    """A comma in a number is a decimal comma, unless it could be separating thousands."""

    def cells_with(mark: str) -> Iterator[tuple[int, str]]:
        for number, line in lines:
            if mark in line and (mark != separator or '"' in line):
                cells = _cells(line, separator)[columns.start : columns.stop]
                yield from ((number, cell) for cell in cells if mark in cell)

    if not (comma := next(cells_with(","), None)):
        return
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for _, cell in cells_with(","))
    if any(cells_with(".")) or (grouped and separator != ";"):
        raise InputError(
            f"line {comma[0]}: the comma in {shown(comma[1])} may mark decimals or thousands. Use "
            "one decimal mark throughout, and no thousands separators."
        )


def _row(line: _Line, separator: str, columns: range) -> list[complex]:
    number, cells = line[0], _cells(line[1], separator)
    values = []
    for column, cell in enumerate(cells[columns.start : columns.stop], columns.start + 1):
        if (value := _number(cell)) is None:
            raise InputError(
                f"line {number}, column {column}: {shown(cell)} is not a number. Write numbers "
                "like 1.5-2i, or 1,5-2i between semicolons, and start a note with #."
            )
        values.append(value)
    if (count := len(values) + _count_numbers(cells[columns.stop :])) != len(columns):
        raise InputError(
            f"line {number} has {count} values, but the last row has {len(columns)}. Give every "
            "row the same number."
        )
    return values
