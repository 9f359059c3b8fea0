"""Reads a placement delivery array: a star or a slot's number for each piece and user."""

import math
import re
from functools import cache
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy._types import Indices
from phy._wording import shown
from phy.readers._formats import open_file
from phy.readers._slot_text import Row, table_rows
from phy.readers._stored import Stored
from phy.readers._variables import pick

MAX_CELLS = 2 * 10**6
MAX_TEXT_BYTES = 20 * 10**6
MAX_SLOT = 10**15

_STAR = -1
_STARS = {*"*∗＊﹡⁎⋆★☆✱✲✳✶✻✽⭐٭", "\\*", "\\ast", "\\star", "\\bigstar"}


def read_slots(path: Path, variable: str | None, star: str | float | None = None) -> Indices:
    """(pieces, users): −1 for a star, and otherwise the slot's number as written.

    A star is `*` or a look-alike, or the user's own mark `star`. In a file that has neither, it is
    one of NaN, Inf and −1. A refusal is worded to follow the file's name.
    """

    def from_text(text: str) -> Stored:
        slots = _from_text(text, star)
        return Stored("csv", slots.shape, "text", "real", lambda: slots)

    with open_file(path, from_text, MAX_TEXT_BYTES) as variables:
        _, stored = pick(variables, variable, _may_hold_slots)
        if stored.kind == "hdf5":
            raise InputError(
                "is plain HDF5, which does not show whether a row is a piece or a user. Save it "
                "as .npy, .mat or CSV."
            )
        _check_shape(stored.shape)
        table = stored.load()
    if stored.kind == "csv":
        return table
    if stored.content == "letters":
        lines = ["".join(row) for row in table.tolist()]
        # Without separators, as in ['*12'; '1*3'], each letter is a cell.
        if any(re.search(r"\S[\s,;|]+\S", line) for line in lines):
            return _from_text("\n".join(lines), star)
    rows = [(f"row {row}", list(map(str, cells))) for row, cells in enumerate(table.tolist(), 1)]
    return _from_rows(rows, star)


def _may_hold_slots(stored: Stored) -> bool:
    """One line of letters, or one string, is a note."""
    if stored.content == "letters":
        return stored.shape[0] > 1
    return stored.numeric or (stored.content == "text" and stored.size > 1)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(
            f"has shape {shape}. Save a row for each piece and a column for each user."
        )
    if math.prod(shape) > MAX_CELLS:
        raise InputError(
            f"has shape {shape}, and the limit is {MAX_CELLS:,} cells. Use a smaller array."
        )


def _from_text(text: str, star: str | float | None) -> Indices:
    own = None if star is None else _meaning(str(star))

    @cache
    def is_entry(cell: str) -> bool:
        return _meaning(cell) in ("*", "NaN", "Inf", own) or isinstance(_meaning(cell), float)

    rows = table_rows(text, is_entry)
    _check_shape((len(rows), len(rows[0][1])))
    return _from_rows(rows, star)


def _meaning(cell: str) -> str | float:
    """One spelling for all the ways to write a cell.

    >>> [_meaning(cell) for cell in ("$∗$", "3,0", "(3+0j)", "−1", "nan", "X")]
    ['*', 3.0, 3.0, -1.0, 'NaN', 'x']
    """
    cell = cell.strip().strip("'‘’“”$\ufe0f").replace("−", "-")
    if cell in _STARS:
        return "*"
    # 1,000 and 1.000 may be a thousand, and (1) is a spreadsheet's −1.
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}|\([^j]*\)|.*_.*|[+-]?j", cell, re.IGNORECASE):
        return cell.lower()
    try:
        number = complex(cell.replace(",", "."))
    except ValueError:
        return cell.lower()
    if number.imag:
        return cell
    return "NaN" if math.isnan(number.real) else "Inf" if math.isinf(number.real) else number.real


def _from_rows(rows: list[Row], star: str | float | None) -> Indices:
    meanings = {cell: _meaning(cell) for cell in {cell for _, cells in rows for cell in cells}}
    found = set(meanings.values())
    stars: set[str | float] = {"*"} if star is None else {"*", _meaning(str(star))}
    if not stars & found:
        # Only one of these is taken: beside another mark, NaN is more likely a cell left empty.
        stars = set([mark for mark in (-1.0, "Inf", "NaN") if mark in found][:1])
    slots = {cell: _STAR for cell, meaning in meanings.items() if meaning in stars}
    for cell, meaning in meanings.items():
        if isinstance(meaning, float) and 0 <= meaning <= MAX_SLOT and meaning.is_integer():
            slots.setdefault(cell, int(meaning))
    for place, cells in rows if len(slots) < len(meanings) else ():
        for column, cell in enumerate(cells, 1):
            if cell not in slots:
                fault = f"holds {shown(cell)}" if cell.strip() else "is empty"
                raise InputError(
                    f"{place}, column {column} {fault}. Write * or a slot's number, a whole "
                    "number from 0, in every cell. The key star names another mark for a star."
                )
    return np.array([[slots[cell] for cell in cells] for _, cells in rows], np.int64)
