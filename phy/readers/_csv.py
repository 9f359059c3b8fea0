"""Reads complex numbers from text, as MATLAB, NumPy, Julia, C++ or a spreadsheet saves them."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Literal

import numpy as np

from phy._errors import InputError
from phy._types import Array, Complex
from phy._wording import shown
from phy.readers._complex_text import IMAGINARY, close_gaps, join_pairs, join_signed, parse_number
from phy.readers._delimited import (
    Line,
    check_column_order,
    check_label,
    counts,
    find_separator,
    split_cells,
)
from phy.readers._markup import plain_table
from phy.readers._stored import Stored

_NUMBER_OR_GAP = re.compile(r"[(\s+−-]*[.,]?\d|(#.*|n/?a|null|none|[-?]+)$", re.IGNORECASE)
_PARTS = [
    re.compile(rf"(?<![a-z])({words})(?![a-z])", re.IGNORECASE)
    for words in ("re|real", "im|imag|imaginary", "abs|magnitude|phase")
]
_COUNTER = re.compile(r"(draw|user|index|id|row|sub.?interval)s?", re.IGNORECASE)


def open_csv(text: str) -> Stored:
    joined = join_pairs(text)
    plain = plain_table(joined)
    lines = plain.lines
    sample = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    separator = find_separator(close_gaps(sample))
    if separator == " ":
        lines = join_signed([(number, close_gaps(line)) for number, line in lines])
        sample = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    last = split_cells(sample, separator)
    header, lines = ([], lines) if plain.outer else _split_header(lines, separator, last)
    real = not any(IMAGINARY.search(line) for _, line in lines)
    lines, parts = _labelled_rows(joined, lines, separator, last) if real else (lines, None)
    columns = range(len(last))
    if not (plain.outer and last):
        columns = _value_columns(header, lines, separator, len(last))
    shape = (*(plain.outer if len(plain.outer) > 1 else [len(lines)]), len(columns))
    if parts is None:
        parts = _check_header(header[columns.start : columns.stop])

    @cache
    def load() -> Complex:
        _check_decimal_marks(lines, separator, columns)
        if joined != text:
            _check_all_paired(text, lines, separator, columns)
        table = np.empty((len(lines), len(columns)), np.complex128)
        for row, line in enumerate(lines):
            table[row] = _row(line, separator, columns, labelled=not plain.outer)
        return table.reshape(shape)

    if len(text) < 10**6:
        load()  # a bad line explains a wrong shape better than the shape does
    content: Literal["real", "complex"] = "real" if real else "complex"
    if len(shape) > 2:  # nested lists show every length, as an array does
        return Stored("numpy", shape, "text", content, load)
    return Stored("csv", shape, "text", content, load, parts)


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def _count_numbers(cells: list[str]) -> int:
    return sum(map(_is_number, cells))


def _count_words(cells: list[str]) -> int:
    """Cells that are no number, not even a misspelt or missing one."""
    return sum(
        parse_number(cell) is None for cell in cells if cell and not _NUMBER_OR_GAP.match(cell)
    )


def _split_header(
    lines: list[Line], separator: str, last: list[str]
) -> tuple[list[str], list[Line]]:
    """The names of the columns, if there are any, and the lines below all titles and headers."""
    header: list[str] = []
    for start, (_, line) in enumerate(lines):
        cells = split_cells(line, separator)
        if _is_heading(cells, last):
            header = cells if len(cells) >= len(last) else header
            continue
        wide = len(last) >= len(cells) >= _count_numbers(last)
        if wide and _numbers_the_columns(cells, lines[start + 1 :], separator):
            return cells, lines[start + 1 :]
        return header, lines[start:]
    return header, []


def _numbers_the_columns(top: list[str], below: list[Line], separator: str) -> bool:
    """Whether a first row such as 1, 2, 3 is a header, as its corner or the rows below show."""
    corner = int(not _is_number(top[0]))
    if not (below and top[corner:] and counts(top[corner:])):
        return False
    rows = [split_cells(line, separator) for _, line in below[:100]]
    if not top[0] and (top[1] == "0" or all(row[0] for row in rows)):
        return True
    if re.fullmatch(r"\D+", top[0]) and all(re.search(r"\d", row[0]) for row in rows):
        return bool(corner)  # such as "user" above the labels u1, u2, ...
    values = [cell for row in rows for cell in row[corner:]]
    if top[0] == "0" and all(cell.endswith(("j", "j)")) for cell in values):
        return any(cell.endswith(")") for cell in values)  # as pandas writes them
    whole = any(re.fullmatch(r"[+−-]?\d+", cell) for cell in values)
    return len(top) > 2 and len(rows) > 1 and not whole and all(map(str.isdecimal, top[corner:]))


def _is_heading(cells: list[str], last: list[str]) -> bool:
    """A title or a header, as opposed to a row of numbers with a fault in it."""
    words, numbers = _count_words(cells), _count_numbers(cells)
    if words == sum(map(bool, cells)):
        return True
    count = _count_numbers(last)
    if count > 1 and _count_numbers(cells[-count:]) == count:
        return False  # as in H = 1 2 3
    short = len(cells) != len(last) and numbers < count
    return bool(_count_words(cells[:1])) and (short or words >= _count_words(last) + 2)


def _value_columns(header: list[str], lines: list[Line], separator: str, width: int) -> range:
    """The columns between those that only name the rows, or hold notes."""
    # pandas and R write an index in a column without a name.
    first = int(bool(header) and not header[0] and all(header[1:]))
    if header and not _is_number(header[0]) and header[1:] and counts(header[1:]):
        first = 1  # the corner of a numbered header
    for number, line in lines if first else ():
        if IMAGINARY.search(cell := split_cells(line, separator)[0]) and _is_number(cell):
            raise InputError(
                f"line {number} starts with {shown(cell)}, in a column without a name. Name the "
                "column, or remove it if it is an index."
            )

    def has_numbers(column: int) -> bool:
        return any(_count_numbers(split_cells(line, separator)[column:][:1]) for _, line in lines)

    start = next(filter(has_numbers, range(first, width)), None)
    if start is None:
        cells = split_cells(lines[0][1], separator) if lines else header
        example = f", only text such as {shown(cells[0])}" if cells else ""
        raise InputError(
            f"holds no numbers{example}. Write one row of numbers such as 1+2i on each line."
        )
    return range(start, next(filter(has_numbers, reversed(range(width)))) + 1)


def _part(label: str) -> int | None:
    """0 if a label names the real part and no other, and 1 if the imaginary one."""
    named = [part for part, words in enumerate(_PARTS) if words.search(label)]
    return named[0] if named in ([0], [1]) else None


def _labelled_rows(
    text: str, lines: list[Line], separator: str, last: list[str]
) -> tuple[list[Line], Array | None]:
    """The rows and the part that each holds, if titles, comments or labels name both parts."""
    labels = {
        number: part
        for number, line in enumerate(text.split("\n"), 1)
        if line.lstrip(' \t+-.,;|"')[:1] not in "0123456789" and (part := _part(line)) is not None
    }
    if len(set(labels.values())) < 2:
        return lines, None
    rows = [
        (number, line)
        for number, line in lines
        if number not in labels or not _is_heading(split_cells(line, separator), last)
    ]
    latest = np.searchsorted(list(labels), [number for number, _ in rows], "right") - 1
    parts = np.array(list(labels.values()), np.int8)[latest]
    if (latest < 0).any() or len(set(parts)) < 2:
        return lines, None
    return rows, parts[:, None]


def _check_header(names: list[str]) -> Array | None:
    """Columns are read by position, so names that say otherwise must not pass.

    Returns:
        The part that each column holds, if the names say so.
    """
    parts = list(map(_part, names))
    if set(parts) == {0, 1}:
        for part in 0, 1:
            check_column_order([name for name in names if _part(name) == part])
        return np.array(parts, np.int8)
    for name in names:
        if _COUNTER.fullmatch(name) or any(words.search(name) for words in _PARTS):
            raise InputError(
                f"has a column {shown(name)}. Keep only the values, with each complex number in "
                "one cell, as in 1+2i."
            )
    check_column_order(names)
    return None


def _check_all_paired(text: str, lines: list[Line], separator: str, columns: range) -> None:
    """Among plain numbers, (1,5) may be a spreadsheet's way to write −1.5."""
    original = text.split("\n")
    paired = [
        number for number, _ in lines if join_pairs(original[number - 1]) != original[number - 1]
    ]
    for number, line in lines if paired else ():
        for cell in split_cells(line, separator)[columns.start : columns.stop]:
            if not cell.endswith("j)") and parse_number(cell) is not None:
                raise InputError(
                    f"line {paired[0]} has a pair in brackets, which may be complex or negative, "
                    f"since line {number} has {shown(cell)}. Write all numbers in one way."
                )


def _check_decimal_marks(lines: list[Line], separator: str, columns: range) -> None:
    """A comma in a number is a decimal comma, unless it could be separating thousands."""

    def cells_with(mark: str) -> Iterator[tuple[int, str]]:
        for number, line in lines:
            if mark in line and (mark != separator or '"' in line):
                cells = split_cells(line, separator)[columns.start : columns.stop]
                yield from ((number, cell) for cell in cells if mark in cell)

    if not (comma := next(cells_with(","), None)):
        return
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for _, cell in cells_with(","))
    if any(cells_with(".")) or (grouped and separator != ";"):
        raise InputError(
            f"line {comma[0]}: the comma in {shown(comma[1])} may mark decimals or thousands. Use "
            "one decimal mark throughout, and no thousands separators."
        )


def _row(line: Line, separator: str, columns: range, labelled: bool) -> list[complex]:
    number, cells = line[0], split_cells(line[1], separator)
    columns, width = columns if labelled else range(len(cells)), len(columns)
    for column in (*range(columns.start), *range(columns.stop, len(cells))):
        if column < len(cells) and not _is_number(cells[column]):
            check_label(number, column, cells[column], _is_number)
    values = []
    for column, cell in enumerate(cells[columns.start : columns.stop], columns.start + 1):
        if (value := parse_number(cell)) is None:
            raise InputError(
                f"line {number}, column {column}: {shown(cell)} is not a number. Write numbers "
                "like 1.5-2i, or 1,5-2i between semicolons, and start a note with #."
            )
        values.append(value)
    if (count := len(values) + _count_numbers(cells[columns.stop :])) != width:
        raise InputError(
            f"line {number} has {count} values, but the last row has {width}. Give every "
            "row the same number."
        )
    return values
