"""What a file holds, and a [channel] table to start from."""

import json
import math
import re
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy.readers._csv import open_csv
from phy.readers._formats import open_file
from phy.readers._gain import FAR_FROM_UNIT_DB, mean_gain_db
from phy.readers._stored import Members, Stored, check_size, parsing
from phy.readers._variables import all_members, find_pair, pick_pair

_MOST_LINES = 200
_CHANNEL_WORDS = {"h", "hh", "ch", "chan", "channel", "channels", "csi", "cfr"}


def describe_file(path: Path) -> str:
    """TOML to paste into a scenario, with the list of variables as comments."""
    with open_file(path, open_csv) as variables, np.errstate(all="ignore"):
        members = all_members(variables)
        rows = [("variable", "shape", "type", "mean gain")]
        for name, stored in list(members.items())[:_MOST_LINES]:
            gain = _gain(stored) if stored.numeric else ""
            rows.append((name or "(unnamed)", str(stored.shape), _type(stored), _in_words(gain)))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        lines += [f"and {len(members) - _MOST_LINES:,} more"] * (len(members) > _MOST_LINES)
        listing = [f"# {line}" for line in "\n".join(lines).splitlines()]

        arrays = {
            name: stored for name, stored in members.items() if stored.numeric and stored.size
        }
        if not arrays:
            return "\n".join([*listing, "# None of these is an array of numbers."])
        name = max(arrays, key=lambda name: _likeness(name, arrays))
        pair = find_pair(name, arrays)
        stored = pick_pair(variables, pair) if pair else arrays[name]
        return "\n".join([*listing, "", *_table(path, pair or name, stored, arrays)])


def _likeness(name: str, arrays: Members) -> tuple[int, ...]:
    """How much a variable looks like the true channel. Its name counts before its size."""
    stored = arrays[name]
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    named = bool(words & _CHANNEL_WORDS or re.search(r"(^|[./])H", name))
    both_parts = stored.content == "complex" or (named and find_pair(name, arrays) is not None)
    matrix = sum(length > 1 for length in stored.shape) > 1
    true = named and not re.search("est|hat|err|nois", re.sub("test", "", name.lower()))
    return stored.size > 1, named and (both_parts or matrix), both_parts, true, stored.size


def _type(stored: Stored) -> str:
    if stored.numeric and stored.kind != "numpy":
        return f"{stored.type}, {stored.content}"
    return stored.type


def _gain(stored: Stored) -> float | str:
    """The mean gain in dB, or why there is none."""
    try:
        check_size(stored)
        with parsing():
            return mean_gain_db(stored.load())
    except InputError as refusal:
        return "it " + str(refusal).rpartition(". ")[0]


def _in_words(gain: float | str) -> str:
    if isinstance(gain, str):
        return gain
    if math.isfinite(gain):
        return f"{gain:.1f} dB"
    return "all zero" if gain < 0 else "not finite"


def _table(path: Path, variable: str | list[str], stored: Stored, arrays: Members) -> list[str]:
    lines = ["[channel]", f"file = {json.dumps(path.as_posix(), ensure_ascii=False)}"]
    if variable:
        doubt = "  # check that this is the channel" * (len(arrays) > 1)
        lines.append(f"variable = {json.dumps(variable, ensure_ascii=False)}{doubt}")
    lines += _axes(stored)
    gain = _gain(stored)
    if isinstance(gain, float) and FAR_FROM_UNIT_DB < abs(gain) < math.inf:
        lines.append(f"normalize = true  # or keep the gain of {gain:.0f} dB, and shift snr_db")
    return [*lines, "snr_db = [0, 10, 20]"]


def _axes(stored: Stored) -> list[str]:
    """Comments only, since a shape does not say which axis is which."""
    names = "draws, users, antennas, receive_antennas, subcarriers"
    if stored.kind == "csv":
        lines = [
            "# Without axes a column is an antenna and a row a user, draw below draw. Otherwise",
            "# list the axes from the slowest to the fastest, as the file is read row by row:",
            '# axes = ["draws", "users", "antennas"]',
        ]
    else:
        lines = [
            f"# In place of each length write its axis: {names}.",
            f"# axes = {json.dumps(list(map(str, stored.shape)))}",
        ]
    if stored.content == "real":
        lines.append('# The numbers are real. An axis of real and imaginary parts is "parts".')
    return lines
