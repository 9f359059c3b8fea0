"""The figure of a scheduled delivery: who gets what, and when."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from phy.report._curves import Panels, Row
from phy.report._style import StyledFigure, write

_WIDTH, _HEIGHT = 7.16, 1.9
_MOST_NAMED_USERS, _NAME_WIDTH = 10, 0.012  # the share of the airtime that a character needs
_COLOURS = colormaps["Set2"]


def schedule_figure(rows: list[Row], layout: Panels) -> Figure:
    """A panel for each of a few curves, at its middle point."""
    curves = layout.middle_points(rows)
    figure = StyledFigure(figsize=(_WIDTH, _HEIGHT * len(curves)))
    for number, (title, own) in enumerate(curves):
        bottom, height = (len(curves) - number - 0.77) / len(curves), 0.62 / len(curves)
        axes = figure.add_axes((0.07, bottom, 0.9, height))
        _draw(axes, own)
        write(axes.set_title("", loc="left", pad=4), title, 100)
    return figure


def _draw(axes: Axes, rows: list[Row]) -> None:
    """A box for each piece. A user who wants several streams of a slot has them side by side."""
    shares = {row["slot"]: row["share"] for row in rows}
    starts = dict(zip(shares, np.cumsum([0, *shares.values()]), strict=False))
    cells: dict[tuple[int, int], list[Row]] = {}
    for row in rows:
        cells.setdefault((row["slot"], row["user"]), []).append(row)
    users, boxes, colours = max(row["user"] for row in rows), [], []
    for (slot, user), own in cells.items():
        left, right, step = starts[slot], starts[slot] + shares[slot], 0.84 / len(own)
        for n, row in enumerate(own):
            low = user - 0.42 + n * step
            boxes.append([(left, low), (right, low), (right, low + step), (left, low + step)])
            colours.append(_COLOURS((row["stream"] - 1) % _COLOURS.N))
        name = str(own[0]["cached_by"]).replace("none", "")
        if users <= _MOST_NAMED_USERS and len(own) == 1 and shares[slot] > _NAME_WIDTH * len(name):
            axes.text((left + right) / 2, user, name, ha="center", va="center", size=6)
    edge = 0.5 if len(shares) < 100 else 0
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="white", lw=edge))
    axes.set(xlim=(0, 1), ylim=(users + 0.5, 0.5), xlabel="Share of the airtime", ylabel="User")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.grid(False)
