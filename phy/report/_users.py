"""The figures of single draws and users: how their times are spread, and where the users are."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import LogFormatter

from phy._types import Real
from phy.report._curves import Panels, Row, has_link, is_coded, spread
from phy.report._sheet import Sheet
from phy.report._style import COLUMN_INCHES, Look, StyledFigure, key
from phy.report._words import setting
from phy.results import read_points

_MOST_PLACES, _MOST_ROWS, _MOST_STEPS = 3, 10_000, 200
_WIDE = 30  # times that span this factor get a logarithmic axis
_MOST_NUMBERED = 30


def distributions(folder: Path, summary: list[Row], layout: Panels) -> list[Row]:
    """For a few places: rows of a `share`, and the times by which it is done."""
    names = [*layout.keys, layout.x]
    places = list(dict.fromkeys(tuple(row[name] for name in names) for row in summary))
    places = spread(places, _MOST_PLACES)
    measured = "measured_" * _measured(summary)
    unit = "seconds" if "seconds" in summary[0] else ""
    columns = {
        "delivery": ("draws.csv", measured + (unit or "delivery_time")),
        "finishing": ("users.csv", f"{measured}finishing_{unit or 'time'}"),
    }
    points: dict[tuple[Any, ...], tuple[Row, dict[str, list[float]]]] = {}
    for kind, (table, column) in columns.items():
        for row in read_points(
            folder, table, lambda row: tuple(row[name] for name in names) in places, _MOST_ROWS
        ):
            point = row["scheme"], *(row[name] for name in names)
            time = row[column] if column in row else 1 / (row["symmetric_rate"] or 1e-300)
            points.setdefault(point, (row, {}))[1].setdefault(kind, []).append(time)
    rows, shares = [], np.arange(_MOST_STEPS + 1) / _MOST_STEPS
    for first, times in points.values():
        start = {name: first[name] for name in ("scheme", "snr_db", layout.level, *names)}
        steps = (_quantiles(np.array(times[kind]), shares) for kind in columns)
        rows += [
            start | {"share": share, "delivery": delivery, "finishing": finishing}
            for share, delivery, finishing in zip(shares.tolist(), *steps, strict=True)
        ]
    return rows


def _measured(summary: list[Row]) -> bool:
    """Without a code a link takes its fixed time whatever arrives, which says nothing."""
    return all(has_link(row) and is_coded(row) for row in summary)


def _quantiles(times: Real, shares: Real) -> list[float]:
    known = times[~np.isnan(times)]
    if not len(known):
        return [np.nan] * len(shares)
    return list(np.quantile(known, shares, method="inverted_cdf").tolist())


def distributions_figure(
    rows: list[Row], layout: Panels, summary: list[Row], looks: dict[str, Look]
) -> Figure:
    """Above, the share of deliveries that are over by each time. Below, that of the users."""
    name = "Measured time" if _measured(summary) else "Time"
    name += " (s)" if "seconds" in summary[0] else " (channel uses/file bit)"
    places: dict[str, list[Row]] = {}
    for row in rows:
        title = ", ".join(setting(each, row[each]) for each in (*layout.keys, layout.x))
        places.setdefault(title, []).append(row)
    sheet = Sheet([1.45, 1.45], layout.axes, list(places), len(places))
    for stack, own in zip(sheet.stacks, places.values(), strict=True):
        times = np.array([(row["delivery"], row["finishing"]) for row in own])
        seen = times[(times > 0) & (times < 1e90)]
        low, high = (seen.min(), seen.max()) if len(seen) else (1, 1)
        for axes, column in zip(stack, times.T, strict=True):
            for label, look in looks.items():
                if mine := [n for n, row in enumerate(own) if row["scheme"] == label]:
                    line = look.analytical() | {"markevery": (30, 35), "drawstyle": "steps-pre"}
                    shares = [own[n]["share"] for n in mine]
                    axes.plot(column[mine].clip(low / 1e3, high * 1e3), shares, **line)
            if high > _WIDE * low:
                axes.set(xscale="log", xlim=(low / 1.2, high * 1.2))
                axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
            else:
                axes.set_xlim(0, 1.05 * high)
                axes.locator_params(axis="x", nbins=4, prune="upper")  # clear of the next panel
            axes.set_ylim(0, 1.02)
        stack[-1].set_xlabel(name)
    entries = [key(label, **look.analytical()) for label, look in looks.items()]
    return sheet.finish(["Share of deliveries\nfinished", "Share of users\nfinished"], entries)


def first_drop(folder: Path, summary: list[Row], layout: Panels, users: int) -> list[Row]:
    """The users of the first point's draw 0, with their places in m."""
    names = ("scheme", "snr_db", *layout.keys, layout.x)
    rows = read_points(
        folder, "users.csv", lambda row: all(row[n] == summary[0][n] for n in names), users
    )
    places = (row["distance_m"] * np.exp(1j * np.radians(row["angle_deg"])) for row in rows)
    return [row | {"x": at.imag, "y": at.real} for row, at in zip(rows, places, strict=True)]


def drop_figure(rows: list[Row], cell: dict[str, Any]) -> Figure:
    """The cell from above. Its antennas lie along the x axis."""
    figure, reach = StyledFigure(figsize=(COLUMN_INCHES, 3.05)), 1.08 * cell["radius_m"]
    axes = figure.add_axes((0.16, 0.2, 0.66, 0.66 * COLUMN_INCHES / 3.05))
    for radius in (cell["radius_m"], cell["min_distance_m"]):
        axes.add_patch(Circle((0, 0), radius, fill=False, color="0.55", lw=0.6))
    gains = [row["gain_db"] for row in rows]
    entries, size = (
        [key("Base station", marker="^", color="black", ls="none")],
        28 if len(rows) < 200 else 6,
    )
    for in_sight, marker, label in ((0, "o", "User"), (1, "D", "In line of sight")):
        own = [row for row in rows if row["line_of_sight"] == in_sight]
        x, y, gain = ([row[name] for row in own] for name in ("x", "y", "gain_db"))
        limits = min(gains) - 0.5, max(gains) + 0.5
        dots = axes.scatter(
            x, y, size, gain, marker=marker, clim=limits, edgecolors="black", lw=0.3
        )
        entries += [key(label, marker=marker, color="0.4", ls="none")] * bool(own)
    for row in rows if len(rows) <= _MOST_NUMBERED else ():
        place = row["x"], row["y"]
        axes.annotate(str(row["user"]), place, (3, 3), textcoords="offset points", size=6)
    axes.plot(0, 0, marker="^", color="black")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="x (m)", ylabel="y (m)")
    bar = figure.add_axes((0.84, 0.2, 0.025, 0.66 * COLUMN_INCHES / 3.05))
    figure.colorbar(dots, bar, label="Gain over the cell's edge (dB)")
    labels, handles = zip(*entries, strict=True)
    figure.legend(handles, labels, loc="lower center", ncols=3, handlelength=1)
    return figure
