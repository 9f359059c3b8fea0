"""The figures of a study's curves: rates, times, loads, differences and error rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator
from matplotlib.transforms import ScaledTranslation, Transform

from phy._types import Real
from phy.report._curves import Panels, Row, is_coded, is_sampled, rate_unit
from phy.report._sheet import Entries, StudySheet
from phy.report._style import Look, key

_NEUTRAL = Look("0.35", "-", "o")
_EXPECTED: dict[str, Any] = {"ls": (0, (6, 1.5, 1, 1.5)), "lw": 0.6, "marker": "+"}
_MOST_SHARING = 3  # with more schemes, rate and throughput get axes of their own
_MOST_BANDS = 2  # more would overlap, and get thin bars
_SHIFT, _MOST_SHIFT = 1.2, 8.0
_BOUNDS_APART = 3.5  # times the shift of error bars, since an arrow is that much wider
_LONGEST_BAR = 2  # times the largest value. A longer bar leaves the axes, and does not scale them.
_MANY_MORE_PIECES = 10


@dataclass(frozen=True)
class _Curve:
    """One scheme's rows in one panel, and the stack of axes that they go on."""

    stack: list[Axes]
    rows: list[Row]
    x: Real
    look: Look
    shift: float  # of its error bars to the right, in points, so that none hides another
    banded: bool

    def __getitem__(self, name: str) -> Real:
        return _column(self.rows, name)

    def band(self, axes: Axes, name: str) -> None:
        """An analytical figure in its interval."""
        axes.plot(self.x, self[name], **self.look.analytical())
        (low, high), colour = self._ends(name), self.look.colour
        if self.banded and len(self.x) > 1 and self.look.dashes != "none":
            axes.fill_between(self.x, low, high, color=colour, alpha=0.16, lw=0)
        else:
            self.whiskers(axes, low, high)

    def whiskers(self, axes: Axes, low: Real, high: Real) -> None:
        """From those ends, where neither is NaN."""
        lines = axes.vlines(self.x, low, high, color=self.look.colour, lw=0.6, zorder=1.9)
        lines.set_transform(_shifted(axes, self.shift))

    def errors(self, axes: Axes, name: str, options: dict[str, Any]) -> None:
        """A measured error rate. It is shifted with its bars, so that equal ones all show."""
        (line,) = axes.plot(self.x, _positive(self[name]), **options)
        line.set_transform(_shifted(axes, self.shift))

    def bounds(self, axes: Axes, high: Real) -> None:
        """Arrows that hang from upper bounds. Those of equal bounds stand side by side."""
        if (known := ~np.isnan(high)).any():
            options = _bound(14) | {"ls": "none", "color": self.look.colour, "clip_on": False}
            (line,) = axes.plot(self.x[known], high[known], **options)
            line.set_transform(_shifted(axes, _BOUNDS_APART * self.shift))

    def bars(self, axes: Axes, name: str) -> None:
        """A measured figure with its interval."""
        axes.plot(self.x, self[name], **self.look.measured())
        self.whiskers(axes, *self._ends(name))

    def _ends(self, name: str) -> tuple[Real, Real]:
        """Of the error bars of finite figures. An infinite end lies far outside the axes."""
        ends = np.array([[row[f"{name}_{end}"] for row in self.rows] for end in ("low", "high")])
        values = self[name]
        far = 1e3 * np.nanmax(np.abs(values), initial=0)
        low, high = np.where(
            np.isnan(values), np.nan, np.nan_to_num(ends, False, np.nan, far, -far)
        )
        return low, high


def rate_figure(summary: list[Row], layout: Panels, looks: dict[str, Look]) -> Figure:
    """Analytical rate with its band, measured throughput, and the expected rate if it differs."""
    link, any_expected, unit = "throughput" in summary[0], False, f"({rate_unit(summary)})"
    apart = link and len(looks) > _MOST_SHARING
    sheet = StudySheet(layout, summary, [1.8, 1.8] if apart else [2.25])
    for curve in _curves(sheet, layout, summary, looks):
        axes, rates = curve.stack[0], curve["symmetric_rate"]
        curve.band(axes, "symmetric_rate")
        for x, rate, row in zip(curve.x, rates, curve.rows, strict=True):
            if is_sampled(row):
                axes.annotate("*", (x, rate), (2, 0), textcoords="offset points", size=9)
        if not np.allclose(curve["expected_rate"], rates, rtol=1e-9, atol=0, equal_nan=True):
            axes.plot(curve.x, curve["expected_rate"], color=curve.look.colour, **_EXPECTED)
            any_expected = True
        if link:
            curve.bars(curve.stack[-1], "throughput")
    _, top = _y_range(sheet.figure.axes)
    for axes in sheet.figure.axes:
        axes.set_ylim(0, 1.06 * top if top > 0 else 1)
        for line in axes.lines:
            line.set_clip_on(False)  # a rate of 0 keeps its whole marker
    names = _names(summary, layout)
    entries = [key(names[label], **look.analytical()) for label, look in looks.items()]
    if (link and not apart) or any_expected:
        entries.append(key("Analytical rate", **_NEUTRAL.analytical()))
    if any_expected:
        entries.append(key("Expected rate", color=_NEUTRAL.colour, **_EXPECTED))
    if apart:
        return sheet.finish([f"Analytical rate\n{unit}", f"Measured throughput\n{unit}"], entries)
    if link:
        entries.append(key("Measured throughput", **_NEUTRAL.measured()))
    name = "Rate per user" if link else "Symmetric rate"
    return sheet.finish([name + (" " if len(sheet.panels) == 1 else "\n") + unit], entries)


def cost_figure(
    summary: list[Row], layout: Panels, looks: dict[str, Look], name: str, words: str
) -> Figure:
    """A figure that is better when smaller, by the rates and as measured: a time or a load."""
    measured, sheet = f"measured_{name}" in summary[0], StudySheet(layout, summary, [2.25])
    for curve in _curves(sheet, layout, summary, looks):
        (axes,), bars = curve.stack, f"{name}_low" in summary[0]
        if bars and measured and np.isfinite(curve[f"measured_{name}"]).any():
            curve.bars(axes, f"measured_{name}")
            axes.plot(curve.x, curve[name], **curve.look.analytical() | {"ls": "none"})
        elif bars:
            curve.band(axes, name)
        else:
            axes.plot(curve.x, curve[name], **curve.look.analytical())
            if measured:
                axes.plot(
                    curve.x, curve[f"measured_{name}"], **curve.look.measured() | {"ls": "none"}
                )
    _, top = _y_range(sheet.figure.axes)
    for axes in sheet.figure.axes:
        axes.set_ylim(0, 1.06 * top if top > 0 else 1)
    entries = [key(layout.named(label), **look.analytical()) for label, look in looks.items()]
    if measured:
        entries.append(key("By the rates", **_NEUTRAL.analytical() | {"ls": "none"}))
        entries.append(key("Measured", **_NEUTRAL.measured() | {"ls": "none"}))
    return sheet.finish([words], entries)


def differences_figure(
    differences: list[Row], layout: Panels, summary: list[Row], looks: dict[str, Look]
) -> Figure:
    """Each scheme's gain over the first on the same draws: in rate, and below in throughput."""
    figures = [name for name in ("rate", "throughput") if f"{name}_difference" in differences[0]]
    sheet = StudySheet(layout, summary, [2.25] if len(figures) == 1 else [1.8, 1.8])
    for curve in _curves(sheet, layout, differences, looks):
        curve.band(curve.stack[0], "rate_difference")
        if len(figures) > 1:
            curve.bars(curve.stack[1], "throughput_difference")
    for number in range(len(figures)):
        level = sheet.level(number)
        rates = _column(summary, ("symmetric_rate", "throughput")[number])
        low, high = _y_range(level, np.nanmax(rates, initial=0))
        margin = 0.06 * (high - low) or 1
        for axes in level:
            axes.axhline(0, color="0.45", lw=0.8)
            axes.set_ylim(low - margin, high + margin)
    names, compared = _names(summary, layout), {row["scheme"] for row in differences}
    entries = [key(f"Baseline: {names[differences[0]['baseline']]}", color="0.45", lw=0.8)]
    entries += [key(names[each], **looks[each].analytical()) for each in looks if each in compared]
    return sheet.finish([f"Gain in {name}\n({rate_unit(summary)})" for name in figures], entries)


def ber_figure(summary: list[Row], layout: Panels, looks: dict[str, Look]) -> Figure:
    """Measured BER over the prediction, which a code lacks. A code adds the packet error rate."""
    coded = list(map(is_coded, summary))
    sheet = StudySheet(layout, summary, [1.75, 1.75] if any(coded) else [2.25])
    seen = [row["ber"] if row["bit_errors"] else row["ber_high"] / 2 for row in summary]
    floor = _error_axes(sheet.level(0), np.array(seen))
    if any(coded):
        lost = (_column(summary, name) for name in ("packet_error_rate", "packet_error_bound"))
        _error_axes(sheet.level(1), np.concatenate(list(lost)))
    for curve in _curves(sheet, layout, summary, looks):
        axes, x, look, wrong = curve.stack[0], curve.x, curve.look, curve["bit_errors"] > 0
        points = look.measured()
        if any(coded):
            curve.errors(curve.stack[1], "packet_error_rate", points)
            curve.bounds(curve.stack[1], curve["packet_error_bound"])
        if not all(map(is_coded, curve.rows)):
            points |= {"ls": "none"}
            # A prediction of 0 has underflowed: its line leaves through the bottom of the axes.
            alone = len(x) == 1 or look.dashes == "none"
            line = look.analytical() | {"marker": "_" if alone else "none", "ms": 12}
            axes.plot(x, curve["ber_predicted"].clip(min=1e-300), **line)
        curve.errors(axes, "ber", points)
        low, high = curve["ber_low"].clip(min=floor), curve["ber_high"]
        curve.whiskers(axes, np.where(wrong, low, np.nan), high)
        curve.bounds(axes, curve["ber_bound"])
    entries: Entries = [
        key(layout.named(each), **look.measured() | {"lw": 1.1}) for each, look in looks.items()
    ]
    if not all(coded):
        entries.append(key("Predicted", color=_NEUTRAL.colour))
        entries.append(key("Measured", **_NEUTRAL.measured() | {"ls": "none"}))
    if not all(row["bit_errors"] and (row["packet_errors"] or not any(coded)) for row in summary):
        entries.append(key("Bound, no error seen", ls="none", color=_NEUTRAL.colour, **_bound(9)))
    labels = ["BER after decoding" if all(coded) else "Bit error rate"]
    if any(coded):
        labels.append("Packet error rate,\nfirst transmission")
    return sheet.finish(labels, entries)


def _curves(
    sheet: StudySheet, layout: Panels, rows: list[Row], looks: dict[str, Look]
) -> Iterator[_Curve]:
    curves = layout.curves(rows)
    for stack, panel in zip(sheet.stacks, sheet.panels, strict=True):
        for number, (label, look) in enumerate(looks.items()):
            if own := curves[panel, label]:
                x = np.array(list(map(layout.position, own)), dtype=float)
                shift = (number - (len(looks) - 1) / 2) * min(_SHIFT, _MOST_SHIFT / len(looks))
                if layout.categories:  # nothing lies between them, so points stand side by side
                    x += 0.5 * ((number + 0.5) / len(looks) - 0.5)
                    look, shift = replace(look, dashes="none"), 0.0
                yield _Curve(stack, own, x, look, shift, len(looks) <= _MOST_BANDS)


def _names(summary: list[Row], layout: Panels) -> dict[str, str]:
    """Each label, with what a reader must know before comparing its curve with the others."""
    pieces: dict[tuple[Any, ...], list[int]] = {}
    for row in summary if {"throughput", "pieces"} <= set(summary[0]) else ():
        place = tuple(row[name] for name in (layout.x, *layout.keys))
        pieces.setdefault(place, []).append(row["pieces"])
    unequal = any(max(each) >= _MANY_MORE_PIECES * min(each) for each in pieces.values())
    names = {}
    for label in layout.labels:
        rows = [row for row in summary if row["scheme"] == label]
        remarks = [layout.remarks[label]] if label in layout.remarks else []
        if unequal:
            fewest, most = (end(row["pieces"] for row in rows) for end in (min, max))
            count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
            remarks.append(f"{count} {'piece' if most == 1 else 'pieces'} a file")
        if any(map(is_sampled, rows)):
            remarks.append("* sampled: optimistic")
        names[label] = f"{label} ({'; '.join(remarks)})" if remarks else label
    return names


def _column(rows: list[Row], name: str) -> Real:
    """An infinite figure, as where nothing had to be sent, is left out of a plot."""
    values = np.array([row[name] for row in rows], dtype=float)
    return np.where(np.isinf(values), np.nan, values)


def _y_range(every: Sequence[Axes], scale: float = 0.0) -> tuple[float, float]:
    """From 0 to all that is drawn, but for bars that are far longer than the values and `scale`."""
    lines = (np.abs(np.asarray(line.get_ydata(), float)) for axes in every for line in axes.lines)
    reach = _LONGEST_BAR * max(scale, *(np.nanmax(each, initial=0) for each in lines), 0)
    low = min(0, *(axes.dataLim.y0 for axes in every))
    high = max(0, *(axes.dataLim.y1 for axes in every))
    return max(low, -reach or low), min(high, reach or high)


def _shifted(axes: Axes, points: float) -> Transform:
    """The axes' own coordinates, moved to the right."""
    return axes.transData + ScaledTranslation(points / 72, 0, axes.figure.dpi_scale_trans)


def _positive(values: Real) -> Real:
    return np.where(values > 0, values, np.nan)


def _bound(size: float) -> dict[str, Any]:
    """Line options for a bar at the value with an arrow hanging from it."""
    bar, shaft = [(-0.35, 0), (0.35, 0), (0, 0)], [(0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)]
    outline = bar + shaft
    return {"marker": outline + outline[-2::-1], "ms": size, "mfc": "none"}


def _power_of_ten(value: float, _: float) -> str:
    """As plain text, since matplotlib's parser of formulas is slow to start."""
    return "10" + str(round(np.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _error_axes(level: Sequence[Axes], rates: Real) -> float:
    """Whole decades down to what was measured, as predictions have no end. Returns the lowest."""
    floor = float(10 ** np.floor(np.log10(min(rates[rates > 0], default=0.01) / 2)))
    for axes in level:
        axes.set_yscale("log")
        axes.set_ylim(floor, 1.5)
        axes.yaxis.set_major_formatter(_power_of_ten)
        axes.yaxis.set_minor_locator(NullLocator() if floor < 1e-3 else LogLocator(subs="auto"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    return floor
