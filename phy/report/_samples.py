"""The figures of what single streams received: their SINRs and their samples."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phy.report._curves import Panels, Row, spread
from phy.report._sheet import MOST_PANELS, Sheet
from phy.report._style import COLUMN_INCHES, Look, StyledFigure, key, write
from phy.report._words import setting

_CLIPPED_DB = 300
_LAYERS = 8
_CONSTELLATION_COLUMNS = 4
_DOTS: dict[str, Any] = {"ls": "none", "marker": "o", "ms": 1.4, "mew": 0}


def sinr_figure(streams: list[Row], layout: Panels, looks: dict[str, Look]) -> Figure:
    """Each stream's measured SINR against its analytical one, and the difference below."""
    sheet = Sheet([2.0, 0.95], layout.axes)
    ((axes, below),) = sheet.stacks
    pairs = np.array([(row["sinr_db"], row["measured_sinr_db"]) for row in streams]).reshape(-1, 2)
    # One dead or noiseless stream would squeeze all the others into a corner.
    shown = (np.abs(pairs) < _CLIPPED_DB).all(axis=1)
    entries = []
    for label, look in looks.items():
        own = pairs[shown & np.array([row["scheme"] == label for row in streams], dtype=bool)]
        points = look.measured() | {"ls": "none"}
        entries.append(key(label, **points))
        points |= {"ms": 2, "mew": 0, "alpha": 0.55, "rasterized": bool(shown.sum() > 3000)}
        # The schemes take turns in layers, or the last would bury the rest.
        for layer in range(min(_LAYERS, len(own))):
            analytical, measured = own[layer::_LAYERS].T
            points["zorder"] = 1 + layer / _LAYERS
            axes.plot(analytical, measured, **points)
            below.plot(analytical, measured - analytical, **points)
    centre = pairs[shown, 0].mean() if shown.any() else 0
    axes.axline((centre, centre), slope=1, color="black", lw=0.5)
    below.axhline(0, color="black", lw=0.5)
    if left_out := len(streams) - shown.sum():
        note = f"Streams off the scale: {left_out:,}"
        axes.text(0.03, 0.96, note, va="top", size=7, transform=axes.transAxes)
    for each in (axes, below):
        each.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])
    below.set(xlabel="Analytical SINR (dB)", xlim=axes.get_xlim())
    entries.append(key("Equality", color="black", lw=0.5))
    return sheet.finish(["Measured SINR (dB)", "Difference (dB)"], entries)


def constellation_figure(samples: list[Row], layout: Panels, looks: dict[str, Look]) -> Figure:
    """Equalised samples with the unit circle: a row for each curve, at up to four values of x."""
    values = {layout.position(row): row[layout.x] for row in samples}
    positions = spread(sorted(values), _CONSTELLATION_COLUMNS)
    curves = layout.curves(samples)
    panels = spread(layout.panels, max(MOST_PANELS // len(looks), 1))
    rows = [curve for curve in product(panels, looks) if curves[curve] or not samples]
    side, gap, margin, header = 1.3, 0.06, 1.25, 0.22 if layout.x == layout.level else 0.36
    width = max(COLUMN_INCHES, margin + len(positions) * (side + gap))
    height = header + len(rows) * (side + gap)
    figure = StyledFigure(figsize=(width, height))
    # One pair of axes, in inches, holds every square: forty of them would take a second.
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    centres = margin + side / 2 + (side + gap) * np.arange(len(positions))
    for centre, position in zip(centres, positions, strict=True):
        title = axes.text(centre, height - header + 0.04, "", ha="center", va="bottom")
        write(title, setting(layout.x, values[position]), 21)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 65))
    square = side / 2 * np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j, 1 + 1j])
    for number, (panel, label) in enumerate(rows):
        middle = height - header - side / 2 - number * (side + gap)
        name = axes.text(margin - 0.08, middle, "", ha="right", va="center", size=7)
        write(name, f"{label} at {layout.title(panel)}" if panel else label, 17)
        for centre, position in zip(centres + 1j * middle, positions, strict=True):
            own = (row for row in curves[panel, label] if layout.position(row) == position)
            points = np.array([complex(row["real"], row["imag"]) for row in own], dtype=complex)
            parts = points.view(float)
            scale = side / 2.1 / np.abs(parts).max(initial=1.4, where=np.isfinite(parts))
            for shape, options in (
                (square, {"color": "black", "lw": 0.6}),
                (scale * circle, {"color": "0.7", "lw": 0.5}),
                (scale * points, {"color": looks[label].colour, **_DOTS}),
            ):
                axes.add_line(Line2D((centre + shape).real, (centre + shape).imag, **options))
    return figure
