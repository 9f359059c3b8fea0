"""How a study's points form curves: what is on the x axis, and what tells panels apart."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import isnan, nan
from pathlib import Path
from typing import Any

from phy.results import read_columns

Row = dict[str, Any]
Panel = tuple[Any, ...]
"""The values of the swept keys that are not on the x axis."""

_RATES = re.compile(r"(\w*rate|throughput)(_difference)?(_low|_high)?")
_SYMBOLS = {
    "network.users": ("Users", "K"),
    "network.antennas": ("Transmit antennas", "L"),
    "network.caching_gain": ("Caching gain", "t"),
    "network.cache_files": ("Cache size in files", "M"),
    "network.receive_antennas": ("Receive antennas", "G"),
}


@dataclass(frozen=True)
class Panels:
    """A curve is one scheme in one panel.

    Attributes:
        labels: of the schemes.
        level: the column of the transmit power, as the scenario gave it: an SNR, or in dBm.
        x: the column on the x axis.
        categories: the values of `x`, if any is text. They then stand at 1, 2, 3 and so on.
        keys: the other swept keys.
    """

    labels: list[str]
    level: str
    x: str
    categories: list[Any]
    keys: list[str]
    panels: list[Panel]

    @classmethod
    def of(cls, summary: list[Row], scenario: dict[str, Any]) -> "Panels":
        """Against the SNR, or where there is only one, against the first swept key."""

        def values(name: str) -> list[Any]:
            return list(dict.fromkeys(row[name] for row in summary))

        keys = [key for key in swept_columns(scenario) if key in summary[0]]
        in_dbm = "power_dbm" in scenario.get("cell", {}) or "cell.power_dbm" in str(
            scenario.get("sweep")
        )
        level, key = ("power_dbm", "cell.power_dbm") if in_dbm else ("snr_db", "channel.snr_db")
        if all(row.get(key) == row[level] for row in summary):
            keys.remove(key)  # it repeats a column
        x = next((name for name in (level, *keys) if len(values(name)) > 1), None)
        x = x or (keys[0] if keys else level)
        keys = [key for key in keys if key != x]
        # A scheme that the first place leaves out still has its own turn.
        listed = [scheme.get("label") for scheme in scenario.get("scheme", [])]
        labels = values("scheme")
        labels = list(dict.fromkeys([*(each for each in listed if each in labels), *labels]))
        categories = values(x) if any(isinstance(each, str) for each in values(x)) else []
        panels = list(dict.fromkeys(tuple(row[key] for key in keys) for row in summary))
        return cls(labels, level, x, categories, keys, panels)

    @property
    def x_name(self) -> str:
        """As the axis is labelled."""
        levels = {"snr_db": "SNR (dB)", "power_dbm": "Transmit power (dBm)"}
        return levels.get(self.x) or ", ".join(_SYMBOLS.get(self.x, [self.x]))

    def position(self, row: Row) -> float:
        """Where a row lies on the x axis."""
        value = row[self.x]
        return self.categories.index(value) + 1 if self.categories else value

    def curves(self, rows: Iterable[Row]) -> dict[tuple[Panel, str], list[Row]]:
        """The rows of each panel and label, from left to right. A missing curve has none."""
        curves = defaultdict(list)
        for row in sorted(rows, key=self.position):
            curves[tuple(row[key] for key in self.keys), row["scheme"]].append(row)
        return curves

    def title(self, panel: Panel) -> str:
        """Empty without such keys."""
        return ", ".join(map(setting, self.keys, panel))


def read_rows(folder: Path, name: str, expected: bool | None = None) -> list[Row]:
    """The rows of a CSV file; none if it is not `expected`, or by default if it is absent."""
    if not ((folder / name).exists() if expected is None else expected):
        return []
    columns = read_columns(folder, name)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def in_units(rows: list[Row]) -> list[Row]:
    """With their rates in Mbit/s, if a cell has a bandwidth."""
    return [
        row | {name: row[name] * row["bandwidth_mhz"] for name in row if _RATES.fullmatch(name)}
        if "bandwidth_mhz" in row
        else row
        for row in rows
    ]


def rate_unit(rows: list[Row]) -> str:
    """That of `in_units`."""
    return "Mbit/s" if "bandwidth_mhz" in rows[0] else "bits/channel use"


def setting(key: str, value: Any) -> str:
    """A key at a value, in few words.

    >>> setting("network.users", 6), setting("snr_db", 2.0), setting("link.code", "none")
    ('K = 6', 'SNR 2 dB', 'link.code = none')
    """
    if key == "snr_db":
        return f"SNR {plain(value)} dB"
    if key == "power_dbm":
        return f"{plain(value)} dBm"
    return f"{_SYMBOLS.get(key, [key])[-1]} = {plain(value)}"


def plain(value: Any) -> str:
    """A swept value or an SNR as text."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def spread(values: Sequence[Any], most: int) -> list[Any]:
    """At most that many of the values, evenly from the first to the last."""
    count = min(len(values), most)
    return [values[round(n * (len(values) - 1) / max(count - 1, 1))] for n in range(count)]


def is_sampled(row: Row) -> bool:
    """Whether a point's rate rests on some of its intervals only, which makes it optimistic."""
    return bool(row.get("interval_share", 1) < 1)


def has_link(row: Row) -> bool:
    """Whether a point's bits were sent. A bound's never are."""
    return not isnan(row.get("throughput", nan))


def is_coded(row: Row) -> bool:
    """Whether a point's link has a channel code. Only then is there no predicted BER."""
    return isnan(row["ber_predicted"])


def swept_columns(scenario: Mapping[str, Any]) -> list[str]:
    """Of keys that are swept together, the first has the column."""
    return [axis.split(",")[0].strip() for axis in scenario.get("sweep") or ()]
