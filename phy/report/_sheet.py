"""Placing axes and legends by hand, in inches. A layout engine takes longer than the drawing."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phy.report._curves import Panel, Panels, Row, spread
from phy.report._style import COLUMN_INCHES, StyledFigure, type_scale, write
from phy.report._words import plain, words

Entries = list[tuple[str, Artist]]
MOST_PANELS = 12
_PAGE_INCHES = 7.16
_EDGE, _GAP, _LINE = 0.06, 0.1, 0.135
_MOST_TICKS = 8


class Sheet:
    """A figure with a grid of panels, each a stack of axes, and a legend under them all."""

    def __init__(
        self,
        heights: Sequence[float],
        asked: dict[str, Any],
        titles: Sequence[str] = ("",),
        across: int = 1,
    ) -> None:
        """`heights` are those of a stack's axes, and `across` is how many panels fill a row.

        What the user has `asked` of the axes takes the place of their labels and limits.
        """
        self._asked, self._remark = asked, ""
        self._heights, self._titles, self._across = heights, titles, across
        self.figure = StyledFigure(figsize=(COLUMN_INCHES if across == 1 else _PAGE_INCHES, 1))
        FigureCanvasAgg(self.figure)
        self.stacks = [[self.figure.add_axes((0, 0, 1, 1)) for _ in heights] for _ in titles]

    def level(self, number: int) -> list[Axes]:
        """The axes at one height of every stack, counted from the top."""
        return [stack[number] for stack in self.stacks]

    def finish(self, y_labels: Sequence[str], entries: Entries) -> Figure:
        """Label and place everything. The axes of a level must have the same limits."""
        figure, across, asked, line = self.figure, self._across, self._asked, _LINE * type_scale()
        own_labels = asked.get("y_label", [])
        y_labels = [*own_labels, *y_labels[len(own_labels) :]][: len(y_labels)]
        self._follow_limits()
        ticks = max(self._tick_inches(axes) for axes in self.stacks[0])
        left = _EDGE + ticks + 0.08 + line * max(label.count("\n") + 1 for label in y_labels)
        right = _EDGE + line * (
            "x_limits" in asked
        )  # half of a tick's label may stand past the end
        width = (figure.get_figwidth() - left - right + _GAP) / across - _GAP
        for number, (stack, title) in enumerate(zip(self.stacks, self._titles, strict=True)):
            write(stack[0].set_title("", y=1, pad=3), title, int(width * 15))
            if "x_label" in asked:
                write(stack[-1].xaxis.label, asked["x_label"], 80)
            for level, (axes, label) in enumerate(zip(stack, y_labels, strict=True)):
                axes.tick_params(labelleft=number % across == 0, labelbottom=axes is stack[-1])
                axes.set_ylabel("" if number % across else label)
                if level < len(own_labels) and not number % across:
                    write(axes.yaxis.label, label, 80)
                axes.yaxis.set_label_coords(-(ticks + 0.08) / width, 0.5)
        lines = max(len(axes.get_title().splitlines()) for axes in self.level(0))
        head = _EDGE + line * lines
        below = max(label.get_text().count("\n") for label in self.stacks[0][-1].get_xticklabels())
        foot = 0.38 * type_scale() + line * below
        step = head + sum(self._heights) + _GAP * (len(self._heights) - 1) + foot
        height = step * -(-len(self.stacks) // across) + self._legend(entries)
        figure.set_figheight(height)
        size = np.tile(figure.get_size_inches(), 2)
        for (number, stack), level in product(enumerate(self.stacks), range(len(self._heights))):
            row, column = divmod(number, across)
            bottom = height - row * step - head - sum(self._heights[: level + 1]) - _GAP * level
            box = (left + column * (width + _GAP), bottom, width, self._heights[level])
            stack[level].set_position(tuple(box / size))
        return figure

    def _follow_limits(self) -> None:
        limits = {f"{axis}lim": self._asked.get(f"{axis}_limits") for axis in "xy"}
        if limits := {name: ends for name, ends in limits.items() if ends}:
            for axes in self.figure.axes:
                axes.set(**limits)
                for line in axes.lines:
                    line.set_clip_on(True)

    def _tick_inches(self, axes: Axes) -> float:
        low, high = axes.get_ylim()
        axes.set_position((0, 0, 1, self._heights[self.stacks[0].index(axes)]))  # ticks follow it
        shown = (text for text in axes.get_yticklabels() if low <= text.get_position()[1] <= high)
        return max((text.get_window_extent().width for text in shown), default=0) / self.figure.dpi

    def _legend(self, entries: Entries) -> float:
        """Add the legend, in as many columns as fit. Returns its height."""
        figure, (labels, handles) = self.figure, zip(*entries, strict=True)
        shapes = [(4, 48), (3, 48)] if self._across > 1 else []
        for columns, characters in (*shapes, (2, 48), (1, 48), (1, 36), (1, 24)):
            for earlier in list(figure.legends):
                earlier.remove()
            # The labels go in afterwards: matplotlib may drop one that starts with an underscore.
            blanks = [""] * len(handles)
            legend = figure.legend(
                handles, blanks, loc="lower center", ncols=columns, title=self._remark
            )
            for text, label in zip(legend.get_texts(), labels, strict=True):
                write(text, label, characters)
            width, height = (side / figure.dpi for side in legend.get_window_extent().size)
            if width <= figure.get_figwidth() - 0.05:
                break
        return float(height) + _EDGE


class StudySheet(Sheet):
    """A sheet with the panels and the x axis of a study. A large sweep shows some of its panels."""

    def __init__(self, layout: Panels, summary: list[Row], heights: Sequence[float]) -> None:
        self.panels: list[Panel] = spread(layout.panels, MOST_PANELS)
        count, last = len(self.panels), len({panel[-1:] for panel in self.panels})
        # A whole grid gets a column for each value of its last key.
        across = last if 1 < last <= 4 and count % last == 0 else min(count, 3 if count < 10 else 4)
        scale = 1 if across == 1 else 0.8
        titles = list(map(layout.title, self.panels))
        super().__init__([scale * height for height in heights], layout.axes, titles, across)
        if left_out := len(layout.panels) - count:
            self._remark = f"{left_out:,} more panels are in the .dat file."
        positions = sorted(set(map(layout.position, summary)))
        for stack in self.stacks:
            for axes in stack:
                _x_axis(axes, layout, positions, across)
            write(stack[-1].xaxis.label, words(layout.x).axis, 80)


def _x_axis(axes: Axes, layout: Panels, positions: list[float], across: int) -> None:
    first, last = positions[0], positions[-1]
    most = _MOST_TICKS if across < 3 else 5
    if layout.categories:
        shown = spread(positions, most)
        axes.set_xlim(0.5, last + 0.5)
        axes.set_xticks(shown, [""] * len(shown))
        characters = max((44 if across < 3 else 24) // len(shown), 5)
        labels = axes.get_xticklabels()
        for label, position in zip(labels, shown, strict=True):
            write(label, plain(layout.categories[int(position) - 1]), characters)
        axes.set_xticklabels([label.get_text() for label in labels])
        return
    least = min((each for each in positions if each > 0), default=last)
    if (
        first >= 0
        and 0 < 50 * least <= last
        and len(positions) > 2
        and not _even(layout, positions)
    ):
        if first:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.6)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(first / 1.25 or -0.1 * least, last * 1.25)
        return
    margin = 0.04 * (last - first) or 1
    axes.set_xlim(first - margin, last + margin)
    whole = layout.x != layout.level and all(isinstance(each, int) for each in positions)
    if first == last:
        axes.set_xticks([first])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))


def _even(layout: Panels, positions: list[float]) -> bool:
    """Whether the values belong on a linear axis however far they range."""
    steps = np.diff(positions)
    return layout.x.endswith(("_db", "_dbm")) or bool(steps.max() < 3 * steps.min())
