"""Finds the cells of a placement delivery array among the titles and labels of a text."""

import math
import re
from collections.abc import Callable

from phy._errors import InputError
from phy._wording import shown
from phy.readers._complex_text import parse_number
from phy.readers._delimited import (
    check_column_order,
    check_label,
    counts,
    find_separator,
    split_cells,
)
from phy.readers._markup import plain_table

Row = tuple[str, list[str]]
"""Where a row is, in the words of a message, and its cells."""

_CORNER = re.compile(r"(\W|(piece|packet|subfile|part|row|user|index|id|no)s?)*|[fk\W]{3}", re.I)
_NOBODY = ("{}", "∅", "\\emptyset", "\\varnothing")


def table_rows(text: str, is_entry: Callable[[str], bool]) -> list[Row]:
    """Rows of equal length, without labels. `is_entry` knows stars and numbers."""
    plain = plain_table(text)
    lines = plain.lines

    def entries(cells: list[str]) -> int:
        return sum(map(is_entry, cells))

    def cut(line: str) -> list[str]:
        return split_cells(line, find_separator(line))

    sample = next((line for _, line in reversed(lines) if entries(cut(line))), None)
    if sample is None:
        example = f", only text such as {shown(lines[-1][1])}" if lines else ""
        raise InputError(f"holds no array{example}. Write a row such as *,1,2 for each piece.")
    separator = find_separator(sample)
    last = split_cells(sample, separator)
    rows = [(number, split_cells(line, separator)) for number, line in lines]

    if len(plain.outer) > 1:
        raise InputError("has lists within its rows. Write one list for each piece.")
    if plain.outer:
        return _placed(rows, 0, max(len(cells) for _, cells in rows))

    header: list[str] = []
    start = 0
    while _is_heading(rows[start][1], last, is_entry):
        header = rows[start][1] if len(rows[start][1]) >= entries(last) else header
        start += 1
    rows = rows[start:]
    if _numbers_the_columns(rows, is_entry, named=bool(header)):
        header, rows = rows[0][1], rows[1:]

    used = {column for _, cells in rows for column, cell in enumerate(cells) if is_entry(cell)}
    table = [cells for _, cells in rows]
    used -= {column for column in used if _numbers_the_rows(header, table, column, is_entry)}
    # A user whom the header names like the others must have a column, even if it is empty.
    names = list(map(_pattern, header))
    users = {names[column] for column in used if column < len(names) and "0" in names[column]}
    used |= {column for column, name in enumerate(names) if name in users}
    first, stop = min(used, default=0), max(used, default=0) + 1
    if len(used) < stop - first and (gap := min(set(range(first, stop)) - used)) < len(header):
        raise InputError(f"has a column {shown(header[gap])} among the users. Remove it.")
    check_column_order(header[first:stop])
    for number, cells in rows:
        for column in (*range(min(first, len(cells))), *range(stop, len(cells))):
            if not is_entry(cells[column]):
                check_label(number, column, cells[column], is_entry)
    return _placed(rows, first, stop)


def _placed(rows: list[tuple[int, list[str]]], first: int, stop: int) -> list[Row]:
    return [
        (f"row {row} (line {number})", (cells + [""] * stop)[first:stop])
        for row, (number, cells) in enumerate(rows, 1)
    ]


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _slot(cell: str) -> float | None:
    number = parse_number(cell)
    return number.real if number is not None and 0 <= number.real < math.inf else None


def _has_star(cells: list[str], is_entry: Callable[[str], bool]) -> bool:
    return any(is_entry(cell) and _slot(cell) is None for cell in cells)


def _is_heading(cells: list[str], last: list[str], is_entry: Callable[[str], bool]) -> bool:
    """A title or a header, as opposed to a row with a fault in it."""
    entries = [cell for cell in cells if is_entry(cell)]
    if not entries:
        return any(re.search(r"[^\W\d]", cell) for cell in cells)
    # Spaces cut a title such as "Array for 5 users" into words and numbers.
    words = sum(cell[:1].isalpha() and not is_entry(cell) for cell in cells)
    spare = sum(cell[:1].isalpha() and not is_entry(cell) for cell in last)
    prose = words >= max(len(entries), spare + 1) and len(cells) != len(last)
    return prose and cells[0][:1].isalpha() and not _has_star(cells, is_entry)


def _numbers_the_columns(
    rows: list[tuple[int, list[str]]], is_entry: Callable[[str], bool], named: bool
) -> bool:
    """Whether the first row is a header of users' numbers."""
    (line, top), below = rows[0], [cells for _, cells in rows[1:]]
    if not below:
        return False
    margin = next((column for column, cell in enumerate(top) if is_entry(cell)), 0)
    if len(top) - margin < 2 or not counts(top[margin:]):
        return False
    corner = top[margin - 1] if margin else ""
    labels = [cell for cells in below for cell in cells[:margin][-1:]]
    if corner in _NOBODY or (corner and _pattern(corner) in map(_pattern, labels)):
        return False  # the row is labelled as a piece
    worded = all(labels) and not any(map(is_entry, labels))
    if margin and _CORNER.fullmatch(corner) and (counts(labels) or worded):
        return True
    if not all(_has_star(row, is_entry) for row in below):
        return False
    # No column of an array has a number twice, so such a row cannot be a piece.
    if any(a == b for row in below for a, b in zip(top[margin:], row[margin:], strict=False)):
        return True
    if not named:
        raise InputError(
            f"line {line} may number the users or hold a piece's slots. Remove it if it is a "
            "header, and otherwise put a header such as user 1, user 2 above it."
        )
    return False


def _numbers_the_rows(
    header: list[str], rows: list[list[str]], column: int, is_entry: Callable[[str], bool]
) -> bool:
    """Whether a column only numbers the pieces, as its header shows."""
    if column >= len(header):
        return False
    name, labels = header[column], [cell for cells in rows for cell in cells[column : column + 1]]
    if not (name and _CORNER.fullmatch(name)):
        numbered = counts([each.removeprefix("column ") for each in header[1:]])
        corner = not column and numbered and not re.search(r"\d", name)
        return (corner or not name) and counts(labels)
    return header.count(name) == 1 and not _has_star(labels, is_entry)
