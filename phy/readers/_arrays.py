"""A file of any supported format becomes a checked complex array with its axes in order."""

import json
from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy._types import Array, Complex
from phy._wording import shown
from phy.readers._axes import find_layout, parts_key
from phy.readers._csv import open_csv
from phy.readers._formats import open_file
from phy.readers._layouts import PARTS, AxisOrder, Wanted
from phy.readers._stored import Stored, Variables, check_size
from phy.readers._variables import advice, all_members, find_pair, join, pick, pick_pair

MAX_MAGNITUDE = 1e10

_BLOCK = 2**18


def read_array(
    path: Path,
    variable: str | Sequence[str] | None,
    axes: Sequence[str] | None,
    sizes: Mapping[str, int | None],
    *,
    optional: Sequence[str] = (),
    select: Mapping[str, Sequence[int]] | None = None,
    notes: list[str] | None = None,
) -> Complex:
    """The array with the axes of `sizes`. Refusals and notes are worded to follow the file's name.

    Args:
        variable: a name such as "H" or "S.H", or the names of a real and an imaginary part.
        axes: the name of each axis of the file, which may also be "parts".
        sizes: the length of each axis. "draws" has None, for any length.
        optional: axes that the file may lack, which then have length 1.
        select: for some axes, the entries to keep, counted from 1.
        notes: is given what suggests that the wrong numbers were read.
    """
    wanted = Wanted(sizes, optional, select or {})
    with open_file(path, open_csv) as variables, np.errstate(all="ignore"):
        if variable is None or isinstance(variable, str):
            least = prod(sizes[name] or 1 for name in wanted.required)
            name, stored = pick(variables, variable, lambda each: each.numeric, min(least, 2))
        else:
            name, stored = "", pick_pair(variables, variable)
        check_size(stored)
        try:
            layout = find_layout(stored, wanted, axes)
        except InputError as refusal:
            if variable or not (rivals := _rivals(variables, name, stored)):
                raise
            raise InputError(f"{refusal} That is the variable {shown(name)}. {rivals}") from None
        array = _arranged(stored.load(), layout, wanted)
        if notes is not None and stored.kind == "csv":
            notes += _counting(stored.load())
        _check_entries(array, wanted)
        if notes is not None and not variable and (rivals := _rivals(variables, name, stored)):
            notes.append(f"was read from the variable {shown(name)}, but holds others. {rivals}")
        if notes is not None and not array.imag.any():
            notes.append(_real_only(variables, name, stored, wanted))
    return array


def _rivals(variables: Variables, name: str, stored: Stored) -> str:
    """Advice, if a struct or cell holds an array as large as the one that was taken unasked."""
    if len(variables) == 1:
        return ""
    members = all_members(variables)
    large = {
        key: each for key, each in members.items() if each.numeric and each.size >= stored.size
    }
    return advice(large) if set(large) - {name} else ""


def _counting(table: Array) -> list[str]:
    """Nothing in such a text shows whether these numbers are entries, so they are kept."""
    return [
        f"has a first {name} that starts {start}, {start + 1}, {start + 2}, which was read as "
        f"channels. Remove it if it is {kind}."
        for name, kind, cells in [("row", "a header", table[0]), ("column", "an index", table.T[0])]
        for start in (0, 1)
        if cells[:3].tolist() == [start, start + 1, start + 2]
    ]


def _arranged(values: Array, layout: AxisOrder, wanted: Wanted) -> Complex:
    names = [name for name, _ in layout]
    values = values.reshape([length for _, length in layout])
    for name, entries in wanted.select.items():
        own = [axis for axis, each in enumerate(names) if each == name]
        values = np.moveaxis(values, own, range(len(own)))
        values = values[np.unravel_index(np.array(entries) - 1, values.shape[: len(own)])]
        names = [name, *(each for each in names if each != name)]
    if PARTS in names:
        values = join(*np.moveaxis(values, names.index(PARTS), 0))
        names.remove(PARTS)
    groups = [[axis for axis, each in enumerate(names) if each == name] for name in wanted.sizes]
    shape = [prod(values.shape[axis] for axis in group) for group in groups]
    ordered = values.transpose([axis for group in groups for axis in group])
    return np.ascontiguousarray(ordered, np.complex128).reshape(shape)


def _check_entries(array: Complex, wanted: Wanted) -> None:
    def in_file(name: str, index: int) -> int:
        if name in wanted.select:
            return wanted.select[name][index]
        return index + (name != "draws")  # only draws count from 0

    flat = array.reshape(-1)
    for start in range(0, flat.size, _BLOCK):
        usable = np.abs(flat[start : start + _BLOCK]) <= MAX_MAGNITUDE  # false for NaN
        if not usable.all():
            first = start + int(usable.argmin())
            indices = np.unravel_index(first, array.shape)
            place = ", ".join(
                f"{name[:-1].replace('_', ' ')} {in_file(name, int(index))}"
                for name, index, length in zip(wanted.sizes, indices, array.shape, strict=True)
                if length > 1 or name not in wanted.optional
            )
            value = "NaN" if np.isnan(flat[first]) else f"a magnitude of {abs(flat[first]):g}"
            raise InputError(
                f"has {value} at {place}. Every entry must be finite, and at most 1e10 in "
                "magnitude: correct it."
            )


def _real_only(variables: Variables, name: str, stored: Stored, wanted: Wanted) -> str:
    pair = find_pair(name, all_members(variables)) if name else None
    key = f"variable = {json.dumps(pair)}" if pair else parts_key(stored, wanted)
    remedy = f"set {key}" if key else 'name both in variable, or their axis "parts" in axes'
    return (
        "holds only real numbers where it was read, so the channels are real. If it keeps real "
        f"and imaginary parts apart, {remedy}."
    )
