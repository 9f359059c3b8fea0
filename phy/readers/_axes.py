"""Decides which axis of a stored array is which, or asks."""

import json
from collections.abc import Mapping, Sequence
from itertools import permutations
from math import prod

from phy._errors import InputError
from phy.readers._stored import Stored

Layout = dict[str, int]
"""The length of each named axis, in the order of the file."""


def find_layout(
    stored: Stored, sizes: Mapping[str, int | None], axes: Sequence[str] | None
) -> Layout:
    """The layout of a file.

    Args:
        sizes: the length of each axis, in the standard order. None is an axis of any length,
            which a file may leave out.
        axes: the order that the user has stated, if any.
    """
    fixed = [name for name, size in sizes.items() if size]
    if axes and (len(set(axes)) < len(axes) or not set(fixed) <= set(axes)):
        raise InputError(
            f"needs axes that name {' and '.join(fixed)} once each, as in {_key(list(sizes))}."
        )
    if axes and (stated := _fit(stored, sizes, axes)):
        return stated
    layouts = _all_layouts(stored, sizes, fixed)
    if not axes and (evident := _evident(stored, sizes, fixed, layouts)):
        return evident
    order = axes or list(sizes)
    expected = ", ".join(f"{name} = {sizes[name]}" if sizes[name] else name for name in order)
    options = " or ".join(_key(list(layout)) for layout in layouts[:3])
    if axes and layouts:
        raise InputError(f"has shape {stored.shape}, but axes says ({expected}). Set {options}.")
    if layouts:
        cause, remedy = (
            f"leaves the order of ({expected}) open",
            f"Set {options}, if it is so stored.",
        )
    else:
        cause, remedy = (
            f"does not fit ({expected})",
            "Save that shape, or change [network] to match.",
        )
    if stored.kind == "csv" and stored.shape[1] != sizes[fixed[-1]]:
        remedy += f" In CSV the columns are normally the {fixed[-1]}, one number in each cell."
    raise InputError(f"has shape {stored.shape}, which {cause}. {remedy}")


def _key(axes: list[str]) -> str:
    return f"axes = {json.dumps(axes)}"


def _fit(stored: Stored, sizes: Mapping[str, int | None], axes: Sequence[str]) -> Layout | None:
    """The layout in this order of axes, if the file can be one."""
    count = prod(stored.shape)
    free = count // prod(size for size in sizes.values() if size)
    layout = {name: sizes[name] or free for name in axes}
    shape = tuple(layout.values())
    if stored.kind == "csv":
        # The last axes run along a row, and the others down the file.
        fits = any(prod(shape[split:]) == stored.shape[1] for split in range(len(shape) + 1))
    else:
        # MATLAB drops trailing axes of length 1.
        fits = stored.shape + (1,) * (len(shape) - len(stored.shape)) == shape
    return layout if fits and prod(shape) == count else None


def _all_layouts(stored: Stored, sizes: Mapping[str, int | None], fixed: list[str]) -> list[Layout]:
    """The layouts that fit and differ. Where an axis of length 1 stands makes no difference."""
    distinct: dict[tuple[str, ...], Layout] = {}
    for axes in [*permutations(fixed), *permutations(sizes)]:
        if layout := _fit(stored, sizes, axes):
            distinct.setdefault(tuple(name for name in axes if layout[name] > 1), layout)
    return list(distinct.values())


def _evident(
    stored: Stored, sizes: Mapping[str, int | None], fixed: list[str], layouts: list[Layout]
) -> Layout | None:
    """The layout that may be taken without asking."""
    lengths = tuple(sizes[name] for name in fixed)
    if stored.shape == lengths:
        return _fit(stored, sizes, fixed)
    if stored.kind == "csv":
        square = lengths[0] == lengths[1] != 1  # stacked blocks would fit transposed as well
        return (
            _fit(stored, sizes, list(sizes))
            if stored.shape[1] == lengths[1] and not square
            else None
        )
    if len(stored.shape) != 3:
        return None
    if stored.kind == "numpy":
        return _fit(stored, sizes, list(sizes))
    return layouts[0] if len(layouts) == 1 else None
