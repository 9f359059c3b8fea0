"""The ways in which named axes can lie in a stored array."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, groupby, permutations, product
from math import isqrt, prod

import numpy as np

from phy.readers._stored import Stored

DRAWS, PARTS = "draws", "parts"

AxisOrder = tuple[tuple[str, int], ...]
"""The name and length of each axis, in the order of the file."""


@dataclass(frozen=True)
class Wanted:
    """The axes that an array is read into.

    Attributes:
        sizes: the length of each axis, in the standard order. That of "draws" is None: it has any
            length. A file may spread any of them over several axes, of which the last runs fastest.
        optional: axes that a file may leave out. Their length is then 1.
        select: for some axes, the entries to keep, counted from 1.
    """

    sizes: Mapping[str, int | None]
    optional: Sequence[str] = ()
    select: Mapping[str, Sequence[int]] = field(default_factory=dict)

    @property
    def required(self) -> list[str]:
        return [
            name
            for name, size in self.sizes.items()
            if size and (name not in self.optional or name in self.select)
        ]

    def length(self, name: str) -> int | None:
        """Of this axis in the file, where that is known beforehand."""
        return 2 if name == PARTS else None if name in self.select else self.sizes[name]

    def allows(self, name: str, length: int) -> bool:
        return self.length(name) in (None, length) and length >= max(self.select.get(name, [1]))


def fits(stored: Stored, wanted: Wanted, axes: Sequence[str]) -> list[AxisOrder]:
    """The different layouts that have these axes in this order."""
    shapes = _table_shapes if stored.kind == "csv" else _array_shapes
    if stored.kind == "csv":  # a table shows only the product of neighbouring axes
        axes = [name for name, run in groupby(axes) for _ in (run if name == DRAWS else [name])]
    layouts = (tuple(zip(axes, shape, strict=True)) for shape in shapes(stored, wanted, axes))
    return _distinct(
        layout
        for layout in layouts
        if all(wanted.allows(*axis) for axis in _whole_lengths(layout))
        and _follows_labels(stored, layout)
    )


def all_layouts(stored: Stored, wanted: Wanted) -> list[AxisOrder]:
    """Every different layout that fits, those with real and imaginary parts first."""
    free = DRAWS in wanted.sizes
    extras = [name for name in wanted.optional if name not in wanted.required]
    extras = [name for name in extras if wanted.sizes[name] != 1]
    extras += [PARTS] if free and stored.content == "real" else []
    orders = _table_orders if stored.kind == "csv" else _array_orders
    return _distinct(
        layout
        for count in reversed(range(len(extras) + 1))
        for chosen in combinations(extras, count)
        for axes in orders(stored, wanted, [*wanted.required, *chosen])
        for layout in fits(stored, wanted, axes)
    )


def long_axes(layout: AxisOrder) -> AxisOrder:
    """Where an axis of length 1 stands makes no difference."""
    return tuple(axis for axis in layout if axis[1] > 1)


def _whole_lengths(layout: AxisOrder) -> list[tuple[str, int]]:
    """Each name's length, which is a product where it has several axes."""
    names = dict.fromkeys(name for name, _ in layout)
    return [(name, prod(length for each, length in layout if each == name)) for name in names]


def _distinct(layouts: Iterator[AxisOrder]) -> list[AxisOrder]:
    distinct: dict[AxisOrder, AxisOrder] = {}
    for layout in layouts:
        distinct.setdefault(long_axes(layout), layout)
    return list(distinct.values())


def _follows_labels(stored: Stored, layout: AxisOrder) -> bool:
    if stored.parts is None:
        return True
    names = [name for name, _ in layout]
    if PARTS not in names:
        return False
    labels = np.broadcast_to(stored.parts, stored.shape).reshape([length for _, length in layout])
    real, imaginary = np.moveaxis(labels, names.index(PARTS), 0)
    return bool(imaginary.all() and not real.any())


def _array_shapes(stored: Stored, _: Wanted, axes: Sequence[str]) -> Iterator[Sequence[int]]:
    """MATLAB drops trailing axes of length 1, and a user need not name any of that length."""
    shape = stored.shape + (1,) * (len(axes) - len(stored.shape))
    ones = [place for place, length in enumerate(shape) if length == 1]
    for dropped in combinations(ones, len(shape) - len(axes)):
        yield [length for place, length in enumerate(shape) if place not in dropped]


def _array_orders(stored: Stored, wanted: Wanted, names: list[str]) -> Iterator[list[str]]:
    """Each name goes to an axis that can take it, and the other axes are draws."""
    shape = stored.shape + (1,) * sum(wanted.allows(name, 1) for name in names)
    places = [[at for at, n in enumerate(shape) if wanted.allows(name, n)] for name in names]
    seen = set()
    for chosen in product(*places):
        named = dict(zip(chosen, names, strict=True))
        key = tuple(at if shape[at] > 1 else None for at in chosen)
        if len(named) == len(names) and key not in seen:
            seen.add(key)
            count = max(len(stored.shape), max(chosen) + 1)
            order = [named.get(at, DRAWS) for at in range(count)]
            yield [name for name in order if name in wanted.sizes or name == PARTS]


def _table_shapes(stored: Stored, wanted: Wanted, axes: Sequence[str]) -> Iterator[Sequence[int]]:
    """The last axes run along a row, and the others down the file."""
    rows, columns = stored.shape
    for split in range(len(axes) + 1):
        downs, alongs = (
            _factors(rows, wanted, axes[:split]),
            _factors(columns, wanted, axes[split:]),
        )
        yield from (down + along for down, along in product(downs, alongs))


def _factors(total: int, wanted: Wanted, axes: Sequence[str]) -> list[list[int]]:
    """Lengths for the axes that multiply to `total`. Two are enough to show that there are many."""
    if not axes:
        return [[]] if total == 1 else []
    name, rest = axes[0], axes[1:]
    if known := wanted.length(name):
        lengths = [known]
    elif all(map(wanted.length, rest)):
        lengths = [total // prod(wanted.length(each) or 1 for each in rest)]
    else:
        small = [n for n in range(1, isqrt(total) + 1) if total % n == 0]
        lengths = sorted({*small, *(total // n for n in small)})
    found: list[list[int]] = []
    for length in lengths:
        if len(found) < 2 and length and total % length == 0 and wanted.allows(name, length):
            found += [[length, *more] for more in _factors(total // length, wanted, rest)]
    return found


def _table_orders(_: Stored, wanted: Wanted, names: list[str]) -> Iterator[Sequence[str]]:
    yield from permutations(names)
    if DRAWS in wanted.sizes:
        yield from permutations([DRAWS, *names])
