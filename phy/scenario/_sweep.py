"""The [sweep] table: one scenario for each combination of its values."""

import json
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from phy._errors import InputError
from phy._wording import shown
from phy.scenario._document import validate
from phy.scenario._labels import default_label, label_parts
from phy.scenario._point import Series
from phy.scenario._scenario import Scenario, resolve
from phy.scenario._study import Study, few, located, place_name
from phy.scenario._toml import axis_keys, set_key, swept_keys
from phy.scenario._values import expand_range

MAX_PLACES = 1000
MAX_POINTS = 100_000


def swept_study(tables: dict[str, Any], folder: Path, warnings: list[str]) -> Study:
    """Leaves out, with a note, each scheme or place that is invalid."""
    axes = _axes(tables.pop("sweep"))
    grid = [_place(dict(zip(axes, values, strict=True))) for values in product(*axes.values())]
    shown_keys = [key for axis, rows in axes.items() for key in _telling_keys(axis, rows)]
    tables["scheme"] = _labelled(tables, grid)
    series, places, first = list[Series](), list[dict[str, Any]](), None
    refusals, notes, inputs = list[str](), dict[str, list[str]](), dict[str, Any]()
    for place in grid:
        coordinates = {key: _cell(place[key]) for key in shown_keys}
        left_out, own, where = list[InputError](), list[str](), place_name(coordinates)
        try:
            scenario: Scenario | None = resolve(_at(tables, place), folder, own, left_out)
        except InputError as refusal:
            scenario, left_out, own = None, [refusal], []
        refusals += [f"at {where}: {refusal}" for refusal in left_out]
        for note in own:
            notes.setdefault(note, []).append(where)
        if scenario and scenario.choices:
            first = first or scenario
            series += [_shared(each, coordinates, inputs) for each in scenario.series]
            places.append({"coordinates": coordinates, "scenario": scenario.resolved()})
        if (points := sum(len(each.snrs_db) for each in series)) > MAX_POINTS:
            raise InputError(
                f"sweep: places × schemes × SNRs is at least {points:,}, and the limit is "
                f"{MAX_POINTS:,}. Use fewer values."
            )
    if first is None:
        raise InputError(f"sweep: no point is valid. For example, {refusals[0]}")
    warnings += few([f"Left out {refusal}" for refusal in refusals], "points were left out")
    warnings += located(notes, len(places))
    resolved = {
        "seed": first.seed,
        "title": first.title,
        **_with_paths(tables, first),
        "sweep": axes,
    }
    return Study(
        tuple(series),
        resolved,
        tuple(warnings),
        first.library.save,
        first.channel.save,
        tuple(grid[0]),
        places,
    )


def _axes(table: Any) -> dict[str, list[Any]]:
    if not isinstance(table, dict) or not table:
        raise InputError('sweep: list keys and their values, as in "network.users" = [6, 8, 10].')
    axes = {}
    for key, written in swept_keys(table).items():
        try:
            values = expand_range(written)
        except ValueError as error:
            raise InputError(f"sweep: {shown(key)}: {error}") from None
        if not isinstance(values, list) or not values:
            raise InputError(
                f"sweep: {shown(key)} needs a list of one or more values, in brackets."
            )
        if isinstance(written, dict) and all(value.is_integer() for value in values):
            values = list(map(int, values))
        keys = axis_keys(key)
        if len(keys) > 1 and not all(
            isinstance(row, list) and len(row) == len(keys) for row in values
        ):
            raise InputError(
                f"sweep: {shown(key)} names {len(keys)} keys that change together. Give a list of "
                f"{len(keys)} values for each place."
            )
        if not _telling_keys(key, values):
            raise InputError(f"sweep: {shown(key)} lists a value twice. Give each value once.")
        for each in keys:
            fixed = each in ("title", "scheme", "library.save", "channel.save") or each.endswith(
                ".label"
            )
            if fixed or each.startswith(("sweep", "plot")):
                raise InputError(f"sweep: {shown(each)} cannot be swept. Set it in its own table.")
        axes[key] = values
    if (count := prod(map(len, axes.values()))) > MAX_PLACES:
        raise InputError(
            f"sweep: the grid has {shown(count)} places, and the limit is {MAX_PLACES:,}. Use "
            "fewer keys or values."
        )
    return axes


def _telling_keys(axis: str, values: list[Any]) -> list[str]:
    """The first keys of an entry of [sweep] that tell its places apart, or none if all do not.

    >>> _telling_keys("a, b, c", [[1, 4, 7], [2, 4, 8], [1, 8, 9]])
    ['a', 'b']
    """
    keys = axis_keys(axis)
    rows = [tuple(map(_cell, value if keys[1:] else [value])) for value in values]
    for count in range(1, len(keys) + 1):
        if len({row[:count] for row in rows}) == len(rows):
            return keys[:count]
    return []


def _place(by_axis: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value
        for axis, row in by_axis.items()
        for key, value in zip(axis_keys(axis), row if "," in axis else [row], strict=True)
    }


def _at(tables: dict[str, Any], place: dict[str, Any]) -> dict[str, Any]:
    changed = deepcopy(tables)
    for key, value in place.items():
        set_key(changed, key, deepcopy(value), "sweep:")
    return changed


def _cell(value: Any) -> Any:
    """A swept value as the tables show it: a number, or text."""
    plain = isinstance(value, str | int | float) and not isinstance(value, bool)
    return value if plain else json.dumps(value, ensure_ascii=False, default=str)


def _labelled(tables: dict[str, Any], grid: list[dict[str, Any]]) -> Any:
    """The schemes, each with one label for the whole sweep: what all its places have in common."""
    schemes = tables.get("scheme", [{}])
    schemes = schemes if isinstance(schemes, list) else [schemes]
    common: dict[int, list[str]] = {}
    for place in grid:
        changed = _at(tables, place)
        with suppress(InputError):  # resolving reports it
            for number, scheme in enumerate(validate(changed).scheme):
                parts = label_parts(scheme, {})
                common[number] = [part for part in common.get(number, parts) if part in parts]
    if not common:
        return schemes
    labels = [default_label(parts) for parts in common.values()]
    labels = [
        label if label and labels.count(label) == 1 else f"{label or 'scheme'} {number}"
        for number, label in enumerate(labels, 1)
    ]
    schemes = [{"label": label} | scheme for label, scheme in zip(labels, schemes, strict=True)]
    given = [str(scheme["label"]).strip() for scheme in schemes]
    for number, label in enumerate(given):
        if given.index(label) < number:
            raise InputError(
                f"scheme.{number + 1}.label: scheme {given.index(label) + 1} is also called "
                f"{shown(label)}. Give each scheme its own label."
            )
    return schemes


def _shared(series: Series, coordinates: dict[str, Any], inputs: dict[str, Any]) -> Series:
    """The series at its place, holding no second copy of a file that another place has read."""
    contents = str([value for key, value in series.shared.items() if key.startswith("the ")])
    channels, estimates = (
        None if each is None else inputs.setdefault(f"{name}{contents}{each.shape}", each)
        for name, each in zip(("channels", "estimates"), series.from_files, strict=True)
    )
    files = series.curve.files
    if files.contents is not None:
        known = inputs.setdefault(contents, {})
        # Places of one identity share a curve, which must hold the files of all their draws.
        known |= files.contents | known
        files = replace(files, contents=known)
    curve = replace(series.curve, files=files)
    return replace(
        series, curve=curve, channels=channels, estimates=estimates, coordinates=coordinates
    )


def _with_paths(tables: dict[str, Any], first: Scenario) -> dict[str, Any]:
    """The tables as written, since defaults differ from place to place, but with full paths."""
    tables, resolved = deepcopy(tables), first.resolved()
    pairs = [(tables.get(name, {}), resolved[name]) for name in ("channel", "library")]
    for choice in first.choices:
        written, full = tables["scheme"][choice.number], choice.table.resolved()
        pairs += [(written.get(key), full[key]) for key in ("delivery", "coefficients")]
    for written, full in pairs:
        if isinstance(written, dict) and isinstance(full, dict):
            written |= {
                key: full[key]
                for key in ("file", "csit_file", "paths")
                if key in written and key in full
            }
    return dict(json.loads(json.dumps(tables, default=str)))
