"""How a study's points form curves: what is on the x axis, and what tells panels apart."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isnan, log, nan
from pathlib import Path
from typing import Any

from phy.report._words import setting
from phy.results import read_columns
from phy.schemes import LINK_REMARKS

Row = dict[str, Any]
Panel = tuple[Any, ...]
"""The values of the swept keys that are not on the x axis."""

_MOST_POINTS = 6
_RATES = re.compile(r"(\w*rate|throughput)(_difference)?(_low|_high)?")


@dataclass(frozen=True)
class Panels:
    """A curve is one scheme in one panel.

    Attributes:
        labels: of the schemes.
        level: the column of the transmit power, as the scenario gave it: an SNR, or in dBm.
        x: the column on the x axis.
        categories: the values of `x`, if any is text. They then stand at 1, 2, 3 and so on.
        keys: the other swept keys.
        remarks: by label, what a reader must know of a scheme's link.
        axes: what the user asked of the plot in hand, as in the scenario's [plot] table.
    """

    labels: list[str]
    level: str
    x: str
    categories: list[Any]
    keys: list[str]
    panels: list[Panel]
    remarks: dict[str, str]
    axes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, summary: list[Row], run: dict[str, Any]) -> "Panels":
        """Against the SNR, or where there is only one, against the first swept key."""
        scenario = run["scenario"]

        def values(name: str) -> list[Any]:
            return list(dict.fromkeys(row[name] for row in summary))

        keys = swept_columns(scenario, summary[0])
        in_dbm = "power_dbm" in resolved_scenarios(run)[0].get("cell", {})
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
        remarks = {
            scheme.get("label"): remark
            for scheme in resolved_schemes(run)
            if "ber" in summary[0] and (remark := LINK_REMARKS.get(str(scheme.get("delivery"))))
        }
        return cls(labels, level, x, categories, keys, panels, remarks)

    def named(self, label: str) -> str:
        """With any remark that the scheme's link needs."""
        return f"{label} ({self.remarks[label]})" if label in self.remarks else label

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

    def middle_points(self, rows: Iterable[Row]) -> list[tuple[str, list[Row]]]:
        """For each of a few curves, the name and the rows of its middle point."""
        points = []
        for (panel, label), own in spread(list(self.curves(rows).items()), _MOST_POINTS):
            positions = sorted(set(map(self.position, own)))
            own = [row for row in own if self.position(row) == positions[len(positions) // 2]]
            place = [self.title(panel)] * bool(panel) + [setting(self.x, own[0][self.x])]
            points.append((f"{label} at {', '.join(place)}", own))
        return points

    def title(self, panel: Panel) -> str:
        """Empty without such keys."""
        return ", ".join(map(setting, self.keys, panel))


def resolved_scenarios(run: dict[str, Any]) -> list[dict[str, Any]]:
    """A sweep's own tables are as written. Those of its places have the defaults filled in."""
    return [place["scenario"] for place in run.get("places", [run])]


def resolved_schemes(run: dict[str, Any]) -> list[Any]:
    """Those of every place, the first place's last."""
    return [each for own in resolved_scenarios(run)[::-1] for each in own.get("scheme", [])]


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


def packet_error_rate(row: Row) -> float:
    """At the first transmission."""
    return float(row["packet_errors"] / row["packets"]) if row["packets"] else nan


def packet_error_bound(row: Row) -> float:
    """Where no packet was lost, the upper end of that rate's error bar.

    The BER's bound allows for unseen packets with half of their bits wrong, so this is twice that,
    and at least the Poisson bound for independent packets.
    """
    if row["packet_errors"] or not row["packets"]:
        return nan
    return float(min(max(2 * row["ber_high"], -log(0.025) / row["packets"]), 1))


def swept_columns(scenario: Mapping[str, Any], row: Row) -> list[str]:
    """Those of the swept keys that have a column in the row's table."""
    keys = (key.strip() for axis in scenario.get("sweep") or () for key in axis.split(","))
    return [key for key in keys if key in row]
