"""The figure of a resource grid, and of an estimated gain over the true one."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phy.report._curves import Panels, Row
from phy.report._style import StyledFigure, write

_COLOURS = ListedColormap(["#f0f0f0", "#7fa8d1", "#1f4e79"])
_TRUE, _ESTIMATE = "black", "#d55e00"
_WIDTH, _HEIGHT = 7.16, 1.85


def estimates_figure(rows: list[Row], layout: Panels, with_ofdm: bool) -> Figure:
    """A row of panels for each of a few curves, at its middle point."""
    curves = layout.middle_points(rows)
    figure = StyledFigure(figsize=(_WIDTH, _HEIGHT * len(curves)))
    across, down = ("Subcarrier", "OFDM symbol") if with_ofdm else ("Channel use", "Block")
    for number, (title, own) in enumerate(curves):
        shape = (own[-1]["row"], own[-1]["column"])
        table = {name: np.reshape([row[name] for row in own], shape) for name in list(own[0])[-5:]}
        true = table["true_real"] + 1j * table["true_imag"]
        estimate = table["real"] + 1j * table["imag"]
        bottom, height = (len(curves) - number - 0.77) / len(curves), 0.6 / len(curves)
        grid, *cuts = (
            figure.add_axes((left, bottom, 0.255, height)) for left in (0.07, 0.41, 0.735)
        )
        grid.pcolormesh(
            *(np.arange(size + 1) + 0.5 for size in shape[::-1]),
            np.where(table["beam"] == 1, 2, np.sign(table["beam"])),
            cmap=_COLOURS,
            clim=(0, 2),
            edgecolors="white",
            lw=0.2,
        )
        grid.set(xlabel=across, ylabel=down)
        grid.grid(False)
        grid.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        write(grid.set_title("", loc="left", pad=4), title, 100)
        middle = shape[0] // 2, shape[1] // 4
        lines = ((across, np.s_[middle[0], :]), (down, np.s_[:, middle[1]]))
        for axes, (name, line) in zip(cuts, lines, strict=True):
            steps = 1 + np.arange(len(true[line]))
            axes.plot(steps, np.abs(true[line]), color=_TRUE, lw=1, label="True")
            dots = {"marker": "o", "ms": 2, "mew": 0, "ls": "none", "label": "Estimate"}
            axes.plot(steps, np.abs(estimate[line]), color=_ESTIMATE, **dots)  # type: ignore[arg-type]
            top = 1.15 * max(np.abs(true).max(), np.abs(estimate[line]).max())
            axes.set(xlabel=name, ylabel="|Gain|", ylim=(0, top or 1))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        cuts[1].legend(loc="lower right", ncols=2)
    return figure
