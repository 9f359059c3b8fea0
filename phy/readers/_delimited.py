"""Cuts text into lines and cells, whichever separator and quotes it was saved with."""

import csv
import re
from collections.abc import Callable, Sequence

from phy._errors import InputError
from phy._wording import shown

Line = tuple[int, str]
"""A line's number in the file, and its text."""

_SKIPPED = re.compile(r"""[\s,;|"]*$|\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|sep=|```)""")
_END_NOTE = re.compile(r"(?<=[\dij)*])\s+[#%]\s[^,;|\t]*$")
_SET = re.compile(r"^\w*[(\[{]\d+(, ?\d+)+[)\]}](?=[,;| \t]+\S)", re.MULTILINE)
_LABEL = re.compile(r"[(\[{<][\d, ]+[)\]}>]|#?\d+[:)]?|[^\W\d]+ ?[=:] ?\d+|\([\d+]+j\)")
_AROUND_VALUE = re.compile(
    r"^(.*[=:](?!\d\d\b)|.*=)?([\w.]+\((?=\[))?[\s\[{(<]*|[\s\]})>,;&\\]*([#%].*)?$"
)
_FORMULA = re.compile(r"\d\.?\d*[+−-][\d.]+\*?[ij]\b|\\d?frac|sqrt|^[+−-]?\d+/\d+$")


def filled_lines(text: str) -> list[Line]:
    """All lines but the empty ones and the comments."""
    # The commas in a label such as {1,2} separate no cells.
    text = _SET.sub(r'"\g<0>"', text)
    return [
        (number, _END_NOTE.sub("", line) if "#" in line or "%" in line else line)
        for number, line in enumerate(text.split("\n"), 1)
        if not _SKIPPED.match(line)
    ]


def find_separator(row: str) -> str:
    """The comma comes after the other marks, since between those it marks decimals."""
    unquoted = re.sub(r'"[^"]*"', "x", row).strip()
    spaced = len(split_cells(row, " ")) > 1
    return next((mark for mark in ";\t|," if mark in unquoted), " " if spaced else ",")


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without spaces around them and without empty ones at the end."""
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    numbers = [re.sub(r"[.,]0*$", "", cell) for cell in cells]
    return any(numbers == list(map(str, range(n, n + len(cells)))) for n in (0, 1))


def check_label(number: int, column: int, cell: str, is_value: Callable[[str], bool]) -> None:
    """Refuses to skip a cell that holds a value with something round it, such as "[1+2i"."""
    if not _LABEL.fullmatch(cell) and (
        is_value(_AROUND_VALUE.sub("", cell)) or _FORMULA.search(cell)
    ):
        raise InputError(
            f"line {number}, column {column + 1}: {shown(cell)} may be an entry or a label. Write "
            "an entry alone in its cell, as a plain number, and a label such as row 1."
        )


def check_column_order(names: list[str]) -> None:
    """Columns are read by position, so numbered names that say otherwise must not pass."""
    numbered = [[int(part) for part in re.findall(r"\d{1,9}", name)] for name in names]
    if len({re.sub(r"\d", "", name) for name in names}) == 1 and numbered != sorted(numbered):
        raise InputError(
            f"has its columns out of order: {shown(names)}. Sort them, or remove the header to "
            "read them as they stand."
        )
