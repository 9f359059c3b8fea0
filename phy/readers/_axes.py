"""Decides which axis of a stored array is which, or asks."""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from phy._errors import InputError
from phy.readers._layouts import DRAWS, PARTS, AxisOrder, Wanted, all_layouts, fits, long_axes
from phy.readers._stored import Stored

MAX_AXES = 12


def find_layout(stored: Stored, wanted: Wanted, axes: Sequence[str] | None) -> AxisOrder:
    """The layout of a file. `axes` is the order that the user has stated, if any."""
    if len(stored.shape) > MAX_AXES:
        raise InputError(f"has {len(stored.shape)} axes. Save it with at most {MAX_AXES}.")
    if axes:
        return _stated(stored, wanted, axes)
    layouts = all_layouts(stored, wanted)
    if stored.kind == "hdf5":
        raise InputError(
            f"is plain HDF5 of shape {stored.shape}, and programs differ in the order in which "
            f"they write axes, so the key axes is needed. {_remedy(stored, wanted, layouts)}"
        )
    if evident := _evident(stored, wanted, [each for each in layouts if PARTS not in dict(each)]):
        return evident
    expected = _expected(wanted, _standard(wanted))
    cause = f"leaves the order of {expected} open" if layouts else f"does not fit {expected}"
    if stored.parts is not None:
        cause = "is labelled as real and imaginary parts"
    remedy = _remedy(stored, wanted, layouts)
    raise InputError(f"has shape {stored.shape}, which {cause}. {remedy}")


def parts_key(stored: Stored, wanted: Wanted) -> str:
    """The values of `axes` that would read real and imaginary parts, if any would."""
    return _options([layout for layout in all_layouts(stored, wanted) if PARTS in dict(layout)])


def _stated(stored: Stored, wanted: Wanted, axes: Sequence[str]) -> AxisOrder:
    if axes.count(PARTS) > 1 or not set(wanted.required) <= set(axes):
        raise InputError(
            f"needs axes that name {' and '.join(wanted.required)}, and parts at most once, as in "
            f"{_key(_standard(wanted))}."
        )
    runs = [name for name, _ in groupby(axes) if name != DRAWS]
    if stored.kind == "csv" and len(set(runs)) < len(runs):
        raise InputError(
            "is a table, which does not show the lengths of axes that share a name and stand "
            "apart. Save it as .npy or .mat."
        )
    layouts = fits(stored, wanted, axes)
    if len(layouts) == 1:
        return layouts[0]
    if layouts:
        one, other = (tuple(length for _, length in layout) for layout in layouts[:2])
        remedy = "Save it as .npy or .mat" if stored.kind == "csv" else "Name every axis"
        raise InputError(
            f"has shape {stored.shape}, in which the axes may have the lengths {one} or {other}. "
            f"{remedy}, so that each length shows."
        )
    _check_optional(stored, wanted, axes)
    remedy = _remedy(stored, wanted, all_layouts(stored, wanted))
    labels = "" if stored.parts is None else " and labels for real and imaginary parts"
    raise InputError(
        f"has shape {stored.shape}{labels}, but axes says {_expected(wanted, axes)}. {remedy}"
    )


def _check_optional(stored: Stored, wanted: Wanted, axes: Sequence[str]) -> None:
    """Refuses a file that would fit if it had no more subcarriers, say, than the scenario."""
    names = [name for name in axes if name in wanted.optional and name not in wanted.select]
    any_length = replace(wanted, sizes={**wanted.sizes, **dict.fromkeys(names)})
    for layout in fits(stored, any_length, axes):
        for name, length in layout:
            if name in names and length > (count := wanted.sizes[name] or 1):
                raise InputError(
                    f"has more {name} than the scenario, which has {count}. Call that axis "
                    f'"draws", or keep {count} with {_select(name, count)}.'
                )


def _standard(wanted: Wanted) -> list[str]:
    return [name for name in wanted.sizes if name == DRAWS or name in wanted.required]


def _evident(stored: Stored, wanted: Wanted, layouts: list[AxisOrder]) -> AxisOrder | None:
    """The layout that may be taken without asking."""
    required, standard, rank = wanted.required, _standard(wanted), len(stored.shape)
    if any(name not in standard for layout in layouts for name, _ in long_axes(layout)):
        return None  # an optional axis, such as the subcarriers, fits where draws would
    if stored.kind == "csv":
        return _evident_table(stored, wanted)
    usual = fits(stored, wanted, required if rank == len(required) else standard)
    if stored.kind == "numpy" and rank in (len(required), len(standard)):
        return usual[0] if usual else None
    if rank <= 2 and not (rank == len(required) and usual):
        return None
    if rank == 2 and not wanted.select:
        return usual[0]
    if len(layouts) != 1:
        return None
    names = [name for name, _ in long_axes(layouts[0])]
    if stored.kind == "numpy":
        return layouts[0] if names == [name for name in standard if name in names] else None
    return layouts[0] if names.count(DRAWS) <= 1 else None


def _evident_table(stored: Stored, wanted: Wanted) -> AxisOrder | None:
    """One matrix, or matrices one below the other."""
    if len(wanted.required) != 2 or not (rows := wanted.length(wanted.required[0])):
        return None
    columns = stored.shape[1]
    if stored.shape[0] != rows and rows == columns != 1:
        return None  # square blocks would fit transposed as well
    layouts = fits(stored, wanted, _standard(wanted))
    return layouts[0] if len(layouts) == 1 and layouts[0][-1][1] == columns else None


def _remedy(stored: Stored, wanted: Wanted, layouts: list[AxisOrder]) -> str:
    """A wrong number of users or antennas comes first: another order may fit by chance."""
    mismatch = _mismatch(stored, wanted)
    if mismatch and stored.kind == "csv":
        # Draws in the columns fit whatever number of columns is left, so that says nothing.
        layouts = [each for each in layouts if long_axes(each)[-1:] != ((DRAWS, stored.shape[1]),)]
    parts = _options([layout for layout in layouts if PARTS in dict(layout)])
    others = _options([layout for layout in layouts if PARTS not in dict(layout)])
    sentences = [f"If it holds real and imaginary parts, set {parts}."] if parts else []
    if mismatch:
        sentences += [f"If not, it {mismatch}" if parts else f"It {mismatch}"]
        sentences += [f"Only if it is stored in another order, set {others}."] if others else []
    elif others:
        sentences += [f"If not, set {others}." if parts else f"Set {others}, if it is so stored."]
    if sentences:
        return " ".join(sentences)
    if stored.parts is not None:
        return "Give each user and antenna a real part, and after it an imaginary one."
    if stored.size == 1 and stored.kind == "matlab":
        return "It is a single number. Save the whole array, as in save -v7 h.mat H."
    if DRAWS not in wanted.sizes:
        return "Save that shape, or change [network] to match."
    return "Change [network] to match, or name its axes with axes and keep a part with select."


def _mismatch(stored: Stored, wanted: Wanted) -> str:
    """What is wrong with the file if it is in the standard order, where only one length is."""
    required, shape = wanted.required, stored.shape
    if DRAWS not in wanted.sizes or stored.parts is not None:
        return ""
    if stored.kind == "csv":
        rows = wanted.length(required[0])
        if len(required) != 2 or not rows or shape[0] % rows:
            return ""
        shape = (rows, shape[1])
    elif len(shape) - len(required) not in ((0, 1) if stored.kind == "numpy" else (0,)):
        return ""
    lengths = zip(required, shape[-len(required) :], strict=True)
    wrong = [(name, length) for name, length in lengths if not wanted.allows(name, length)]
    if len(wrong) != 1:
        return ""
    ((name, length),) = wrong
    count = wanted.sizes[name] or 1
    found = f"seems to have {length} {name[:-1] if length == 1 else name}"
    found += ", one in each column" if stored.kind == "csv" else ""
    if name in wanted.select:
        return f"{found}: select none above {length}."
    if length < count:
        return f"{found}: add what is missing, or set network.{name} = {length}."
    return f"{found}: keep some with {_select(name, count)}."


def _expected(wanted: Wanted, axes: Sequence[str]) -> str:
    def length(name: str) -> str:
        if name in wanted.select:
            return f" >= {max(wanted.select[name])}"
        return f" = {wanted.length(name)}" if wanted.length(name) else ""

    def whole(place: int, name: str) -> str:
        """Of axes that share a name, the last gives the length of them all."""
        if name in axes[place + 1 :] or not length(name):
            return name
        return name + length(name) + " in all" * (axes.count(name) > 1)

    return f"({', '.join(whole(*each) for each in enumerate(axes))})"


def _options(layouts: list[AxisOrder]) -> str:
    keys = list(dict.fromkeys(_key([name for name, _ in layout]) for layout in layouts))
    return " or ".join(keys[: 3 if sum(map(len, keys[:3])) < 150 else 2])


def _key(axes: Sequence[str]) -> str:
    return f"axes = {json.dumps(list(axes))}"


def _select(name: str, count: int) -> str:
    entries = (
        list(range(1, count + 1)) if count <= 8 else f"{{ start = 1, stop = {count}, step = 1 }}"
    )
    return f"select = {{ {name} = {entries} }}"
